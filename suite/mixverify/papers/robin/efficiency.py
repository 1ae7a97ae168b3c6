"""Both sides of the four local bounds of Könnö, Schötzau and Stenberg, Proposition 5.2."""

from dataclasses import dataclass, replace

import numpy as np
from ufl import conditional, dot, grad, jump

from mixverify._support.aliases import Expression, Floats, Function
from mixverify.darcy.defects import LARGEST_DEFECT
from mixverify.darcy.estimator import robin_defect, robin_indicators, unresolved_flux_data
from mixverify.darcy.interpolation import interpolate
from mixverify.darcy.solution import Solution
from mixverify.fem.norms import l2
from mixverify.fem.projection import project_on_boundary
from mixverify.fem.quadrature_rules import BOUNDARY_SURPLUS


@dataclass(frozen=True)
class LocalBounds:
    """Each indicator and the terms of its bound, on each cell or facet of its kind."""

    eta_cell: Floats
    cell_bound: Floats
    eta_interior: Floats
    interior_bound: Floats
    eta_dirichlet: Floats
    dirichlet_bound: Floats
    eta_robin: Floats
    trace_term: Floats  # ε‖(σ_h − R_h σ)·n‖ / (ε + h_E)^½
    scalar_term: Floats  # ‖u − u*‖ / (ε + h_E)^½
    r1: Floats  # as printed, with (I − Π)u₀
    corrected_r1: Floats  # with (I − Π)(u₀ − u)
    r2: Floats

    def robin_bound(self, r1: Floats) -> Floats:
        return self.trace_term + self.scalar_term + np.minimum(r1, self.r2)

    def ratios(self) -> dict[str, Floats]:
        """Each indicator over its bound. "shortened" drops ‖u − u*‖, which leaves no bound."""
        return {
            "cell": self.eta_cell / self.cell_bound,
            "interior": self.eta_interior / self.interior_bound,
            "robin": self.eta_robin / self.robin_bound(self.r1),
            "robin_corrected": self.eta_robin / self.robin_bound(self.corrected_r1),
            "shortened": self.eta_robin
            / (self.trace_term + np.minimum(self.corrected_r1, self.r2)),
            "dirichlet": self.eta_dirichlet / self.dirichlet_bound,
        }


def local_bounds(solution: Solution, postprocessed: Function) -> LocalBounds:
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

    eta = {
        name: quadrature.contributions(form)
        for name, form in robin_indicators(solution, postprocessed).items()
    }
    weight = (epsilon + h_E) ** -0.5
    # For a large ε, ε(σ_h − R_h σ)·n is round-off; Π of the boundary condition gives it as ε(σ_h·n − g_h) − Π(u − u₀).
    direct = epsilon * dot(solution.flux - interpolate(data.sigma, solution.element, richer), n)
    trace = conditional(
        epsilon <= 1,
        direct,
        robin_defect(solution) - (data.u - data.u0) + unresolved(data.u - data.u0),
    )
    unresolved_g = unresolved_flux_data(data, solution.element)
    r2 = on_boundary(epsilon**0.5 * unresolved(dot(data.sigma, n))) + on_boundary(
        epsilon**0.5 * unresolved_g
    )
    # Where g is a polynomial, R₂ is zero. Its round-off, times the root of ε, would be as large as the other terms.
    r2[r2 <= LARGEST_DEFECT * on_boundary((epsilon * dot(data.sigma, data.sigma)) ** 0.5)] = 0
    boundary, is_robin = np.sqrt(eta["boundary"].boundary), on_boundary(epsilon) > 0
    return LocalBounds(
        eta_cell=np.sqrt(eta["gradient"].cells),
        cell_bound=on_cells(grad(error)) + on_cells(flux_error),
        eta_interior=np.sqrt(eta["jump"].interior),
        interior_bound=np.sqrt(
            quadrature.contributions(jump(error) ** 2 / h_E("+") * mesh.dS).interior
        ),
        eta_dirichlet=boundary[~is_robin],
        dirichlet_bound=on_boundary(error / h_E**0.5)[~is_robin],
        eta_robin=boundary[is_robin],
        trace_term=on_boundary(weight * trace)[is_robin],
        scalar_term=on_boundary(weight * error)[is_robin],
        r1=on_boundary(weight * unresolved(data.u0))[is_robin],
        corrected_r1=on_boundary(weight * unresolved(data.u0 - data.u))[is_robin],
        r2=r2[is_robin],
    )
