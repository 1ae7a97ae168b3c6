"""Pictures of meshes, and of the example problems that are solved on them."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from PIL import Image

from mixverify.evidence.pictures import COLOUR_MAP
from mixverify.evidence.results import Case, Example, MeshPicture
from mixverify.report.axes import Axis, axis_for
from mixverify.report.document import Figure, Panel, Text
from mixverify.report.drawing import svg
from mixverify.report.labels import Labels
from mixverify.report.numerals import count
from mixverify.report.pictures import colour_bar
from mixverify.report.raster import image_element, rasterised, scaled_corners
from mixverify.report.text import joined, rich, sentence, text

_ARROWS_PER_SIDE = 4
_EXAMPLES_CAPTION = (
    "The plane problems of this chapter, solved on coarse meshes. Colours show the scalar at the "
    "centre of each cell, and arrows the direction of the flow."
)


def mesh_figures(cases: list[Case], labels: Labels, max_panels: int | None = None) -> list[Figure]:
    """Draw the meshes of `cases`, the first `max_panels` of each figure or else all.

    The plain meshes make one figure. So do those that one quantity colours, on a common scale.
    """
    by_quantity: dict[str | None, list[tuple[Case, MeshPicture]]] = defaultdict(list)
    for case in cases:
        for mesh in case.figures:
            if isinstance(mesh, MeshPicture) and mesh.cells:
                by_quantity[None if mesh.values is None else mesh.label].append((case, mesh))
    return [
        _mesh_figure(members[:max_panels], len(members), quantity, labels)
        for quantity, members in by_quantity.items()
    ]


def example_figures(cases: list[Case]) -> list[Figure]:
    """Draw the example problems of `cases` in one figure, each title once. Empty without any."""
    examples = {example.title: example for case in cases for example in case.examples}
    panels = [
        _panel(example, _linear_scale(example.values or []), rich(title))
        for title, example in examples.items()
    ]
    return [Figure(panels, [], text(_EXAMPLES_CAPTION), across=4)] if panels else []


def _mesh_figure(
    members: list[tuple[Case, MeshPicture]], total: int, quantity: str | None, labels: Labels
) -> Figure:
    """Draw `members`, which are some of `total` meshes that are coloured by `quantity`."""
    meshes = [mesh for _, mesh in members]
    scale = _log_scale(meshes)
    one_title = len({mesh.title for mesh in meshes}) == 1
    panels = []
    for case, mesh in members:
        title = joined([labels.settings(case.parameters), "" if one_title else rich(mesh.title)])
        panels.append(_panel(mesh, scale, title))
    caption = sentence(rich(meshes[0].title) if one_title else text("Meshes"))
    if quantity is not None:
        name = rich(quantity) or "cell values"
        caption = text(caption, " Colours show ", name, " on a logarithmic scale.")
    if len(members) < total:
        caption = text(caption, f" These are {len(members)} of {total}.")
    return Figure(panels, [], caption, across=3 if 4 < len(panels) <= 9 else 4)


def _log_scale(meshes: list[MeshPicture]) -> Axis:
    positive = (value for mesh in meshes for value in mesh.values or () if value > 0)
    return axis_for(positive, log=True)


def _linear_scale(values: list[float]) -> Axis:
    low = min(values)
    high = max(values)
    return Axis(low, high) if low < high else axis_for(values, log=False)


def _panel(mesh: MeshPicture, scale: Axis, title: Text) -> Panel:
    colours = 8 if mesh.values is None else 64  # few, so that the file is small
    image = rasterised(_polygons(mesh, scale))
    image = image.quantize(colours, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    left = 15 if mesh.values is None else 0  # centred, unless a colour bar stands beside it
    body = image_element(image, left)
    if isinstance(mesh, Example):
        body += _arrows(mesh)
    if mesh.values is not None:
        body += colour_bar(scale.ticks(5), 113, 7, 96)
    return Panel(svg(140, 110, body), title, text(count(len(mesh.cells), "cell")))


def _arrows(example: Example) -> str:
    """Draw the direction of the flux at the cell nearest to the middle of each lattice square."""
    centres = scaled_corners(example).mean(axis=1)
    in_lattice = (centres + 0.5) * _ARROWS_PER_SIDE
    off_middle = np.linalg.norm(in_lattice % 1 - 0.5, axis=1).round(6)
    farthest_first = np.argsort(-off_middle, kind="stable")
    nearest = {tuple(in_lattice[cell].astype(int)): cell for cell in farthest_first}
    path = ""
    for cell in nearest.values():
        # Points are complex numbers. In SVG, y runs downwards.
        if flux := complex(*example.flux[cell]).conjugate():
            middle = complex(*(55 + 109 * centres[cell] * (1, -1)))
            path += _arrow(middle, flux / abs(flux))
    return f'<path d="{path}" fill="none" stroke="#fff" stroke-width="1.1"/>'


def _arrow(middle: complex, direction: complex) -> str:
    points = (middle + direction * offset for offset in (-5, 5, 1.5 + 2j, 1.5 - 2j))
    tail, tip, left, right = (f"{point.real:.1f} {point.imag:.1f}" for point in points)
    return f"M{tail} {tip}M{left} {tip} {right}"


def _polygons(mesh: MeshPicture, scale: Axis) -> PolyCollection:
    corners = scaled_corners(mesh)
    # Cells may list their corners in tensor-product order; an outline needs them in turn.
    spokes = corners - corners.mean(axis=1, keepdims=True)
    by_angle = np.argsort(np.arctan2(spokes[..., 1], spokes[..., 0]), axis=1)
    outlines = np.take_along_axis(corners, by_angle[..., None], axis=1)
    cells = PolyCollection(outlines)  # type: ignore[arg-type]  # an array is faster than a list
    if mesh.values is None:
        linewidth = 0.9 if len(mesh.cells) < 2000 else 0.5
        cells.set(facecolor="none", edgecolor="#222", linewidth=linewidth)
        return cells
    colours = colormaps[COLOUR_MAP]([scale.position(value) for value in mesh.values])
    if isinstance(mesh, Example):
        linewidth = 1.2 if len(mesh.cells) < 1000 else 0.7
        cells.set(facecolor=colours, edgecolor="#999", linewidth=linewidth)
    else:
        cells.set(facecolor=colours, edgecolor="face", linewidth=0.7)
    return cells
