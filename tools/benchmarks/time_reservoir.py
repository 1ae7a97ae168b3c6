"""The time of one solve on a reservoir, and its peak memory.

Usage: python -m tools.benchmarks.time_reservoir NAME FIELD
"""

import json
import sys

from ufl import div, dot

from mixverify.api import RT, Problem, solve
from mixverify.darcy.solution import Solution
from tools.benchmarks.breakdown import clear_caches
from tools.benchmarks.experiments import build_spaces
from tools.benchmarks.reservoir_problems import (
    CORRELATIONS,
    RESERVOIRS,
    flow_through,
    log_normal,
    reservoir,
)
from tools.benchmarks.stopwatch import Stopwatch
from tools.benchmarks.timing import ROUNDS, peak_memory


def measure(name: str, field: str) -> dict[str, float]:
    """Solve with RT0 on one of the `RESERVOIRS`. `field` is one of `CORRELATIONS`, or `UNIFORM`."""
    counts, cell_size = RESERVOIRS[name]
    element = RT(0)
    few = (3,) * len(counts)
    solve(_problem(few, field), element, reservoir(few, cell_size))  # compiles the kernels
    mesh = reservoir(counts, cell_size)
    problem = _problem(counts, field)
    build_spaces(mesh, element)
    watch = Stopwatch()
    for number in range(ROUNDS):
        clear_caches()
        with watch(f"round {number}"):
            solution = solve(problem, element, mesh)
    figures: dict[str, float] = {
        "unknowns": element.unknowns(mesh),
        "iterations": solution.iterations,
        "peak_bytes": peak_memory(),
    }
    return figures | _mass_balance(solution) | {"seconds": min(watch.seconds.values())}


def _problem(counts: tuple[int, ...], field: str) -> Problem:
    return flow_through(log_normal(counts, CORRELATIONS[field]) if field in CORRELATIONS else None)


def _mass_balance(solution: Solution) -> dict[str, float]:
    """Measure it from the flux itself, and not by the solver's own check, as shares of the flow."""
    mesh, flux = solution.mesh, solution.flux
    parts = solution.quadrature.contributions(div(flux) * mesh.dx + dot(flux, mesh.n) * mesh.ds)
    flow = parts.boundary[mesh.boundary_tags == mesh.tag("right")].sum()
    return {
        "cell_imbalance": abs(parts.cells).max() / flow,
        "total_imbalance": abs(parts.boundary.sum()) / flow,
        "flow": flow,
    }


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])))
