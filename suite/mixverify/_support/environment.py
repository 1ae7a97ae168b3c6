"""The environment variables for a process that belongs to mixverify: a command, or a pytest run.

A script that imports `mixverify.api` does not get them. This module imports no numerical library,
because those read the variables as they load.
"""

import os


def set_process_defaults() -> None:
    """Keep OpenMP and BLAS to one thread, and keep PETSc from warning of unused options.

    Call this before NumPy or Firedrake is imported. A variable that is already set stays as it is.
    """
    # Parallelism comes from workers and ranks.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if os.environ["OMP_NUM_THREADS"] == "1":  # CHOLMOD asks for four threads regardless
        os.environ.setdefault("OMP_THREAD_LIMIT", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Firedrake hands PETSc the command line, and at exit PETSc would list each option of ours.
    os.environ.setdefault("PETSC_OPTIONS", "-options_left 0")
