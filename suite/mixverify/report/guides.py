"""The grey lines of a panel, and the vertical axis that holds them with the curves."""

from __future__ import annotations

import math
from collections import defaultdict

from mixverify.report.axes import Axis, axis_for
from mixverify.report.drawing import Guide, Line
from mixverify.report.numerals import short
from mixverify.report.traces import FigureKey, Trace

# These kinds of figure show whether a curve is level or straight, which a linear axis shows best.
_LINEAR_KINDS = ("log", "bounded", "independent", "bound")
_MAX_LINEAR_RATIO = 50  # of their largest value to the smallest; beyond it the axis is logarithmic

_LogCurve = list[tuple[float, float]]  # the points (log10 x, log10 y)


def vertical_axis(
    key: FigureKey, panels: list[tuple[list[Trace], list[Line]]], x_axis: Axis
) -> tuple[Axis, float]:
    """Return one vertical axis for these `panels` of the figure `key`, and the gap for `guides`.

    The gap is the number of decades between a curve and its slope, and 0 on a linear axis.
    """
    values = [y for _, lines in panels for line in lines for y in line.y if math.isfinite(y)]
    log = _is_logarithmic(key, values, [trace for traces, _ in panels for trace in traces])
    of_curves = axis_for(values, log)
    gap = 0.06 * (of_curves.high - of_curves.low) if of_curves.log else 0
    for traces, lines in panels:
        for guide in guides(traces, lines, x_axis, gap):
            room = 10 ** (-1.5 * gap) if guide.label else 1  # for the label under it
            values += [y * room for y in guide.y]
    return axis_for(values, log, from_zero=True), gap


def guides(traces: list[Trace], lines: list[Line], x_axis: Axis, gap: float) -> list[Guide]:
    """Return the bounds and slopes of a panel, whose `traces` are drawn as `lines`.

    Bounds span the `x_axis`. Slopes need two logarithmic axes, and lie `gap` decades under a curve.
    """
    # Where traces share a bound, the first of them says whether it is dashed.
    bounds = {bound: dashed for trace in reversed(traces) for bound, dashed in trace.bounds.items()}
    ends = (x_axis.low, x_axis.high)
    if x_axis.log:
        ends = (_power_of_ten(x_axis.low), _power_of_ten(x_axis.high))
    placed = [Guide(ends, (bound, bound), dashed=dashed) for bound, dashed in bounds.items()]
    if gap and x_axis.log:
        placed += _slope_guides(traces, lines, gap)
    return placed


def _is_logarithmic(key: FigureKey, values: list[float], traces: list[Trace]) -> bool:
    if not key.log_y or min(values, default=0) < 0:
        return False
    if key.kind not in _LINEAR_KINDS:
        return True
    bounds = [bound for trace in traces for bound in trace.bounds]
    sizes = [size for size in (*values, *bounds) if size]
    return bool(sizes) and max(sizes) > _MAX_LINEAR_RATIO * min(sizes) > 0


def _slope_guides(traces: list[Trace], lines: list[Line], gap: float) -> list[Guide]:
    """Draw each slope under the fine half of its curve, or the coarse half if that is taken."""
    curves: dict[float, list[_LogCurve]] = defaultdict(list)
    dashed: dict[float, bool] = {}
    for trace, line in zip(traces, lines, strict=True):
        points = _log_curve(line)
        if len(points) > 1 and points[0][0] != points[-1][0]:
            for slope, is_wrong in trace.slopes.items():
                curves[slope].append(points)
                dashed[slope] = dashed.get(slope, True) and is_wrong
    placed: list[Guide] = []
    for slope, candidates in curves.items():
        curve = _curve_for(slope, candidates)
        middle = min(len(curve) // 2, len(curve) - 2)
        fine = _guide_under(curve[middle:], slope, gap, dashed[slope])
        coarse = _guide_under(curve[: max(middle, 1) + 1], slope, gap, dashed[slope])
        free = (guide for guide in (fine, coarse) if not _collides(guide, placed, gap))
        placed.append(next(free, fine))
    return placed


def _log_curve(line: Line) -> _LogCurve:
    return [
        (math.log10(x), math.log10(y))
        for x, y in zip(line.x, line.y, strict=True)
        if 0 < x < math.inf and 0 < y < math.inf
    ]


def _curve_for(slope: float, curves: list[_LogCurve]) -> _LogCurve:
    """Return the lowest of those `curves` whose last step comes nearest to `slope`."""
    misfits = []
    for *_, (x0, y0), (x1, y1) in curves:
        misfits.append(abs((y1 - y0) / (x1 - x0 or math.inf) - slope))
    limit = min(misfits) + 0.1
    nearest = [curve for curve, misfit in zip(curves, misfits, strict=True) if misfit <= limit]
    return min(nearest, key=lambda curve: curve[-1][1] - slope * curve[-1][0])


def _guide_under(points: _LogCurve, slope: float, gap: float, dashed: bool) -> Guide:
    start, end = points[0][0], points[-1][0]
    offset = min(y - slope * x for x, y in points) - gap
    return Guide(
        x=(_power_of_ten(start), _power_of_ten(end)),
        y=(_power_of_ten(offset + slope * start), _power_of_ten(offset + slope * end)),
        label=f"slope {short(float(slope), 3)}",
        dashed=dashed,
    )


def _collides(guide: Guide, others: list[Guide], gap: float) -> bool:
    """Return whether the label of `guide`, at its middle, would lie over that of any `others`."""
    for other in others:
        horizontal = abs(_log_middle(guide.x) - _log_middle(other.x))
        vertical = abs(_log_middle(guide.y) - _log_middle(other.y))
        length = min(abs(math.log10(each.x[0] / each.x[1])) for each in (guide, other))
        if horizontal < 0.8 * length and vertical < 2 * gap:
            return True
    return False


def _log_middle(ends: tuple[float, float]) -> float:
    return sum(map(math.log10, ends)) / 2


def _power_of_ten(exponent: float) -> float:
    return 10 ** max(-300, min(exponent, 300))  # neither 0 nor infinite
