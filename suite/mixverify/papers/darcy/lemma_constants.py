"""The best constants of Lemmas 5.1 and 5.2 and Proposition 5.4 of Burman and Puppi. Serial.

The distance to the interpolants depends only on w = u − r_h u, and on ρ = p − Π_h p on Γ_N. For
RT_k on triangles, these w are dense in the L² fields that are orthogonal to P_{k−1}² on each cell,
and these ρ in L²(Γ_N). So w and ρ are the data here, as piecewise polynomials of some `degree`.

Each `term` on the left, "velocity" or "pressure", has its own constant, so that neither hides the
other. The `pressure_norm` has the given `neumann_weight`.
"""

import firedrake as fd
from ufl import as_vector, dot

from mixverify._support.aliases import Expression, Form, Function
from mixverify.darcy.elements import RT
from mixverify.darcy.formulations import Formulation
from mixverify.darcy.interpolation import interpolate
from mixverify.fem.best_constant import BestConstant, best_constant
from mixverify.fem.norms import h1, l2
from mixverify.fem.projection import project
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.tape import solve_linear
from mixverify.papers.darcy.norms import pressure_norm, velocity_norm


def distance_squares(
    forms: Formulation, neumann_weight: float, w: Expression, rho: Expression | None = None
) -> dict[str, Form]:
    """Return the square of each term on the left of (32) or (36), for these interpolation errors.

    u_h − r_h u and p_h − Π_h p solve the equations of `forms` for the load (w, v) − ⟨ρ, v·n⟩, whose
    second term is on Γ_N. That is (34) with (35). The penalty method has no ρ.
    """
    data, element, mesh = forms.data, forms.element, forms.mesh
    fluxes, scalars = element.flux_space(mesh), element.scalar_space(mesh)
    sigma, u = fd.Function(fluxes), fd.Function(scalars)
    tau, v = fd.TestFunction(fluxes), fd.TestFunction(scalars)
    load = l2(w, tau, mesh)
    if rho is not None:
        load -= data.on_neumann * rho * dot(tau, mesh.n) * mesh.ds
    darcys_law = forms.a(sigma, tau) - forms.b(tau, u) - load
    solve_linear([darcys_law, forms.b(sigma, v, forms.m)], [sigma, u])
    return {
        "velocity": velocity_norm(sigma, sigma, data, epsilon=1 / forms.gamma),
        "pressure": pressure_norm(u, u, data, neumann_weight),
    }


def nitsche_constant(
    forms: Formulation, term: str, degree: int, neumann_weight: float = 0
) -> BestConstant:
    """Return the best C for a term of (32), with the worst (w₁, w₂, ρ). Γ_D must not be empty.

    The right side is (‖w‖² + h ‖ρ‖²)^½, with the norm of ρ on the whole of Γ_N. That is at most the
    printed side, which sums the norms on the facets.
    """
    mesh = forms.mesh

    def left(w_1: Function, w_2: Function, rho: Function) -> Form:
        return distance_squares(forms, neumann_weight, _without_moments(forms, w_1, w_2), rho)[term]

    def right(w_1: Function, w_2: Function, rho: Function) -> Form:
        on_neumann = fd.Constant(mesh.h) * forms.data.on_neumann * rho**2 * mesh.ds
        return l2(w_1, w_1, mesh) + l2(w_2, w_2, mesh) + on_neumann

    return best_constant(left, right, [mesh.polynomials(degree)] * 3)


def penalty_constant(
    forms: Formulation, term: str, degree: int, neumann_weight: float
) -> BestConstant:
    """Return the best C for a term of (36), with the worst (w₁, w₂)."""
    mesh = forms.mesh

    def left(w_1: Function, w_2: Function) -> Form:
        return distance_squares(forms, neumann_weight, _without_moments(forms, w_1, w_2))[term]

    def right(w_1: Function, w_2: Function) -> Form:
        return l2(w_1, w_1, mesh) + l2(w_2, w_2, mesh)

    return best_constant(left, right, [mesh.polynomials(degree)] * 2)


def lowest_order_constant(
    forms: Formulation, term: str, degree: int, neumann_weight: float
) -> BestConstant:
    """Return the best C for a term of (39) with s = 0, and the worst continuous (u₁, u₂)."""
    mesh = forms.mesh
    fluxes, h = RT(degree).flux_space(mesh), fd.Constant(mesh.h)

    def left(u_1: Function, u_2: Function) -> Form:
        # `interpolate` can be followed only from an H(div) space. This one holds u exactly.
        u = fd.Function(fluxes)
        solve_linear([l2(u - as_vector([u_1, u_2]), fd.TestFunction(fluxes), mesh)], [u])
        w = u - interpolate(u, forms.element, Quadrature(mesh, 2 * degree))
        return distance_squares(forms, neumann_weight, w)[term]

    def right(u_1: Function, u_2: Function) -> Form:
        return h1(h * u_1, h * u_1, mesh) + h1(h * u_2, h * u_2, mesh)

    return best_constant(left, right, [mesh.continuous_polynomials(degree)] * 2)


def _without_moments(forms: Formulation, *components: Function) -> Expression:
    """Return the field with these `components`, less its projection onto P_{k−1}².

    That only lowers its norm, so the right side of a bound may keep the norm of the components.
    """
    mesh, k = forms.mesh, forms.element.order
    if k == 0:
        return as_vector(components)
    quadrature = Quadrature(mesh, components[0].ufl_element().degree() + k)
    return as_vector([w - project(w, mesh.polynomials(k - 1), quadrature) for w in components])
