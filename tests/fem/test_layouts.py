import numpy as np
import pytest

from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.domains import DOMAINS, LAYOUTS, Domain
from mixverify.fem.meshes.geometry import angles, diameters

EVERY = [(name, cell) for name in LAYOUTS for cell in DOMAINS[name][1]]


def corners_of(name, divisions, cell="quadrilateral"):
    grid = Domain(name, cell).grid(divisions)
    return grid.vertices[grid.cells]


@pytest.mark.parametrize(("name", "cell"), EVERY)
@pytest.mark.parametrize("divisions", [2, 6, 10])
def test_cells_are_convex_and_their_number_follows_from_the_coarsest_mesh(name, cell, divisions):
    corners = corners_of(name, divisions, cell)
    turns = np.linalg.det(np.stack([np.roll(corners, k, axis=1) - corners for k in (-1, 1)], axis=2))
    assert turns.min() > 0
    assert len(corners) == len(corners_of(name, 2, cell)) * (divisions // 2) ** 2


@pytest.mark.parametrize("divisions", [2, 32])
def test_trapezoids_keep_their_shape(divisions):
    y = corners_of("trapezoid_square", divisions)[..., 1]
    assert np.allclose(np.sort([y[:, 3] - y[:, 0], y[:, 2] - y[:, 1]], axis=0).T * divisions, [2 / 3, 4 / 3])


def test_kershaws_cells_stay_sheared_and_tend_to_parallelograms():
    defects = []
    for divisions in (6, 12, 24):
        a, b, c, d = corners_of("kershaw_square", divisions).transpose(1, 0, 2) * divisions
        assert abs(b - a)[:, 1].max() == pytest.approx(0.7 * 6)
        defects.append(abs(a - b + c - d).max() * divisions)
    assert np.allclose(defects, defects[0])


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_no_cell_crosses_the_oblique_layer(cell):
    x, y = corners_of("oblique_square", 6, cell).T
    for side in (0.475, 0.525):
        above = y - 0.2 * (x - 0.5) - side
        assert np.all((above.min(axis=0) > -1e-14) | (above.max(axis=0) < 1e-14))


def test_the_triangles_are_acute_and_as_wide_as_the_divisions_say():
    grid = Domain("acute_square").grid(4)
    assert (grid.cell_count, diameters(grid).max()) == (56, pytest.approx(1 / 4))
    assert np.degrees(angles(grid).max()) < 85


@pytest.mark.parametrize("name", ["acute_square", "oblique_square"])
def test_odd_divisions_and_seeds_are_refused(name):
    with pytest.raises(InputError, match="even number of divisions, not 3"):
        Domain(name).grid(3)
    with pytest.raises(InputError, match="takes no seed"):
        Domain(name, seed=0)
