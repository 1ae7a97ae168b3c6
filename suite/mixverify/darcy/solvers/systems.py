"""The parts of the mixed and the hybrid system that are the same whichever engine solves them."""

import firedrake as fd
from firedrake.petsc import PETSc
from ufl import conditional

from mixverify._support.aliases import Expression, Floats, Form, Function, PetscMatrix, Space
from mixverify.darcy.defects import Defects, Yardstick
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation
from mixverify.darcy.problem import Data
from mixverify.darcy.solution import Solution, quadrature_for, with_zero_mean
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import project_on_boundary
from mixverify.fem.quadrature import Quadrature

# Below this value of ∫ 1/ε over the boundary, relative to the matrix, the constant mode is solved for separately.
NEARLY_NEUMANN = 1e-3


def mixed_space(element: Element, mesh: Mesh) -> Space:
    if ("mixed space", element) not in mesh.shared:
        mesh.shared["mixed space", element] = element.flux_space(mesh) * element.scalar_space(mesh)
    return mesh.shared["mixed space", element]


def compiler_options(data: Data, element: Element) -> dict[str, int]:
    """The degree for matrices: exact on affine cells with one K each, and that of the data otherwise."""
    polynomial = data.mesh.affine and not data.permeability_varies_in_cells
    return {
        "quadrature_degree": 2 * element.flux_order
        if polynomial
        else quadrature_for(data, element).degree
    }


def lifting(data: Data, element: Element) -> Function:
    """σ_g: its normal trace is the projection of g where ε > 0, and its other degrees of freedom are zero."""
    g = conditional(data.on_dirichlet > 0, 0, data.g)
    return project_on_boundary(g, element.flux_space(data.mesh), quadrature_for(data, element))


def add_on_boundary(matrix: PetscMatrix, form: Form, quadrature: Quadrature) -> Floats:
    """Adds a form in the traces of the matrix's first space, to the unknowns of each boundary facet alone.

    `assemble` would give the other basis functions of the cell entries of ε × round-off, 1e-4 at ε = 1e12.
    It returns the block of each facet.
    """
    mesh, space = quadrature.mesh, form.arguments()[0].function_space()
    rows = matrix.getOwnershipRange()[0] + mesh.facet_nodes(space, mesh.boundary_facets).astype(
        PETSc.IntType
    )
    blocks = quadrature.boundary_tensors(form, space)
    matrix.setValuesRCV(rows, rows, blocks.reshape(len(rows), rows.shape[1] ** 2), addv=True)
    matrix.assemble()
    return blocks


def add_penalty(matrix: PetscMatrix, formulation: Formulation) -> None:
    """Completes the matrix of the mixed system."""
    fluxes = formulation.element.flux_space(formulation.mesh)
    penalty = formulation.penalty(fd.TrialFunction(fluxes), fd.TestFunction(fluxes))
    add_on_boundary(matrix, penalty, quadrature_for(formulation.data, formulation.element))


class MixedLoads:
    """The right sides of the mixed system for σ − σ_g, or without `lifted` for σ itself."""

    def __init__(self, formulation: Formulation, lifted: bool) -> None:
        self.formulation, self.lifted = formulation, lifted
        data, element = formulation.data, formulation.element
        fluxes, scalars = element.flux_space(data.mesh), element.scalar_space(data.mesh)
        tau, v = fd.TestFunction(fluxes), fd.TestFunction(scalars)
        if lifted or formulation.constrained_tags:
            self.lift = lifting(data, element)
            first = formulation.load(tau) - formulation.mass(self.lift, tau)
        else:
            self.lift = fd.Function(fluxes)
            first = formulation.load(tau) + formulation.flux_data(tau)
        second = formulation.b(self.lift, v, formulation.m) - formulation.source(v)
        quadrature = quadrature_for(data, element)
        self.first, self.second = (
            quadrature.moments(first, fluxes),
            quadrature.moments(second, scalars),
        )
        self.yardstick = Yardstick(
            data, quadrature, self.first.dat.data_ro, self.second.dat.data_ro
        )

    def solution(self, correction: Function, scalar: Function, defects: Defects) -> Solution:
        """From what the system was solved for."""
        formulation, flux = self.formulation, fd.Function(correction.function_space())
        flux.dat.data[:] = correction.dat.data_ro + self.lift.dat.data_ro
        less_lifting = correction if self.lifted else None
        solution = Solution(
            formulation.data, formulation.element, flux, scalar, None, less_lifting, defects=defects
        )
        return with_zero_mean(solution) if formulation.scalar_floats else solution


def robin_law(data: Data) -> tuple[Function, Expression]:
    """1/ε and g − u₀/ε of the hybrid form's σ·n = λ/ε + (g − u₀/ε). Both are 0 on the Dirichlet parts."""
    conductance = data.of_epsilon(lambda epsilon: 1 / epsilon if epsilon else 0)
    given = data.g - conditional(conductance > 0, conductance * data.u0, 0)
    return conductance, conditional(data.on_dirichlet > 0, 0, given)


def projected_boundary_values(data: Data, element: Element, tags: list[int]) -> Function:
    """u₀ on these parts as a multiplier, which is zero elsewhere."""
    mesh, quadrature = data.mesh, quadrature_for(data, element)
    u0 = conditional(mesh.on_boundary(dict.fromkeys(tags, 1)) > 0, data.u0, 0)
    # On a curved facet τ·n is a polynomial over ds/dŝ, and λ − u₀ must be orthogonal to that.
    weight = 1 if mesh.grid.curving is None else 1 / quadrature.measure(mesh.boundary_facets)
    return project_on_boundary(u0, element.trace_space(mesh), quadrature, weight)
