"""What the pictures of a study show, read from their pixels."""

import base64
import io
import shutil
from itertools import combinations

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from PIL import Image

from mixverify.commands.study.drawing.polygons import Plane
from mixverify.evidence.pictures import Mark
from mixverify.evidence.results.reading import read_results
from mixverify.fem.meshes.domains import Domain
from mixverify.io.problems.boxes import boxes_of
from mixverify.report.pictures import placed_marks
from tests.io.meshes.writing import STUDIES
from tests.io.problems.test_refusals import invoke, problem_file


def pictures_of(folder, **sections):
    invoke(problem_file(folder, **sections))
    figures = read_results(folder / "out" / "results.json").claims[0].cases[0].figures
    return [figure for figure in figures if figure.kind == "picture"]


def colour_at(picture, x, y):
    """The median near a place, which a streamline may cross."""
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(picture.png))).convert("RGB"))[::-1] / 255
    ranges = picture.axes.values() or [(0, 1)] * 2
    column, row = (int(np.interp(v, r, [0, n])) for v, r, n in zip((x, y), ranges, pixels.shape[1::-1], strict=True))
    return np.median(pixels[row - 3 : row + 4, column - 3 : column + 4], axis=(0, 1))


def value_at(picture, x, y):
    shares, scale = np.linspace(0, 1, 256), picture.colours
    share = shares[abs(colormaps["viridis"](shares)[:, :3] - colour_at(picture, x, y)).sum(axis=1).argmin()]
    return scale.low * (scale.high / scale.low) ** share if scale.log else scale.low + share * (scale.high - scale.low)


def test_a_plane_study(tmp_path):
    shutil.copy(STUDIES / "regions.msh", tmp_path)
    first_mesh, K, scalar, error = pictures_of(
        tmp_path,
        problem="",
        mesh="file = 'regions.msh'",
        regions="sand = { permeability = 100 }\nclay = { permeability = 1 }",
        boundary="bottom = { dirichlet = 1 }\ntop = { dirichlet = 0 }\nelsewhere = 'neumann'",
        wells="'<b>$x$' = { at = [0.75, 0.25], rate = 0.01 }",
    )
    keys = {key.label: to_rgb(key.colour) for key in first_mesh.keys}
    places = {
        "bottom: u = 1": (0.3, 0),
        "top: u = 0": (0.3, 1),
        "left: no flow": (0, 0.3),
        "sand": (0.1, 0.2),
        "clay": (0.9, 0.8),
    }
    for label, place in places.items():
        assert colour_at(first_mesh, *place) == pytest.approx(keys[label], abs=0.03), label
    assert [value_at(K, x, 0.8) for x in (0.2, 0.8)] == pytest.approx([100, 1], rel=0.1)
    assert [value_at(scalar, 0.2, y) for y in (0.2, 0.7)] == pytest.approx([0.8, 0.3], abs=0.05)
    assert error.colours.low < error.colours.high
    html = (tmp_path / "out" / "report.html").read_text()
    assert "well &lt;b&gt;$x$: +0.01" in html
    assert html.count("data:image/png") >= 4


def test_a_solid_shows_every_side_and_a_section_along_the_flow(tmp_path):
    mesh, boundary = (
        "domain = 'unit_cube'\ndivisions = 2",
        "top = { dirichlet = '1 + x' }\nbottom = 'dirichlet'\nelsewhere = 'neumann'",
    )
    front, back, scalar, _ = pictures_of(tmp_path, problem="", mesh=mesh, boundary=boundary, study="levels = 2")
    assert {mark.label for mark in front.marks} == {"top: u = 1 + x", "front: no flow", "right: no flow"}
    assert {mark.label for mark in back.marks} == {"bottom: u = 0", "back: no flow", "left: no flow"}
    assert list(scalar.axes) == ["x", "z"]
    assert value_at(scalar, 0.5, 0.1) < 0.5 < 1 < value_at(scalar, 0.5, 0.9)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
@pytest.mark.parametrize("position", [0.3, 0.5])
def test_the_polygons_of_a_section_tile_it(cell, position):
    plane = Plane(1, position)
    _, polygons = plane.cut(boxes_of(Domain("unit_cube", cell).grid(2))[0].corners)
    x, y, z = np.moveaxis(polygons, 2, 0)
    assert y == pytest.approx(position)
    assert np.sum(x * np.roll(z, -1, axis=1) - z * np.roll(x, -1, axis=1)) / 2 == pytest.approx(1)


def test_labels_keep_apart_on_a_flat_domain():
    sides = [Mark(label="a long name: u = 30000000", x=x, y=y) for x, y in [(0, 0.5), (1, 0.5), (0.5, 0), (0.5, 1)]]
    placed = placed_marks(sides, left=0, width=158, height=47)
    assert len(placed) >= 3
    assert all(abs(a.x - b.x) >= a.half + b.half or abs(a.y - b.y) >= 9 for a, b in combinations(placed, 2))
