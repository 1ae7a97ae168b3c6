"""Pictures of meshes. Their cells are rasterised, since there may be tens of thousands."""

from __future__ import annotations

import base64
import io
from collections import defaultdict

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure as Canvas
from matplotlib.transforms import Affine2D
from PIL import Image

from mixverify._support.exceptions import InputError
from mixverify.evidence.results import Case, Example, MeshPicture
from mixverify.report.axes import Axis, axis_for
from mixverify.report.document import Figure, Panel
from mixverify.report.drawing import svg
from mixverify.report.pictures import colour_bar
from mixverify.report.text import Labels, count, joined, rich, sentence, text

_PIXELS = 520
_ARROWS = 4  # along a side
_COLOURS = colormaps["viridis"]


def mesh_figures(cases: list[Case], labels: Labels, most: int | None = None) -> list[Figure]:
    """One figure of the plain meshes, and one for each quantity that colours cells, on a common scale."""
    alike: dict[str | None, list[tuple[Case, MeshPicture]]] = defaultdict(list)
    for case in cases:
        for picture in case.figures:
            if isinstance(picture, MeshPicture) and picture.cells:
                alike[None if picture.values is None else picture.label].append((case, picture))
    figures = []
    for label, every in alike.items():
        members = every[:most]
        scale = axis_for(
            (value for _, mesh in members for value in mesh.values or () if value > 0), log=True
        )
        one_title = len({mesh.title for _, mesh in members}) == 1
        panels = [
            Panel(
                _picture(mesh, scale),
                joined([labels.settings(case.parameters), "" if one_title else rich(mesh.title)]),
                text(count(len(mesh.cells), "cell")),
            )
            for case, mesh in members
        ]
        caption = sentence(rich(members[0][1].title) if one_title else text("Meshes"))
        if label is not None:
            caption = text(
                caption, " Colours show ", rich(label) or "cell values", " on a logarithmic scale."
            )
        if len(members) < len(every):
            caption = text(caption, f" These are {len(members)} of {len(every)}.")
        figures.append(Figure(panels, [], caption, 4 if len(panels) <= 4 or len(panels) > 9 else 3))
    return figures


def example_figures(cases: list[Case]) -> list[Figure]:
    """The problems of a paper, each once."""
    examples = {example.title: example for case in cases for example in case.examples}
    panels = [
        Panel(
            _picture(example, _own_scale(example.values or [])),
            rich(title),
            text(count(len(example.cells), "cell")),
        )
        for title, example in examples.items()
    ]
    caption = "The plane problems of this chapter, solved on coarse meshes. Colours show the scalar at the centre of "
    caption += "each cell, and arrows the direction of the flow."
    return [Figure(panels, [], text(caption), 4)] if panels else []


def _own_scale(values: list[float]) -> Axis:
    return (
        Axis(min(values), max(values)) if min(values) < max(values) else axis_for(values, log=False)
    )


def _picture(mesh: MeshPicture, scale: Axis) -> str:
    data = base64.b64encode(_raster(mesh, scale)).decode()
    body = f'<image x="{15 * (mesh.values is None)}" width="110" height="110" href="data:image/png;base64,{data}"/>'
    if mesh.values is None:
        return svg(140, 110, body)
    arrows = _arrows(mesh) if isinstance(mesh, Example) else ""
    return svg(140, 110, body + arrows + colour_bar(scale.ticks(5), 113, 7, 96))


def _arrows(example: Example) -> str:
    """One of unit length for each square of a lattice, at the cell that lies nearest to its middle."""
    centres = _corners(example).mean(axis=1)
    lattice = (centres + 0.5) * _ARROWS
    order = np.argsort(-np.linalg.norm(lattice % 1 - 0.5, axis=1).round(6), kind="stable")
    path = ""
    for cell in {tuple(lattice[cell].astype(int)): cell for cell in order}.values():
        if flux := complex(*example.flux[cell]).conjugate():  # in SVG, y runs downwards
            ahead, middle = flux / abs(flux), complex(*(55 + 109 * centres[cell] * (1, -1)))
            tail, tip, left, right = (
                middle + ahead * offset for offset in (-5, 5, 1.5 + 2j, 1.5 - 2j)
            )
            path += "M{} {}M{} {} {}".format(
                *(f"{p.real:.1f} {p.imag:.1f}" for p in (tail, tip, left, tip, right))
            )
    return f'<path d="{path}" fill="none" stroke="#fff" stroke-width="1.1"/>'


def _corners(mesh: MeshPicture) -> np.ndarray:
    """(cell, corner, coordinate), scaled into the square of side 1 about the origin."""
    known = {index for cell in mesh.cells for index in cell} <= set(range(len(mesh.vertices)))
    if (
        not known
        or {len(cell) for cell in mesh.cells} not in ({3}, {4})
        or any(len(vertex) != 2 for vertex in mesh.vertices)
    ):
        raise InputError(
            f"the picture {mesh.title!r} is not a plane mesh of triangles or of quadrilaterals"
        )
    vertices = np.array(mesh.vertices)
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    return ((vertices - (low + high) / 2) / (np.max(high - low) or 1))[np.array(mesh.cells)]


def _raster(mesh: MeshPicture, scale: Axis) -> bytes:
    corners = _corners(mesh)
    # Cells may list their corners in tensor-product order; an outline needs them in turn.
    spokes = corners - corners.mean(axis=1, keepdims=True)
    turn = np.argsort(np.arctan2(spokes[..., 1], spokes[..., 0]), axis=1)
    cells = PolyCollection(
        list(np.take_along_axis(corners, turn[..., None], axis=1)), linewidths=0.7
    )
    cells.set_transform(Affine2D().scale(_PIXELS - 4).translate(_PIXELS / 2, _PIXELS / 2))
    if mesh.values is None:
        cells.set(
            facecolor="none", edgecolor="#222", linewidth=0.9 if len(mesh.cells) < 2000 else 0.5
        )
    else:
        edges = "#999" if isinstance(mesh, Example) else "face"
        cells.set(
            facecolor=_COLOURS([scale.position(value) for value in mesh.values]), edgecolor=edges
        )
        cells.set_linewidth(1.2 if isinstance(mesh, Example) and len(mesh.cells) < 1000 else 0.7)
    canvas = FigureCanvasAgg(
        Canvas(figsize=(_PIXELS / 72, _PIXELS / 72), dpi=72, facecolor="white")
    )
    canvas.figure.add_artist(cells)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    output = io.BytesIO()
    image.quantize(8 if mesh.values is None else 64, dither=Image.Dither.NONE).save(output, "png")
    return output.getvalue()
