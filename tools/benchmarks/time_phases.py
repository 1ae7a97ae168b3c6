"""The time of each phase of one computation, and its peak memory.

Usage: python -m tools.benchmarks.time_phases FAMILY ORDER DIVISIONS
"""

import json
import sys

from mixverify.api import BDM, RT, flux_error, mesh_of, solve
from mixverify.darcy.elements import Element
from tools.benchmarks.breakdown import profile_adaptive_step, profiled_solve
from tools.benchmarks.experiments import (
    SQUARE,
    assert_same_error,
    by_the_other_solver,
    checked_errors,
    prepared_mesh,
)
from tools.benchmarks.problems import SMOOTH
from tools.benchmarks.stopwatch import Stopwatch
from tools.benchmarks.timing import ROUNDS, peak_memory

MAX_UNKNOWNS_FOR_ALL_PHASES = 1_100_000  # beyond it, only the mesh and the solve are measured


def measure(element: Element, divisions: int) -> dict[str, float]:
    """Solve on the unit square and check the answer. Return the sizes, seconds and bytes."""
    warm_up = solve(SMOOTH, element, mesh_of(SQUARE, 3))
    profile_adaptive_step(warm_up, Stopwatch())
    by_the_other_solver(warm_up)
    idle_bytes = peak_memory()

    watch = Stopwatch()
    with watch("mesh"):
        mesh = prepared_mesh(SQUARE, divisions, element)
    solution, profile = profiled_solve(element, mesh)
    figures: dict[str, float] = {
        "unknowns": element.unknowns(mesh),
        "cells": mesh.grid.cell_count,
        "iterations": solution.iterations,
        "idle_bytes": idle_bytes,
        "peak_bytes": peak_memory(),
    }
    if figures["unknowns"] <= MAX_UNKNOWNS_FOR_ALL_PHASES:
        repeats = [profiled_solve(element, mesh)[1] for _ in range(ROUNDS - 1)]
        profile = min([profile, *repeats], key=lambda parts: parts["seconds"])
        profile_adaptive_step(solution, watch)
        figures |= checked_errors(solution.flux, by_the_other_solver(solution))
    else:  # a factorisation costs too much, but here the error follows its order to six digits
        coarse = solve(SMOOTH, element, mesh_of(SQUARE, 200))
        expected = flux_error(coarse) * (200 / divisions) ** element.flux_order
        assert_same_error(flux_error(solution), expected)
    return figures | profile | watch.seconds


if __name__ == "__main__":
    family, order, divisions = sys.argv[1:]
    print(json.dumps(measure({"RT": RT, "BDM": BDM}[family](int(order)), int(divisions))))
