"""Both sides of the bounds of Könnö, Schötzau and Stenberg that compare a solution with interpolants."""

from dataclasses import replace

import numpy as np
from ufl import conditional, dot, grad, jump

from mixverify.aliases import Expression, Function
from mixverify.discretisation.grid import Floats
from mixverify.discretisation.rules import BOUNDARY_SURPLUS
from mixverify.measure.errors import l2_norm
from mixverify.measure.inner_products import l2
from mixverify.methods.solution import Solution
from mixverify.methods.systems import lifting
from mixverify.operators.interpolation import interpolate
from mixverify.operators.projection import project, project_on_boundary
from mixverify.papers.robin.estimator import robin_defect, robin_indicators
from mixverify.papers.robin.norms import robin_flux, robin_scalar


def distance_to_interpolants(solution: Solution) -> dict[str, float]:
    """Proposition 3.6: ⦀σ_h − R_h σ⦀ + ⦀u_h − P_h u⦀ on the left, and ‖σ − R_h σ‖ on the right. Needs g = σ·n."""
    mesh, data, quadrature = solution.mesh, solution.data, solution.quadrature
    interpolant = interpolate(data.sigma, solution.element, quadrature)
    flux = solution.flux - interpolant
    scalar = solution.scalar - project(data.u, solution.scalar.function_space(), quadrature)
    # ε‖(σ_h − R_h σ)·n‖², written so that ε does not multiply round-off: R_h σ·n is g_h.
    weighted_trace = conditional(data.epsilon > 0, robin_defect(solution) ** 2 / data.epsilon, 0) * mesh.ds
    flux_distance = quadrature.norm(robin_flux(flux, flux, mesh, 0) + weighted_trace)
    scalar_distance = quadrature.norm(robin_scalar(scalar, scalar, mesh, data.epsilon))
    return {
        "interpolant_distance": flux_distance + scalar_distance,
        "interpolation_error": l2_norm(data.sigma - interpolant, quadrature),
    }


def efficiency_ratios(solution: Solution, postprocessed: Function) -> dict[str, Floats]:
    """Proposition 5.2: each indicator over its bound, on each cell or facet.

    "robin" has R₁ as printed, with u₀ − Π u₀; "robin_corrected" has (I − Π)(u₀ − u) in its place. "shortened"
    then drops ‖u − u*‖, which leaves no bound.
    """
    mesh, data, n = solution.mesh, solution.data, solution.mesh.n
    quadrature, h_E, epsilon = solution.quadrature, mesh.facet_diameter, data.epsilon
    error, flux_error = data.u - postprocessed, data.sigma - solution.flux

    richer = replace(quadrature, degree=quadrature.degree + BOUNDARY_SURPLUS)

    def on_cells(value: Expression) -> Floats:
        return np.sqrt(quadrature.contributions(l2(value, value, mesh)).cells)

    def on_boundary(value: Expression) -> Floats:
        return np.sqrt(quadrature.contributions(value**2 * mesh.ds).boundary)

    def unresolved(value: Expression) -> Expression:
        return value - project_on_boundary(value, solution.element.trace_space(mesh), quadrature)

    eta = {name: quadrature.contributions(form) for name, form in robin_indicators(solution, postprocessed).items()}
    weight = (epsilon + h_E) ** -0.5
    # For a large ε, ε(σ_h − R_h σ)·n is round-off; Π of the boundary condition gives it as ε(σ_h·n − g_h) − Π(u − u₀).
    direct = epsilon * dot(solution.flux - interpolate(data.sigma, solution.element, richer), n)
    trace = conditional(
        epsilon <= 1, direct, robin_defect(solution) - (data.u - data.u0) + unresolved(data.u - data.u0)
    )
    leading = on_boundary(weight * trace) + on_boundary(weight * error)
    r1, corrected_r1 = on_boundary(weight * unresolved(data.u0)), on_boundary(weight * unresolved(data.u0 - data.u))
    g_h = dot(lifting(data, solution.element), n)
    r2 = on_boundary(epsilon**0.5 * unresolved(dot(data.sigma, n))) + on_boundary(epsilon**0.5 * (data.g - g_h))
    boundary, is_robin = np.sqrt(eta["boundary"].boundary), on_boundary(epsilon) > 0
    jumps = quadrature.contributions(jump(error) ** 2 / h_E("+") * mesh.dS).interior
    return {
        "cell": np.sqrt(eta["gradient"].cells) / (on_cells(grad(error)) + on_cells(flux_error)),
        "interior": np.sqrt(eta["jump"].interior / jumps),
        "robin": (boundary / (leading + np.minimum(r1, r2)))[is_robin],
        "robin_corrected": (boundary / (leading + np.minimum(corrected_r1, r2)))[is_robin],
        "shortened": boundary[is_robin] / (on_boundary(weight * trace) + np.minimum(corrected_r1, r2))[is_robin],
        "dirichlet": (boundary / on_boundary(error / h_E**0.5))[~is_robin],
    }
