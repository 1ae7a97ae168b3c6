"""What every other package needs: exceptions, files, logging and the state of the installation.

All that reaches behind Firedrake's public interface is here too, in `firedrake_internals/`.
"""
