"""Sizes, angles and maps of cells that are neither equal nor of size one."""

from dataclasses import replace

import numpy as np
import pytest

from mixverify.darcy.elements import BDFM, BDM, RT
from mixverify.fem.meshes import geometry
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.mesh_cache import mesh_of
from mixverify.fem.meshes.quadratic import VTK_EDGES, QuadraticMap
from mixverify.fem.meshes.uniform import refine_uniformly
from mixverify.papers.maxnorm.mirroring import MirroredDomain

DOMAINS = [Domain("unit_square"), Domain("unit_square", "quadrilateral"), Domain("unit_cube", "tetrahedron")]


def one_cell(*corners):
    cell = np.arange(len(corners))
    return Grid(np.array(corners) + 7.0, cell[None], np.column_stack([cell, np.roll(cell, 1)]), cell + 1)


def test_a_triangle_and_a_trapezium():
    triangle, trapezium = one_cell((0, 0), (4, 0), (0, 3)), one_cell((0, 0), (6, 0), (2, 3), (0, 3))
    assert [geometry.cell_volumes(grid)[0] for grid in (triangle, trapezium)] == pytest.approx([6, 12])
    assert geometry.angles(triangle)[0] == pytest.approx([np.pi / 2, np.arctan(3 / 4), np.arctan(4 / 3)])
    assert geometry.angles(trapezium)[0] == pytest.approx([np.pi / 2, np.arctan(3 / 4), np.arctan2(3, -4), np.pi / 2])
    assert geometry.boundary_measures(trapezium) == pytest.approx({1: 3, 2: 6, 3: 5, 4: 2})
    assert geometry.outward_normals(triangle)[1][0] == pytest.approx(np.array([[0.6, 0.8], [-1, 0], [0, -1]]))


def test_shapes_that_differ_in_one_side_only():
    shapes = [one_cell((0, 0), (4, 0), (0, 3)), one_cell((0, 0), (0, -8), (6, 0)), one_cell((0, 0), (5, 0), (2.5, 2))]
    assert [geometry.similarity_classes(*shapes[:count]) for count in (2, 3)] == [1, 2]


def test_the_worst_stray_vertex_counts_relative_to_its_ancestor():
    coarse = one_cell((0, 0), (4, 0), (0, 3))
    fine = refine_uniformly(coarse)
    moved = replace(fine, vertices=fine.vertices - [0, 0.5])
    assert geometry.nestedness_defect(moved, coarse) == pytest.approx(0.5 / 5)


def test_cells_that_share_only_a_vertex_are_two_pieces():
    grid = Domain("unit_square", "quadrilateral").grid(2)
    assert [len(set(geometry.pieces(replace(grid, cells=grid.cells[kept])))) for kept in ([0, 3], [0, 1])] == [2, 1]


@pytest.mark.parametrize("scale", [1e-13, 1, 1e6])
def test_parallelograms_are_affine_at_any_size(scale):
    grid = Domain("unit_square", "quadrilateral").grid(3)
    sheared = scale * (grid.vertices @ [[0.7, -0.2], [0.3, 0.2]] + [3, 0])
    assert Mesh(replace(grid, vertices=sheared)).affine
    sheared[5] += 1e-9 * scale
    assert not Mesh(replace(grid, vertices=sheared)).affine


def test_the_width_of_a_mesh_is_its_largest_diameter():
    grid = Domain("unit_square", seed=1).grid(3)
    mesh = Mesh(grid)
    assert mesh.h == pytest.approx(geometry.diameters(grid).max())
    lengths = np.linalg.norm(np.diff(grid.vertices[grid.facets], axis=1), axis=2).ravel()
    assert np.sort(mesh.facet_diameter.dat.data_ro) == pytest.approx(np.sort(lengths))


@pytest.mark.parametrize(
    ("element", "orders", "unknowns"),
    [(RT(0), (1, 1), 7), (RT(2), (3, 3), 39), (BDM(2), (3, 2), 27), (BDFM(1), (2, 2), 22)],
)
def test_orders_and_unknowns_on_two_triangles(element, orders, unknowns):
    assert (element.flux_order, element.scalar_order) == orders
    assert element.unknowns(mesh_of(Domain("unit_square"), 1)) == unknowns


def test_boxes_count_their_cells_and_facets():
    grid = Domain("centred_cube", "hexahedron").grid(2)
    assert (grid.cell_count, grid.dimension, grid.facet_counts()) == (64, 3, dict.fromkeys(range(1, 7), 16))


