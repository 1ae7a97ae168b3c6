"""Names for the kinds of object that signatures speak of. Firedrake, UFL and PETSc ship no types, so each is `Any`."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]

Expression: TypeAlias = Any  # of UFL; a number, a function and a test function are expressions too
Form: TypeAlias = Any  # of UFL: a functional, a linear form or a bilinear form
FiniteElement: TypeAlias = Any  # of UFL

FiredrakeMesh: TypeAlias = Any
Space: TypeAlias = Any  # a Firedrake function space
Function: TypeAlias = Any  # a Firedrake function
Cofunction: TypeAlias = Any  # an assembled linear form
FiatCell: TypeAlias = Any

PetscMatrix: TypeAlias = Any
PetscVector: TypeAlias = Any
SparseMatrix: TypeAlias = Any  # a SciPy sparse array
Communicator: TypeAlias = Any  # of mpi4py
