"""What a column shows of its order, and the outcome that follows for an expected order."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.judgement import in_tolerances
from mixverify.evidence.orders import thresholds
from mixverify.evidence.results import Outcome, Side

HALVING = math.log(2)  # the length of that step in log h


class Interval(NamedTuple):
    """A closed interval of orders."""

    low: float
    high: float

    @classmethod
    def around(cls, *orders: float) -> "Interval":
        """Return the smallest interval that holds all these `orders`."""
        return cls(float(min(orders)), float(max(orders)))

    def contains(self, other: "Interval") -> bool:
        """Return whether all of `other` lies in this interval."""
        return self.low <= other.low and other.high <= self.high

    def meets(self, other: "Interval") -> bool:
        """Return whether any of `other` lies in this interval."""
        return self.low <= other.high and other.low <= self.high


@dataclass(frozen=True)
class OrderEstimate:
    """The observed order of a column, and what finer meshes may make of it."""

    value: float
    uncertainty: float  # what is printed after ±; it decides nothing
    heading: Interval  # where the order is likely to go
    possible: Interval  # the orders that the column cannot exclude
    drift: float  # the latest change of the order, beyond rounding and noise
    rounding_error: float  # the part of the uncertainty that is due to rounding

    def outcome(self, order: float, tolerance: float, side: Side) -> Outcome:
        """Judge the expected `order`.

        It holds if all of `heading` passes, and is rejected if none of `possible` does.
        """
        passing = passing_orders(order, tolerance, side)
        if passing.contains(self.heading):
            return "holds"
        return "inconclusive" if passing.meets(self.possible) else "rejected"

    def distance(self, order: float, tolerance: float, side: Side) -> float:
        """Return how far the orders may shift before `outcome` changes, in tolerances."""
        passing = passing_orders(order, tolerance, side)
        inside = min(self.heading.low - passing.low, passing.high - self.heading.high)
        outside = max(passing.low - self.possible.high, self.possible.low - passing.high)
        return in_tolerances(inside if inside >= 0 else max(outside, 0.0), tolerance)


def passing_orders(order: float, tolerance: float, side: Side) -> Interval:
    """Return the orders that pass for `order`: within `tolerance` on `side`, and never a stall."""
    low, high = order - tolerance, order + tolerance
    if order > 0:
        low = max(low, thresholds.MIN_SHARE_OF_ORDER * order)
    if order < 0:
        high = min(high, thresholds.MIN_SHARE_OF_ORDER * order)
    return Interval(-np.inf if side == "at_most" else low, np.inf if side == "at_least" else high)


def beyond(value: Floats | float, noise: Floats | float) -> Floats:
    """Return what is left of `value` when as much of it as possible is put down to `noise`."""
    return np.sign(value) * np.maximum(np.abs(value) - noise, 0)


def swing(slopes: Floats) -> float:
    """Return how far the `slopes` have gone both up and down. A one-way drift has no swing."""
    rise = (slopes - np.minimum.accumulate(slopes)).max()
    fall = (np.maximum.accumulate(slopes) - slopes).max()
    return float(min(rise, fall))


def distances_from_end(x: Floats) -> Floats:
    """Return the distance of each of `x` from the last, in log x."""
    return abs(np.log(x / x[-1]))


def last_row_beyond(distances: Floats, least: float) -> int:
    """Return the finest row whose distance from the end is `least` or more, or else the first."""
    far_enough = (distances >= least) | np.isclose(distances, least, rtol=1e-9, atol=0)
    return int(max(np.flatnonzero(far_enough), default=0))
