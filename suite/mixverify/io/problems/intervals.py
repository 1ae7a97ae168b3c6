"""Bounds of a formula over whole boxes, by interval arithmetic. They may be too wide, but miss nothing."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.io.problems.formulas import NUMPY, Formula, Operations

Interval = tuple[
    Any, Any
]  # the lower and the upper bounds; of a comparison, whether it must hold and whether it may


def bounds(formula: Formula, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
    """Over the boxes between these opposite corners (box, coordinate)."""
    with np.errstate(all="ignore"):
        low, high = _interval(
            formula.evaluate(list(zip(lowest.T, highest.T, strict=True)), INTERVALS)
        )
    return np.broadcast_to(low, len(lowest)), np.broadcast_to(high, len(lowest))


def _interval(value: Interval | float) -> Interval:
    low, high = value if isinstance(value, tuple) else (value, value)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _hull(*values: Floats) -> Interval:
    stacked = np.array(np.broadcast_arrays(*values))
    return stacked.min(axis=0), stacked.max(axis=0)


def _unless(wild: Any, tame: Interval, bound: float = np.inf) -> Interval:
    return np.where(wild, -bound, tame[0]), np.where(wild, bound, tame[1])


def _monotone(
    name: str, least: float = -np.inf, most: float = np.inf
) -> Callable[[Interval], Interval]:
    return lambda a: _hull(*(NUMPY[name](np.clip(end, least, most)) for end in a))


def _absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(*(x * y for x in a for y in b))


def _reciprocal(a: Interval) -> Interval:
    return _unless((a[0] <= 0) & (a[1] >= 0), (1 / a[1], 1 / a[0]))


def _power(a: Interval, b: Interval) -> Interval:
    if np.ndim(b[0]) or b[0] != b[1]:
        return _monotone("exp")(_product(b, _monotone("log", 0)(a)))
    if (exponent := float(b[0])) < 0:
        return _reciprocal(_power(a, (-exponent, -exponent)))
    base = (
        _absolute(a)
        if exponent % 2 == 0
        else a
        if exponent % 2 == 1
        else (np.maximum(a[0], 0), a[1])
    )
    return base[0] ** exponent, base[1] ** exponent


def _passes(a: Interval, place: float, period: float) -> Any:
    return np.floor((a[1] - place) / period) >= np.ceil((a[0] - place) / period)


def _wave(name: str, crest: float) -> Callable[[Interval], Interval]:
    def wave(a: Interval) -> Interval:
        low, high = _monotone(name)(a)
        return np.where(_passes(a, crest + math.pi, math.tau), -1, low), np.where(
            _passes(a, crest, math.tau), 1, high
        )

    return wave


def _angle(y: Interval, x: Interval) -> Interval:
    on_cut = (y[0] <= 0) & (y[1] >= 0) & (x[0] <= 0)
    return _unless(on_cut, _hull(*(np.arctan2(b, a) for b in y for a in x)), math.pi)


def _cases(condition: Interval, yes: Interval, no: Interval) -> Interval:
    (must, may), (low, high) = condition, _hull(*yes, *no)
    return np.where(must, yes[0], np.where(may, low, no[0])), np.where(
        must, yes[1], np.where(may, high, no[1])
    )


_ON_INTERVALS: Operations = {
    **{name: _monotone(name) for name in ("negative", "exp", "atan", "sinh", "tanh", "erf")},
    **{name: _monotone(name, 0) for name in ("log", "ln", "sqrt")},
    **{name: _monotone(name, -1, 1) for name in ("asin", "acos")},
    "+": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "*": _product,
    "/": lambda a, b: _product(a, _reciprocal(b)),
    "^": _power,
    "abs": _absolute,
    "cosh": lambda a: _monotone("cosh")(_absolute(a)),
    "sin": _wave("sin", math.pi / 2),
    "cos": _wave("cos", 0),
    "tan": lambda a: _unless(_passes(a, math.pi / 2, math.pi), _monotone("tan")(a)),
    "atan2": _angle,
    "min": lambda a, b: tuple(map(np.minimum, a, b)),
    "max": lambda a, b: tuple(map(np.maximum, a, b)),
    **dict.fromkeys(("<", "<="), lambda a, b: (a[1] < b[0], a[0] <= b[1])),
    **dict.fromkeys((">", ">="), lambda a, b: (a[0] > b[1], a[1] >= b[0])),
    "if": _cases,
}
INTERVALS: Operations = {
    name: lambda *operands, operation=operation: operation(*map(_interval, operands))
    for name, operation in _ON_INTERVALS.items()
}
