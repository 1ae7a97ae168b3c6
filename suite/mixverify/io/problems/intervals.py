"""Bounds of a formula over whole boxes, by interval arithmetic.

They may be too wide, but they miss no value, except by round-off.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.io.problems.formulas import NUMPY_OPERATIONS, Formula, Operations

# The lower and the upper bounds, as numbers or arrays. For a comparison they are Booleans: whether
# it must hold, and whether it may.
_Interval = tuple[Any, Any]
# A jump that is this near to a facet, relative to its coordinates, lies on it but for round-off.
ON_A_FACET = 1e-14


def bounds(formula: Formula, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
    """Return a lower and an upper bound of `formula` on each of many axis-parallel boxes.

    `lowest` and `highest` are their opposite corners, as (box, coordinate).
    """
    coordinates = list(zip(lowest.T, highest.T, strict=True))
    with np.errstate(all="ignore"):
        low, high = _as_interval(formula.evaluate(coordinates, INTERVAL_OPERATIONS))
    return np.broadcast_to(low, len(lowest)), np.broadcast_to(high, len(lowest))


def bounds_within(formula: Formula, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
    """Return the `bounds` on the open boxes, so that a jump may lie between them."""
    margin = np.minimum(ON_A_FACET * np.maximum(abs(lowest), abs(highest)), (highest - lowest) / 2)
    return bounds(formula, lowest + margin, highest - margin)


def _as_interval(value: _Interval | float) -> _Interval:
    """Turn a number into an interval, and a bound that is NaN into an infinite one."""
    low, high = value if isinstance(value, tuple) else (value, value)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _hull(*values: Floats) -> _Interval:
    """Return the smallest interval that holds all `values`."""
    stacked = np.array(np.broadcast_arrays(*values))
    return stacked.min(axis=0), stacked.max(axis=0)


def _widen_where(singular: Any, regular: _Interval, bound: float = np.inf) -> _Interval:
    """Return [−`bound`, `bound`] where `singular` holds, and `regular` elsewhere."""
    return np.where(singular, -bound, regular[0]), np.where(singular, bound, regular[1])


def _monotone(
    name: str, start: float = -np.inf, end: float = np.inf
) -> Callable[[_Interval], _Interval]:
    """Extend to intervals the function `name`, which is monotone on its domain [`start`, `end`]."""

    def on_interval(a: _Interval) -> _Interval:
        return _hull(*(NUMPY_OPERATIONS[name](np.clip(bound, start, end)) for bound in a))

    return on_interval


def _absolute(a: _Interval) -> _Interval:
    low, high = a
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def _product(a: _Interval, b: _Interval) -> _Interval:
    return _hull(*(x * y for x in a for y in b))


def _reciprocal(a: _Interval) -> _Interval:
    low, high = a
    holds_zero = (low <= 0) & (high >= 0)
    return _widen_where(holds_zero, (1 / high, 1 / low))


def _power(a: _Interval, b: _Interval) -> _Interval:
    if np.ndim(b[0]) or b[0] != b[1]:  # the exponent varies: a^b = exp(b log a)
        return _monotone("exp")(_product(b, _monotone("log", 0)(a)))
    exponent = float(b[0])
    if exponent < 0:
        return _reciprocal(_power(a, (-exponent, -exponent)))
    if exponent % 2 == 0:
        low, high = _absolute(a)
    elif exponent % 2 == 1:
        low, high = a
    else:  # a fractional power has no value below zero
        low, high = np.maximum(a[0], 0), a[1]
    return low**exponent, high**exponent


def _contains_periodic(a: _Interval, point: float, period: float) -> Any:
    """Tell whether `a` contains `point` + n `period` for some integer n."""
    return np.floor((a[1] - point) / period) >= np.ceil((a[0] - point) / period)


def _sinusoid(name: str, maximum_at: float) -> Callable[[_Interval], _Interval]:
    """Extend to intervals the function `name`, sin or cos, which is 1 at `maximum_at`."""

    def on_interval(a: _Interval) -> _Interval:
        low, high = _monotone(name)(a)
        has_minimum = _contains_periodic(a, maximum_at + math.pi, math.tau)
        has_maximum = _contains_periodic(a, maximum_at, math.tau)
        return np.where(has_minimum, -1, low), np.where(has_maximum, 1, high)

    return on_interval


def _tangent(a: _Interval) -> _Interval:
    has_pole = _contains_periodic(a, math.pi / 2, math.pi)
    return _widen_where(has_pole, _monotone("tan")(a))


def _atan2(y: _Interval, x: _Interval) -> _Interval:
    meets_cut = (y[0] <= 0) & (y[1] >= 0) & (x[0] <= 0)
    at_corners = _hull(*(np.arctan2(b, a) for b in y for a in x))
    return _widen_where(meets_cut, at_corners, math.pi)


def _conditional(condition: _Interval, if_true: _Interval, if_false: _Interval) -> _Interval:
    """Return the interval of one branch where the `condition` is decided, and else of both."""
    must_hold, may_hold = condition
    either = _hull(*if_true, *if_false)
    low = np.where(must_hold, if_true[0], np.where(may_hold, either[0], if_false[0]))
    high = np.where(must_hold, if_true[1], np.where(may_hold, either[1], if_false[1]))
    return low, high


def _accepting_numbers(operation: Callable[..., _Interval]) -> Callable[..., _Interval]:
    """Let an `operation` on intervals take the plain numbers of a formula too."""
    return lambda *operands: operation(*map(_as_interval, operands))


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
    "sin": _sinusoid("sin", math.pi / 2),
    "cos": _sinusoid("cos", 0),
    "tan": _tangent,
    "atan2": _atan2,
    "min": lambda a, b: tuple(map(np.minimum, a, b)),
    "max": lambda a, b: tuple(map(np.maximum, a, b)),
    **dict.fromkeys(("<", "<="), lambda a, b: (a[1] < b[0], a[0] <= b[1])),
    **dict.fromkeys((">", ">="), lambda a, b: (a[0] > b[1], a[1] >= b[0])),
    "if": _conditional,
}
# Every operation that a formula can hold, for `Formula.evaluate`.
INTERVAL_OPERATIONS: Operations = {
    name: _accepting_numbers(operation) for name, operation in _ON_INTERVALS.items()
}
