from pathlib import Path

import numpy as np
import pytest

from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.geometry import angles, boundary_measures, cell_volumes, conformity_defect
from mixverify.fem.meshes.uniform import refine_uniformly
from mixverify.io.meshes.reading import read_mesh
from tests.io.meshes.writing import (
    CUBE,
    HALVES,
    HEXAHEDRON,
    MESHES,
    QUADRILATERAL,
    SIDE,
    SQUARE,
    TETRAHEDRON,
    TRIANGLE,
    plan_for,
    saved,
    written,
)

FORMATS = ["22_ascii", "22_binary", "41_ascii", "41_binary"]  # written by Gmsh 4.15 from two_squares.geo


def read_grid(path):
    return read_mesh(path).grid


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_tagged_grid(form):
    mesh = read_mesh(MESHES / f"two_squares_{form}.msh")
    grid = mesh.grid
    assert grid.vertices.shape == (len(np.unique(grid.cells)), 2)
    assert cell_volumes(grid).sum() == pytest.approx(2)
    assert conformity_defect(grid) == 0
    assert list(map(str, mesh.parts.parts)) == ["inlet (1)", "lower wall (5)", "7", "untagged (9)"]
    assert boundary_measures(grid) == pytest.approx({1: 1, 2: 2, 3: 1, 4: 2})
    for left_out in ("groups of points (far away)", "interior groups (interface)", "groups of cells (inlet, all)"):
        assert any(left_out in note for note in mesh.notes)
    assert not grid.vertices[grid.boundary[grid.tags == 1], 0].any()


def test_the_example_plate_has_named_sides_and_longest_edges_first():
    grid = read_grid(Path(__file__).parents[3] / "docs" / "examples" / "plate.msh")
    lengths = {name: boundary_measures(grid)[tag] for name, tag in grid.names.items()}
    assert lengths == pytest.approx({"left": 1, "right": 1, "bottom": 2, "top": 2, "hole": np.pi / 2}, rel=0.01)
    assert angles(grid)[:, 0] == pytest.approx(angles(grid).max(axis=1))


@pytest.mark.parametrize("domain", [Domain("l_shape", "quadrilateral"), Domain("unit_cube", "tetrahedron")], ids=str)
def test_quadrilaterals_and_tetrahedra_are_read_and_can_be_refined(tmp_path, domain):
    grid = domain.grid(2)
    read = read_grid(saved(tmp_path, grid))
    assert np.array_equal(read.vertices[read.cells], grid.vertices[grid.cells])
    assert boundary_measures(refine_uniformly(read)) == pytest.approx(boundary_measures(grid))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("2.2 0 8", "2.200000 0 8").replace("4.1 0 8", "4.10 0 8").encode(),
    ],
    ids=["windows", "returns", "mark", "utf-16", "header"],
)
@pytest.mark.parametrize("form", ["22_ascii", "41_ascii"])
def test_other_ways_of_writing_the_same_file(tmp_path, form, change):
    (tmp_path / "a.msh").write_bytes(change((MESHES / f"two_squares_{form}.msh").read_text()))
    assert list(read_grid(tmp_path / "a.msh").names) == ["inlet", "lower wall", "7", "untagged"]


def test_sections_that_are_ignored_get_a_note(tmp_path):
    path = written(tmp_path, SQUARE, HALVES)
    path.write_text(path.read_text() + "$Periodic\n0\n$EndPeriodic\n$ElementData\nanything\n$EndElementData\n")
    first, second = plan_for(path).notes
    assert "sections ($ElementData)" in first
    assert "$Periodic. Its sides are not joined" in second


@pytest.mark.parametrize(
    ("points", "elements", "cause"),
    [
        (SQUARE, [SIDE], "no cells"),
        (SQUARE, [SIDE, HALVES[0], (QUADRILATERAL, 9, range(4))], "mixed cells"),
        (CUBE, [(HEXAHEDRON, 9, range(8))], "hexahedron cells"),
        (CUBE * 2, [(21, 9, range(10))], "triangle10 cells are not supported"),
        ([*SQUARE[:3], (0, 1, 0.01)], [SIDE, *HALVES], "plane"),
        ([*SQUARE[:3], (2, 2, 0)], [SIDE, *HALVES], r"cell at \(x, y\) = \(1, 1\) is degenerate"),
        ([*SQUARE[:3], (0, "nan", 0)], [SIDE, *HALVES], "not finite"),
        ([*SQUARE[:2], None, SQUARE[3]], [SIDE, *HALVES], "node that does not exist"),
        (SQUARE, [SIDE, (QUADRILATERAL, 9, [0, 1, 3, 2])], "not convex"),
        (SQUARE, [(TETRAHEDRON, 9, range(4))], "degenerate"),
        ([*SQUARE, (0, 2, 0)], [SIDE, *HALVES, (TRIANGLE, 9, [0, 2, 4])], "overlap"),
        (np.multiply(SQUARE, 1e200), HALVES, "change its unit"),
    ],
)
def test_unusable_meshes_are_refused_with_file_and_cause(tmp_path, points, elements, cause):
    with pytest.raises(InputError, match=f"mesh.msh: .*{cause}"):
        read_grid(written(tmp_path, points, elements))


def test_a_second_group_without_a_name_is_noticed_in_format_41(tmp_path):
    text = (MESHES / "two_squares_41_ascii.msh").read_text()
    (tmp_path / "a.msh").write_text(text.replace("6 0 0 3 0 1 3 1 1 ", "6 0 0 3 0 1 3 2 1 20 "))
    assert "inlet & 20" in read_grid(tmp_path / "a.msh").names


@pytest.mark.parametrize("form", FORMATS)
def test_damaged_files_are_refused_in_silence(tmp_path, capfd, form):
    data = (MESHES / f"two_squares_{form}.msh").read_bytes()
    cut_short = [data[:end] for end in range(0, len(data) - 2, 37)]
    for damaged in [*cut_short, data.replace(b"$EndNodes", b""), data.replace(b"$Nodes\n", b"$Nodes\nx")]:
        (tmp_path / "a.msh").write_bytes(damaged)
        with pytest.raises(InputError, match=r"a\.msh: "):
            read_grid(tmp_path / "a.msh")
    assert capfd.readouterr() == ("", "")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"none\.msh: cannot be read"):
        read_grid(tmp_path / "none.msh")
