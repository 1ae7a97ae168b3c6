"""The pictures that a case brings along, with their axes, colour bars and labels."""

import base64
import io
import math
from html import escape
from typing import NamedTuple

from matplotlib import colormaps
from matplotlib.colors import to_hex
from PIL import Image

from mixverify._support.exceptions import InputError
from mixverify.evidence.pictures import COLOUR_MAP, Colours, Mark, Picture
from mixverify.evidence.results import Case
from mixverify.report.axes import Axis, Tick
from mixverify.report.document import Figure, Key, Panel
from mixverify.report.drawing import svg, tick_label
from mixverify.report.text import rich, sentence, short, text

_WIDTH, _SIDE, _LEFT, _TOP, _BOTTOM = 220, 158, 24, 5, 12
_STEPS = 48  # of a colour bar
_LETTER = 3.3  # the width of an average one
_LINE = 10  # from one label to the next


class Placed(NamedTuple):
    label: str
    x: float
    y: float
    half: float  # of its width


def picture_figures(cases: list[Case]) -> list[Figure]:
    return [
        _figure(picture)
        for case in cases
        for picture in case.figures
        if isinstance(picture, Picture)
    ]


def _figure(picture: Picture) -> Figure:
    keys = [
        Key(svg(18, 7, f'<path d="M4 0h14v7H4z" fill="{key.colour}"/>'), text(key.label))
        for key in picture.keys
    ]
    labels = [rich(f"${name}$") for name in picture.axes][:2]
    return Figure([Panel(_drawing(picture), (), *labels)], keys, sentence(rich(picture.title)), 2)


def _drawing(picture: Picture) -> str:
    try:
        pixels = Image.open(io.BytesIO(base64.b64decode(picture.png))).size
    except (OSError, ValueError):
        raise InputError(f"the picture {picture.title!r} is damaged") from None
    width, height = (_SIDE * side / max(pixels) for side in pixels)
    left, bottom = _LEFT + (_SIDE - width) / 2, _TOP + height
    place = f'x="{left:.1f}" y="{_TOP}" width="{width:.1f}" height="{height:.1f}"'
    body = f'<image {place} href="data:image/png;base64,{picture.png}"/>'
    ranges = [Axis(low, high) for low, high in picture.axes.values() if low < high]
    if len(ranges) == 2:
        across, up = (
            axis.ticks(2 + int(side / 50))
            for axis, side in zip(ranges, (width, height), strict=True)
        )
        xs, ys = (
            [left + t.position * width for t in across],
            [bottom - t.position * height for t in up],
        )
        marks = "".join(f"M{x:.1f} {bottom:.1f}v2" for x in xs) + "".join(
            f"M{left:.1f} {y:.1f}h-2" for y in ys
        )
        body += f'<path d="{marks}" stroke="#444" stroke-width=".45"/><g text-anchor="middle">'
        body += "".join(tick_label(tick, x, bottom + 9) for tick, x in zip(across, xs, strict=True))
        body += '</g><g text-anchor="end">'
        body += (
            "".join(tick_label(tick, left - 3, y + 2.3) for tick, y in zip(up, ys, strict=True))
            + "</g>"
        )
    body += "".join(_label(*placed) for placed in placed_marks(picture.marks, left, width, height))
    body += (
        colour_bar(_scale(picture.colours), left + width + 4, _TOP + 3, height - 6)
        if picture.colours
        else ""
    )
    return svg(_WIDTH, round(bottom + _BOTTOM), body)


def placed_marks(marks: list[Mark], left: float, width: float, height: float) -> list[Placed]:
    """Inside the picture, so that the line that each names stays in view. One that finds no room is left to the key."""
    placed: list[Placed] = []
    for mark in marks:
        label = "".join(filter(str.isprintable, mark.label))
        half = min(_LETTER * len(label) / 2 + 1.5, _WIDTH / 2)
        room = max(width / 2 - half - 7, 0)
        x = left + width / 2 + min(max((mark.x - 0.5) * width, -room), room)
        for shift in (0, -_LINE, _LINE):
            y = _TOP + min(max((1 - mark.y) * height + shift, 11), height - 11)
            if all(
                abs(x - other.x) >= half + other.half or abs(y - other.y) > _LINE - 1
                for other in placed
            ):
                placed.append(Placed(label, x, y, half))
                break
    return placed


def _label(label: str, x: float, y: float, half: float) -> str:
    ground = f'<rect x="{x - half:.1f}" y="{y - 4.5:.1f}" width="{2 * half:.1f}" height="9" fill="#fff" opacity=".85"/>'
    return (
        f'{ground}<text x="{x:.1f}" y="{y + 2.3:.1f}" text-anchor="middle">{escape(label)}</text>'
    )


def _scale(colours: Colours) -> list[Tick]:
    low, high = colours.low, colours.high
    if not high - low > 1e-4 * max(abs(low), abs(high)):  # the ticks would all read the same
        return [Tick(0, short(low, 7)), *[Tick(1, f"+{short(high - low)}")] * (high > low)]
    return (
        Axis(math.log10(low), math.log10(high), log=True)
        if colours.log and low > 0
        else Axis(low, high)
    ).ticks(5)


def colour_bar(ticks: list[Tick], x: float, top: float, height: float) -> str:
    bar, step = "", height / _STEPS
    for index in range(_STEPS):
        colour, y = (
            to_hex(colormaps[COLOUR_MAP](index / (_STEPS - 1))),
            top + height - (index + 1) * step,
        )
        bar += f'<path d="M{x:.1f} {y:.1f}h4v{step + 0.3 * bool(index):.1f}h-4z" fill="{colour}"/>'
    for tick in ticks:
        if tick.label:
            y = top + height * (1 - tick.position)
            bar += f'<path d="M{x + 4:.1f} {y:.1f}h2" stroke="#444" stroke-width=".45"/>{tick_label(tick, x + 7, y + 2.3)}'
    return bar
