"""Turns the cells of a plane mesh into an image, since there may be tens of thousands."""

from __future__ import annotations

import base64
import io

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import Collection
from matplotlib.figure import Figure as MatplotlibFigure
from matplotlib.transforms import Affine2D
from PIL import Image

from mixverify._support.exceptions import InputError
from mixverify.evidence.results import FieldPicture, MeshPicture

_PIXELS_PER_SIDE = 520


def scaled_corners(mesh: MeshPicture | FieldPicture) -> np.ndarray:
    """Return the array (cell, corner, coordinate), scaled into the unit square about the origin.

    Raises `InputError` if `mesh` is damaged.
    """
    indices = {index for cell in mesh.cells for index in cell}
    has_vertices = indices <= set(range(len(mesh.vertices)))
    has_one_shape = {len(cell) for cell in mesh.cells} in ({3}, {4})
    is_plane = all(len(vertex) == 2 for vertex in mesh.vertices)
    if not (has_vertices and has_one_shape and is_plane):
        raise InputError(
            f"the picture {mesh.title!r} is not a plane mesh of triangles or of quadrilaterals"
        )
    vertices = np.array(mesh.vertices)
    low = vertices.min(axis=0)
    high = vertices.max(axis=0)
    scaled = (vertices - (low + high) / 2) / (np.max(high - low) or 1)
    return scaled[np.array(mesh.cells)]


def rasterised(*layers: Collection) -> Image.Image:
    """Draw `layers`, whose coordinates are those of `scaled_corners`, in turn on white."""
    side = _PIXELS_PER_SIDE
    figure = MatplotlibFigure(figsize=(side / 72, side / 72), dpi=72, facecolor="white")
    canvas = FigureCanvasAgg(figure)
    for layer in layers:
        layer.set_transform(Affine2D().scale(side - 4).translate(side / 2, side / 2))
        figure.add_artist(layer)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def image_element(image: Image.Image, left: float) -> str:
    """Return the SVG element that shows `image`, 110 points wide, from `left` on."""
    output = io.BytesIO()
    image.save(output, "png")
    png = base64.b64encode(output.getvalue()).decode()
    return f'<image x="{left}" width="110" height="110" href="data:image/png;base64,{png}"/>'
