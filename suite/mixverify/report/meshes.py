"""Pictures of meshes. Their cells are rasterised, since there may be tens of thousands."""

from __future__ import annotations

import base64
import io
from collections import defaultdict

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure as Canvas
from matplotlib.transforms import Affine2D
from PIL import Image

from mixverify.errors import InputError
from mixverify.evidence.results import Case, MeshPicture
from mixverify.report.axes import Axis, axis_for
from mixverify.report.document import Figure, Panel
from mixverify.report.drawing import svg, tick_label
from mixverify.report.text import Labels, count, joined, rich, sentence, text

_PIXELS = 520
_COLOURS = colormaps["viridis"]


def mesh_figures(cases: list[Case], labels: Labels) -> list[Figure]:
    """One figure of the plain meshes, and one for each quantity that colours cells, on a common scale."""
    alike: dict[str | None, list[tuple[Case, MeshPicture]]] = defaultdict(list)
    for case in cases:
        for picture in case.figures:
            if isinstance(picture, MeshPicture) and picture.cells:
                alike[None if picture.values is None else picture.label].append((case, picture))
    figures = []
    for label, members in alike.items():
        scale = axis_for((value for _, mesh in members for value in mesh.values or () if value > 0), log=True)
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
            caption = text(caption, " Colours show ", rich(label) or "cell values", " on a logarithmic scale.")
        figures.append(Figure(panels, [], caption, 4 if len(panels) == 4 or len(panels) > 9 else 3))
    return figures


def _picture(mesh: MeshPicture, scale: Axis) -> str:
    data = base64.b64encode(_raster(mesh, scale)).decode()
    body = f'<image x="{15 * (mesh.values is None)}" width="110" height="110" href="data:image/png;base64,{data}"/>'
    if mesh.values is None:
        return svg(140, 110, body)
    for step in range(48):
        colour = to_hex(_COLOURS(step / 47))
        body += f'<path d="M113 {101 - 2 * step}h4v2.{3 * bool(step)}h-4z" fill="{colour}"/>'
    for tick in scale.ticks(5):
        y = 103 - 96 * tick.position
        if tick.label:
            body += f'<path d="M117 {y:.1f}h2" stroke="#444" stroke-width=".45"/>{tick_label(tick, 120, y + 2.3)}'
    return svg(140, 110, body)


def _raster(mesh: MeshPicture, scale: Axis) -> bytes:
    known = {index for cell in mesh.cells for index in cell} <= set(range(len(mesh.vertices)))
    if (
        not known
        or {len(cell) for cell in mesh.cells} not in ({3}, {4})
        or any(len(vertex) != 2 for vertex in mesh.vertices)
    ):
        raise InputError(f"the picture {mesh.title!r} is not a plane mesh of triangles or of quadrilaterals")
    vertices = np.array(mesh.vertices)
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    corners = ((vertices - (low + high) / 2) / (np.max(high - low) or 1))[np.array(mesh.cells)]
    # Cells may list their corners in tensor-product order; an outline needs them in turn.
    spokes = corners - corners.mean(axis=1, keepdims=True)
    turn = np.argsort(np.arctan2(spokes[..., 1], spokes[..., 0]), axis=1)
    cells = PolyCollection(list(np.take_along_axis(corners, turn[..., None], axis=1)), linewidths=0.7)
    cells.set_transform(Affine2D().scale(_PIXELS - 4).translate(_PIXELS / 2, _PIXELS / 2))
    if mesh.values is None:
        cells.set(facecolor="none", edgecolor="#222", linewidth=0.9 if len(mesh.cells) < 2000 else 0.5)
    else:
        cells.set(facecolor=_COLOURS([scale.position(value) for value in mesh.values]), edgecolor="face")
    canvas = FigureCanvasAgg(Canvas(figsize=(_PIXELS / 72, _PIXELS / 72), dpi=72, facecolor="white"))
    canvas.figure.add_artist(cells)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    output = io.BytesIO()
    image.quantize(8 if mesh.values is None else 64, dither=Image.Dither.NONE).save(output, "png")
    return output.getvalue()
