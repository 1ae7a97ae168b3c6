"""Factorisations of sparse matrices, for the many solves of an eigenvalue problem. Serial only."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse
from scipy.sparse.linalg import splu

from mixverify._support.aliases import Floats, SparseMatrix
from mixverify._support.exceptions import SolverError
from mixverify._support.journal import Journal, current_journal, new_journal, note_fallback
from mixverify.fem.linear_solvers import CHOLESKY, LU, lu_options, with_options

# Takes a right-hand side, and "T" for the transposed matrix, to the solution, as SuperLU's `solve`.
SolveFunction = Callable[..., Floats]

_QUIET_CHOLESKY = CHOLESKY | {"mat_cholmod_print": 0}  # a breakdown is handled, and is no news
_WITH_INERTIA = LU | {"pc_type": "cholesky", "mat_mumps_icntl_24": 1}  # which counts zero pivots
# The cache holds this many factorisations, of matrices with fewer entries, to bound its memory.
_MAX_CACHED_FACTORISATIONS = 4
_MAX_CACHED_NONZEROS = 1_000_000
# Up to this mean number of entries in a row, SuperLU solves faster than MUMPS.
_MAX_SUPERLU_ROW_LENGTH = 20


def factorise(matrix: SparseMatrix, definite: bool = True) -> SolveFunction:
    """Factorise `matrix`, and return the function that solves a system with it.

    With `definite`, Cholesky is tried before LU. A singular matrix raises `SolverError`. Factors
    are cached by the matrix's values, since the constants of one method share their norms.
    """
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    arguments = (
        matrix.data.tobytes(),
        matrix.indices.astype(PETSc.IntType).tobytes(),
        matrix.indptr.astype(PETSc.IntType).tobytes(),
        definite,
    )
    if matrix.nnz < _MAX_CACHED_NONZEROS:
        solve, journal = _factorise_cached(*arguments)
    else:
        solve, journal = _factorise_cached.__wrapped__(*arguments)
    current_journal().add(journal)
    return solve


def is_positive_definite(matrix: SparseMatrix) -> bool:
    """Tell whether the symmetric `matrix` has a Cholesky factor."""
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    # For a small matrix CHOLMOD would choose L D Lᵀ, which takes a negative pivot too.
    options = _QUIET_CHOLESKY | {"mat_cholmod_factor": "supernodal"}
    return _factorise_with_petsc(matrix, options) is not None


def factorise_with_inertia(matrix: SparseMatrix) -> tuple[SolveFunction, int]:
    """Factorise the symmetric `matrix` as L D Lᵀ. Return its solver, and its negative eigenvalues.

    Those are counted in D. A singular matrix raises `SolverError`.
    """
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    factors = _petsc_factors(matrix, _WITH_INERTIA)
    negative, zero, _ = factors.getFactorMatrix().getInertia() if factors else (0, 1, 0)
    if zero:
        raise SolverError(
            "the eigenvalue problem is singular for every λ, or too large for the memory. "
            "What both forms do not see, such as a constant pressure, must be given as `nullspace`"
        )
    solve = _solver_of(factors)

    def refined_solve(load: Floats) -> Floats:  # pivoting for sparsity loses digits
        solution = solve(load)
        return solution + solve(load - matrix @ solution)

    return refined_solve, int(negative)


@lru_cache(maxsize=_MAX_CACHED_FACTORISATIONS)
def _factorise_cached(
    data: bytes, indices: bytes, indptr: bytes, definite: bool
) -> tuple[SolveFunction, Journal]:
    """Factorise the CSR matrix with these arrays, which are bytes so that they can be a key.

    The journal goes with the factors, so that a fall-back is reported to all who use them.
    """
    row_starts = np.frombuffer(indptr, PETSc.IntType)
    arrays = np.frombuffer(data), np.frombuffer(indices, PETSc.IntType), row_starts
    size = len(row_starts) - 1
    matrix = sparse.csr_array(arrays, shape=(size, size), copy=True)
    with new_journal() as journal:
        return _factorise_with_fallbacks(matrix, definite), journal


def _factorise_with_fallbacks(matrix: SparseMatrix, definite: bool) -> SolveFunction:
    """Try CHOLMOD, MUMPS and SuperLU in turn, where each suits.

    Round-off can leave a definite matrix too close to singular for Cholesky.
    """
    size = matrix.shape[0]
    attempts: list[Mapping[str, object]] = []
    if definite:
        attempts.append(_QUIET_CHOLESKY)
    if matrix.nnz > _MAX_SUPERLU_ROW_LENGTH * size:
        attempts.append(lu_options(size))
    for options in attempts:
        solve = _factorise_with_petsc(matrix, options)
        if solve is not None:
            return solve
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


def _factorise_with_petsc(
    matrix: SparseMatrix, options: Mapping[str, object]
) -> SolveFunction | None:
    """Factorise `matrix` as PETSc's `options` say. Return None if that breaks down."""
    factors = _petsc_factors(matrix, options)
    return None if factors is None else _solver_of(factors)


def _petsc_factors(matrix: SparseMatrix, options: Mapping[str, object]) -> PETSc.PC | None:
    csr = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
    operator = PETSc.Mat().createAIJ(matrix.shape, csr=csr, comm=PETSc.COMM_SELF)
    factors = PETSc.PC().create(PETSc.COMM_SELF)
    factors.setOperators(operator)
    try:
        with with_options(factors, options):
            factors.setUp()
    except PETSc.Error:  # the next solver succeeds, or says why not
        return None
    return None if factors.getFailedReason() else factors


def _solver_of(factors: PETSc.PC) -> SolveFunction:
    solution, right_hand_side = factors.getOperators()[0].createVecs()

    def solve(load: Floats, trans: str = "N") -> Floats:
        right_hand_side.array[:] = load
        if trans == "T":
            factors.applyTranspose(right_hand_side, solution)
        else:
            factors.apply(right_hand_side, solution)
        return solution.array.copy()

    return solve
