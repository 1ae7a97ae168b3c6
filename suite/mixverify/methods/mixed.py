"""The saddle-point system, solved by LU."""

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from mixverify.aliases import Form, Function, PetscMatrix, PetscVector, Space
from mixverify.discretisation.elements import Element
from mixverify.discretisation.grid import Floats
from mixverify.discretisation.mesh import Mesh
from mixverify.firedrake_internals.numbering import owned_node_count
from mixverify.methods.formulations import STRONG, Formulation, Imposition
from mixverify.methods.linear import LU, linear_solver
from mixverify.methods.solution import Solution, quadrature_for, with_zero_mean
from mixverify.operators.projection import project_on_boundary
from mixverify.operators.quadrature import Quadrature
from mixverify.problems.problem import Data, Problem


def mixed_space(element: Element, mesh: Mesh) -> Space:
    if ("mixed space", element) not in mesh.shared:
        mesh.shared["mixed space", element] = element.flux_space(mesh) * element.scalar_space(mesh)
    return mesh.shared["mixed space", element]


def compiler_options(data: Data, element: Element) -> dict[str, int]:
    """The degree for matrices: exact on affine cells with K = 1, and that of the data otherwise."""
    polynomial = data.problem.permeability is None and data.mesh.affine
    return {"quadrature_degree": 2 * element.flux_order if polynomial else quadrature_for(data, element).degree}


def mixed_matrix(formulation: Formulation) -> PetscMatrix:
    """The PETSc matrix of the bilinear form, before any constraint."""
    space = mixed_space(formulation.element, formulation.mesh)
    form = formulation.unpenalised(*fd.TrialFunctions(space), *fd.TestFunctions(space))
    options = compiler_options(formulation.data, formulation.element)
    matrix = fd.assemble(form, mat_type="aij", form_compiler_parameters=options).petscmat
    fluxes = formulation.element.flux_space(formulation.mesh)
    penalty = formulation.penalty(fd.TrialFunction(fluxes), fd.TestFunction(fluxes))
    add_on_boundary(matrix, penalty, quadrature_for(formulation.data, formulation.element))
    return matrix


def add_on_boundary(matrix: PetscMatrix, form: Form, quadrature: Quadrature) -> None:
    """Adds a form in the traces of the matrix's first space, to the unknowns of each boundary facet alone.

    `assemble` would give the other basis functions of the cell entries of ε × round-off, 1e-4 at ε = 1e12.
    """
    mesh, space = quadrature.mesh, form.arguments()[0].function_space()
    rows = matrix.getOwnershipRange()[0] + mesh.facet_nodes(space, mesh.boundary_facets).astype(PETSc.IntType)
    blocks = quadrature.boundary_tensors(form, space)
    matrix.setValuesRCV(rows, rows, blocks.reshape(len(rows), rows.shape[1] ** 2), addv=True)
    matrix.assemble()


def lifting(data: Data, element: Element) -> Function:
    """σ_g: its normal trace is the projection of g where ε > 0, and its other degrees of freedom are zero."""
    g = ufl.conditional(data.on_dirichlet > 0, 0, data.g)
    return project_on_boundary(g, element.flux_space(data.mesh), quadrature_for(data, element))


def solve_mixed(
    problem: Problem, element: Element, mesh: Mesh, neumann: Imposition = STRONG, lifted: bool = True
) -> Solution:
    """Solves for σ − σ_g, which is an exact reformulation.

    With lifted=False the system is the one that the papers print. There ε⟨σ·n, τ·n⟩ and ε⟨g, τ·n⟩ cancel, and a
    large ε leaves mostly round-off.
    """
    data = problem.on(mesh)
    formulation, quadrature = Formulation(data, element, neumann), quadrature_for(data, element)
    fluxes, scalars = element.flux_space(mesh), element.scalar_space(mesh)
    tau, v = fd.TestFunction(fluxes), fd.TestFunction(scalars)
    if lifted or formulation.constrained_tags:
        lift = lifting(data, element)
        first = formulation.load(tau) - formulation.mass(lift, tau)
    else:
        lift = fd.Function(fluxes)
        first = formulation.load(tau) + formulation.flux_data(tau)
    second = formulation.b(lift, v, formulation.m) - formulation.source(v)

    matrix = mixed_matrix(formulation)
    unknown, load = matrix.createVecs()
    count = owned_node_count(fluxes)
    load.array[:] = np.concatenate(
        [quadrature.moments(first, fluxes).dat.data_ro, quadrature.moments(second, scalars).dat.data_ro]
    )
    offset = matrix.getOwnershipRange()[0]
    constrained = (offset + mesh.boundary_nodes(fluxes, formulation.constrained_tags)).astype(PETSc.IntType)
    matrix.zeroRowsColumns(constrained, 1.0, unknown, load)
    if formulation.scalar_floats:
        volumes = quadrature.moments(v * mesh.dx, scalars).dat.data_ro
        _solve_with_zero_mean_tests(matrix, load, unknown, np.concatenate([np.zeros(count), volumes]))
    else:
        with linear_solver(matrix, LU) as solver:
            solver.solve(load, unknown)

    correction, flux, scalar = fd.Function(fluxes), fd.Function(fluxes), fd.Function(scalars)
    correction.dat.data[:], scalar.dat.data[:] = unknown.array[:count], unknown.array[count:]
    flux.dat.data[:] = correction.dat.data_ro + lift.dat.data_ro
    solution = Solution(data, element, flux, scalar, flux_less_lifting=correction if lifted else None)
    return with_zero_mean(solution) if formulation.scalar_floats else solution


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
