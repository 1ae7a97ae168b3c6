"""All that reaches behind Firedrake's public interface. After an upgrade, look here first."""
