"""Draws panels of curves as SVG. Lengths are in points.

A report has hundreds of panels. A matplotlib figure costs some 40 ms and 9 kB for each, which
would be most of the time and size of a report, so the few lines and marks of a panel are written
directly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from html import escape
from itertools import pairwise

from mixverify.report.axes import Axis, Tick

# The palette of Okabe and Ito, darker where it was too pale for a thin line. Marks tell lines
# apart without colour.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222", "#8c8420")
_MARKS = (  # paths from the centre of a mark of radius r, with d = 2 r
    "m-{r} 0a{r} {r} 0 1 0 {d} 0a{r} {r} 0 1 0-{d} 0",
    "m-{r}-{r}h{d}v{d}h-{d}z",
    "m0-{r}l{r} {d}h-{d}z",
    "m0-{r}l{r} {r}-{r} {r}-{r}-{r}z",
    "m0 {r}l{r}-{d}h-{d}z",
    "m-{r}-{r}l{d} {d}m0-{d}l-{d} {d}",
    "m-{r} 0h{d}m-{r}-{r}v{d}",
    "m{r} 0l-{d} {r}v-{d}z",
)
_MAX_MARKS = 16  # on one curve; more would hide it
_FONT = 'font-family="Libertinus Serif,Charter,Georgia,serif" font-size="7"'
_LEFT, _RIGHT, _TOP, _BOTTOM = 23, 4, 3, 13  # the margins of a panel around its axes
_PANEL_SIZES = {2: (220, 100), 3: (148, 92), 4: (112, 88)}  # by the number of panels across a page

_Point = tuple[float, float]  # in the SVG, where y runs downwards


@dataclass(frozen=True)
class Line:
    """A curve in the coordinates of its data. Points that are not finite are left out."""

    x: list[float]
    y: list[float]
    pen: int  # the number of its colour and mark
    dashed: bool = False


@dataclass(frozen=True)
class Guide:
    """A straight grey line, in the coordinates of the data: a reference slope, or a bound."""

    x: tuple[float, float]  # of its two ends
    y: tuple[float, float]
    label: str = ""
    dashed: bool = False


def svg(width: float, height: float, body: str) -> str:
    """Wrap the elements `body` in an SVG of this `width` and `height`."""
    box = f'viewBox="0 0 {width} {height}"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {box} {_FONT}>{body}</svg>'


def line_sample(pen: int | None, dashed: bool) -> str:
    """Draw a legend's sample of a line. Without a `pen` it is grey, to explain the dashes."""
    stroke = _stroke([(0, 3.5), (18, 3.5)], [(9, 3.5)], pen or 0, dashed)
    if pen is None:
        stroke = stroke.replace(COLOURS[0], "#555")
    return svg(18, 7, stroke)


def guide_sample() -> str:
    """Draw a legend's sample of a dashed guide."""
    return svg(18, 7, _guide(Guide((0, 0), (0, 0), dashed=True), (0, 3.5), (18, 3.5)))


def panel_svg(
    lines: list[Line], guides: list[Guide], x_axis: Axis, y_axis: Axis, across: int
) -> str:
    """Draw `lines` and `guides` on these axes, in a panel of which `across` fill a page's width."""
    width, height = _PANEL_SIZES[across]
    right = width - _RIGHT
    bottom = height - _BOTTOM

    def point(x: float, y: float) -> _Point:
        from_left = x_axis.position(x) * (right - _LEFT)
        from_bottom = y_axis.position(y) * (bottom - _TOP)
        return _LEFT + from_left, bottom - from_bottom

    body = _axes(x_axis.ticks(4 if across == 4 else 5), y_axis.ticks(5), right, bottom)
    for guide in guides:
        body += _guide(guide, *map(point, guide.x, guide.y))
    for line in sorted(lines, key=lambda line: not line.dashed):  # the solid ones lie on top
        pairs = zip(line.x, line.y, strict=True)
        finite = [(x, y) for x, y in pairs if math.isfinite(x) and math.isfinite(y)]
        points = [point(x, y) for x, y in finite]
        if not x_axis.names and _is_curve(finite):
            stride = math.ceil(len(points) / _MAX_MARKS)
            body += _stroke(points, points[::-stride], line.pen, line.dashed)
        else:
            body += _stroke([], points, line.pen, line.dashed)
    return svg(width, height, body)


