"""The error and the estimators of the note by Bustinza and co-authors, as forms to integrate. For −Δu = f in the plane.

The note's σ_h + σ_gN is `solution.flux`, and its g_N is −g.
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

# η_T sums over the edges of T, so an interior edge counts in full for both of its triangles.
BOTH_TRIANGLES = 2


def natural_error(solution: Solution) -> dict[str, Form]:
    """The three squared terms of ‖(σ − σ_h, u − u_h)‖_Σ, the norm of H(div) × L²."""
    data = solution.data
    errors = {
        "flux": data.sigma - solution.flux,
        "divergence": data.f - div(solution.flux),
        "scalar": data.u - solution.scalar,
    }
    return {name: l2(error, error, solution.mesh) for name, error in errors.items()}


def dirichlet_indicators(solution: Solution) -> dict[str, Form]:
    """The six squared terms of η in (22)."""
    mesh, data = solution.mesh, solution.data
    return _interior_indicators(solution) | {
        "trace": mesh.facet_diameter * (data.u0 - solution.scalar) ** 2 * mesh.ds
    }


def mixed_indicators(solution: Solution) -> dict[str, Form]:
    """The seven squared terms of η̃ in (58). Without "neumann" they are those of η̄ in (55)."""
    mesh = solution.mesh
    return _interior_indicators(solution) | {
        "tangential": tangential_indicator(solution),
        "neumann": mesh.facet_diameter * unresolved_neumann_data(solution) ** 2 * mesh.ds,
    }


def residual_indicators(solution: Solution) -> dict[str, Form]:
    """Those of (58) if the boundary has a Neumann part, and else those of (22)."""
    if solution.data.tags(lambda epsilon: 0 < epsilon < math.inf):
        raise InputError(
            "the residual estimator has no term for a Robin condition; use robin_estimator"
        )
    has_neumann_part = solution.data.tags(lambda epsilon: epsilon > 0)
    return mixed_indicators(solution) if has_neumann_part else dirichlet_indicators(solution)


def residual_estimator(solution: Solution) -> Floats:
    """η_T² for each cell of the grid."""
    return cell_indicators(sum(residual_indicators(solution).values()), solution.quadrature)


def tangential_indicator(solution: Solution) -> Form:
    """h_e ‖σ_h·t + ∂u₀/∂t‖² on the Dirichlet part. (55) has it with u₀ = 0, and (22) lacks it."""
    mesh, data = solution.mesh, solution.data
    defect = solution.flux + grad(data.u0) if ufl.domain.extract_domains(data.u0) else solution.flux
    return (
        mesh.facet_diameter
        * conditional(data.on_dirichlet > 0, _along(defect, mesh.n), 0) ** 2
        * mesh.ds
    )


def unresolved_neumann_data(solution: Solution) -> Expression:
    """g − π_r g on the Neumann part, and 0 elsewhere."""
    data = solution.data
    return conditional(
        data.on_neumann > 0, data.g - dot(lifting(data, solution.element), solution.mesh.n), 0
    )


def _interior_indicators(solution: Solution) -> dict[str, Form]:
    """The five terms that (22) and (55) share."""
    mesh, sigma_h, u_h = solution.mesh, solution.flux, solution.scalar
    h_T, h_e = mesh.cell_diameter, mesh.facet_diameter("+")
    load = solution.data.f - div(sigma_h)
    gradient = h_T * (sigma_h + grad(u_h))
    rotation = h_T * (sigma_h[1].dx(0) - sigma_h[0].dx(1))
    return {
        "load": l2(load, load, mesh),
        "gradient": l2(gradient, gradient, mesh),
        "rotation": l2(rotation, rotation, mesh),
        "scalar_jump": BOTH_TRIANGLES * h_e * jump(u_h) ** 2 * mesh.dS,
        "flux_jump": BOTH_TRIANGLES * h_e * _along(jump(sigma_h), mesh.n("+")) ** 2 * mesh.dS,
    }


def _along(vector: Expression, n: Expression) -> Expression:
    """vector·t, where t = (−n₂, n₁)."""
    return vector[1] * n[0] - vector[0] * n[1]
