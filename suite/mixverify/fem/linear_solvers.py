"""PETSc's solvers, with a failure that is never silent."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse

from mixverify._support.aliases import Floats, PetscMatrix, PetscVector
from mixverify._support.exceptions import SolverError

# Pivoting in a saddle-point matrix needs far more room than MUMPS estimates.
LU = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 1000,
}
SMALL_LU, LARGEST_SMALL = (
    LU | {"mat_mumps_icntl_7": 0},
    50_000,
)  # minimum degree; a dissection costs more than it saves
CHOLESKY = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "cholmod"}
PARALLEL_CHOLESKY = CHOLESKY | {"pc_factor_mat_solver_type": "mumps"}
OUT_OF_MEMORY = 55  # PETSc's code
CORRECTION_TOLERANCE = 1e-4
MOST_REFINEMENTS = 10  # of a saddle-point solution by its own LU

_prefixes = (f"mixverify{number}_" for number in itertools.count())


class LinearSolver:
    def __init__(self, ksp: PETSc.KSP) -> None:
        self.ksp, self.iterations = ksp, 0

    def solve(self, load: PetscVector, solution: PetscVector) -> None:
        try:
            self.ksp.solve(load, solution)
            if self.ksp.getPC().getType() == "cholesky" and self.ksp.getConvergedReason() > 0:
                self._refine(load, solution)
        except PETSc.Error as error:
            if error.ierr == OUT_OF_MEMORY or "memory" in str(error):
                raise MemoryError from error
            raise SolverError(
                f"the linear solver failed: {str(error).strip().splitlines()[-1]}"
            ) from error
        self.iterations += self.ksp.getIterationNumber()
        reason = self.ksp.getConvergedReason()
        if reason < 0:
            if self.ksp.getPC().getFailedReason() == PETSc.PC.FailedReason.FACTOR_OUTMEMORY:
                raise MemoryError
            name = next(
                name for name, value in vars(PETSc.KSP.ConvergedReason).items() if value == reason
            )
            raise SolverError(
                f"the linear solver diverged: {name} after {self.iterations} iterations"
            )
        if not np.isfinite(solution.norm()):
            raise SolverError(
                "the linear solver diverged: the solution holds NaN or infinity; is the data finite?"
            )

    def inverse_of(self, load: Floats) -> Floats:
        """`solve` for this rank's entries, starting from zero. An iteration gives the few digits of a correction."""
        self.ksp.setTolerances(rtol=CORRECTION_TOLERANCE)
        solution, right = self.ksp.getOperators()[0].createVecs()
        right.array[:] = load
        self.solve(right, solution)
        return solution.array.copy()

    def _refine(self, load: PetscVector, solution: PetscVector) -> None:
        """One step of iterative refinement. On fine meshes the round-off of the factors would show in the flux."""
        correction = solution.duplicate()
        self.ksp.getPC().apply(residual_of(self.ksp.getOperators()[0], load, solution), correction)
        solution.axpy(1, correction)


@contextmanager
def linear_solver(
    matrix: PetscMatrix, options: Mapping[str, object], prolongation: PetscMatrix = None
) -> Iterator[LinearSolver]:
    """The factors or the hierarchy are freed on leaving, and so is the `prolongation` of a two-level method."""
    ksp = PETSc.KSP().create(comm=matrix.comm)
    try:
        ksp.setOperators(matrix)
        with with_options(ksp, options):
            if prolongation is not None:
                ksp.getPC().setMGInterpolation(1, prolongation)
                prolongation.destroy()  # the solver holds its own reference
            yield LinearSolver(ksp)
    finally:
        ksp.destroy()


@contextmanager
def with_options(solver: PETSc.KSP | PETSc.PC, options: Mapping[str, object]) -> Iterator[None]:
    """They stay in PETSc's database meanwhile, since a solver reads some only when it is set up."""
    database = PETSc.Options(prefix := next(_prefixes))
    for name, value in options.items():
        database[name] = value
    try:
        solver.setOptionsPrefix(prefix)
        solver.setFromOptions()
        yield
    finally:
        for name in options:
            del database[name]


def lu_options(unknowns: int) -> Mapping[str, object]:
    return SMALL_LU if unknowns <= LARGEST_SMALL else LU


def to_scipy(matrix: PetscMatrix) -> sparse.csr_array:
    rows, columns, values = matrix.getValuesCSR()
    return sparse.csr_array((values, columns, rows), shape=matrix.getSize())


def residual_of(matrix: PetscMatrix, load: PetscVector, unknown: PetscVector) -> PetscVector:
    residual = load.duplicate()
    matrix.mult(unknown, residual)
    residual.aypx(-1, load)
    return residual
