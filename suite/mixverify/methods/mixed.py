"""The saddle-point system, solved by LU."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from mixverify.aliases import PetscMatrix, PetscVector
from mixverify.discretisation.elements import Element
from mixverify.discretisation.grid import Floats
from mixverify.discretisation.mesh import Mesh
from mixverify.firedrake_internals.numbering import owned_node_count
from mixverify.methods.formulations import Formulation, Imposition
from mixverify.methods.linear import LU, linear_solver
from mixverify.methods.solution import Solution, quadrature_for
from mixverify.methods.systems import MixedLoads, add_penalty, compiler_options, mixed_space
from mixverify.problems.problem import Problem


def mixed_matrix(formulation: Formulation) -> PetscMatrix:
    """The PETSc matrix of the bilinear form, before any constraint."""
    space = mixed_space(formulation.element, formulation.mesh)
    form = formulation.unpenalised(*fd.TrialFunctions(space), *fd.TestFunctions(space))
    options = compiler_options(formulation.data, formulation.element)
    matrix = fd.assemble(form, mat_type="aij", form_compiler_parameters=options).petscmat
    add_penalty(matrix, formulation)
    return matrix


def solve_mixed(problem: Problem, element: Element, mesh: Mesh, neumann: Imposition, lifted: bool) -> Solution:
    formulation = Formulation(problem.on(mesh), element, neumann)
    fluxes, scalars, loads = element.flux_space(mesh), element.scalar_space(mesh), MixedLoads(formulation, lifted)
    matrix = mixed_matrix(formulation)
    unknown, load = matrix.createVecs()
    count = owned_node_count(fluxes)
    load.array[:] = np.concatenate([loads.first.dat.data_ro, loads.second.dat.data_ro])
    offset = matrix.getOwnershipRange()[0]
    constrained = (offset + mesh.boundary_nodes(fluxes, formulation.constrained_tags)).astype(PETSc.IntType)
    matrix.zeroRowsColumns(constrained, 1.0, unknown, load)
    if formulation.scalar_floats:
        volumes = (
            quadrature_for(formulation.data, element).moments(fd.TestFunction(scalars) * mesh.dx, scalars).dat.data_ro
        )
        _solve_with_zero_mean_tests(matrix, load, unknown, np.concatenate([np.zeros(count), volumes]))
    else:
        with linear_solver(matrix, LU) as solver:
            solver.solve(load, unknown)

    correction, scalar = fd.Function(fluxes), fd.Function(scalars)
    correction.dat.data[:], scalar.dat.data[:] = unknown.array[:count], unknown.array[count:]
    return loads.solution(correction, scalar)


def _solve_with_zero_mean_tests(matrix: PetscMatrix, load: PetscVector, unknown: PetscVector, volumes: Floats) -> None:
    """A x + c·volumes = load, as with a multiplier c for the mean, but without its dense row and column.

    One scalar unknown is tied down by a spring, and c is chosen so that the spring stays slack.
    """
    scalars = np.flatnonzero(volumes) + matrix.getOwnershipRange()[0]  # none, on a rank without cells
    first = matrix.comm.tompi4py().allreduce(scalars.min(initial=matrix.getSize()[0]), op=min)
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    if matrix.comm.rank == 0:
        matrix.setValue(first, first, -1.0, addv=True)
    matrix.assemble()
    response, mean, probe = unknown.duplicate(), load.duplicate(), load.duplicate()
    mean.array[:] = volumes
    probe.array[:] = np.arange(*matrix.getOwnershipRange()) == first
    with linear_solver(matrix, LU) as solver:
        solver.solve(load, unknown)
        solver.solve(mean, response)
    unknown.axpy(-unknown.dot(probe) / response.dot(probe), response)
