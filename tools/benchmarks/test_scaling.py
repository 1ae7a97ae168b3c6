"""Phases and memory as the mesh grows, and the cost of bisection."""

from dataclasses import replace

import numpy as np
import pytest

from mixverify.api import BDM, RT
from mixverify.api.meshes import bisect_cells
from tools.benchmarks.experiments import SQUARE
from tools.benchmarks.timing import in_fresh_process, timed

# 1e5 and 1e6 unknowns; for RT0 also a million cells and ten million unknowns.
SIZES = [(RT(0), 141), (RT(0), 448), (RT(0), 708), (RT(0), 1415), (BDM(2), 69), (BDM(2), 218)]


@pytest.mark.parametrize(("element", "n"), SIZES, ids=str)
def test_phases(benchmark, element, n):
    """The fresh process checks its own answer."""
    figures = timed(benchmark, in_fresh_process, "time_phases", element.family, element.order, n)
    benchmark.extra_info.update(figures, element=str(element), n=n)


@pytest.mark.parametrize("n", [224, 448, 708])
def test_bisection(benchmark, n):
    grid = SQUARE.grid(n)
    marked = np.flatnonzero(np.random.default_rng(0).random(grid.cell_count) < 0.25)
    # A copy of the grid has yet to number its edges, as in an adaptive loop.
    finer = timed(benchmark, lambda: bisect_cells(replace(grid), marked), rounds=5)
    assert np.bincount(finer.parents)[marked].min() >= 2
    assert len(finer.outer_facets()) == len(finer.boundary), "there are hanging nodes"
    edges = finer.vertices[finer.cells[:, 1:]] - finer.vertices[finer.cells[:, :1]]
    assert np.linalg.det(edges).sum() / 2 == pytest.approx(1)
    benchmark.extra_info.update(cells=grid.cell_count, new_cells=finer.cell_count - grid.cell_count)
