"""PETSc's linear solvers, wrapped so that a failure is never silent."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse

from mixverify._support.aliases import Floats, PetscMatrix, PetscVector
from mixverify._support.exceptions import SolverError

# PETSc's options for the direct solvers.
LU = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    # Pivoting in a saddle-point matrix needs far more room than MUMPS estimates.
    "mat_mumps_icntl_14": 1000,
}
MINIMUM_DEGREE_LU = LU | {"mat_mumps_icntl_7": 0}
CHOLESKY = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "cholmod"}
PARALLEL_CHOLESKY = CHOLESKY | {"pc_factor_mat_solver_type": "mumps"}

# Up to this size, an ordering by nested dissection costs more than it saves.
MAX_MINIMUM_DEGREE_UNKNOWNS = 50_000
CORRECTION_TOLERANCE = 1e-4  # the relative residual of a correction, which needs few digits
MAX_REFINEMENT_STEPS = (
    10  # the steps of iterative refinement of a saddle-point solution by its own LU
)
_PETSC_ERR_MEM = 55  # PETSc's error code for a failed allocation

# Each solver reads its options under a prefix of its own.
_prefixes = (f"mixverify{number}_" for number in itertools.count())


class LinearSolver:
    """PETSc's solver `ksp`, checked after each solve. `linear_solver` makes one.

    `iterations` counts the iterations of all its solves.
    """

    def __init__(self, ksp: PETSc.KSP) -> None:
        self.ksp = ksp
        self.iterations = 0

    def solve(self, load: PetscVector, solution: PetscVector) -> None:
        """Solve with the right-hand side `load`, and overwrite `solution`.

        A solve by Cholesky is refined once. `MemoryError` is raised if memory runs out, and
        `SolverError` for any other failure, or for a solution that is not finite.
        """
        try:
            self.ksp.solve(load, solution)
            if self.ksp.getPC().getType() == "cholesky" and self.ksp.getConvergedReason() > 0:
                self._refine(load, solution)
        except PETSc.Error as error:
            if error.ierr == _PETSC_ERR_MEM or "memory" in str(error):
                raise MemoryError from error
            last_line = str(error).strip().splitlines()[-1]
            raise SolverError(f"the linear solver failed: {last_line}") from error
        self.iterations += self.ksp.getIterationNumber()
        self._require_convergence(solution)

    def inverse_of(self, load: Floats) -> Floats:
        """Solve for a correction, from zero. `load` and the result are this rank's entries.

        An iterative solver stops at `CORRECTION_TOLERANCE`, in this solve and in all later ones.
        """
        self.ksp.setTolerances(rtol=CORRECTION_TOLERANCE)
        matrix, _ = self.ksp.getOperators()
        solution, right_hand_side = matrix.createVecs()
        right_hand_side.array[:] = load
        self.solve(right_hand_side, solution)
        return solution.array.copy()

    def _refine(self, load: PetscVector, solution: PetscVector) -> None:
        """Take one step of iterative refinement.

        On fine meshes, the round-off of the factors would show in the derivatives of the solution.
        """
        matrix, _ = self.ksp.getOperators()
        correction = solution.duplicate()
        self.ksp.getPC().apply(residual_of(matrix, load, solution), correction)
        solution.axpy(1, correction)

    def _require_convergence(self, solution: PetscVector) -> None:
        reason = self.ksp.getConvergedReason()
        if reason < 0:
            if self.ksp.getPC().getFailedReason() == PETSc.PC.FailedReason.FACTOR_OUTMEMORY:
                raise MemoryError
            reasons = vars(PETSc.KSP.ConvergedReason)
            name = next(name for name, value in reasons.items() if value == reason)
            raise SolverError(
                f"the linear solver diverged: {name} after {self.iterations} iterations"
            )
        if not np.isfinite(solution.norm()):
            raise SolverError(
                "the linear solver diverged: the solution holds NaN or infinity; "
                "is the data finite?"
            )


@contextmanager
def linear_solver(
    matrix: PetscMatrix, options: Mapping[str, object], prolongation: PetscMatrix = None
) -> Iterator[LinearSolver]:
    """Yield a solver for `matrix` with PETSc's `options`, and free its factors or levels after.

    A two-level method needs the `prolongation` from its coarse level, which is freed too.
    """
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
    """Configure `solver` with `options`, which stay in PETSc's database until the block ends.

    They must stay, since a solver reads some of them only when it is set up.
    """
    prefix = next(_prefixes)
    database = PETSc.Options(prefix)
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
    """Return PETSc's options for the LU factorisation of a matrix with this many `unknowns`."""
    return MINIMUM_DEGREE_LU if unknowns <= MAX_MINIMUM_DEGREE_UNKNOWNS else LU


def to_scipy(matrix: PetscMatrix) -> sparse.csr_array:
    """Return a copy of the serial PETSc `matrix` as a SciPy matrix."""
    row_starts, columns, values = matrix.getValuesCSR()
    return sparse.csr_array((values, columns, row_starts), shape=matrix.getSize())


def residual_of(matrix: PetscMatrix, load: PetscVector, unknown: PetscVector) -> PetscVector:
    """Return the residual `load` − `matrix` · `unknown`, as a new vector."""
    residual = load.duplicate()
    matrix.mult(unknown, residual)
    residual.aypx(-1, load)
    return residual
