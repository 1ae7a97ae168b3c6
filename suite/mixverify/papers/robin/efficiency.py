"""Both sides of the four local bounds of Könnö, Schötzau and Stenberg, Proposition 5.2.

Π is the L² projection on each boundary facet, onto the normal traces of the fluxes.
"""

from dataclasses import dataclass, replace

import numpy as np
from ufl import conditional, dot, grad, jump

from mixverify._support.aliases import Expression, Floats, Function
from mixverify.darcy.defects import MAX_DEFECT
from mixverify.darcy.estimator import robin_defect, robin_indicators, unresolved_flux_data
from mixverify.darcy.interpolation import interpolate
from mixverify.darcy.solution import Solution
from mixverify.fem.norms import l2
from mixverify.fem.projection import project_on_boundary
from mixverify.fem.quadrature_rules import BOUNDARY_SURPLUS


@dataclass(frozen=True)
class LocalBounds:
    """The indicators of Proposition 5.2 and the terms of their bounds, as norms, not squares."""

    # On each cell:
    eta_cell: Floats  # η_{1,K}
    cell_bound: Floats  # ‖∇(u − u*_h)‖ + ‖σ − σ_h‖
    # On each interior facet:
    eta_interior: Floats  # η_E
    interior_bound: Floats  # ‖[u − u*_h]‖ / h_E^½
    # On each boundary facet with ε = 0:
    eta_dirichlet: Floats  # η_E
    dirichlet_bound: Floats  # ‖u − u*_h‖ / h_E^½
    # On each boundary facet with ε > 0:
    eta_robin: Floats  # η_E
    trace_term: Floats  # ε‖(σ_h − R_h σ)·n‖ / (ε + h_E)^½
    scalar_term: Floats  # ‖u − u*_h‖ / (ε + h_E)^½
    r1: Floats  # R₁ as printed: ‖(I − Π)u₀‖ / (ε + h_E)^½
    corrected_r1: Floats  # the same with u₀ − u in place of u₀
    r2: Floats  # R₂ = ε^½ ‖(σ − R_h σ)·n‖ + ε^½ ‖g − g_h‖

    def robin_bound(self, r1: Floats) -> Floats:
        """Return the bound of `eta_robin`, with `r1` as R₁: the printed or the corrected one."""
        return self.trace_term + self.scalar_term + np.minimum(r1, self.r2)

    def ratios(self) -> dict[str, Floats]:
        """Return each indicator over its bound, on each cell or facet of its kind.

        "robin" has the printed R₁, and "robin_corrected" the corrected one. "shortened" is a
        control: it drops ‖u − u*_h‖ from the latter, which leaves no bound.
        """
        shortened_bound = self.trace_term + np.minimum(self.corrected_r1, self.r2)
        return {
            "cell": self.eta_cell / self.cell_bound,
            "interior": self.eta_interior / self.interior_bound,
            "robin": self.eta_robin / self.robin_bound(self.r1),
            "robin_corrected": self.eta_robin / self.robin_bound(self.corrected_r1),
            "shortened": self.eta_robin / shortened_bound,
            "dirichlet": self.eta_dirichlet / self.dirichlet_bound,
        }


