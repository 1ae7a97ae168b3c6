"""Second-order cells keep their shape however they are refined."""

from dataclasses import replace

import numpy as np
import pytest

from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.bisection import bisect_cells
from mixverify.fem.meshes.uniform import refine_uniformly
from mixverify.io.meshes.reading import read_mesh
from tests.io.meshes.writing import MESHES, STUDIES, block, plan_for, second_order, together, written
from tests.round_off import ZERO


def bent(points):
    """Quadratic, so that second-order cells hold it exactly."""
    return points + 0.2 * np.roll(points, 1, axis=1) ** 2 + 0.1 * points[:, :1] * points[:, 1:2]


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e6)])
@pytest.mark.parametrize(
    ("cell", "centres"), [("triangle", 0), ("quadrilateral", True), ("quadrilateral", False), ("tetrahedron", 0)]
)
def test_refined_vertices_lie_on_the_curved_cells(tmp_path, cell, centres, scale, shift):
    path = written(tmp_path, *second_order(block(cell), lambda points: bent(points) * scale + shift, centres))
    fine = refine_uniformly(read_mesh(path).grid, 2).straightened()
    expected = bent(refine_uniformly(block(cell), 2).vertices)
    assert (fine.vertices - shift) / scale == pytest.approx(expected, abs=ZERO * (1 + shift))


def test_bisection_keeps_the_curved_side():
    grid = read_mesh(STUDIES / "order2.msh").grid
    for _ in range(4):
        grid = bisect_cells(grid, np.arange(len(grid.cells)))
    x, y = grid.vertices[np.isclose(grid.vertices.sum(axis=1), 1)].T
    assert len(x) == 5
    assert grid.curving.move(np.column_stack([x, y]))[:, 0] == pytest.approx(x + 4 * x * y * 0.2071)


@pytest.mark.parametrize("name", ["ball.msh", "ball.vtk"])  # both written by Gmsh 4.15, which orders the nodes anew
def test_gmshs_ball_is_round(name):
    grid = refine_uniformly(read_mesh(MESHES / name).grid, 2).straightened()
    assert np.linalg.norm(grid.vertices[grid.boundary], axis=2) == pytest.approx(1, abs=0.03)  # straight: 0.3


def test_straight_second_order_cells_are_straight(tmp_path):
    assert (
        read_mesh(written(tmp_path, *second_order(block("triangle"), lambda points: points / 3))).grid.curving is None
    )


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron"])
def test_a_cell_that_its_curving_inverts_is_refused(tmp_path, cell):
    points, elements = second_order(block(cell, 1), lambda points: points)
    points[(points == [0.5, 0, 0]).all(axis=1), 0] = 0.2
    with pytest.raises(InputError, match="so curved that it is inverted"):
        read_mesh(written(tmp_path, points, elements))


def test_a_bulge_into_another_cell_is_refused(tmp_path):
    points, elements = second_order(together(block("triangle", 1), block("triangle", 1, shift=1.1)), lambda p: p)
    points[(points == [1, 0.5, 0]).all(axis=1), 0] = 1.2
    with pytest.raises(InputError, match="overlap"):
        read_mesh(written(tmp_path, points, elements))


def test_neighbours_must_share_their_middle_nodes(tmp_path):
    points, elements = second_order(block("triangle", 1), lambda points: points)
    nodes = elements[0][2]
    points, nodes[4] = np.vstack([points, points[nodes[4]]]), len(points)
    with pytest.raises(InputError, match=r"seam at \(x, y\) = \(0.5, 0.5\)"):
        read_mesh(written(tmp_path, points, elements))


def test_the_sides_of_a_curved_slit_must_have_one_shape(tmp_path):
    slit = read_mesh(STUDIES / "slit.msh").grid
    points, elements = second_order(replace(slit, vertices=slit.vertices / 2), bent)
    assert plan_for(written(tmp_path, points, elements), "slits = ['untagged']").meshes.grid(0).curving
    on_slit = np.isclose(points[:, :2], bent(np.array([[0.125, 0]]))).all(axis=1)
    points[on_slit, 1] += [0.01, -0.01]
    with pytest.raises(InputError, match=r"curved differently|overlap"):
        plan_for(written(tmp_path, points, elements), "slits = ['untagged']")
    points[on_slit, 1] -= [0.02, -0.02]
    with pytest.raises(InputError, match=r"curved differently|overlap"):
        plan_for(written(tmp_path, points, elements), "slits = ['untagged']")


def test_pure_neumann_data_is_balanced_on_the_curved_domain(tmp_path):
    path = written(tmp_path, *second_order(block("triangle"), lambda p: p + p[:, :1] * (1 - p[:, :1]) * p * [0, 1]))
    mean = (1 + 1 / 3 + 1 / 30) / 2 / (1 + 1 / 6)  # of y, under 1 + x (1 − x)
    assert plan_for(path, problem=f"source = 'y - {mean}'", boundary="elsewhere = 'neumann'")
