"""Sets the images that a case has drawn itself, with axes, a colour bar and labels.

Lengths are in points, and y runs downwards.
"""

import base64
import io
import math
from html import escape
from typing import NamedTuple

from matplotlib import colormaps
from matplotlib.colors import to_hex
from PIL import Image

from mixverify._support.exceptions import InputError
from mixverify.evidence.pictures import COLOUR_MAP, ColourRange, Mark, Picture
from mixverify.evidence.results import Case
from mixverify.report.axes import Axis, Tick
from mixverify.report.document import Figure, LegendEntry, Panel
from mixverify.report.drawing import svg, tick_label
from mixverify.report.numerals import short
from mixverify.report.text import rich, sentence, text

_PANEL_WIDTH = 220
_IMAGE_SIDE = 158  # the longer one
_LEFT, _TOP, _BOTTOM = 24, 5, 12  # the margins around the image
_COLOUR_BAR_STEPS = 48
_LETTER_WIDTH = 3.3  # of an average one
_LINE_SPACING = 10  # from one label to the next
_TICK_STYLE = 'stroke="#444" stroke-width=".45"'


class PlacedMark(NamedTuple):
    """A label on a picture, with the place of its centre."""

    label: str
    x: float
    y: float
    half: float  # of its width


def picture_figures(cases: list[Case]) -> list[Figure]:
    """Return a figure for each picture of `cases`. Raises `InputError` if an image is damaged."""
    figures = (figure for case in cases for figure in case.figures)
    return [_figure(figure) for figure in figures if isinstance(figure, Picture)]


def placed_marks(marks: list[Mark], left: float, width: float, height: float) -> list[PlacedMark]:
    """Place `marks` on an image of this `width` and `height`, whose left edge is at `left`.

    They keep a distance from its edges, so that the line that each names stays in view. One that
    finds no room beside the earlier ones is left to the legend.
    """
    placed: list[PlacedMark] = []
    for mark in marks:
        label = "".join(filter(str.isprintable, mark.label))
        half = min(_LETTER_WIDTH * len(label) / 2 + 1.5, _PANEL_WIDTH / 2)
        room = max(width / 2 - half - 7, 0)  # to either side of the image's middle
        x = left + width / 2 + min(max((mark.x - 0.5) * width, -room), room)
        for shift in (0, -_LINE_SPACING, _LINE_SPACING):
            y = _TOP + min(max((1 - mark.y) * height + shift, 11), height - 11)
            candidate = PlacedMark(label, x, y, half)
            if all(_are_apart(candidate, other) for other in placed):
                placed.append(candidate)
                break
    return placed


def colour_bar(
    ticks: list[Tick], x: float, top: float, height: float, colour_map: str = COLOUR_MAP
) -> str:
    """Draw a bar of `colour_map` from (`x`, `top`) down by `height`, with its labelled `ticks`."""
    bar = ""
    colours = colormaps[colour_map]
    step = height / _COLOUR_BAR_STEPS
    for index in range(_COLOUR_BAR_STEPS):
        colour = to_hex(colours(index / (_COLOUR_BAR_STEPS - 1)))
        y = top + height - (index + 1) * step
        overlap = 0.3 if index else 0  # with the step below, so that no seam shows
        bar += f'<path d="M{x:.1f} {y:.1f}h4v{step + overlap:.1f}h-4z" fill="{colour}"/>'
    for tick in ticks:
        if tick.label:
            y = top + height * (1 - tick.position)
            bar += f'<path d="M{x + 4:.1f} {y:.1f}h2" {_TICK_STYLE}/>'
            bar += tick_label(tick, x + 7, y + 2.3)
    return bar


def _figure(picture: Picture) -> Figure:
    legend = [
        LegendEntry(svg(18, 7, f'<path d="M4 0h14v7H4z" fill="{key.colour}"/>'), text(key.label))
        for key in picture.keys
    ]
    axis_labels = [rich(f"${name}$") for name in picture.axes][:2]
    panel = Panel(_drawing(picture), (), *axis_labels)
    return Figure([panel], legend, sentence(rich(picture.title)), across=2)


def _drawing(picture: Picture) -> str:
    try:
        pixels = Image.open(io.BytesIO(base64.b64decode(picture.png))).size
    except (OSError, ValueError):
        raise InputError(f"the picture {picture.title!r} is damaged") from None
    width, height = (_IMAGE_SIDE * side / max(pixels) for side in pixels)
    left = _LEFT + (_IMAGE_SIDE - width) / 2
    place = f'x="{left:.1f}" y="{_TOP}" width="{width:.1f}" height="{height:.1f}"'
    body = f'<image {place} href="data:image/png;base64,{picture.png}"/>'
    axes = [Axis(low, high) for low, high in picture.axes.values() if low < high]
    if len(axes) == 2:
        body += _ticks(axes[0], axes[1], left, width, height)
    body += "".join(map(_mark, placed_marks(picture.marks, left, width, height)))
    if picture.colours:
        body += colour_bar(_colour_ticks(picture.colours), left + width + 4, _TOP + 3, height - 6)
    return svg(_PANEL_WIDTH, round(_TOP + height + _BOTTOM), body)


def _ticks(x_axis: Axis, y_axis: Axis, left: float, width: float, height: float) -> str:
    """Draw the ticks and their labels along the bottom and the left edge of an image."""
    bottom = _TOP + height
    marks = x_labels = y_labels = ""
    for tick in x_axis.ticks(2 + int(width / 50)):
        x = left + tick.position * width
        marks += f"M{x:.1f} {bottom:.1f}v2"
        x_labels += tick_label(tick, x, bottom + 9)
    for tick in y_axis.ticks(2 + int(height / 50)):
        y = bottom - tick.position * height
        marks += f"M{left:.1f} {y:.1f}h-2"
        y_labels += tick_label(tick, left - 3, y + 2.3)
    return (
        f'<path d="{marks}" {_TICK_STYLE}/>'
        f'<g text-anchor="middle">{x_labels}</g>'
        f'<g text-anchor="end">{y_labels}</g>'
    )


def _are_apart(one: PlacedMark, other: PlacedMark) -> bool:
    side_by_side = abs(one.x - other.x) >= one.half + other.half
    return side_by_side or abs(one.y - other.y) > _LINE_SPACING - 1


def _mark(mark: PlacedMark) -> str:
    label, x, y, half = mark
    box = f'x="{x - half:.1f}" y="{y - 4.5:.1f}" width="{2 * half:.1f}" height="9"'
    return (
        f'<rect {box} fill="#fff" opacity=".85"/>'
        f'<text x="{x:.1f}" y="{y + 2.3:.1f}" text-anchor="middle">{escape(label)}</text>'
    )


def _colour_ticks(colours: ColourRange) -> list[Tick]:
    low, high = colours.low, colours.high
    if not high - low > 1e-4 * max(abs(low), abs(high)):  # the ticks would all read the same
        ticks = [Tick(0, short(low, 7))]
        if high > low:
            ticks.append(Tick(1, f"+{short(high - low)}"))
        return ticks
    if colours.log and low > 0:
        return Axis(math.log10(low), math.log10(high), log=True).ticks(5)
    return Axis(low, high).ticks(5)
