"""The phases of one computation and its peak memory: `python -m ...phases FAMILY ORDER N`."""

import json
import sys
from contextlib import ExitStack
from unittest.mock import patch

from mixverify.api import flux_error, mesh_of, solve
from mixverify.discretisation.bisection import bisect_cells
from mixverify.discretisation.elements import Element
from mixverify.measure.postprocessing import postprocess
from mixverify.measure.robin import robin_indicators
from mixverify.methods import condensation, hybrid, linear
from mixverify.studies.marking import doerfler

from .experiments import SMOOTH, SQUARE, assert_same_error, by_the_other_solver, checked, prepared, start_afresh
from .timing import ROUNDS, Stopwatch, peak_memory

LARGEST_IN_FULL = 1_100_000  # beyond this many unknowns, only the mesh and the solve are measured
PARTS = {
    "inverses": (condensation.Condensation, "__init__"),
    "matrix": (condensation.Condensation, "matrix"),
    "prolongation": (hybrid, "vertex_prolongation"),
    "solve": (linear.LinearSolver, "solve"),
}


def profiled_solve(element, mesh):
    start_afresh()
    watch = Stopwatch()
    with ExitStack() as stack:
        for name, (owner, function) in PARTS.items():
            stack.enter_context(patch.object(owner, function, watch(name)(getattr(owner, function))))
        with watch("seconds"):
            solution = solve(SMOOTH, element, mesh)
    parts = {name: watch.seconds[name] for name in PARTS}
    total = watch.seconds["seconds"]
    return solution, parts | {"rest": total - sum(parts.values()), "assembly": total - parts["solve"], "seconds": total}


def adapt(solution, watch):
    with watch("postprocessing"):
        postprocessed = postprocess(solution)
    with watch("estimator"):
        squares = solution.quadrature.contributions(sum(robin_indicators(solution, postprocessed).values()))
    with watch("refinement"):
        finer = bisect_cells(solution.mesh.grid, doerfler(squares.by_grid_cell(), 0.5))
    assert finer.cell_count > solution.mesh.grid.cell_count


def measure(element, divisions):
    warm = solve(SMOOTH, element, mesh_of(SQUARE, 3))
    adapt(warm, Stopwatch())
    by_the_other_solver(warm)
    idle, watch = peak_memory(), Stopwatch()
    with watch("mesh"):
        mesh = prepared(SQUARE, divisions, element)
    solution, profile = profiled_solve(element, mesh)
    figures = {"unknowns": element.unknowns(mesh), "cells": mesh.grid.cell_count, "iterations": solution.iterations}
    figures |= {"idle_bytes": idle, "peak_bytes": peak_memory()}
    if figures["unknowns"] <= LARGEST_IN_FULL:
        repeats = [profiled_solve(element, mesh)[1] for _ in range(ROUNDS - 1)]
        profile = min(profile, *repeats, key=lambda parts: parts["seconds"])
        adapt(solution, watch)
        figures |= checked(solution.flux, by_the_other_solver(solution))
    else:  # a factorisation is too dear, but the error follows its order to six digits by now
        coarse = solve(SMOOTH, element, mesh_of(SQUARE, 200))
        assert_same_error(flux_error(solution), flux_error(coarse) * (200 / divisions) ** element.flux_order)
    return figures | profile | watch.seconds


if __name__ == "__main__":
    print(json.dumps(measure(Element(sys.argv[1], int(sys.argv[2])), int(sys.argv[3]))))
