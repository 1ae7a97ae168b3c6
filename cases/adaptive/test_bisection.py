from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from mixverify.api import Domain
from mixverify.api.meshes import (
    angles,
    bisect_cells,
    conformity_defect,
    diameters,
    mesh_generator,
    nestedness_defect,
    similarity_classes,
)

from .experiments import CORNER, DECADE, on_runs, shared_run

PERIMETER = 8  # of the L-shape, on which no coordinate exceeds 1
MAX_CELLS = 20_000  # a faulty closure can double the mesh in every round
MAX_PICTURED_CELLS = 2000
# No vertex meets these. Some are cheaper than others, so the fit to the last four fifths begins after two of them.
TARGETS = [
    *[(-1 / 3, 1 / 7), (3 / 5, 2 / 3), (-5 / 7, -3 / 5), (-2 / 3, 4 / 5), (1 / 7, 1 / 5)],
    *[(-1 / 5, -2 / 3), (6 / 7, 1 / 3), (-4 / 5, -1 / 7), (-1 / 7, 3 / 5), (1 / 3, 6 / 7)],
]
DEPTH = 24  # marks at each target. The closure of one mark grows over the first dozen, and then levels off.
# A single mark costs anything from 2 to over 30 cells, so from one mark to the next the mean has no trend to read.
MARKS_PER_READING = DEPTH // 2


def nearest(grid, point, count):
    return np.argsort(np.linalg.norm(grid.vertices[grid.cells].mean(axis=1) - point, axis=1), kind="stable")[:count]


class Marking(NamedTuple):
    rounds: int
    mark: Callable  # the cells of a grid that round k marks
    marks_per_reading: int = 1  # of the mean cost of a mark


# Single cells, ever deeper at one point, make the closure work hardest.
# The cost of a mark is a mean, and it takes some thousand random marks to average their luck out.
MARKINGS = {
    "one cell": Marking(DEPTH * len(TARGETS), lambda grid, k: nearest(grid, TARGETS[k // DEPTH], 1), MARKS_PER_READING),
    "nearest quarter": Marking(10, lambda grid, _: nearest(grid, TARGETS[0], grid.cell_count // 4)),
    "random tenth": Marking(
        24,
        lambda grid, k: mesh_generator(k).permutation(grid.cell_count)[: grid.cell_count // 10],
    ),
}


def bisect_wrong_edge(grid, cells):
    return bisect_cells(replace(grid, cells=np.roll(grid.cells, 1, axis=1)), cells)


def refined(rounds, mark, bisect=bisect_cells):
    grids, counts = [Domain("l_shape", seed=0).grid(2)], []
    for k in range(rounds):
        marked = mark(grids[-1], k)
        counts.append(len(marked))
        grids.append(bisect(grids[-1], marked))
        if grids[-1].cell_count > MAX_CELLS:
            break
    return grids, counts


def shapes(grids):
    return pd.DataFrame({"shapes_per_initial_shape": [similarity_classes(*grids) / similarity_classes(grids[0])]})


def tag_moments(grid):
    """∫ tag · x over the boundary, which changes if a tag moves to another side."""
    ends = grid.vertices[grid.boundary]
    return (grid.tags * np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)) @ ends.mean(axis=1)


def judge(grids, counts, evidence):
    start, later = grids[0], grids[1:]
    table = pd.DataFrame(
        {
            "cells": [grid.cell_count for grid in later],
            "marked_so_far": np.cumsum(counts),
            "hanging_edges": [conformity_defect(grid) for grid in later],
            "nestedness_defect": [nestedness_defect(fine, coarse) for coarse, fine in pairwise(grids)],
            "terms": [grid.extent / diameters(grid).min() for grid in later],  # coordinates, in the cells' own unit
            "tag_defect": [abs(tag_moments(grid) - tag_moments(start)).max() for grid in later],
            "angle_ratio": [angles(grid).min() / angles(start).min() for grid in later],
        }
    )
    table["cost_of_a_mark"] = (table["cells"] - start.cell_count) / table["marked_so_far"]
    evidence.identity(table, "hanging_edges")
    evidence.zero(table, "nestedness_defect", terms="terms")
    evidence.zero(table, "tag_defect", terms=PERIMETER * start.tags.max())
    evidence.at_most(shapes(grids), "shapes_per_initial_shape", 4)
    evidence.at_least(table, "cost_of_a_mark", 1)
    return table


@pytest.mark.claim("adaptive.bisection")
@pytest.mark.parametrize("marking", MARKINGS)
def test_any_marking_keeps_the_shapes_and_costs_a_bounded_closure(marking, evidence):
    rounds, mark, marks_per_reading = MARKINGS[marking]
    grids, counts = refined(rounds, mark)
    table = judge(grids, counts, evidence)
    readings = table[table["marked_so_far"] % marks_per_reading == 0]
    evidence.bounded(readings, "cost_of_a_mark", against="marked_so_far", side="above", span=5)
    coarse_enough = [grid for grid in grids if grid.cell_count <= MAX_PICTURED_CELLS]
    evidence.mesh(coarse_enough[-1], "Bisections of a perturbed mesh")
    if marking == "nearest quarter":
        wrong, _ = refined(7, mark, bisect_wrong_edge)
        evidence.about("wrong edge bisected").control.at_most(shapes(wrong), "shapes_per_initial_shape", 4)


@pytest.mark.claim("adaptive.bisection")
@on_runs(CORNER)
def test_the_meshes_of_amfem(element, problem, tier, evidence):
    run = shared_run(problem, element, tier)
    table = judge(run.grids, run.steps["marked_cells"].to_numpy(), evidence)
    evidence.bounded(table, "cost_of_a_mark", against="marked_so_far", side="above", span=DECADE)
    evidence.about("right isosceles triangles stay so").identity(table, "angle_ratio", 1)
