"""The saddle-point system on the NumPy engine: LU, with iterative refinement down to round-off."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from mixverify._support.aliases import Floats, PetscMatrix, PetscVector
from mixverify.darcy.defects import (
    MAX_UNCORRECTED_DEFECT,
    Defects,
    ResidualScales,
    saddle_point_defects,
)
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation, Imposition
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution, quadrature_for
from mixverify.darcy.solvers.systems import MixedLoads, add_penalty, compiler_options, mixed_space
from mixverify.fem.linear_solvers import (
    MAX_REFINEMENT_STEPS,
    linear_solver,
    lu_options,
    residual_of,
)
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.numbering import owned_node_count


def mixed_matrix(formulation: Formulation) -> PetscMatrix:
    """Assemble the bilinear form of `formulation`, fluxes first, without any constraint."""
    space = mixed_space(formulation.element, formulation.mesh)
    form = formulation.unpenalised(*fd.TrialFunctions(space), *fd.TestFunctions(space))
    options = compiler_options(formulation.data, formulation.element)
    matrix = fd.assemble(form, mat_type="aij", form_compiler_parameters=options).petscmat
    add_penalty(matrix, formulation)
    return matrix


def solve_mixed(
    problem: Problem, element: Element, mesh: Mesh, neumann: Imposition, lifted: bool
) -> Solution:
    """Solve the saddle-point system, unchecked; the arguments are those of `solve.solve_mixed`."""
    formulation = Formulation(problem.on(mesh), element, neumann)
    fluxes = element.flux_space(mesh)
    scalars = element.scalar_space(mesh)
    flux_count = owned_node_count(fluxes)

    loads = MixedLoads(formulation, lifted)
    matrix = mixed_matrix(formulation)
    unknown, load = matrix.createVecs()
    load.array[:] = np.concatenate([loads.first.dat.data_ro, loads.second.dat.data_ro])

    # Where σ·n is imposed strongly, the lifting carries it, and the unknown is zero.
    constrained = mesh.boundary_nodes(fluxes, formulation.constrained_tags)
    rows = (matrix.getOwnershipRange()[0] + constrained).astype(PETSc.IntType)
    matrix.zeroRowsColumns(rows, 1.0, unknown, load)

    constraint = None
    if formulation.has_null_space:
        constraint = _MeanConstraint(formulation, matrix, loads.scales.max_transmissibility)

    sizes = [flux_count, owned_node_count(scalars)]
    defects = _solve_with_refinement(matrix, load, unknown, constraint, loads.scales, sizes)

    flux = fd.Function(fluxes)
    scalar = fd.Function(scalars)
    flux.dat.data[:] = unknown.array[:flux_count]
    scalar.dat.data[:] = unknown.array[flux_count:]
    return loads.solution(flux, scalar, defects)


class _MeanConstraint:
    """A Lagrange multiplier c for the mean of u, without its dense row and column in the matrix.

    The system is A x + c · `column` = load. The constructor makes A regular in place, by
    subtracting `shift` from the diagonal entry of one scalar unknown. Then c is chosen so that this
    unknown is zero, and the shift changes nothing.
    """

    def __init__(self, formulation: Formulation, matrix: PetscMatrix, shift: float) -> None:
        mesh, element = formulation.mesh, formulation.element
        scalars = element.scalar_space(mesh)
        quadrature = quadrature_for(formulation.data, element)
        volumes = quadrature.moments(fd.TestFunction(scalars) * mesh.dx, scalars)
        no_fluxes = np.zeros(owned_node_count(element.flux_space(mesh)))
        self.mesh = mesh
        self.column = np.concatenate([no_fluxes, volumes.dat.data_ro])  # (1, v)

        start, stop = matrix.getOwnershipRange()
        scalar_rows = np.flatnonzero(self.column) + start  # none, on a rank without cells
        first_here = scalar_rows.min(initial=matrix.getSize()[0])
        row = matrix.comm.tompi4py().allreduce(first_here, op=min)
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        if matrix.comm.rank == 0:
            matrix.setValue(row, row, -shift, addv=True)
        matrix.assemble()
        # The place of that unknown on the rank that owns it; empty on the other ranks.
        self.pinned = np.flatnonzero(np.arange(start, stop) == row)

    def enforce(self, unknown: PetscVector, load: PetscVector, response: Floats) -> None:
        """Find c, and take its part out of `unknown` and `load`. `response` is A⁻¹ `column`."""
        total = self.mesh.total
        multiplier = total(unknown.array[self.pinned]) / total(response[self.pinned])
        unknown.array[:] -= multiplier * response
        load.array[:] -= multiplier * self.column


def _solve_with_refinement(
    matrix: PetscMatrix,
    load: PetscVector,
    unknown: PetscVector,
    constraint: _MeanConstraint | None,
    scales: ResidualScales,
    sizes: list[int],
) -> Defects:
    """Solve for `unknown` by LU and iterative refinement, and return the last defects.

    It stops at a defect too small to be worth correcting, or at the second in a row that passes
    the check. `sizes` are this rank's numbers of fluxes and of scalars.
    """
    with linear_solver(matrix, lu_options(matrix.getSize()[0])) as solver:
        if constraint is not None:
            response = solver.inverse_of(constraint.column)
        passed_before = False
        for _ in range(MAX_REFINEMENT_STEPS):
            unknown.array[:] += solver.inverse_of(residual_of(matrix, load, unknown).array)
            if constraint is not None:
                constraint.enforce(unknown, load, response)
            defects = saddle_point_defects(scales, matrix, load, unknown, sizes)
            if defects.worst <= MAX_UNCORRECTED_DEFECT or (defects.negligible and passed_before):
                break
            passed_before = defects.negligible
    return defects
