"""The phases of one computation and its peak memory: `python -m ...phases FAMILY ORDER N`."""

import json
import sys

from mixverify.api import BDM, RT, flux_error, mesh_of, solve
from tools.benchmarks.problems import SMOOTH
from tools.benchmarks.profile import profile_adaptive_step, profiled_solve
from tools.benchmarks.stopwatch import Stopwatch

from .experiments import SQUARE, assert_same_error, by_the_other_solver, checked, prepared
from .timing import ROUNDS, peak_memory

LARGEST_IN_FULL = 1_100_000  # beyond this many unknowns, only the mesh and the solve are measured


def measure(element, divisions):
    warm = solve(SMOOTH, element, mesh_of(SQUARE, 3))
    profile_adaptive_step(warm, Stopwatch())
    by_the_other_solver(warm)
    idle, watch = peak_memory(), Stopwatch()
    with watch("mesh"):
        mesh = prepared(SQUARE, divisions, element)
    solution, profile = profiled_solve(element, mesh)
    figures = {
        "unknowns": element.unknowns(mesh),
        "cells": mesh.grid.cell_count,
        "iterations": solution.iterations,
    }
    figures |= {"idle_bytes": idle, "peak_bytes": peak_memory()}
    if figures["unknowns"] <= LARGEST_IN_FULL:
        repeats = [profiled_solve(element, mesh)[1] for _ in range(ROUNDS - 1)]
        profile = min(profile, *repeats, key=lambda parts: parts["seconds"])
        profile_adaptive_step(solution, watch)
        figures |= checked(solution.flux, by_the_other_solver(solution))
    else:  # a factorisation is too dear, but the error follows its order to six digits by now
        coarse = solve(SMOOTH, element, mesh_of(SQUARE, 200))
        assert_same_error(
            flux_error(solution), flux_error(coarse) * (200 / divisions) ** element.flux_order
        )
    return figures | profile | watch.seconds


if __name__ == "__main__":
    print(
        json.dumps(measure({"RT": RT, "BDM": BDM}[sys.argv[1]](int(sys.argv[2])), int(sys.argv[3])))
    )
