"""Verification and benchmark suite for mixed finite elements. docs/api.md names the public API."""

import os

# Parallelism comes from workers and ranks. These must be set before NumPy or Firedrake is imported.
os.environ.setdefault("OMP_NUM_THREADS", "1")
if os.environ["OMP_NUM_THREADS"] == "1":  # CHOLMOD asks for four threads regardless
    os.environ.setdefault("OMP_THREAD_LIMIT", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Firedrake hands PETSc the command line, and PETSc would warn at exit about every option that is not its own.
os.environ.setdefault("PETSC_OPTIONS", "-options_left 0")