def local_bounds(solution: Solution, postprocessed: Function) -> LocalBounds:
    """Measure both sides of Proposition 5.2, for `solution` and its `postprocessed` scalar u*_h."""
    mesh, data, quadrature = solution.mesh, solution.data, solution.quadrature
    h_E, epsilon = mesh.facet_diameter, data.epsilon
    error, flux_error = data.u - postprocessed, data.sigma - solution.flux
    eta = {
        name: quadrature.contributions(form)
        for name, form in robin_indicators(solution, postprocessed).items()
    }
    terms = robin_terms(solution, postprocessed, data.sigma)
    r2 = _second_data_term(terms, solution)
    eta_boundary = np.sqrt(eta["boundary"].boundary)
    is_robin = _facet_norms(epsilon, solution) > 0
    squared_jumps = quadrature.contributions(jump(error) ** 2 / h_E("+") * mesh.dS).interior

    def on_cells(value: Expression) -> Floats:
        return np.sqrt(quadrature.contributions(l2(value, value, mesh)).cells)

    def on_robin_facets(value: Expression) -> Floats:
        return _facet_norms(value, solution)[is_robin]

    return LocalBounds(
        eta_cell=np.sqrt(eta["gradient"].cells),
        cell_bound=on_cells(grad(error)) + on_cells(flux_error),
        eta_interior=np.sqrt(eta["jump"].interior),
        interior_bound=np.sqrt(squared_jumps),
        eta_dirichlet=eta_boundary[~is_robin],
        dirichlet_bound=_facet_norms(error / h_E**0.5, solution)[~is_robin],
        eta_robin=eta_boundary[is_robin],
        trace_term=on_robin_facets(terms["trace_term"]),
        scalar_term=on_robin_facets(terms["scalar_term"]),
        r1=on_robin_facets(terms["r1"]),
        corrected_r1=on_robin_facets(terms["corrected_r1"]),
        r2=r2[is_robin],
    )


def robin_terms(
    solution: Solution, postprocessed: Function, sigma: Expression
) -> dict[str, Expression]:
    """Return the functions on the boundary whose L² norms are the terms of the third bound.

    The keys are those of `LocalBounds`, with "r2_flux" and "r2_data" for the two parts of R₂. Of
    the exact flux `sigma`, only the normal component on the boundary matters.
    """
    mesh, data, epsilon = solution.mesh, solution.data, solution.data.epsilon
    weight = (epsilon + mesh.facet_diameter) ** -0.5
    unresolved_g = unresolved_flux_data(data, solution.element)
    return {
        "trace_term": weight * _trace_error(solution, sigma),
        "scalar_term": weight * (data.u - postprocessed),
        "r1": weight * _unresolved(data.u0, solution),
        "corrected_r1": weight * _unresolved(data.u0 - data.u, solution),
        "r2_flux": epsilon**0.5 * _unresolved(dot(sigma, mesh.n), solution),
        "r2_data": epsilon**0.5 * unresolved_g,
    }


def _trace_error(solution: Solution, sigma: Expression) -> Expression:
    """Return ε(σ_h − R_h σ)·n on the boundary.

    For a large ε that product is round-off. There Π of the boundary condition gives it as
    ε(σ_h·n − g_h) − Π(u − u₀).
    """
    data, quadrature = solution.data, solution.quadrature
    richer = replace(quadrature, degree=quadrature.degree + BOUNDARY_SURPLUS)
    interpolant = interpolate(sigma, solution.element, richer)
    direct = data.epsilon * dot(solution.flux - interpolant, solution.mesh.n)
    gap = data.u - data.u0
    from_condition = robin_defect(solution) - gap + _unresolved(gap, solution)
    return conditional(data.epsilon <= 1, direct, from_condition)


def _second_data_term(terms: dict[str, Expression], solution: Solution) -> Floats:
    """Return R₂ on each boundary facet, from the `robin_terms` of `solution`."""
    data, epsilon = solution.data, solution.data.epsilon
    r2 = _facet_norms(terms["r2_flux"], solution) + _facet_norms(terms["r2_data"], solution)
    # Where g is a polynomial, R₂ is zero. Its round-off, times the root of ε, would be as large as
    # the other terms.
    size = _facet_norms((epsilon * dot(data.sigma, data.sigma)) ** 0.5, solution)
    r2[r2 <= MAX_DEFECT * size] = 0
    return r2


def _unresolved(value: Expression, solution: Solution) -> Expression:
    """Return (I − Π) `value`."""
    traces = solution.element.trace_space(solution.mesh)
    return value - project_on_boundary(value, traces, solution.quadrature)


def _facet_norms(value: Expression, solution: Solution) -> Floats:
    """Return the L² norm of `value` on each boundary facet."""
    return np.sqrt(solution.quadrature.contributions(value**2 * solution.mesh.ds).boundary)
