"""The saddle-point system, solved by LU, and refined until it holds to round-off."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from mixverify._support.aliases import Floats, Indices, PetscMatrix
from mixverify._support.firedrake_internals.numbering import owned_node_count
from mixverify.darcy.defects import WORTH_MENDING, saddle_point_defects
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation, Imposition
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution, quadrature_for
from mixverify.darcy.solvers.systems import MixedLoads, add_penalty, compiler_options, mixed_space
from mixverify.fem.linear_solvers import MOST_REFINEMENTS, linear_solver, lu_options, residual_of
from mixverify.fem.meshes.mesh import Mesh


def mixed_matrix(formulation: Formulation) -> PetscMatrix:
    """The PETSc matrix of the bilinear form, before any constraint."""
    space = mixed_space(formulation.element, formulation.mesh)
    form = formulation.unpenalised(*fd.TrialFunctions(space), *fd.TestFunctions(space))
    options = compiler_options(formulation.data, formulation.element)
    matrix = fd.assemble(form, mat_type="aij", form_compiler_parameters=options).petscmat
    add_penalty(matrix, formulation)
    return matrix


def solve_mixed(
    problem: Problem, element: Element, mesh: Mesh, neumann: Imposition, lifted: bool
) -> Solution:
    formulation = Formulation(problem.on(mesh), element, neumann)
    fluxes, scalars, loads = (
        element.flux_space(mesh),
        element.scalar_space(mesh),
        MixedLoads(formulation, lifted),
    )
    matrix = mixed_matrix(formulation)
    unknown, load = matrix.createVecs()
    count = owned_node_count(fluxes)
    load.array[:] = np.concatenate([loads.first.dat.data_ro, loads.second.dat.data_ro])
    offset = matrix.getOwnershipRange()[0]
    constrained = (offset + mesh.boundary_nodes(fluxes, formulation.constrained_tags)).astype(
        PETSc.IntType
    )
    matrix.zeroRowsColumns(constrained, 1.0, unknown, load)
    volumes = None
    if formulation.scalar_floats:
        means = quadrature_for(formulation.data, element).moments(
            fd.TestFunction(scalars) * mesh.dx, scalars
        )
        volumes = np.concatenate([np.zeros(count), means.dat.data_ro])
        tied = _tie_down(matrix, volumes, loads.yardstick.greatest)
    with linear_solver(matrix, lu_options(matrix.getSize()[0])) as solver:
        response = None if volumes is None else solver.inverse_of(volumes)
        was_negligible = False
        for _ in range(MOST_REFINEMENTS):
            unknown.array[:] += solver.inverse_of(residual_of(matrix, load, unknown).array)
            if volumes is not None and response is not None:
                mean_multiplier = mesh.total(unknown.array[tied]) / mesh.total(response[tied])
                unknown.array[:] -= mean_multiplier * response
                load.array[:] -= mean_multiplier * volumes
            defects = saddle_point_defects(
                loads.yardstick, matrix, load, unknown, [count, owned_node_count(scalars)]
            )
            if defects.worst <= WORTH_MENDING or (defects.negligible and was_negligible):
                break
            was_negligible = defects.negligible

    correction, scalar = fd.Function(fluxes), fd.Function(scalars)
    correction.dat.data[:], scalar.dat.data[:] = unknown.array[:count], unknown.array[count:]
    return loads.solution(correction, scalar, defects)


def _tie_down(matrix: PetscMatrix, volumes: Floats, stiffness: float) -> Indices:
    """Puts a spring on one scalar unknown, and returns its place on this rank, if it has one.

    A x + c·volumes = load is then solved as with a multiplier c for the mean, but without its dense row and column:
    c is chosen so that the spring stays slack.
    """
    scalars = (
        np.flatnonzero(volumes) + matrix.getOwnershipRange()[0]
    )  # none, on a rank without cells
    first = matrix.comm.tompi4py().allreduce(scalars.min(initial=matrix.getSize()[0]), op=min)
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    if matrix.comm.rank == 0:
        matrix.setValue(first, first, -stiffness, addv=True)
    matrix.assemble()
    return np.flatnonzero(np.arange(*matrix.getOwnershipRange()) == first)
