"""A picture without words, which the report frames and labels."""

import base64
import io
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image

from mixverify._support.aliases import Floats, Indices
from mixverify.commands.study.sections import owners_of_pixels
from mixverify.evidence.pictures import COLOUR_MAP, Colours, Mark, Picture, PictureKey

PIXELS = 640
MARGIN = 0.02
NARROWEST = 0.3  # a domain with a smaller ratio of its sides is stretched


class Canvas:
    def __init__(self, points: Floats) -> None:
        low, high = points.reshape(-1, 2).min(axis=0), points.reshape(-1, 2).max(axis=0)
        self.box = np.array([low - MARGIN * (high - low), high + MARGIN * (high - low)])
        width, height = (
            round(PIXELS * max(side / max(high - low), NARROWEST)) for side in high - low
        )
        self.pixels = width, height
        self._canvas = FigureCanvasAgg(
            Figure(figsize=(width / 72, height / 72), dpi=72, facecolor="white")
        )
        self.axes = self._canvas.figure.add_axes(
            (0, 0, 1, 1), xlim=self.box[:, 0], ylim=self.box[:, 1]
        )
        self.axes.set_axis_off()
        self.axes.set_autoscale_on(False)

    def fill(self, polygons: Floats, colours: object, outlined: bool) -> None:
        """The more cells there are, the fainter their outlines."""
        edges = (0, 0, 0, min(0.5, 25 / len(polygons) ** 0.5)) if outlined else "face"
        self.axes.add_collection(
            PolyCollection(polygons, facecolors=colours, edgecolors=edges, linewidths=0.7)
        )  # type: ignore[arg-type]

    def colours(self, shares: Floats) -> Floats:
        return colormaps[COLOUR_MAP](shares)

    def on_top(self, polygons: Floats, points: Floats) -> Indices:
        """For each point, the last of the polygons that covers it."""
        column, row = (
            ((points - self.box[0]) / np.ptp(self.box, axis=0) * self.pixels).astype(int).T
        )
        return owners_of_pixels(polygons, self.box, self.pixels)[row, column]

    def picture(
        self,
        title: str,
        axes: list[str],
        keys: Sequence[PictureKey] = (),
        marks: Sequence[Mark] = (),
        colours: Colours | None = None,
    ) -> Picture:
        self._canvas.draw()
        image, output = (
            Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB"),
            io.BytesIO(),
        )
        image.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
            output, "png"
        )
        png, ranges = (
            base64.b64encode(output.getvalue()).decode(),
            dict(zip(axes, self.box.T.tolist(), strict=False)),
        )
        return Picture(
            title=title, png=png, axes=ranges, keys=list(keys), marks=list(marks), colours=colours
        )
