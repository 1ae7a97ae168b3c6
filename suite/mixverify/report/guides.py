"""The grey lines of a panel, and the vertical axis that holds them with the curves."""

from __future__ import annotations

import math
from collections import defaultdict

from mixverify.report.axes import Axis, axis_for
from mixverify.report.drawing import Guide, Line
from mixverify.report.text import short
from mixverify.report.traces import Subject, Trace


def ordinate(
    subject: Subject, panels: list[tuple[list[Trace], list[Line]]], x_axis: Axis
) -> tuple[Axis, float]:
    """One axis for all these panels; and if it is logarithmic, the decades between a curve and its slope."""
    values = [y for _, lines in panels for line in lines for y in line.y if math.isfinite(y)]
    log = subject.log_y and min(values, default=0) >= 0
    if subject.shape in ("log", "bounded", "independent", "bound"):
        bounds = [bound for traces, _ in panels for trace in traces for bound in trace.bounds]
        sizes = [size for size in (*values, *bounds) if size]
        log = log and bool(sizes) and max(sizes) > 50 * min(sizes) > 0
    plain = axis_for(values, log)
    gap = 0.06 * (plain.high - plain.low) if plain.log else 0
    # Room for the slopes, and for the labels under them.
    drawn = [guide for traces, lines in panels for guide in guides(traces, lines, x_axis, gap)]
    ends = [y * (10 ** (-1.5 * gap) if guide.label else 1) for guide in drawn for y in guide.y]
    return axis_for([*values, *ends], log, from_zero=True), gap


def guides(traces: list[Trace], lines: list[Line], x_axis: Axis, gap: float) -> list[Guide]:
    bounds = {bound: dashed for trace in reversed(traces) for bound, dashed in trace.bounds.items()}
    ends = (_power(x_axis.low), _power(x_axis.high)) if x_axis.log else (x_axis.low, x_axis.high)
    level = [Guide(ends, (bound, bound), dashed=dashed) for bound, dashed in bounds.items()]
    return level + (_slope_guides(traces, lines, gap) if gap and x_axis.log else [])


def _slope_guides(traces: list[Trace], lines: list[Line], gap: float) -> list[Guide]:
    """Each slope is drawn under the fine end of the curves that it belongs to, or else, for room, the coarse end."""
    curves: dict[float, list[list[tuple[float, float]]]] = defaultdict(list)
    dashed: dict[float, bool] = {}
    for trace, line in zip(traces, lines, strict=True):
        pairs = zip(line.x, line.y, strict=True)
        points = [
            (math.log10(x), math.log10(y))
            for x, y in pairs
            if 0 < x < math.inf and 0 < y < math.inf
        ]
        if len(points) > 1 and points[0][0] != points[-1][0]:
            for slope, wrong in trace.slopes.items():
                curves[slope].append(points)
                dashed[slope] = dashed.get(slope, True) and wrong
    found: list[Guide] = []
    for slope, own in curves.items():
        misfits = [
            abs((c[-1][1] - c[-2][1]) / (c[-1][0] - c[-2][0] or math.inf) - slope) for c in own
        ]
        nearest = [
            curve
            for curve, misfit in zip(own, misfits, strict=True)
            if misfit <= min(misfits) + 0.1
        ]
        curve = min(nearest, key=lambda curve: curve[-1][1] - slope * curve[-1][0])
        middle, label = min(len(curve) // 2, len(curve) - 2), f"slope {short(float(slope), 3)}"
        parts = curve[middle:], curve[: max(middle, 1) + 1]
        choices = [_under(part, slope, gap, label, dashed[slope]) for part in parts]
        found.append(
            next(
                (new for new in choices if not any(_collide(new, old, gap) for old in found)),
                choices[0],
            )
        )
    return found


def _under(
    points: list[tuple[float, float]], slope: float, gap: float, label: str, dashed: bool
) -> Guide:
    start, end = points[0][0], points[-1][0]
    offset = min(y - slope * x for x, y in points) - gap
    ends = (_power(offset + slope * start), _power(offset + slope * end))
    return Guide((_power(start), _power(end)), ends, label, dashed)


def _collide(one: Guide, other: Guide, gap: float) -> bool:
    """Whether their labels, which stand at their middles, would lie over each other."""
    across, up = (abs(_middle(a) - _middle(b)) for a, b in ((one.x, other.x), (one.y, other.y)))
    return (
        across < 0.8 * min(abs(math.log10(guide.x[0] / guide.x[1])) for guide in (one, other))
        and up < 2 * gap
    )


def _middle(ends: tuple[float, float]) -> float:
    return sum(map(math.log10, ends)) / 2


def _power(exponent: float) -> float:
    return 10 ** max(-300, min(exponent, 300))
