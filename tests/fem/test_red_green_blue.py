import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.geometry import angles
from mixverify.fem.meshes.red_green_blue import red_green_blue
from mixverify.fem.meshes.uniform import refine_uniformly
from tests.fem.refinement_properties import assert_refines, coarse_grids, geometry, seeded, subsets


@seeded
@given(coarse_grids, st.data())
def test_marked_cells_turn_red_and_angles_are_at_most_halved(coarse, data):
    grid = coarse
    for _ in range(5):
        marked = data.draw(subsets(len(grid.cells)))
        fine = red_green_blue(grid, marked)
        red = np.isin(fine.parents, marked)
        assert red.sum() == 4 * len(set(marked))
        assert np.allclose(np.sort(angles(fine)[red]), np.sort(angles(grid)[fine.parents[red]]))
        assert_refines(fine, coarse)
        grid = fine
    assert angles(grid).min() >= angles(coarse).min() / 2 - 1e-12  # Rosenberg and Stenger's bound for longest edges


@seeded
@given(coarse_grids)
def test_marking_everything_is_uniform_refinement(grid):
    assert geometry(red_green_blue(grid, np.arange(len(grid.cells)))) == geometry(refine_uniformly(grid))


@pytest.mark.parametrize(("cell", "colours"), [(0, (1, 1, 0)), (1, (1, 3, 2))])
def test_neighbours_turn_green_across_their_longest_edge_and_blue_otherwise(cell, colours):
    counts = np.bincount(red_green_blue(Domain("unit_square").grid(2), [cell]).parents)
    red, green, blue = (np.count_nonzero(counts == size) for size in (4, 2, 3))
    assert (red, green, blue) == colours
