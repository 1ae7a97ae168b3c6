"""The time that each part of a solve, and of an adaptive step, takes."""

import gc
from contextlib import ExitStack
from unittest.mock import patch

from mixverify.darcy.elements import Element
from mixverify.darcy.estimator import robin_indicators
from mixverify.darcy.postprocessing import postprocess
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers import condensation, hybrid
from mixverify.darcy.solvers.solve import solve
from mixverify.fem import linear_solvers
from mixverify.fem.engines.numpy_engine.geometry_cache import geometry_cache
from mixverify.fem.meshes.bisection import bisect_cells
from mixverify.fem.meshes.marking import mark_bulk
from mixverify.fem.meshes.mesh import Mesh
from tools.benchmarks.problems import SMOOTH
from tools.benchmarks.stopwatch import Stopwatch

# The function that does each part of a solve, by its owner and its name there.
TIMED_PARTS = {
    "inverses": (condensation.Condensation, "__init__"),
    "matrix": (condensation.Condensation, "matrix"),
    "prolongation": (hybrid, "vertex_prolongation"),
    "solve": (linear_solvers.LinearSolver, "solve"),
}


def clear_caches() -> None:
    """Forget what earlier solves have cached, so that the next one is timed in full."""
    condensation.forget_condensations()
    geometry_cache.clear()
    gc.collect()


def profiled_solve(element: Element, mesh: Mesh) -> tuple[Solution, dict[str, float]]:
    """Solve the smooth problem. Return the solution, and the CPU seconds by part and in all."""
    clear_caches()
    watch = Stopwatch()
    with ExitStack() as stack:
        for name, (owner, function) in TIMED_PARTS.items():
            timed_function = watch(name)(getattr(owner, function))
            stack.enter_context(patch.object(owner, function, timed_function))
        with watch("seconds"):
            solution = solve(SMOOTH, element, mesh)
    parts = {name: watch.seconds[name] for name in TIMED_PARTS}
    total = watch.seconds["seconds"]
    return solution, parts | {
        "rest": total - sum(parts.values()),
        "assembly": total - parts["solve"],
        "seconds": total,
    }


def profile_adaptive_step(solution: Solution, watch: Stopwatch) -> None:
    """Postprocess `solution`, estimate its error and refine its grid, each timed by `watch`."""
    with watch("postprocessing"):
        postprocessed = postprocess(solution)
    with watch("estimator"):
        indicators = robin_indicators(solution, postprocessed)
        squares = solution.quadrature.contributions(sum(indicators.values()))
    with watch("refinement"):
        finer = bisect_cells(solution.mesh.grid, mark_bulk(squares.by_grid_cell(), 0.5))
    assert finer.cell_count > solution.mesh.grid.cell_count
