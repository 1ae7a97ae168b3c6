"""Best constants of those bounds of Könnö, Schötzau and Stenberg that have no norm of the load.

The method sees a solution only through u on the boundary and through R_h σ, since P_h f and g_h are
the divergence and the normal trace of R_h σ. So the data here are any continuous u, and any
discrete flux in the place of R_h σ. That covers every solution, and needs no reference solution.
For RT0 it adds only limits of solutions, since a thin layer changes R_h σ at will and u hardly.

Where the paper adds norms, their squares are added.
"""

from dataclasses import dataclass

from ufl import div, dot, grad

from mixverify._support.aliases import Expression, Form, Function, Space
from mixverify.darcy.elements import BDM, Element
from mixverify.darcy.estimator import robin_indicators
from mixverify.darcy.postprocessing import postprocess
from mixverify.darcy.problem import Condition, Problem
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.best_constant import BestConstant, best_constant
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.projection import project
from mixverify.papers.robin.efficiency import robin_terms
from mixverify.papers.robin.norms import robin_flux, robin_scalar, squared_energy

# The indicators of §7, which leaves out the two data terms.
RESIDUALS = ("gradient", "jump", "boundary")


@dataclass(frozen=True)
class AllSolutions:
    """Every u of this `degree` with every R_h σ of `element`, for one `epsilon` on all sides."""

    element: Element
    mesh: Mesh
    epsilon: float
    degree: int

    def solve(self, u: Function, flux: Function, g: Expression = None) -> Solution:
        """Solve for the exact scalar `u`, with the load and the outflow σ·n of `flux`.

        u₀ follows from `g` by (2.3). By default g = σ·n, and so u₀ = u.
        """
        outflow = dot(flux, self.mesh.n)
        if g is None:
            condition = Condition(self.epsilon, g=lambda x: outflow)
        else:
            u0 = u - self.epsilon * (outflow - g)
            condition = Condition(self.epsilon, u0=lambda x: u0, g=lambda x: g)
        problem = Problem("any solution", lambda x: u, source=lambda x: div(flux))
        return solve(problem.with_boundary(condition), self.element, self.mesh)

    def superconvergence(self, weighted: bool = True) -> BestConstant:
        """Return C of Proposition 3.6, with the worst (u, R_h σ).

        Unless `weighted`, the scalar norm on the left is that of ε = 0. That is a control.
        """

        def left(u: Function, interpolant: Function) -> Form:
            solution = self.solve(u, interpolant)
            projected = project(u, solution.scalar.function_space(), solution.quadrature)
            return self._distance(solution, interpolant, solution.scalar - projected, weighted)

        return best_constant(left, self._interpolation_error, self._spaces())

    def quasi_optimality(self, weighted: bool = True) -> BestConstant:
        """Return C of Theorem 4.4's first bound, with C before both terms.

        The data are (u, R_h σ, u*), and the supremum picks the u* of the infimum. `weighted` is as
        in `superconvergence`.
        """

        def left(u: Function, interpolant: Function, _: Function) -> Form:
            solution = self.solve(u, interpolant)
            return self._distance(solution, interpolant, u - postprocess(solution), weighted)

        def right(u: Function, interpolant: Function, rival: Function) -> Form:
            approximation = robin_scalar(u - rival, u - rival, self.mesh, self.epsilon)
            return self._interpolation_error(u, interpolant) + approximation

        rivals = self.mesh.polynomials(self.element.flux_order)
        return best_constant(left, right, [*self._spaces(), rivals])

    def efficiency(self) -> BestConstant:
        """Return the C with which the error bounds the three `RESIDUALS`, if u₀ = u."""

        def residuals(u: Function, interpolant: Function) -> Form:
            solution = self.solve(u, interpolant)
            indicators = robin_indicators(solution, postprocess(solution))
            return sum(indicators[name] for name in RESIDUALS)

        def error(u: Function, interpolant: Function) -> Form:
            solution = self.solve(u, interpolant)
            flux, scalar = solution.data.sigma - solution.flux, u - postprocess(solution)
            return squared_energy(flux, scalar, self.mesh, self.epsilon)

        return best_constant(residuals, error, self._spaces())

    def third_bound(self, **data_terms: float) -> BestConstant:
        """Return C of Proposition 5.2's third bound, summed over the boundary, for any u₀ and g.

        `data_terms` gives a factor to those of the `robin_terms` that stand for the minimum. The
        data are u, a flux that gives P_h f and a σ·n of the same degree as u, and g.
        """

        def indicator(u: Function, flux: Function, g: Function) -> Form:
            solution = self.solve(u, flux, g)
            return robin_indicators(solution, postprocess(solution))["boundary"]

        def bound(u: Function, flux: Function, g: Function) -> Form:
            solution = self.solve(u, flux, g)
            terms = robin_terms(solution, postprocess(solution), flux)
            factors = {"trace_term": 1, "scalar_term": 1, **data_terms}
            return sum((factors[name] * terms[name]) ** 2 * self.mesh.ds for name in factors)

        scalars, _ = self._spaces()
        rich = BDM(self.degree)
        spaces = [scalars, rich.flux_space(self.mesh), rich.trace_space(self.mesh)]
        return best_constant(indicator, bound, spaces)

    def _spaces(self) -> list[Space]:
        scalars = self.mesh.continuous_polynomials(self.degree)
        return [scalars, self.element.flux_space(self.mesh)]

    def _interpolation_error(self, u: Function, interpolant: Function) -> Form:
        error = -grad(u) - interpolant
        return l2(error, error, self.mesh)

    def _distance(
        self, solution: Solution, interpolant: Function, scalar: Expression, weighted: bool
    ) -> Form:
        """Return ⦀σ_h − R_h σ⦀² + ⦀`scalar`⦀²."""
        flux, epsilon = solution.flux - interpolant, self.epsilon
        scalar_part = robin_scalar(scalar, scalar, self.mesh, epsilon if weighted else 0)
        return robin_flux(flux, flux, self.mesh, epsilon) + scalar_part
