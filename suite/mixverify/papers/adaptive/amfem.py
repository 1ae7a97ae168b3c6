"""The algorithms of Chen, Holst and Xu: AMFEM (§6), and a greedy APPROX (Theorem 2.2)."""

from collections.abc import Callable, Iterator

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
from mixverify.papers.adaptive.estimator import Weight, edge_indicators, oscillations
from mixverify.papers.adaptive.marking import enlarge_for_oscillation

# APPROX bisects every cell whose oscillation reaches this fraction of the largest.
GREEDY_FRACTION = 0.5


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
    """Run AMFEM of §6 from `grid`, and yield each step with its marked edges until `stop(step)`.

    Step k marks a smallest set M of edges with η²(M) ≥ θ η² (6.1). If osc(f, T_k) exceeds
    μ^k osc(f, T_0), M is enlarged until osc(f, Ω_M) ≥ θ̃ osc(f, T_k) (6.2). The cells at M are then
    bisected until every edge of M is halved, as (6.8) requires.

    `theta`, `oscillation_theta` and `mu` are θ, θ̃ and μ; θ̃ = 0 leaves out (6.2). Each mesh is
    solved by `solver(problem, element, mesh)`, and `weight` is passed to `edge_indicators`.
    """
    if not (0 <= oscillation_theta <= 1 and 0 < mu <= 1):
        raise InputError(
            "the oscillation's theta must lie in [0, 1] and mu in (0, 1], "
            f"not {oscillation_theta}, {mu}"
        )
    initial_oscillation = 0.0

    def mark(step: Step) -> Indices:
        nonlocal initial_oscillation
        marked = mark_bulk(step.squares, theta)  # (6.1)
        if oscillation_theta == 0:
            return marked
        squares = load_oscillations(step.solution)
        oscillation = np.sqrt(squares.sum())
        if step.number == 0:
            initial_oscillation = oscillation
        if oscillation <= initial_oscillation * mu**step.number:
            return marked
        return enlarge_for_oscillation(marked, squares, step.grid.cell_facets, oscillation_theta)

    def estimate(solution: Solution) -> Floats:
        return edge_indicators(solution.flux, solution.mesh, weight)

    return adapt(problem, element, grid, estimate, mark, bisect_edges, stop, solver)


def estimator_below(tolerance: float) -> Callable[[Step], bool]:
    """Return the paper's `stop` for `amfem`: it holds for a step with η < `tolerance`."""
    require_positive(tolerance)
    return lambda step: step.estimate < tolerance


def load_oscillations(solution: Solution) -> Floats:
    """Return the square of osc(f, T_H) on each cell of the grid of `solution`.

    By (2.6), f_H is the divergence of the discrete flux. The result is cached on the mesh.
    """
    cache = solution.mesh.shared
    key = ("oscillations", solution.data.problem, solution.element, current_engine())
    if key not in cache:
        cache[key] = oscillations(solution.data.f, div(solution.flux), solution.quadrature)
    return cache[key]


def approximate_load(problem: Problem, element: Element, mesh: Mesh) -> tuple[Function, Floats]:
    """Return f_H, and the square of osc(f, T_H) on each cell of the grid, without solving.

    f_H is the L² projection of the load of `problem` onto the scalars of `element` on `mesh`.
    """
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
    """Refine `mesh` until osc(f, T_H) ≤ `tolerance`, and return T_H and f_H (Theorem 2.2).

    This APPROX is greedy: each round bisects the cells with the largest oscillation. That rule does
    not depend on the tolerance, so going on from the mesh of a larger tolerance is the same as
    starting anew.
    """
    require_positive(tolerance)
    while True:
        projected, squares = approximate_load(problem, element, mesh)
        if np.sqrt(squares.sum()) <= tolerance:
            return mesh, projected
        mesh = Mesh(bisect_cells(mesh.grid, mark_maximum(squares, GREEDY_FRACTION)))


def require_positive(tolerance: float) -> None:
    """Raise `InputError` unless `tolerance` is positive. A loop might never reach any other."""
    if not tolerance > 0:
        raise InputError(f"the tolerance must be positive, not {tolerance}")
