"""The penalty method (20) of Burman and Puppi, in their own pressure space for Γ_N = Γ."""

from dataclasses import replace

import firedrake as fd

from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Penalty
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.meshes.mesh import Mesh


def solve_with_mean_zero(problem: Problem, element: Element, mesh: Mesh) -> Solution:
    """Solve a pure Neumann `problem` by (20), with trial and test pressures of mean zero.

    Without the constant test function, div u_h = Π_h g + c, and c is such that p_h has mean zero.
    The solution is affine in c, so two ordinary solves, for c = 0 and c = 1, give it.
    """

    def solve_with_source_raised_by(c: float) -> Solution:
        raised = replace(problem, source=lambda _: problem.on(mesh).f + fd.Constant(c))
        return solve(raised, element, mesh, Penalty())

    first = solve_with_source_raised_by(0)
    second = solve_with_source_raised_by(1)
    means = [solution.quadrature.mean(solution.scalar) for solution in (first, second)]
    c = means[0] / (means[0] - means[1])
    for at_zero, at_one in ((first.flux, second.flux), (first.scalar, second.scalar)):
        at_zero.dat.data[:] += c * (at_one.dat.data_ro - at_zero.dat.data_ro)
    return Solution(problem.on(mesh), element, first.flux, first.scalar)
