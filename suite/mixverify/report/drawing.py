"""Panels as SVG, in points.

A report has hundreds of panels. A matplotlib figure costs some 40 ms and 9 kB for each, which would be most of the
time and size of a report, so the few lines and marks of a panel are written directly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from html import escape
from itertools import pairwise

from mixverify.report.axes import Axis, Tick

# The palette of Okabe and Ito, darker where it was too pale for a thin line. Marks tell lines apart without colour.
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
_DASHES = ' stroke-dasharray="3 2"'
_FONT = 'font-family="Libertinus Serif,Charter,Georgia,serif" font-size="7"'
_LEFT, _RIGHT, _TOP, _BOTTOM = 23, 4, 3, 13
_MOST_MARKS = 16
PANEL_SIZES = {2: (220, 100), 3: (148, 92), 4: (112, 88)}  # by the number of panels across a page


@dataclass(frozen=True)
class Line:
    x: list[float]
    y: list[float]
    pen: int
    dashed: bool = False


@dataclass(frozen=True)
class Guide:
    """A straight grey line: a reference slope, or a bound."""

    x: tuple[float, float]
    y: tuple[float, float]
    label: str = ""
    dashed: bool = False


def svg(width: float, height: float, body: str) -> str:
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" {_FONT}>{body}</svg>'


def key_svg(pen: int | None, dashed: bool) -> str:
    """A legend's sample of a line; without a pen, a grey one that explains the dashes."""
    if pen is None:
        return svg(
            18, 7, _stroke([(0, 3.5), (18, 3.5)], [(9, 3.5)], 0, dashed).replace(COLOURS[0], "#555")
        )
    return svg(18, 7, _stroke([(0, 3.5), (18, 3.5)], [(9, 3.5)], pen, dashed))


def guide_key_svg() -> str:
    return svg(18, 7, _guide(Guide((0, 0), (0, 0), dashed=True), (0, 3.5), (18, 3.5)))


def panel_svg(
    lines: list[Line], guides: list[Guide], x_axis: Axis, y_axis: Axis, across: int
) -> str:
    width, height = PANEL_SIZES[across]
    right, bottom = width - _RIGHT, height - _BOTTOM

    def point(x: float, y: float) -> tuple[float, float]:
        return _LEFT + x_axis.position(x) * (right - _LEFT), bottom - y_axis.position(y) * (
            bottom - _TOP
        )

    grid, marks, words = "", "", ""
    for tick in x_axis.ticks(4 if across == 4 else 5):
        x = _LEFT + tick.position * (right - _LEFT)
        marks += f"M{x:.1f} {bottom}v{2.5 if tick.label else 1.3}"
        words += tick_label(tick, x, bottom + 10.5)
    body = f'<g text-anchor="middle">{words}</g>'
    words = ""
    for tick in y_axis.ticks(5):
        y = bottom - tick.position * (bottom - _TOP)
        marks += f"M{_LEFT} {y:.1f}h-{2.5 if tick.label else 1.3}"
        grid += f"M{_LEFT} {y:.1f}H{right}" if tick.label else ""
        words += tick_label(tick, _LEFT - 3.5, y + 2.3)
    body += f'<g text-anchor="end">{words}</g><path d="{grid}" stroke="#e6e6e6" stroke-width=".4"/>'
    body += f'<path d="M{_LEFT} {_TOP}V{bottom}H{right}{marks}" fill="none" stroke="#444" stroke-width=".45"/>'
    for guide in guides:
        body += _guide(guide, *map(point, guide.x, guide.y))
    for line in sorted(lines, key=lambda line: not line.dashed):
        finite = [
            (x, y)
            for x, y in zip(line.x, line.y, strict=True)
            if math.isfinite(x) and math.isfinite(y)
        ]
        points = [point(x, y) for x, y in finite]
        steps = [b[0] - a[0] for a, b in pairwise(finite)]
        # Rows that go back and forth are no curve, and neither are categories.
        if (
            not x_axis.names
            and any(steps)
            and (min(steps) >= 0 or max(steps) <= 0)
            and steps.count(0) * 2 < len(steps)
        ):
            body += _stroke(
                points, points[:: -math.ceil(len(points) / _MOST_MARKS)], line.pen, line.dashed
            )
        else:
            body += _stroke([], points, line.pen, line.dashed)
    return svg(width, height, body)


def tick_label(tick: Tick, x: float, y: float) -> str:
    exponent = f'<tspan dy="-2.8" font-size="5.4">{tick.exponent}</tspan>' if tick.exponent else ""
    return (
        f'<text x="{x:.1f}" y="{y:.1f}">{escape(tick.label)}{exponent}</text>' if tick.label else ""
    )


def _guide(guide: Guide, start: tuple[float, float], end: tuple[float, float]) -> str:
    line = f'<path d="{_path([start, end])}" stroke="#777" stroke-width=".55"{_DASHES * guide.dashed}/>'
    if not guide.label:
        return line
    angle = math.degrees(math.atan((end[1] - start[1]) / (end[0] - start[0] or 1)))
    place = (
        f"translate({(start[0] + end[0]) / 2:.1f} {(start[1] + end[1]) / 2:.1f})rotate({angle:.0f})"
    )
    return f'{line}<text transform="{place}" y="5.6" font-size="6" fill="#555" text-anchor="middle">{guide.label}</text>'


def _stroke(
    points: list[tuple[float, float]], marked: list[tuple[float, float]], pen: int, dashed: bool
) -> str:
    colour, mark = COLOURS[pen % len(COLOURS)], _MARKS[(pen + pen // len(COLOURS)) % len(_MARKS)]
    radius = 2.3 if dashed else 1.4  # a hollow mark stays visible around a full one
    mark = mark.format(r=radius, d=2 * radius)
    line = f'<path d="{_path(points)}" fill="none"{_DASHES * dashed}/>' if points else ""
    marks = "".join(dict.fromkeys(f"M{x:.1f} {y:.1f}{mark}" for x, y in marked))
    fill = "#fff" if dashed else colour
    return f'<g stroke="{colour}" stroke-width=".85">{line}<path d="{marks}" fill="{fill}" stroke-width=".6"/></g>'


def _path(points: list[tuple[float, float]]) -> str:
    return "M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in points)
