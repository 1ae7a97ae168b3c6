"""Ranges, flows, relative errors and point sources, for fields that are given by formulas."""

import re
from dataclasses import replace
from math import sqrt

import numpy as np
import pytest
from ufl import as_vector

from mixverify._support.exceptions import InputError
from mixverify.api import NEUMANN, RT, Domain, Problem, mesh_of, solve
from mixverify.darcy.distances import distances
from mixverify.darcy.errors import exact_fields, relative_errors
from mixverify.darcy.quantities import energy, flows_in_and_out
from mixverify.darcy.solution import Solution
from mixverify.fem.maximum_norm import maximum_norm, value_range
from mixverify.fem.meshes.blocks import block
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2_norms
from mixverify.fem.point_sources import point_sources
from mixverify.fem.quadrature import Quadrature

SQUARE = Domain("unit_square")
RAMP = Problem("ramp", lambda x: 2 * x[0] + 1, permeability=lambda x: 3)


def test_the_range_of_a_field_with_inner_extremes_on_many_cells():
    mesh = mesh_of(SQUARE, 6)
    x, y = mesh.x
    assert value_range(-2 - (x - 1 / 48) ** 2 - y, mesh) == pytest.approx((-3 - (47 / 48) ** 2, -2), rel=1e-12)
    assert value_range(3 + x - 2 * y, mesh, multilinear=True) == pytest.approx((1, 4))


@pytest.mark.parametrize("divisions", [1, 6])
def test_a_maximum_on_few_cells_and_on_many(divisions):
    mesh = mesh_of(SQUARE, divisions)
    assert maximum_norm(as_vector([3, 4]) * (2 - abs(mesh.x[0] - 1 / 24)), mesh) == pytest.approx(10)


def test_flows_energy_and_relative_errors():
    mesh = mesh_of(SQUARE, 2)
    solution = Solution(RAMP.on(mesh), RT(0), as_vector([6 * mesh.x[0], 2]), None)
    by_side = [[flows[mesh.boundary_tags == tag].sum() for tag in mesh.tags] for flows in flows_in_and_out(solution)]
    assert by_side == [pytest.approx(each) for each in ([0, 6, -2, 2], [0, 0, 2, 0], [0, 6, 0, 2])]
    assert energy(solution) == pytest.approx((12 + 4) / 3)
    for problem, square in ((RAMP, 13 / 3), (RAMP.with_boundary(NEUMANN), 1 / 3)):
        norms = l2_norms(exact_fields(replace(solution, data=problem.on(mesh))), solution.quadrature)
        found = relative_errors(norms | {"flux_l2": 5, "scalar_l2": 7})
        assert found == pytest.approx({"flux_relative": 5 / 6, "scalar_relative": 7 / sqrt(square)})


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("size", [1e-3, 50])
def test_a_point_source_has_its_moments_and_lies_in_the_cells_at_its_point(cell, size):
    grid = Domain("unit_square", cell, seed=2).grid(3)
    mesh = Mesh(replace(grid, vertices=size * (grid.vertices + 2)))
    rule, x = Quadrature(mesh, 4), mesh.x / size - as_vector([2, 2])
    inner = np.array([0.5, 0.3, 0.15, 0.05][: grid.cells.shape[1]])
    inner = inner / inner.sum() @ grid.vertices[grid.cells[4]]
    for point, cells in ((inner, 1), (grid.vertices[5], np.sum(grid.cells == 5))):
        delta = point_sources(size * (point[None] + 2), np.array([3.0]), ["well"], mesh.polynomials(1), rule)
        shares = rule.contributions(delta * mesh.dx).cells
        assert shares[abs(shares) > 1e-9] == pytest.approx([3 / cells] * cells)
        if cell == "triangle":
            assert [rule.integral(delta * x[axis] * mesh.dx) for axis in range(2)] == pytest.approx(3 * point)
    for outside in ([2.4, 1.99], [3.01, 2.5]):
        with pytest.raises(InputError, match=re.escape(f"far: the point ({size * outside[0]:g}, ")):
            point_sources(
                size * np.array([[2.5, 2.5], outside]), np.ones(2), ["near", "far"], mesh.polynomials(0), rule
            )


def test_a_point_in_the_bulge_of_a_curved_cell_is_found():
    mesh = mesh_of(Domain("quarter_annulus", geometry_degree=2), 1)
    rule = Quadrature(mesh, 4)
    delta = point_sources(np.array([[1.38, 1.38]]), np.array([3.0]), ["well"], mesh.polynomials(0), rule)
    assert rule.integral(delta * mesh.dx) == pytest.approx(3)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_the_cells_of_a_block_know_their_places(cell):
    grid = block([2, 6, 12], [2, 3, 4], cell)
    low, high = grid.cell_boxes()
    assert high - low == pytest.approx(np.tile([1, 2, 3], (grid.cell_count, 1)))
    assert (low.min(axis=0), grid.centres().mean(axis=0)) == (pytest.approx([0, 0, 0]), pytest.approx([1, 3, 6]))
    assert grid.extent == 12
    per_face = 1 + (cell == "tetrahedron")
    assert grid.facet_counts() == {tag: per_face * count for tag, count in enumerate([12, 12, 8, 8, 6, 6], 1)}
    mesh = Mesh(grid)
    assert mesh.in_grid_order(mesh.vertex_coordinates().mean(axis=1)) == pytest.approx(grid.centres())


def test_the_distance_between_solutions_on_two_meshes():
    """Both have the exact flux, and the means of u: Pythagoras gives their distance."""
    coarse, fine = (solve(Problem("ramp", RAMP.scalar), RT(0), mesh_of(SQUARE, divisions)) for divisions in (2, 4))
    assert distances(coarse, fine) == pytest.approx((0, 2 * sqrt((1 / 4 - 1 / 16) / 18)))
