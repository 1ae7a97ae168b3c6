"""The algorithms of Chen, Holst and Xu: AMFEM (§6), APPROX (Theorem 2.2), and the two in turn (§6.2)."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from ufl import div

from mixverify._support.aliases import Floats, Function, Indices
from mixverify._support.engine_choice import current_engine
from mixverify._support.exceptions import InputError
from mixverify.darcy.adaptive_study import Step, adapt
from mixverify.darcy.elements import Element
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution, quadrature_for
from mixverify.darcy.solvers.solve import Solver, solve
from mixverify.fem.meshes.bisection import bisect_cells, bisect_edges
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.marking import mark_bulk, mark_maximum
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import project
from mixverify.fem.transfer import transfer
from mixverify.papers.adaptive.estimator import Weight, edge_indicators, oscillations
from mixverify.papers.adaptive.marking import enlarge_for_oscillation

GREEDY_FRACTION = 0.5  # APPROX bisects every cell whose oscillation is this much of the largest


def amfem(
    problem: Problem,
    element: Element,
    grid: Grid,
    stop: Callable[[Step], bool],
    theta: float,
    oscillation_theta: float = 0,
    mu: float = 1,
    solver: Solver = solve,
    weight: Weight = "diameter",
) -> Iterator[tuple[Step, Indices]]:
    """Each step with its marked edges. Their cells are bisected until those edges are halved, as (6.8) requires."""
    if not (0 <= oscillation_theta <= 1 and 0 < mu <= 1):
        raise InputError(
            f"the oscillation's theta must lie in [0, 1] and mu in (0, 1], not {oscillation_theta}, {mu}"
        )
    initial: list[float] = []

    def mark(step: Step) -> Indices:
        marked = mark_bulk(step.squares, theta)  # (6.1)
        if oscillation_theta == 0:
            return marked
        squares = load_oscillations(step.solution)
        if step.number == 0:
            initial.append(np.sqrt(squares.sum()))
        if np.sqrt(squares.sum()) <= initial[0] * mu**step.number:
            return marked
        return enlarge_for_oscillation(
            marked, squares, step.grid.cell_facets, oscillation_theta
        )  # (6.2)

    def estimate(solution: Solution) -> Floats:
        return edge_indicators(solution.flux, solution.mesh, weight)

    return adapt(problem, element, grid, estimate, mark, bisect_edges, stop, solver)


def below(tolerance: float) -> Callable[[Step], bool]:
    """AMFEM's own stopping rule, η < ε."""
    require_positive(tolerance)
    return lambda step: step.estimate < tolerance


def load_oscillations(solution: Solution) -> Floats:
    """The squares of osc(f, T_H) on each cell. By (2.6), f_H is the divergence of the discrete flux."""
    key, kept = (
        ("oscillations", solution.data.problem, solution.element, current_engine()),
        solution.mesh.shared,
    )
    if key not in kept:
        kept[key] = oscillations(solution.data.f, div(solution.flux), solution.quadrature)
    return kept[key]


def approximate_load(problem: Problem, element: Element, mesh: Mesh) -> tuple[Function, Floats]:
    """f_H and the squares of its oscillation, without solving."""
    data = problem.on(mesh)
    quadrature = quadrature_for(data, element)
    projected = project(data.f, element.scalar_space(mesh), quadrature)
    squares = oscillations(data.f, projected, quadrature)
    if not np.isfinite(squares).all():
        raise InputError(f"the load of the problem {problem} is not finite")
    return projected, squares


def approx(
    problem: Problem, element: Element, mesh: Mesh, tolerance: float
) -> tuple[Mesh, Function]:
    """T_H with osc(f, T_H) ≤ ε, and f_H, by greedy bisection of the cells with the largest oscillation.

    The rule does not depend on ε, so going on from the mesh of a larger tolerance is the same as starting anew.
    """
    require_positive(tolerance)
    while True:
        projected, squares = approximate_load(problem, element, mesh)
        if np.sqrt(squares.sum()) <= tolerance:
            return mesh, projected
        mesh = Mesh(bisect_cells(mesh.grid, mark_maximum(squares, GREEDY_FRACTION)))


def two_stage(
    problem: Problem, element: Element, mesh: Mesh, tolerance: float, theta: float
) -> Iterator[tuple[Step, Indices]]:
    """§6.2: APPROX to ε/2, then AMFEM to ε/2 with the load f_H, which has no oscillation. Step 0 is on T_H."""
    coarse, load = approx(problem, element, mesh, tolerance / 2)

    def solver(problem: Problem, element: Element, fine: Mesh) -> Solution:
        # The exact solution stays that of f, so that errors are measured against σ.
        return solve(replace(problem, source=lambda _: transfer(load, coarse, fine)), element, fine)

    return amfem(problem, element, coarse.grid, below(tolerance / 2), theta, solver=solver)


def require_positive(tolerance: float) -> None:
    if not tolerance > 0:
        raise InputError(f"the tolerance must be positive, not {tolerance}")
