from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.domains import DOMAINS, LAYOUTS, Domain
from mixverify.fem.meshes.geometry import angles, boundary_measures, cell_volumes, conformity_defect
from mixverify.fem.meshes.grid import LOCAL_FACETS

EVERY = [(name, cell) for name, (_, cells) in DOMAINS.items() for cell in cells]
UNEXTRUDED = [pair for pair in EVERY if pair[1] != "hexahedron"]
PERTURBABLE = [pair for pair in UNEXTRUDED if pair[0] not in LAYOUTS]
SQUARE, CUBE = ("left", "right", "bottom", "top"), ("left", "right", "front", "back", "bottom", "top")
L_SHAPE = (3, {"left": 2, "right": 1, "bottom": 1, "top": 2, "corner": 2})
SIZES = {
    **dict.fromkeys(["unit_square", "crossed_square", *LAYOUTS], (1, dict.fromkeys(SQUARE, 1))),
    "centred_square": (4, dict.fromkeys(SQUARE, 2)),
    "unit_cube": (1, dict.fromkeys(CUBE, 1)),
    "centred_cube": (8, dict.fromkeys(CUBE, 4)),
    "l_shape": L_SHAPE,
    "crossed_l_shape": L_SHAPE,
    "unit_disk": (np.pi, {"circle": 2 * np.pi}),
    "quarter_annulus": (3 * np.pi / 4, {"inner": np.pi / 2, "outer": np.pi, "bottom": 1, "left": 1}),
}


@pytest.mark.parametrize(("name", "cell", "seed"), [(*p, None) for p in UNEXTRUDED] + [(*p, 0) for p in PERTURBABLE])
def test_domains_have_their_size_and_their_named_parts(name, cell, seed):
    curved = name in ("unit_disk", "quarter_annulus")
    grid = Domain(name, cell, seed).grid(16 if curved else 4)
    tolerance = 2e-3 if curved else 1e-12  # a chord of angle a = π/32 loses a²/6 of its sector
    volume, parts = SIZES[name]
    assert conformity_defect(grid) == 0
    assert cell_volumes(grid).sum() == pytest.approx(volume, rel=tolerance)
    assert boundary_measures(grid) == pytest.approx({grid.names[part]: parts[part] for part in parts}, rel=tolerance)


@pytest.mark.parametrize(("name", "cell"), PERTURBABLE)
def test_perturbation_turns_no_cell_over(name, cell):
    def jacobians(grid):
        corners = grid.vertices[grid.cells]
        return np.linalg.det(np.stack([np.roll(corners, k, 1) - corners for k in (1, -1, 2)[: grid.dimension]], axis=2))

    straight = jacobians(Domain(name, cell).grid(8))
    assert min((jacobians(Domain(name, cell, seed).grid(8)) / straight).min() for seed in range(10)) > 0.1


@pytest.mark.parametrize(("cell", "sides"), [("triangle", SQUARE), ("tetrahedron", CUBE), ("hexahedron", CUBE[:4])])
def test_sides_lie_where_their_names_say(cell, sides):
    grid = Domain("unit_square" if cell == "triangle" else "unit_cube", cell).grid(3)
    for index, side in enumerate(sides):
        assert set(grid.vertices[grid.boundary[grid.tags == grid.names[side]], index // 2].ravel()) == {index % 2}


def test_boxes_are_layers_of_squares():
    grid = Domain("centred_cube", "hexahedron").grid(2)
    assert (grid.cell, grid.dimension, grid.cell_count) == ("hexahedron", 3, 64)
    assert grid.heights.tolist() == [-1, -0.5, 0, 0.5, 1]


@pytest.mark.parametrize("name", ["unit_square", "centred_square", "l_shape", "crossed_square", "crossed_l_shape"])
def test_triangles_start_at_the_right_angle(name):
    assert np.allclose(angles(Domain(name).grid(4))[:, 0], np.pi / 2)


def test_perturbation_is_reproducible_and_keeps_the_origin():
    first, again, other = (Domain("centred_square", seed=seed).grid(3).vertices for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert [0, 0] in first.tolist()


def test_the_curved_disk_has_its_boundary_on_the_circle():
    grid = Domain("unit_disk", geometry_degree=3).grid(3)
    assert grid.curving.degree == 3
    assert np.allclose(np.linalg.norm(grid.curving.move(grid.vertices[grid.boundary].mean(axis=1)), axis=1), 1)


@pytest.mark.parametrize(("name", "cell"), EVERY)
def test_facets_are_numbered_lexicographically(name, cell):
    grid = Domain(name, cell).grid(2)
    local = grid.cells[:, LOCAL_FACETS[grid.base_cell]]
    assert np.array_equal(grid.facets, np.unique(np.sort(local).reshape(-1, local.shape[2]), axis=0))
    assert np.array_equal(grid.facets[grid.cell_facets], np.sort(local))
    assert np.array_equal(grid.facet_numbers(local[:, 0]), grid.cell_facets[:, 0])


def test_facets_are_numbered_when_the_cube_of_the_vertex_count_overflows():
    small = Domain("unit_cube", "tetrahedron").grid(1)
    large = replace(small, vertices=np.broadcast_to(0.0, (4_000_000, 3)), cells=small.cells * 500_000)
    assert np.array_equal(large.cell_facets, small.cell_facets)
    assert np.array_equal(large.facet_numbers(large.facets), np.arange(len(small.facets)))


@pytest.mark.parametrize(
    ("name", "cell", "divisions", "message"),
    [
        ("unit_sqare", "triangle", 2, "nearest: unit_square"),
        ("unit_disk", "quadrilateral", 2, "it has: triangle"),
        ("crossed_square", "triangle", 6, "2, 4, 8"),
        ("unit_square", "triangle", 0, "at least 1"),
        ("crossed_l_shape", "triangle", -2, "at least 1"),
    ],
)
def test_bad_domains_are_refused(name, cell, divisions, message):
    with pytest.raises(InputError, match=message):
        Domain(name, cell).grid(divisions)


@pytest.mark.parametrize(("name", "cell"), [("unit_square", "triangle"), ("unit_cube", "tetrahedron")])
def test_not_even_the_worst_perturbation_flattens_a_simplex(name, cell):
    straight = Domain(name, cell).grid(8)
    largest = abs(Domain(name, cell, seed=0).grid(8).vertices - straight.vertices).max()
    corners = straight.vertices[straight.cells[0]]
    # The volume is affine in each coordinate, so it is extreme where every shift is.
    moved = corners + np.reshape(list(product([-largest, largest], repeat=corners.size)), (-1, *corners.shape))
    assert (np.linalg.det(moved[:, 1:] - moved[:, :1]) / np.linalg.det(corners[1:] - corners[0])).min() > 0.09
