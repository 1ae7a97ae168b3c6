"""What every local refinement keeps, for any marked set."""

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st

from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.geometry import boundary_measures, cell_volumes, conformity_defect, nestedness_defect

seeded = settings(derandomize=True, max_examples=30, deadline=None, database=None)

coarse_grids = st.builds(
    lambda name, seed: Domain(name, seed=seed).grid(2),
    st.sampled_from(["unit_square", "l_shape", "crossed_square", "unit_disk"]),
    st.none() | st.integers(0, 9),
)


def subsets(count):
    return st.lists(st.integers(0, count - 1), max_size=12)


def assert_refines(fine, coarse):
    assert conformity_defect(fine) == 0
    assert nestedness_defect(fine, coarse) < 1e-12
    assert cell_volumes(fine).sum() == pytest.approx(cell_volumes(coarse).sum(), rel=1e-13)
    assert boundary_measures(fine) == pytest.approx(boundary_measures(coarse), rel=1e-13)
    assert tag_centres(fine) == pytest.approx(tag_centres(coarse), abs=1e-13)
    assert fine.names == coarse.names
    assert np.array_equal(fine.vertices[: len(coarse.vertices)], coarse.vertices)


def tag_centres(grid):
    """The centre of each part's bounding box, which tells equally long parts apart."""
    parts = [grid.vertices[grid.boundary[grid.tags == tag].ravel()] for tag in np.unique(grid.tags)]
    return np.array([(part.min(axis=0) + part.max(axis=0)) / 2 for part in parts])


def geometry(grid):
    """The cells as sets of points, free of any numbering."""
    return {frozenset(map(tuple, cell)) for cell in grid.vertices[grid.cells].round(12).tolist()}
