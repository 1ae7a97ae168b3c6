"""The image of a picture. It has no words: the report adds the frame and the labels."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image

from mixverify._support.aliases import Floats, Indices
from mixverify.commands.study.drawing.polygons import polygon_at_pixels
from mixverify.evidence.pictures import ColourRange, Mark, Picture, PictureKey

CANVAS_PIXELS = 640  # along the longer side
CANVAS_MARGIN = 0.02  # on each side, as a share of the domain's extent
MIN_CANVAS_ASPECT = 0.3  # a domain with a smaller ratio of its sides is stretched
_DPI = 72  # so that a point, in which matplotlib measures lines, is a pixel


class Canvas:
    """A blank image that holds the plane `points`, with a margin round them.

    `axes` is matplotlib's, to draw on. `box` has the lower left and the upper right point of the
    image, and `pixels` its width and height.
    """

    def __init__(self, points: Floats) -> None:
        low = points.reshape(-1, 2).min(axis=0)
        high = points.reshape(-1, 2).max(axis=0)
        sides = high - low
        self.box = np.array([low - CANVAS_MARGIN * sides, high + CANVAS_MARGIN * sides])
        shares = [max(side / max(sides), MIN_CANVAS_ASPECT) for side in sides]
        width, height = (round(CANVAS_PIXELS * share) for share in shares)
        self.pixels = width, height
        figure = Figure(figsize=(width / _DPI, height / _DPI), dpi=_DPI, facecolor="white")
        self._renderer = FigureCanvasAgg(figure)
        self.axes = figure.add_axes((0, 0, 1, 1), xlim=self.box[:, 0], ylim=self.box[:, 1])
        self.axes.set_axis_off()
        self.axes.set_autoscale_on(False)

    def fill(self, polygons: Any, colours: Any, outlined: bool) -> None:
        """Fill `polygons` (polygon, corner, coordinate) with `colours`: one for all, or one each.

        If they are `outlined`, the lines are the fainter the more polygons there are.
        """
        opacity = min(0.5, 25 / len(polygons) ** 0.5)
        edges = (0, 0, 0, opacity) if outlined else "face"
        collection = PolyCollection(polygons, facecolors=colours, edgecolors=edges, linewidths=0.7)
        self.axes.add_collection(collection)

    def relative(self, points: Floats) -> Floats:
        """Return `points` in shares of the width and the height, from the lower left corner."""
        return (points - self.box[0]) / np.ptp(self.box, axis=0)

    def topmost(self, polygons: Floats, points: Floats) -> Indices:
        """Return the number of the last of the `polygons` that covers each of the `points`."""
        column, row = (self.relative(points) * self.pixels).astype(int).T
        return polygon_at_pixels(polygons, self.box, self.pixels)[row, column]

    def picture(
        self,
        title: str,
        axes: list[str],
        keys: Sequence[PictureKey] = (),
        marks: Sequence[Mark] = (),
        colours: ColourRange | None = None,
    ) -> Picture:
        """Render the image, and return it with the words that the report sets on and round it.

        `axes` names the two coordinates, or is empty for a picture without axes. `keys` make the
        legend, `marks` are labels on the image, and `colours` is the range of its colour bar.
        """
        return Picture(
            title=title,
            png=base64.b64encode(self._png()).decode(),
            axes=dict(zip(axes, self.box.T.tolist(), strict=False)),
            keys=list(keys),
            marks=list(marks),
            colours=colours,
        )

    def _png(self) -> bytes:
        self._renderer.draw()
        image = Image.fromarray(np.asarray(self._renderer.buffer_rgba())).convert("RGB")
        with_palette = image.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        output = io.BytesIO()
        with_palette.save(output, "png")
        return output.getvalue()