@pytest.mark.parametrize("domain", DOMAINS, ids=str)
def test_a_quadratic_map_has_its_points_and_its_least_jacobian(domain):
    """x → x + x₀x₁ a has the determinant 1 + a₀x₁ + a₁x₀, which is linear, and so least at a vertex."""
    straight = replace(domain, seed=3).grid(2)
    straight = replace(straight, vertices=2 * straight.vertices + 1)
    a = np.array([-0.2, 0.05, 0.1])[: straight.dimension]

    def bulge(points):
        return points[..., :1] * points[..., 1:2] * a

    corners = straight.vertices[straight.cells]
    centre = [(0, 1, 2, 3)] if straight.cell == "quadrilateral" else []
    groups = VTK_EDGES[straight.cell] + centre
    bulges = [bulge(corners[:, g].mean(axis=1)) - bulge(corners[:, g]).mean(axis=1) for g in map(list, groups)]
    curved = QuadraticMap(straight, np.stack(bulges, axis=1))
    # The straight cells stand for the bilinear part of the map, so only what is beyond it is added.
    weights = np.random.default_rng(0).dirichlet(np.ones(corners.shape[1]), len(corners))
    if straight.cell == "quadrilateral":
        s, t = weights[:, :2].T
        weights = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
    points, flat = (np.einsum("cv,cvx->cx", weights, values) for values in (corners, bulge(corners)))
    assert curved(points) == pytest.approx(points + bulge(points) - flat, abs=1e-13)

    images = replace(straight, vertices=straight.vertices + bulge(straight.vertices))
    if straight.cell != "quadrilateral":
        least = (1 + a[0] * corners[..., 1] + a[1] * corners[..., 0]).min(axis=1)
        ratios = least * geometry.cell_volumes(straight) / geometry.cell_volumes(images)
        assert QuadraticMap(images, curved.bulges).least_jacobians() == pytest.approx(np.minimum(ratios, 1))


def test_the_least_jacobian_of_a_square_with_one_side_pushed_in():
    bulges = np.zeros((1, 5, 2))
    bulges[0, [0, 4], 1] = 0.6, 0.3
    assert QuadraticMap(one_cell((0, 0), (3, 0), (3, 2), (0, 2)), bulges).least_jacobians() == pytest.approx([0.7])


def test_the_disk_is_the_hexagon_stretched_by_the_square_of_its_level():
    grid = Domain("unit_disk", geometry_degree=2).grid(2)
    towards = np.array([np.cos(np.pi / 6), np.sin(np.pi / 6)])  # the middle of a side, at the distance √3/2
    levels, side = np.array([[0], [0.3], [1]]), np.sqrt(3) / 2
    assert grid.curving.move(levels * side * towards) == pytest.approx(
        levels * (side + levels**2 * (1 - side)) * towards
    )
    assert grid.curving.move(np.array([[0.4, 0]])) == pytest.approx(np.array([[0.4, 0]]))
    assert len(grid.cells) == 6 * 2**2


def test_the_annulus_is_the_square_in_polar_coordinates():
    (s, t), (x, y) = (Domain(name).grid(3).vertices.T for name in ("unit_square", "quarter_annulus"))
    assert x + 1j * y == pytest.approx((1 + s) * 1j**t)


@pytest.mark.parametrize("tiled", [False, True])
@pytest.mark.parametrize(("domain", "size"), [(DOMAINS[0], 0.2), (DOMAINS[2], 0.15)], ids=str)
def test_a_perturbation_is_a_stated_share_of_h_in_both_directions(tiled, domain, size):
    shifts = 4 * (Domain(domain.name, domain.cell, 1, tiled=tiled).grid(4).vertices - domain.grid(4).vertices)
    assert shifts.min() < 0 < shifts.max() and 0.8 * size < abs(shifts).max() <= size


def test_mirrored_diagonals_point_away_from_the_centre():
    grid = MirroredDomain().grid(2)
    ends = grid.vertices[grid.facets]
    slopes = np.diff(ends, axis=1).prod(axis=(1, 2))
    assert np.all((slopes * ends.mean(axis=1).prod(axis=1) > 0) == (slopes != 0))


def test_clockwise_cells_have_positive_areas_and_shapes_do_not_depend_on_their_order():
    assert geometry.cell_volumes(one_cell((0, 3), (2, 3), (6, 0), (0, 0))) == pytest.approx([12])
    shapes = one_cell((0, 0), (1, 0), (0, 1)), one_cell((0, 0), (2, 0), (1, 0.5))
    assert geometry.similarity_classes(*shapes) == geometry.similarity_classes(*shapes[::-1]) == 2


@pytest.mark.parametrize("corners", [[(0, 0), (9, 0), (1, 1), (0, 1)], [(0, 0), (1, 0), (8, 6), (0, 1)]])
def test_reference_coordinates_are_found_on_quadrilaterals_far_from_parallelograms(corners):
    grid, reference = one_cell(*corners), np.array([[0.5, 0.5], [0.5, 0.9], [0.1, 0.5], [0.95, 0.02], [0.03, 0.96]])
    s, t = reference.T
    weights, curved = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t]), QuadraticMap(grid, None)
    assert curved._vertex_basis(reference) == pytest.approx(weights)
    found = curved._reference_coordinates(weights @ grid.vertices, np.zeros(5, int))
    assert found == pytest.approx(reference, rel=1e-12)
