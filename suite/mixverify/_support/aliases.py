"""Names for the kinds of object in signatures.

Firedrake, UFL and PETSc ship no types, so the names for their objects all stand for `Any`.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]  # an array of real numbers, of any shape
Indices: TypeAlias = NDArray[np.int64]  # an array of numbers of cells, vertices, nodes and so on

Expression: TypeAlias = Any  # of UFL; a number, a function and a test function are expressions too
Form: TypeAlias = Any  # of UFL: a functional, a linear form or a bilinear form
FiniteElement: TypeAlias = Any  # of UFL

FiredrakeMesh: TypeAlias = Any  # what `firedrake.Mesh` returns
Space: TypeAlias = Any  # a Firedrake function space
Function: TypeAlias = Any  # a Firedrake function
Cofunction: TypeAlias = Any  # an assembled linear form
FiatCell: TypeAlias = Any  # a reference cell of FIAT

PetscMatrix: TypeAlias = Any  # a `PETSc.Mat`
PetscVector: TypeAlias = Any  # a `PETSc.Vec`
SparseMatrix: TypeAlias = Any  # a SciPy sparse array
Communicator: TypeAlias = Any  # of mpi4py
