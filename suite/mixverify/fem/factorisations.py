"""Factorisations for the many solves of an eigenvalue problem. Serial only."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse
from scipy.sparse.linalg import splu

from mixverify._support.aliases import Floats, SparseMatrix
from mixverify._support.exceptions import SolverError
from mixverify._support.journal import Journal, current_journal, new_journal, note_fallback
from mixverify.fem.linear_solvers import CHOLESKY, lu_options, with_options

Inverse = Callable[..., Floats]  # from a load, and "T" for the transposed matrix, to the solution

QUIET_CHOLESKY = CHOLESKY | {"mat_cholmod_print": 0}
KEPT_ENTRIES = 1_000_000  # the factors of a smaller matrix are kept for a while
WIDE_ROWS = 20  # entries; with fewer, MUMPS solves more slowly than SuperLU


def inverse_of(matrix: SparseMatrix, definite: bool = True) -> Inverse:
    """Factors are found by value, since the constants of one method keep coming back to the same norms."""
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    arrays = matrix.data, matrix.indices.astype(PETSc.IntType), matrix.indptr.astype(PETSc.IntType)
    factorised = _with_journal if matrix.nnz < KEPT_ENTRIES else _with_journal.__wrapped__
    inverse, journal = factorised(*(array.tobytes() for array in arrays), definite)
    current_journal().add(journal)
    return inverse


@lru_cache(maxsize=4)
def _with_journal(
    values: bytes, columns: bytes, starts: bytes, definite: bool
) -> tuple[Inverse, Journal]:
    with new_journal() as journal:
        return _factorised(values, columns, starts, definite), journal


def _factorised(values: bytes, columns: bytes, starts: bytes, definite: bool) -> Inverse:
    arrays = (
        np.frombuffer(values),
        np.frombuffer(columns, PETSc.IntType),
        np.frombuffer(starts, PETSc.IntType),
    )
    size = len(arrays[2]) - 1
    matrix = sparse.csr_array(arrays, shape=(size, size), copy=True)
    # Round-off can leave a definite matrix too close to singular for Cholesky.
    attempts = [QUIET_CHOLESKY] * definite + [lu_options(size)] * (matrix.nnz > WIDE_ROWS * size)
    for options in attempts:
        if inverse := _by_petsc(matrix, options):
            return inverse
        note_fallback(
            f"PETSc's {options['pc_type']}",
            "another factorisation",
            "it broke down in an eigenvalue problem",
        )
    try:
        return splu(matrix.tocsc()).solve
    except RuntimeError as error:
        raise SolverError(
            f"a matrix of the eigenvalue problem cannot be factorised: {error}"
        ) from None


def _by_petsc(matrix: SparseMatrix, options: Mapping[str, object]) -> Inverse | None:
    csr = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
    operator = PETSc.Mat().createAIJ(matrix.shape, csr=csr, comm=PETSc.COMM_SELF)
    factors = PETSc.PC().create(PETSc.COMM_SELF)
    factors.setOperators(operator)
    try:
        with with_options(factors, options):
            factors.setUp()
    except PETSc.Error:  # the next solver succeeds, or says why not
        return None
    solution, right = operator.createVecs()

    def inverse(load: Floats, trans: str = "N") -> Floats:
        right.array[:] = load
        (factors.applyTranspose if trans == "T" else factors.apply)(right, solution)
        return solution.array.copy()

    return None if factors.getFailedReason() else inverse
