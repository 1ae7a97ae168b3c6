"""Whole studies on mesh files. Each input in studies/ stands for a kind of mesh that users have."""

import shutil

import firedrake as fd
import numpy as np
import pandas as pd
import pytest

from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.uniform import refine_uniformly
from mixverify.io.meshes.reading import read_mesh
from mixverify.report import publishing
from tests.io.meshes.test_curved import bent
from tests.io.meshes.writing import STUDIES, block, second_order, written
from tests.io.problems.test_refusals import invoke, problem_file


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(publishing, "rendered", lambda *_: {})
    return shutil.copytree(STUDIES, tmp_path / "studies")


def table(path):
    result = invoke(path)
    assert result.exit_code == 0, result.output
    return pd.read_csv(path.parent / "out" / "table.csv")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("unglued", "has a seam at (x, y) = (0.5, 0.25)"),
        ("hanging", "does not conform at (x, y) = (0.5, 0.25)"),
        ("islands", "(x, y) = (2.3333, 0.1667) has only Neumann conditions (on wall)"),
        ("islands_exact", "u is free up to a constant"),
        ("interior_line", "'fault' is an interior group"),
        ("hex", "hexahedron cells are not supported"),
        ("regions", "groups of cells go under [regions]"),
        ("no_mesh_family", "must be the name of one file"),
    ],
)
def test_refused(folder, name, cause):
    result = invoke(folder / f"{name}.toml")
    assert result.exit_code == 2
    assert cause in result.stderr


def test_overlapping_groups_are_solved(folder):
    assert len(table(folder / "overlap.toml")) == 3


def test_neither_tags_nor_the_plane_nor_the_origin_of_a_mesh_change_its_errors(folder):
    untagged = table(folder / "no_tags.toml")["flux_l2"].tolist()
    assert table(folder / "xz.toml")["flux_l2"][:3].tolist() == pytest.approx(untagged)
    sections = {"problem": "exact = 'x^3 + x*y^2 + 2*y^3'", "study": "levels = 3"}
    built_in = problem_file(folder, mesh="domain = 'unit_square'\ndivisions = 2\ndiagonal = 'rising'", **sections)
    assert table(built_in)["flux_l2"].tolist() == pytest.approx(untagged)


def test_one_curved_cell_is_solved_on_its_curved_domain(folder):
    path = folder / "order2.toml"
    path.write_text(path.read_text() + "[study]\nlevels = 5\n")  # from a single cell, four levels have not settled
    errors = table(path)
    assert errors["flux_l2_rate"].iloc[-1] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron"])
def test_curved_cells_have_their_volume_and_the_optimal_order(folder, cell):
    def arched(points):
        return points + np.outer(points[:, 0] * (1 - points[:, 0]) * points[:, 1] / 2, np.eye(points.shape[1])[1])

    points, elements = second_order(block(cell, 1), arched)
    mesh = Mesh(refine_uniformly(read_mesh(written(folder, points, elements)).grid))
    assert fd.assemble(1 * mesh.dx) == pytest.approx(1 + 1 / 12)
    written(folder, *second_order(block(cell), bent))
    problem = "exact = 'sin(x)*exp(y) + x^2*y'"
    errors = table(problem_file(folder, problem=problem, mesh="file = 'mesh.msh'", study="levels = 3"))
    assert errors["flux_l2_rate"].iloc[-1] == pytest.approx(1, abs=0.1)


def test_each_side_of_a_slit_keeps_its_own_tag():
    grid = refine_uniformly(read_mesh(STUDIES / "slit.msh").grid, 2)
    mesh = Mesh(grid)
    heights = mesh.vertex_coordinates(mesh.boundary_facets.cells[:, 0]).mean(axis=1)[:, 1]
    assert np.sign(heights[mesh.boundary_tags == grid.names["upper"]]).tolist() == [1] * 8
    assert np.sign(heights[mesh.boundary_tags == grid.names["lower"]]).tolist() == [-1] * 8
