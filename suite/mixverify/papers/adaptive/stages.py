"""The algorithm of Chen, Holst and Xu, §6.2: APPROX for the load, and then AMFEM."""

from collections.abc import Iterator
from dataclasses import replace

from mixverify._support.aliases import Indices
from mixverify.darcy.adaptive_study import Step
from mixverify.darcy.elements import Element
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.transfer import transfer
from mixverify.papers.adaptive.amfem import amfem, approximate_load, estimator_below
from mixverify.papers.adaptive.tree import Forest, tree_approx


def two_stage(
    forest: Forest, grid: Grid, tolerance: float, theta: float
) -> Iterator[tuple[Step, Indices]]:
    """Run both stages for the problem and the element of `forest`, whose roots are those of `grid`.

    The tree algorithm finds T_H to half the `tolerance`, and `second_stage` gets the other half.
    Its steps are yielded, so step 0 is on T_H.
    """
    coarse, _ = tree_approx(forest, grid, tolerance / 2)
    return second_stage(forest.problem, forest.element, coarse, tolerance / 2, theta)


def second_stage(
    problem: Problem, element: Element, grid: Grid, tolerance: float, theta: float
) -> Iterator[tuple[Step, Indices]]:
    """Run `amfem` from T_H = `grid` for the load f_H, which has no oscillation, to η < `tolerance`.

    The exact solution stays that of `problem`, so that errors are measured against σ.
    """
    coarse = Mesh(grid)
    load, _ = approximate_load(problem, element, coarse)

    def solver(problem: Problem, element: Element, fine: Mesh) -> Solution:
        return solve(replace(problem, source=lambda _: transfer(load, coarse, fine)), element, fine)

    return amfem(problem, element, grid, estimator_below(tolerance), theta, solver=solver)
