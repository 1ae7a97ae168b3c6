"""The parts of the mixed and the hybrid system that are the same whichever engine solves them."""

import firedrake as fd
from firedrake.petsc import PETSc
from ufl import conditional

from mixverify._support.aliases import Expression, Floats, Form, Function, PetscMatrix, Space
from mixverify.darcy.defects import Defects, ResidualScales
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation
from mixverify.darcy.problem import Data
from mixverify.darcy.solution import Solution, quadrature_for, with_zero_mean
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import project_on_boundary
from mixverify.fem.quadrature import Quadrature

# Where ∫ 1/ε over the boundary is less than this share of the size of the matrix's entries, the
# constants are nearly a null space. The constant part of u is then found from the balance of mass.
MIN_BOUNDARY_CONDUCTANCE = 1e-3


def mixed_space(element: Element, mesh: Mesh) -> Space:
    """Return the product of the flux space and the scalar space of `element`, cached on `mesh`."""
    key = ("mixed space", element)
    if key not in mesh.shared:
        mesh.shared[key] = element.flux_space(mesh) * element.scalar_space(mesh)
    return mesh.shared[key]


def compiler_options(data: Data, element: Element) -> dict[str, int]:
    """Return the form compiler's parameters for the matrices of `data` with `element`.

    They set the degree of quadrature: the exact one on affine cells with one K each, and that of
    the data otherwise.
    """
    polynomial = data.mesh.affine and not data.permeability_varies_in_cells
    degree = 2 * element.flux_order if polynomial else quadrature_for(data, element).degree
    return {"quadrature_degree": degree}


def lifting(data: Data, element: Element) -> Function:
    """Return the lifting σ_g of the flux data g of `data` into the flux space of `element`.

    Its normal trace is the projection of g where ε > 0, and its other degrees of freedom are zero.
    """
    g = conditional(data.on_dirichlet > 0, 0, data.g)
    return project_on_boundary(g, element.flux_space(data.mesh), quadrature_for(data, element))


def add_on_boundary(matrix: PetscMatrix, form: Form, quadrature: Quadrature) -> Floats:
    """Add a bilinear `form` on the boundary to `matrix`, and return its block on each facet.

    The form is in the traces of the matrix's first space, and is integrated by `quadrature`. Only
    the unknowns of each facet get entries. `assemble` would give the other basis functions of the
    cell entries of ε × round-off, which is 1e-4 at ε = 1e12.
    """
    mesh = quadrature.mesh
    space = form.arguments()[0].function_space()
    nodes = mesh.facet_nodes(space, mesh.boundary_facets).astype(PETSc.IntType)
    rows = matrix.getOwnershipRange()[0] + nodes
    blocks = quadrature.boundary_tensors(form, space)
    matrix.setValuesRCV(rows, rows, blocks.reshape(len(rows), rows.shape[1] ** 2), addv=True)
    matrix.assemble()
    return blocks


def add_penalty(matrix: PetscMatrix, formulation: Formulation) -> None:
    """Add the `penalty` form of `formulation` to the `matrix` of its `unpenalised` form."""
    fluxes = formulation.element.flux_space(formulation.mesh)
    penalty = formulation.penalty(fd.TrialFunction(fluxes), fd.TestFunction(fluxes))
    add_on_boundary(matrix, penalty, quadrature_for(formulation.data, formulation.element))


class MixedLoads:
    """The assembled right sides of the saddle-point system of `formulation`.

    With `lifted`, the unknown is σ − σ_g. Without it the unknown is σ itself, unless the flux space
    is constrained, which always needs the lifting.

    Attributes
    ----------
    first, second : Cofunction
        The right sides of Darcy's law and of the balance of mass.
    lift : Function
        σ_g, or zero.
    scales : ResidualScales
        What the residuals of this system are relative to.
    """

    def __init__(self, formulation: Formulation, lifted: bool) -> None:
        self.formulation = formulation
        self.lifted = lifted
        data, element = formulation.data, formulation.element
        fluxes = element.flux_space(data.mesh)
        scalars = element.scalar_space(data.mesh)
        tau, v = fd.TestFunction(fluxes), fd.TestFunction(scalars)

        if lifted or formulation.constrained_tags:
            self.lift = lifting(data, element)
            first = formulation.load(tau) - formulation.mass(self.lift, tau)
        else:
            self.lift = fd.Function(fluxes)
            first = formulation.load(tau) + formulation.flux_data(tau)
        second = formulation.b(self.lift, v, formulation.m) - formulation.source(v)

        quadrature = quadrature_for(data, element)
        self.first = quadrature.moments(first, fluxes)
        self.second = quadrature.moments(second, scalars)
        self.scales = ResidualScales(
            data, quadrature, potentials=self.first.dat.data_ro, flows=self.second.dat.data_ro
        )

    def solution(self, flux_less_lift: Function, scalar: Function, defects: Defects) -> Solution:
        """Return the solution with the unknowns `flux_less_lift` and `scalar`, and `defects`."""
        formulation = self.formulation
        flux = fd.Function(flux_less_lift.function_space())
        flux.dat.data[:] = flux_less_lift.dat.data_ro + self.lift.dat.data_ro
        solution = Solution(
            formulation.data,
            formulation.element,
            flux,
            scalar,
            flux_less_lifting=flux_less_lift if self.lifted else None,
            defects=defects,
        )
        return with_zero_mean(solution) if formulation.has_null_space else solution


def robin_coefficients(data: Data) -> tuple[Function, Expression]:
    """Return the conductance 1/ε and the flux g − u₀/ε of `data`; both are 0 on Dirichlet parts.

    With them the hybrid form of the Robin condition reads σ·n = λ/ε + (g − u₀/ε).
    """
    conductance = data.of_epsilon(lambda epsilon: 1 / epsilon if epsilon else 0)
    boundary_flux = data.g - conditional(conductance > 0, conductance * data.u0, 0)
    return conductance, conditional(data.on_dirichlet > 0, 0, boundary_flux)


def projected_boundary_values(data: Data, element: Element, tags: list[int]) -> Function:
    """Project u₀ of `data` into the traces of `element` on the parts `tags`; elsewhere it is 0."""
    mesh = data.mesh
    if not tags:
        return fd.Function(element.trace_space(mesh))
    quadrature = quadrature_for(data, element)
    on_these_parts = mesh.on_boundary(dict.fromkeys(tags, 1))
    u0 = conditional(on_these_parts > 0, data.u0, 0)
    # On a curved facet τ·n is a polynomial over ds/dŝ, and λ − u₀ must be orthogonal to that.
    weight = 1 if mesh.grid.curving is None else 1 / quadrature.measure(mesh.boundary_facets)
    return project_on_boundary(u0, element.trace_space(mesh), quadrature, weight)
