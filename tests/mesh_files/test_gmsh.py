from pathlib import Path

import numpy as np
import pytest

from mixverify.discretisation.domains import Domain
from mixverify.discretisation.geometry import angles, boundary_measures, cell_volumes, conformity_defect
from mixverify.discretisation.uniform import refine_uniformly
from mixverify.errors import InputError
from mixverify.mesh_files.gmsh import read_grid

MESHES = Path(__file__).parent / "meshes"  # written by Gmsh 4.15 from two_squares.geo
FORMATS = ["22_ascii", "22_binary", "41_ascii", "41_binary"]
LINE, TRIANGLE, QUADRILATERAL, TETRAHEDRON, HEXAHEDRON, CURVED_TRIANGLE = 1, 2, 3, 4, 5, 9
SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
CUBE = [*SQUARE, *[(x, y, 1) for x, y, _ in SQUARE]]
SIDE, HALVES = (LINE, 1, [0, 1]), [(TRIANGLE, 9, [0, 1, 2]), (TRIANGLE, 9, [0, 2, 3])]


def written(folder, points, elements):
    """A file of format 2.2; an element is its type, its physical number and its nodes."""
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(points))]
    lines += [" ".join(map(str, [i, *point])) for i, point in enumerate(points, 1) if point is not None]
    lines[4] = str(len(lines) - 5)
    lines += ["$EndNodes", "$Elements", str(len(elements))]
    for i, (kind, group, nodes) in enumerate(elements, 1):
        lines.append(" ".join(map(str, [i, kind, 2, group, 1, *np.add(nodes, 1)])))
    path = folder / "mesh.msh"
    path.write_text("\n".join([*lines, "$EndElements", ""]))
    return path


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_tagged_grid(form):
    grid = read_grid(MESHES / f"two_squares_{form}.msh")
    assert grid.vertices.shape == (len(np.unique(grid.cells)), 2)
    assert cell_volumes(grid).sum() == pytest.approx(2)
    assert conformity_defect(grid) == 0
    assert grid.names == {"inlet": 1, "lower wall": 5, "untagged": 9}
    assert boundary_measures(grid) == pytest.approx({1: 1, 5: 2, 7: 1, 9: 2})
    assert not grid.vertices[grid.boundary[grid.tags == 1], 0].any()


def test_the_example_plate_has_named_sides_and_longest_edges_first():
    grid = read_grid(Path(__file__).parents[2] / "docs" / "examples" / "plate.msh")
    lengths = {name: boundary_measures(grid)[tag] for name, tag in grid.names.items()}
    assert lengths == pytest.approx({"left": 1, "right": 1, "bottom": 2, "top": 2, "hole": np.pi / 2}, rel=0.01)
    assert angles(grid)[:, 0] == pytest.approx(angles(grid).max(axis=1))


@pytest.mark.parametrize(
    ("domain", "cell_type", "facet_type"),
    [(Domain("l_shape", "quadrilateral"), QUADRILATERAL, LINE), (Domain("unit_cube", "tetrahedron"), TETRAHEDRON, 2)],
)
def test_quadrilaterals_and_tetrahedra_are_read_and_can_be_refined(tmp_path, domain, cell_type, facet_type):
    grid = domain.grid(2)
    elements = [(facet_type, tag, facet[::-1]) for facet, tag in zip(grid.boundary, grid.tags, strict=True)]
    points = np.pad(grid.vertices, [(0, 0), (0, 3 - grid.dimension)])
    read = read_grid(written(tmp_path, points, elements + [(cell_type, 9, cell) for cell in grid.cells]))
    assert np.array_equal(read.vertices[read.cells], grid.vertices[grid.cells])
    assert boundary_measures(refine_uniformly(read)) == pytest.approx(boundary_measures(grid))


def test_windows_line_ends(tmp_path):
    (tmp_path / "a.msh").write_bytes((MESHES / "two_squares_41_ascii.msh").read_bytes().replace(b"\n", b"\r\n"))
    assert read_grid(tmp_path / "a.msh").names == {"inlet": 1, "lower wall": 5, "untagged": 9}


@pytest.mark.parametrize(
    ("points", "elements", "cause"),
    [
        (SQUARE, HALVES, "no boundary tags"),
        (SQUARE, [(LINE, 0, [0, 1]), (LINE, 1, [0, 2]), *HALVES], "no boundary tags"),
        (SQUARE, [SIDE], "no cells"),
        (SQUARE, [SIDE, HALVES[0], (QUADRILATERAL, 9, range(4))], "mixed cells"),
        (CUBE, [(HEXAHEDRON, 9, range(8))], "hexahedron cells"),
        (CUBE, [(CURVED_TRIANGLE, 9, range(6))], "higher-order"),
        ([*SQUARE[:3], (0, 1, 0.01)], [SIDE, *HALVES], "plane"),
        ([*SQUARE[:3], (2, 2, 0)], [SIDE, *HALVES], r"cell at \(1, 1\) is degenerate"),
        ([*SQUARE[:3], (0, "nan", 0)], [SIDE, *HALVES], "not finite"),
        ([*SQUARE[:2], None, SQUARE[3]], [SIDE, *HALVES], "node that does not exist"),
        (SQUARE, [SIDE, (QUADRILATERAL, 9, [0, 1, 3, 2])], "not convex"),
        (SQUARE, [(TETRAHEDRON, 9, range(4))], "degenerate"),
        ([*SQUARE, (0, 2, 0)], [SIDE, *HALVES, (TRIANGLE, 9, [0, 2, 4])], "overlap"),
        (SQUARE, [SIDE, (LINE, 2, [1, 0]), *HALVES], r"\(0.5, 0\) is in two physical groups, 1 and 2"),
    ],
)
def test_unusable_meshes_are_refused_with_file_and_cause(tmp_path, points, elements, cause):
    with pytest.raises(InputError, match=f"mesh.msh: .*{cause}"):
        read_grid(written(tmp_path, points, elements))


def test_a_second_group_without_a_name_is_noticed_in_format_41(tmp_path):
    text = (MESHES / "two_squares_41_ascii.msh").read_text()
    (tmp_path / "a.msh").write_text(text.replace("6 0 0 3 0 1 3 1 1 ", "6 0 0 3 0 1 3 2 1 20 "))
    with pytest.raises(InputError, match="two physical groups, 'inlet' and 20"):
        read_grid(tmp_path / "a.msh")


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
