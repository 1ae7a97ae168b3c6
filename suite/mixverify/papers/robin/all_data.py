"""Best constants of the reliability of Könnö, Schötzau and Stenberg, §5.2, and of its three steps.

The data are u₀ and a field ρ, with f = div ρ and g = ρ·n. That leaves out only a constant in g,
which adds ε times itself to u and changes no error, but whose round-off would swamp the rest. A
solution of higher degree than the data stands for the exact one.

Where the paper adds norms, their squares are added.
"""

from dataclasses import dataclass
from functools import cached_property

from ufl import div, dot

from mixverify._support.aliases import Expression, Form, Function, Space
from mixverify.darcy.elements import RT, Element
from mixverify.darcy.estimator import robin_indicators, unresolved_flux_data
from mixverify.darcy.interpolation import interpolate
from mixverify.darcy.postprocessing import postprocess
from mixverify.darcy.problem import Condition, Problem
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.best_constant import BestConstant, best_constant
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.uniform import refine_uniformly
from mixverify.fem.norms import l2_norm
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.transfer import transfer
from mixverify.papers.robin.norms import robin_scalar, squared_energy


@dataclass(frozen=True)
class AllData:
    """All f, u₀ and g of this `degree` for `element` on `mesh`, with one `epsilon` on all sides."""

    element: Element
    mesh: Mesh
    epsilon: float
    degree: int

    def problem(self, f: Expression, u0: Expression, g: Expression) -> Problem:
        """Return the problem with these data."""
        condition = Condition(self.epsilon, u0=lambda x: u0, g=lambda x: g)
        problem = Problem("any data", source=lambda x: f, least_degree=2 * self.degree)
        return problem.with_boundary(condition)

    def reference(self, problem: Problem, mesh: Mesh) -> Solution:
        """Return what stands for the exact solution of `problem` on `mesh`."""
        return solve(problem, RT(self.degree + 1), mesh)

    def reliability(self) -> BestConstant:
        """Return C of (5.4) without the saturation assumption, with the worst (ρ, u₀)."""

        def problem(rho: Function, u0: Function) -> Problem:
            return self.problem(div(rho), u0, dot(rho, self.mesh.n))

        return best_constant(
            lambda *data: self._error(problem(*data), self.mesh),
            lambda *data: self._estimator(problem(*data)),
            [RT(self.degree).flux_space(self.mesh), self._values()],
        )

    def change_of_solution(self, g: Function, projected: bool = True) -> Solution:
        """Return (σ − σ̃, u − ũ) of (5.5) for this `g`. Unless `projected`, g_h is zero."""
        return self.reference(self.problem(0, 0, self._defect(g, projected)), self.mesh)

    def perturbation(self, projected: bool = True) -> BestConstant:
        """Return C of (5.5) with η_g on the right, with the worst g. It needs ε > 0.

        Unless `projected`, g_h is zero on both sides. That is a control.
        """

        def change(g: Function) -> Form:
            w = self.change_of_solution(g, projected)
            return squared_energy(w.flux, w.scalar, self.mesh, self.epsilon)

        def indicator(g: Function) -> Form:
            if not projected:
                return self.mesh.facet_diameter * g**2 * self.mesh.ds
            solution = solve(self.problem(0, 0, g), self.element, self.mesh)
            return robin_indicators(solution, solution.scalar)["flux_data"]

        return best_constant(change, indicator, RT(self.degree).trace_space(self.mesh))

    def refinement(self) -> BestConstant:
        """Return C of (5.6), with the worst (ρ, u₀).

        Both solutions are discrete, so u₀ may jump even where ε = 0.
        """

        def change(*data: Function) -> Form:
            coarse = solve(self._perturbed(*data), self.element, self.mesh)
            fine = solve(self._perturbed_on_fine(*data), self.element, self._fine)
            flux = fine.flux - self._refined(coarse.flux)
            scalar = postprocess(fine) - self._refined(postprocess(coarse))
            return squared_energy(flux, scalar, self._fine, self.epsilon)

        return best_constant(
            change,
            lambda *data: self._estimator(self._perturbed(*data)),
            [RT(self.degree).flux_space(self.mesh), self.mesh.polynomials(self.degree)],
        )

    def saturation(self) -> BestConstant:
        """Return β of Assumption 5.4 for all data that the method resolves, with the worst ρ.

        So ρ is a discrete flux and u₀ = 0, and `degree` only sets that of the reference solution.
        """
        return best_constant(
            lambda rho: self._error(self._perturbed_on_fine(rho), self._fine),
            lambda rho: self._error(self._perturbed(rho), self.mesh),
            self.element.flux_space(self.mesh),
        )

    def reduction(self, problem: Problem) -> float:
        """Return the β of one `problem` with g = g_h, with the sums of norms of Assumption 5.4."""

        def error(mesh: Mesh) -> float:
            flux, scalar = self._differences(problem, mesh)
            rule = Quadrature(mesh, 2 * self.degree + 4)
            return l2_norm(flux, rule) + rule.norm(robin_scalar(scalar, scalar, mesh, self.epsilon))

        return error(self._fine) / error(self.mesh)

    @cached_property
    def _fine(self) -> Mesh:
        return Mesh(refine_uniformly(self.mesh.grid))

    def _refined(self, function: Function) -> Function:
        return transfer(function, self.mesh, self._fine)

    def _values(self) -> Space:
        """Return the space of u₀. With a jump in it, a Dirichlet problem has no finite energy."""
        if self.epsilon > 0:
            return self.mesh.polynomials(self.degree)
        return self.mesh.continuous_polynomials(self.degree)

    def _defect(self, g: Function, projected: bool) -> Expression:
        data = self.problem(0, 0, g).on(self.mesh)
        return unresolved_flux_data(data, self.element) if projected else g

    def _interpolant(self, rho: Function) -> Function:
        """Return R_h ρ, whose normal trace is g_h."""
        return interpolate(rho, self.element, Quadrature(self.mesh, 2 * self.degree + 2))

    def _perturbed(self, rho: Function, u0: Expression = 0) -> Problem:
        """Return the problem (5.3), which has g_h for g."""
        return self.problem(div(rho), u0, dot(self._interpolant(rho), self.mesh.n))

    def _perturbed_on_fine(self, rho: Function, u0: Function = None) -> Problem:
        """Return the same problem on the refined mesh."""
        g_h = dot(self._refined(self._interpolant(rho)), self._fine.n)
        return self.problem(div(self._refined(rho)), 0 if u0 is None else self._refined(u0), g_h)

    def _differences(self, problem: Problem, mesh: Mesh) -> tuple[Expression, Expression]:
        """Return σ − σ_h and u − u*_h."""
        exact, solution = self.reference(problem, mesh), solve(problem, self.element, mesh)
        return exact.flux - solution.flux, exact.scalar - postprocess(solution)

    def _error(self, problem: Problem, mesh: Mesh) -> Form:
        return squared_energy(*self._differences(problem, mesh), mesh, self.epsilon)

    def _estimator(self, problem: Problem) -> Form:
        solution = solve(problem, self.element, self.mesh)
        return sum(robin_indicators(solution, postprocess(solution)).values())
