from functools import partial

import numpy as np
import pytest

from mixverify._support.exceptions import InputError
from mixverify.api import Domain, mesh_of

tiled = partial(Domain, seed=1, tiled=True)


def scaled_volumes(domain, divisions):
    grid = domain.grid(divisions)
    corners = grid.vertices[grid.cells] * divisions
    return abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))


@pytest.mark.parametrize("domain", [tiled("unit_square"), tiled("unit_cube", "tetrahedron")], ids=str)
def test_every_level_has_the_same_unequal_cells_and_fills_the_domain(domain):
    coarse, fine = scaled_volumes(domain, 2), scaled_volumes(domain, 6)
    assert np.allclose(np.sort(fine), np.sort(np.tile(coarse, len(fine) // len(coarse))))
    assert coarse.max() > 1.2 * coarse.min()
    assert coarse.mean() == pytest.approx(1)


def test_sides_with_many_equal_coordinates_keep_their_tags():
    """SciPy's k-d tree crashes on this mesh if a kernel has turned on flush-to-zero."""
    tags = mesh_of(tiled("unit_cube", "tetrahedron"), 6).boundary_tags
    assert np.bincount(tags).tolist() == [0, *[72] * 6]


@pytest.mark.parametrize(("name", "divisions"), [("unit_square", 3), ("unit_disk", 4)])
def test_what_cannot_be_tiled_is_refused(name, divisions):
    assert Domain(name).grid(divisions).cell_count > 0
    with pytest.raises(InputError, match="cannot be tiled"):
        tiled(name).grid(divisions)


def test_a_tiled_mesh_needs_a_seed():
    with pytest.raises(InputError, match="needs a seed"):
        Domain("unit_square", tiled=True)
