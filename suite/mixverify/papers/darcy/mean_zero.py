"""The penalty method (20) in the paper's own space for Γ_N = Γ, where pressures and their tests have mean zero."""

from dataclasses import replace

import firedrake as fd

from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Penalty
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.meshes.mesh import Mesh


def solve_with_mean_zero(problem: Problem, element: Element, mesh: Mesh) -> Solution:
    """Without the constant test function, div u_h = Π_h g + c, and c is such that p_h has mean zero.

    The solution is affine in c, so those for c = 0 and c = 1 give it.
    """

    def with_surplus(c: float) -> Solution:
        return solve(
            replace(problem, source=lambda _: problem.on(mesh).f + fd.Constant(c)),
            element,
            mesh,
            Penalty(),
        )

    first, second = with_surplus(0), with_surplus(1)
    means = [solution.quadrature.mean(solution.scalar) for solution in (first, second)]
    c = means[0] / (means[0] - means[1])
    for ours, other in ((first.flux, second.flux), (first.scalar, second.scalar)):
        ours.dat.data[:] += c * (other.dat.data_ro - ours.dat.data_ro)
    return Solution(problem.on(mesh), element, first.flux, first.scalar)
