"""One solve on a reservoir, and its peak memory: `python -m ...reservoir NAME FIELD`."""

import json
import sys

from ufl import div, dot

from mixverify.api import RT, solve
from tools.benchmarks.profile import start_afresh
from tools.benchmarks.reservoir_models import (
    CORRELATIONS,
    RESERVOIRS,
    flow_through,
    log_normal,
    reservoir,
)
from tools.benchmarks.stopwatch import Stopwatch

from .timing import ROUNDS, peak_memory


def problem_for(counts, field):
    return flow_through(log_normal(counts, CORRELATIONS[field]) if field in CORRELATIONS else None)


def measure(name, field):
    counts, cell_size = RESERVOIRS[name]
    small = (3,) * len(counts)
    solve(problem_for(small, field), RT(0), reservoir(small, cell_size))
    mesh, problem, watch = reservoir(counts, cell_size), problem_for(counts, field), Stopwatch()
    RT(0).unknowns(mesh), RT(0).trace_space(mesh), mesh.boundary_tags
    for attempt in range(ROUNDS):
        start_afresh()
        with watch(attempt):
            solution = solve(problem, RT(0), mesh)
    figures = {
        "unknowns": RT(0).unknowns(mesh),
        "iterations": solution.iterations,
        "peak_bytes": peak_memory(),
    }
    # From the flux itself, and not from the solver's own check.
    parts = solution.quadrature.contributions(
        div(solution.flux) * mesh.dx + dot(solution.flux, mesh.n) * mesh.ds
    )
    flow = parts.boundary[mesh.boundary_tags == mesh.tag("right")].sum()
    balance = {
        "cell_imbalance": abs(parts.cells).max() / flow,
        "total_imbalance": abs(parts.boundary.sum()) / flow,
    }
    return figures | balance | {"flow": flow, "seconds": min(watch.seconds.values())}


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])))
