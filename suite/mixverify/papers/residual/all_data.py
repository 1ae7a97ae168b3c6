"""The two sides of the note's bounds as functions of the data, for `best_constant`. Serial."""

import math
from dataclasses import dataclass, replace

import firedrake as fd
from ufl import grad

from mixverify._support.aliases import Expression, Form, Space
from mixverify.darcy.elements import RT, Element
from mixverify.darcy.problem import DIRICHLET, Condition, Problem
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.tape import solve_linear
from mixverify.papers.residual.estimator import natural_error, unresolved_neumann_data


@dataclass(frozen=True)
class AnyData:
    """Problem (1) or (41) on a mesh, for any load and boundary datum of one degree.

    The methods take one function for each of the `spaces`.

    Attributes
    ----------
    element : Element
        The method.
    mesh : Mesh
        Its mesh.
    degree : int
        That of the data on each cell and edge. RT of the next order stands in for the exact
        solution.
    neumann : tuple of str
        The parts of Γ_N. If there are any, the boundary datum is the outward flux −g_N there, and u
        vanishes on the others. If not, it is the Dirichlet datum g.
    """

    element: Element
    mesh: Mesh
    degree: int
    neumann: tuple[str, ...] = ()

    @property
    def spaces(self) -> list[Space]:
        """The space of the load, and that whose traces are the boundary data."""
        loads = self.mesh.polynomials(self.degree)
        return [loads, loads if self.neumann else self.mesh.continuous_polynomials(self.degree)]

    def problem(self, f: Expression, datum: Expression = 0) -> Problem:
        """Return the problem with the load `f` and this boundary `datum`."""
        problem = Problem("any data", source=lambda x: f)
        if not self.neumann:
            return problem.with_boundary(Condition(0, u0=lambda x: datum))
        condition = Condition(math.inf, g=lambda x: datum)
        return problem.with_boundary(DIRICHLET, dict.fromkeys(self.neumann, condition))

    def solution(self, f: Expression, datum: Expression = 0) -> Solution:
        """Return the discrete solution, of (6) or of (47) with the lifting added."""
        return solve(self.problem(f, datum), self.element, self.mesh)

    def exact(self, f: Expression, datum: Expression = 0) -> Solution:
        """Return the solution that stands in for the exact one."""
        return solve(self.problem(f, datum), RT(self.degree + 1), self.mesh)

    def error(self, solution: Solution, f: Expression, datum: Expression = 0) -> dict[str, Form]:
        """Return the terms of the `natural_error` of `solution`, taken as one for these data."""
        exact = self.exact(f, datum)
        known = Problem("known", lambda x: exact.scalar, lambda x: exact.flux, source=lambda x: f)
        return natural_error(replace(solution, data=known.on(self.mesh)))


def neumann_data_square(solution: Solution, degree: int) -> Form:
    """Return the square of `neumann_data_norm`, as the energy of a Riesz representative."""
    mesh = solution.mesh
    space = mesh.continuous_polynomials(degree)
    w, v = fd.Function(space), fd.TestFunction(space)
    dirichlet = space.boundary_nodes(tuple(solution.data.tags(lambda epsilon: epsilon == 0)))
    residual = l2(grad(w), grad(v), mesh) - unresolved_neumann_data(solution) * v * mesh.ds
    solve_linear([residual], [w], zero_at={w: dirichlet})
    return l2(grad(w), grad(w), mesh)
