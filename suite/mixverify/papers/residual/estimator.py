"""The error and the estimators of the note by Bustinza and co-authors, as forms to integrate.

They are for −Δu = f in the plane. The note's σ_h + σ_gN is `solution.flux`, and its g_N is −g.
"""

import math

import ufl
from ufl import conditional, div, dot, grad, jump

from mixverify._support.aliases import Expression, Floats, Form
from mixverify._support.exceptions import InputError
from mixverify.darcy.adaptive_study import cell_indicators
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.systems import lifting
from mixverify.fem.norms import l2
from mixverify.fem.projection import project_on_boundary

# η_T sums over the edges of T, so an interior edge counts in full for both of its triangles.
TRIANGLES_PER_EDGE = 2


def natural_error(solution: Solution) -> dict[str, Form]:
    """Return the three squared terms of the error of `solution` in the norm of Σ = H(div) × L².

    They are "flux", ‖σ − σ_h‖²; "divergence", ‖f − div σ_h‖²; and "scalar", ‖u − u_h‖².
    """
    data = solution.data
    errors = {
        "flux": data.sigma - solution.flux,
        "divergence": data.f - div(solution.flux),
        "scalar": data.u - solution.scalar,
    }
    return {name: l2(error, error, solution.mesh) for name, error in errors.items()}


def dirichlet_indicators(solution: Solution) -> dict[str, Form]:
    """Return the six squared terms of η (22), for a `solution` with Dirichlet data.

    - "load": ‖f − div σ_h‖²;
    - "gradient" and "rotation": h_T² ‖σ_h + ∇u_h‖² and h_T² ‖rot σ_h‖²;
    - "scalar_jump" and "flux_jump": h_e ‖[u_h]‖² and h_e ‖[σ_h·t]‖², twice for each interior edge;
    - "trace": h_e ‖u₀ − u_h‖² on the boundary.
    """
    mesh, data = solution.mesh, solution.data
    return _interior_indicators(solution) | {
        "trace": mesh.facet_diameter * (data.u0 - solution.scalar) ** 2 * mesh.ds
    }


def mixed_indicators(solution: Solution) -> dict[str, Form]:
    """Return the seven squared terms of η̃ (58), for a `solution` with a Neumann part.

    Five are those of `dirichlet_indicators`. In place of "trace" there are "tangential", from
    `tangential_indicator`, and "neumann", h_e ‖g − π_r g‖² on Γ_N. Without the last, they are the
    terms of η̄ (55).
    """
    mesh = solution.mesh
    return _interior_indicators(solution) | {
        "tangential": tangential_indicator(solution),
        "neumann": mesh.facet_diameter * unresolved_neumann_data(solution) ** 2 * mesh.ds,
    }


def residual_indicators(solution: Solution) -> dict[str, Form]:
    """Return the squared terms of (58) if `solution` has a Neumann part, and else those of (22).

    A Robin condition raises `InputError`.
    """
    if solution.data.tags(lambda epsilon: 0 < epsilon < math.inf):
        raise InputError(
            "the residual estimator has no term for a Robin condition; use error_indicators"
        )
    neumann = solution.data.tags(lambda epsilon: epsilon > 0)
    return mixed_indicators(solution) if neumann else dirichlet_indicators(solution)


def residual_estimator(solution: Solution) -> Floats:
    """Return η_T² of (22) or (58) for each cell of the grid of `solution`, as `adapt` needs it."""
    return cell_indicators(sum(residual_indicators(solution).values()), solution.quadrature)


def tangential_indicator(solution: Solution) -> Form:
    """Return the form h_e ‖σ_h·t + ∂u₀/∂t‖² on the Dirichlet part of `solution`.

    (55) has this term with u₀ = 0, and (22) lacks it.
    """
    mesh, data = solution.mesh, solution.data
    residual = solution.flux
    if ufl.domain.extract_domains(data.u0):  # UFL takes no gradient of a bare number
        residual = solution.flux + grad(data.u0)
    on_dirichlet = conditional(data.on_dirichlet > 0, _tangential(residual, mesh.n), 0)
    return mesh.facet_diameter * on_dirichlet**2 * mesh.ds


def tangential_oscillation(solution: Solution) -> Form:
    """Return the form h_e ‖∂u₀/∂t − π_r ∂u₀/∂t‖² on the boundary of `solution`.

    It is the part of `tangential_indicator` that the error does not bound.
    """
    mesh = solution.mesh
    slope = _tangential(grad(solution.data.u0), mesh.n)
    resolved = project_on_boundary(slope, solution.element.flux_space(mesh), solution.quadrature)
    return mesh.facet_diameter * (slope - dot(resolved, mesh.n)) ** 2 * mesh.ds


def unresolved_neumann_data(solution: Solution) -> Expression:
    """Return g − π_r g on the Neumann part of `solution`, and 0 on the rest of the boundary.

    π_r g is the projection of g onto the normal traces of the fluxes: that of the lifting of g.
    """
    data = solution.data
    unresolved = data.g - dot(lifting(data, solution.element), solution.mesh.n)
    return conditional(data.on_neumann > 0, unresolved, 0)


def _interior_indicators(solution: Solution) -> dict[str, Form]:
    """Return the five terms that (22) and (55) share."""
    mesh, sigma_h, u_h = solution.mesh, solution.flux, solution.scalar
    h_T, h_e = mesh.cell_diameter, mesh.facet_diameter("+")
    load = solution.data.f - div(sigma_h)
    gradient = h_T * (sigma_h + grad(u_h))
    rotation = h_T * (sigma_h[1].dx(0) - sigma_h[0].dx(1))
    flux_jump = _tangential(jump(sigma_h), mesh.n("+"))
    return {
        "load": l2(load, load, mesh),
        "gradient": l2(gradient, gradient, mesh),
        "rotation": l2(rotation, rotation, mesh),
        "scalar_jump": TRIANGLES_PER_EDGE * h_e * jump(u_h) ** 2 * mesh.dS,
        "flux_jump": TRIANGLES_PER_EDGE * h_e * flux_jump**2 * mesh.dS,
    }


def _tangential(vector: Expression, n: Expression) -> Expression:
    """Return vector·t, where t = (−n₂, n₁)."""
    return vector[1] * n[0] - vector[0] * n[1]