def tick_label(tick: Tick, x: float, y: float) -> str:
    """Set the label of `tick` at (`x`, `y`). A minor tick has none."""
    if not tick.label:
        return ""
    exponent = f'<tspan dy="-2.8" font-size="5.4">{tick.exponent}</tspan>' if tick.exponent else ""
    return f'<text x="{x:.1f}" y="{y:.1f}">{escape(tick.label)}{exponent}</text>'


def _axes(x_ticks: list[Tick], y_ticks: list[Tick], right: int, bottom: int) -> str:
    """Draw both axes with their ticks and labels, and a pale line across at each label of y."""
    marks = x_labels = y_labels = grid = ""
    for tick in x_ticks:
        x = _LEFT + tick.position * (right - _LEFT)
        marks += f"M{x:.1f} {bottom}v{_tick_length(tick)}"
        x_labels += tick_label(tick, x, bottom + 10.5)
    for tick in y_ticks:
        y = bottom - tick.position * (bottom - _TOP)
        marks += f"M{_LEFT} {y:.1f}h-{_tick_length(tick)}"
        y_labels += tick_label(tick, _LEFT - 3.5, y + 2.3)
        if tick.label:
            grid += f"M{_LEFT} {y:.1f}H{right}"
    frame = f"M{_LEFT} {_TOP}V{bottom}H{right}"
    return (
        f'<g text-anchor="middle">{x_labels}</g>'
        f'<g text-anchor="end">{y_labels}</g>'
        f'<path d="{grid}" stroke="#e6e6e6" stroke-width=".4"/>'
        f'<path d="{frame}{marks}" fill="none" stroke="#444" stroke-width=".45"/>'
    )


def _tick_length(tick: Tick) -> float:
    return 2.5 if tick.label else 1.3


def _is_curve(data: list[tuple[float, float]]) -> bool:
    """Return whether the abscissae of `data` move on in most steps, and never go back."""
    steps = [after[0] - before[0] for before, after in pairwise(data)]
    if not any(steps):
        return False
    is_monotone = min(steps) >= 0 or max(steps) <= 0
    return is_monotone and steps.count(0) * 2 < len(steps)


def _guide(guide: Guide, start: _Point, end: _Point) -> str:
    dashes = _dashes(guide.dashed)
    line = f'<path d="{_path([start, end])}" stroke="#777" stroke-width=".55"{dashes}/>'
    if not guide.label:
        return line
    (x0, y0), (x1, y1) = start, end
    angle = math.degrees(math.atan((y1 - y0) / (x1 - x0 or 1)))
    place = f"translate({(x0 + x1) / 2:.1f} {(y0 + y1) / 2:.1f})rotate({angle:.0f})"
    style = 'y="5.6" font-size="6" fill="#555" text-anchor="middle"'
    return f'{line}<text transform="{place}" {style}>{guide.label}</text>'


def _stroke(points: list[_Point], marked: list[_Point], pen: int, dashed: bool) -> str:
    """Draw a line through `points`, and a mark at each of `marked`."""
    colour = COLOURS[pen % len(COLOURS)]
    # When the colours repeat, the marks move on by one.
    shape = _MARKS[(pen + pen // len(COLOURS)) % len(_MARKS)]
    radius = 2.3 if dashed else 1.4  # a hollow mark stays visible around a full one
    mark = shape.format(r=radius, d=2 * radius)
    fill = "#fff" if dashed else colour
    line = f'<path d="{_path(points)}" fill="none"{_dashes(dashed)}/>' if points else ""
    outlines = "".join(dict.fromkeys(f"M{x:.1f} {y:.1f}{mark}" for x, y in marked))
    marks = f'<path d="{outlines}" fill="{fill}" stroke-width=".6"/>'
    return f'<g stroke="{colour}" stroke-width=".85">{line}{marks}</g>'


def _dashes(dashed: bool) -> str:
    return ' stroke-dasharray="3 2"' if dashed else ""


def _path(points: list[_Point]) -> str:
    return "M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in points)
