"""What every room needs: exceptions, files, the installation, and all that reaches behind Firedrake's public interface."""
