"""The order that a column shows, where that order is heading, and which orders the column cannot exclude.

An expected order holds if all of `heading` is near it, and is rejected if none of `possible` is (docs/verdicts.md).
Rows run from coarse to fine. `rounding` is how far each value may be off, as a fraction of the value.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.fits import fitted_order, fitted_slope, observed_order, step_slopes

HALVING = math.log(2)
HORIZON = 4 * HALVING  # how far ahead a drift of the order is followed
FURTHEST = 30  # but never for more than this many times its last change
LARGEST_JUMP = 0.35  # of log y: what one unlucky mesh can do to a value
NOISY_CHANGE = 0.05  # what a noise of 1 % does to the order from one halving to the next
NEGLIGIBLE_CHANGE = 0.002
MEMORY = 8  # the steps that show how much the order swings


class Interval(NamedTuple):
    low: float
    high: float

    def contains(self, other: "Interval") -> bool:
        return self.low <= other.low and other.high <= self.high

    def meets(self, other: "Interval") -> bool:
        return self.low <= other.high and other.low <= self.high


@dataclass(frozen=True)
class Order:
    value: float
    uncertainty: float
    heading: Interval
    possible: Interval
    drift: float  # the latest change of the order, beyond rounding and noise
    blur: float  # the part of the uncertainty that is due to rounding


def of_last_step(
    x: Floats, y: Floats, rounding: Floats, expected: float, tolerance: float
) -> Order:
    """For regular refinement: the slope of the last step, and what the slopes before it foretell."""
    steps = _Steps.of(x, y, rounding)
    value, change, blur = steps.value, steps.change, steps.blur
    ahead = steps.observed_rest if steps.drifts_steadily(expected) else steps.usual_rest
    if (expected - value) * change > 0 and abs(expected - value) > tolerance:
        # Far from the expected order, a drift towards it speeds up before it slows down.
        ahead = min(ahead, max(steps.usual_rest, 2 * HALVING / steps.distances[-1]))
    rest = ahead * float(_beyond(change, _zigzag(steps.changes) + NEGLIGIBLE_CHANGE))
    swing = min(_swing(steps.slopes[-MEMORY:]), 5 * max(abs(change), abs(steps.earlier)))
    doubt = max(
        blur / 2, swing - 5 * tolerance
    )  # an order that swings widely may be right by chance
    heading = [value - doubt, value + doubt, value + rest]
    # A short last step does not outweigh the rest of the last halving of h, or of nearly that.
    start = _last_beyond(abs(np.log(x / x[-1])), 0.85 * HALVING)
    heading.append(
        value
        + float(
            _beyond(observed_order(x[[start, -1]], y[[start, -1]]) - value, tolerance / 2 + blur)
        )
    )
    if abs(change) > 2 * tolerance:  # an order that only passes through proves nothing
        heading += [value - change, value + change]

    # The last change may be undone, if it is an overshoot or the luck of one mesh.
    previous = float(steps.slopes[-2])
    undone = min(
        max(abs(value - previous), abs(steps.earlier) / 2), LARGEST_JUMP / steps.lengths[-1]
    )
    has_leapt = (value - expected) * (previous - expected) < 0 and abs(previous - expected) > abs(
        value - expected
    ) / 2
    if (
        has_leapt and value * expected >= expected**2 / 2
    ):  # across the expected order, but not into a stall
        undone = abs(value - previous)
    margin = max(undone, swing) + blur
    # Or it may go on, for longer than seems likely.
    reach = max(2 * steps.observed_rest, (3 if len(steps.slopes) > 2 else 4) * steps.usual_rest)
    reach = min(reach, FURTHEST if abs(change) > NOISY_CHANGE else FURTHEST / 2)
    onward = [value + reach * pace + math.copysign(blur, pace) for pace in steps.paces()]
    lowest, highest = _hull(value - margin, value + margin, *onward)
    # Only a pure power is rejected by a hair, or an order that has moved away on every one of many steps.
    spare = min(float(np.ptp(steps.slopes)), tolerance / 2)
    is_one_way = len(steps.slopes) > 3 and _swing(steps.slopes) == 0
    lowest -= 0.0 if is_one_way and value > previous else spare
    highest += 0.0 if is_one_way and value < previous else spare
    uncertainty = max(abs(value - previous), min(abs(rest), 1), swing) + blur
    return Order(value, uncertainty, _hull(*heading), Interval(lowest, highest), change, blur)


def of_fit(
    x: Floats, y: Floats, rounding: Floats, expected: float, tolerance: float, span: float
) -> Order:
    """For irregular steps: the least-squares slope over the last factor `span` of x.

    A fit hides what happens at its end, and its standard error knows nothing of a slow wave. So its later half is
    looked at apart, and it is compared with the fit over twice the span.
    """
    back = abs(np.log(x / x[-1]))
    first = min(_last_beyond(back, math.log(span)), len(x) - 3)
    middle = min(max(_last_beyond(back, back[first] / 2), first + 1), len(x) - 2)
    early = _last_beyond(back, 2 * back[first])
    fit = fitted_slope(x[first:], y[first:])
    value, late, wide = (
        fit.value,
        fitted_order(x[middle:], y[middle:]),
        fitted_order(x[early:], y[early:]),
    )
    jitter = _jitter(x[early:], y[early:])
    blur = float((rounding[first] + rounding[-1]) / back[first])
    wave = 3 * _scatter(back[early:], y[early:], degree=2) / back[first]

    allowance = 1.5 * tolerance  # for a part of the fit, which is noisier than the whole
    doubt = max(blur / 2, 2 / 3 * wave - allowance)  # what each does as a rule, not at worst
    heading = [value - doubt, value + doubt, value + float(_beyond(late - value, allowance))]
    for start in range(middle, len(x) - 1):
        # The order from here to the end counts as far as the noise of the levels before does not explain it.
        before = slice(
            min(_last_beyond(back, back[start] + back[first]), max(start - 3, 0)), start + 1
        )
        noise = (4 * jitter + rounding[start] + rounding[-1]) / back[start]
        noise = max(
            noise,
            min(4 * _scatter(back[before], y[before], degree=1) / back[start], noise + allowance),
        )
        departure = float(_beyond(observed_order(x[[start, -1]], y[[start, -1]]) - value, noise))
        heading.append(
            value + departure * min(1, 4 * back[start] / back[first])
        )  # a tiny step shows little
    strides = _strides(back, back[first] / 2)
    coarse = of_last_step(
        x[strides], y[strides], rounding[strides] + 2 * jitter, expected, tolerance
    )
    if _swing(step_slopes(x[early:], y[early:])) < abs(coarse.drift) / 2:
        heading += coarse.heading  # the steps are smooth enough for their drift to be real

    # The change of the order over one span, by the two fits or, in a short run, by the two halves of the one.
    is_long = back[early] > 1.5 * back[first]
    change = (
        2 * (value - wide) * back[first] / (back[early] - back[first])
        if is_long
        else 4 * (late - value)
    )
    reach = 4 * max(1 / (span - 1), 0.3)
    ends = (value, wide, late, value + reach * change)
    error = (
        max((2.5 + 6 / (len(x) - first - 2)) * fit.uncertainty, wave) + blur
    )  # about Student's t at 99 %
    margin = (1 + reach / 4) * error + min(error, tolerance / 2)
    possible = _hull(min(ends) - margin, max(ends) + margin)
    uncertainty = max(2 * fit.uncertainty, wave, abs(change), abs(late - value)) + blur
    return Order(value, float(uncertainty), _hull(*heading), possible, coarse.drift, blur)


def keeps_growing(x: Floats, y: Floats, tolerance: float, span: float | None) -> bool:
    """y grows with x, and gains no less than it did before. Its exponent may fade, but so does that of log x."""
    back = np.log(x[-1] / x)
    rows = _strides(back, min(math.log(span), back[0] / 2) if span else 0.0)[-3:]
    earlier, later = np.diff(y[rows]) / np.diff(np.log(x[rows]))
    return bool(step_slopes(x[rows], y[rows]).min() > tolerance and later >= 0.95 * earlier)


@dataclass(frozen=True)
class _Steps:
    slopes: Floats
    lengths: Floats  # in log x
    changes: Floats  # from each slope to the next, beyond rounding
    blur: float  # of the last slope

    @classmethod
    def of(cls, x: Floats, y: Floats, rounding: Floats) -> "_Steps":
        slopes, lengths = step_slopes(x, y), np.abs(np.diff(np.log(x)))
        blurs = (rounding[:-1] + rounding[1:]) / lengths
        typical = (blurs[:-1] + blurs[1:]) / 2  # the worst case would hide a slow drift
        return cls(slopes, lengths, _beyond(np.diff(slopes), typical), float(blurs[-1]))

    @property
    def value(self) -> float:
        return float(self.slopes[-1])

    @property
    def change(self) -> float:
        return float(self.changes[-1])

    @property
    def earlier(self) -> float:
        return float(self.changes[-2]) if len(self.changes) > 1 else 0.0

    @property
    def distances(self) -> Floats:
        """Between the middles of the steps."""
        return (self.lengths[:-1] + self.lengths[1:]) / 2

    @property
    def usual_rest(self) -> float:
        """The drift still to come, in units of the last change, if changes fade like h. After a halving, about 1."""
        return _still_to_come(max(math.exp(-self.distances[-1]), 0.5), self.distances[-1])

    @property
    def observed_rest(self) -> float:
        """The same, if they go on fading or growing as the last two did. None is taken to fade faster than h²."""
        if self.change * self.earlier <= 0:
            return self.usual_rest
        distances = self.distances[-2:]
        speeds = self.changes[-2:] / distances
        exponent = max(math.log(speeds[1] / speeds[0]) / distances.mean(), -2)
        return _still_to_come(
            math.exp(min(exponent * distances[-1], math.log(FURTHEST))), distances[-1]
        )

    def drifts_steadily(self, expected: float) -> bool:
        """Noise often gives two changes of one sign, but seldom two that fade, grow large or lead away, or three."""
        if self.change * self.earlier <= 0:
            return False
        leads_away = np.all((self.slopes[-3:] - expected) * self.change > 0)
        if len(self.changes) == 2:
            persists = abs(self.change) > abs(self.earlier) > NOISY_CHANGE
        else:
            creeps_closer = (expected - self.value) * self.change > 0 and abs(
                self.change
            ) < NOISY_CHANGE
            lulled = abs(self.earlier) < abs(self.change) / 4
            persists = self.change * self.changes[-3] > 0 and not (lulled or creeps_closer)
        return bool(leads_away or persists or self.observed_rest < self.usual_rest)

    def paces(self) -> list[float]:
        """What the change of the order at each step may really be, behind rounding and noise."""
        last = float(self.slopes[-1] - self.slopes[-2])
        noise = _swing(self.slopes[-5:]) / 3
        means = [
            float(
                (self.slopes[-1] - self.slopes[-1 - count])
                * self.distances[-1]
                / self.distances[-count:].sum()
            )
            for count in range(2, min(4 if noise else 3, len(self.slopes)))
        ]
        return [last - self.blur - noise, last + self.blur + noise, *means]


def _still_to_come(factor: float, distance: float) -> float:
    """The sum of the changes up to the horizon, in units of the last, if each is `factor` times the one before."""
    steps = max(HORIZON / distance, 2)
    if abs(factor - 1) < 1e-9:
        return min(steps, FURTHEST)
    return min(factor * math.expm1(min(steps * math.log(factor), 50)) / (factor - 1), FURTHEST)


def _swing(slopes: Floats) -> float:
    """How far the order has gone both up and down. A drift in one direction has no swing."""
    return float(
        min(
            (slopes - np.minimum.accumulate(slopes)).max(),
            (np.maximum.accumulate(slopes) - slopes).max(),
        )
    )


def _zigzag(changes: Floats) -> float:
    """The size of the noise, if the last three changes of the order alternate."""
    last = changes[-3:]
    return (
        float(abs(last[:-1]).min()) if len(last) == 3 and np.all(last[:-1] * last[1:] < 0) else 0.0
    )


def _jitter(x: Floats, y: Floats) -> float:
    """The typical distance of log y from the line through its neighbours, less that of a smooth bend."""
    steps = abs(np.diff(np.log(x)))
    bends = np.diff(step_slopes(x, y)) * steps[:-1] * steps[1:] / (steps[:-1] + steps[1:])
    return float(np.median(abs(np.diff(bends[-2 * MEMORY :])))) if len(bends) > 1 else 0.0


def _scatter(back: Floats, y: Floats, degree: int) -> float:
    """How far log y strays from a polynomial in log x, waves included."""
    if len(y) <= degree + 1:
        return 0.0
    residual = np.log(y) - np.polynomial.Polynomial.fit(back, np.log(y), degree)(back)
    return float(np.std(residual, ddof=degree + 1))


def _strides(back: Floats, length: float) -> list[int]:
    """At least three rows, about `length` apart in log x, that end with the last row."""
    rows = [len(back) - 1]
    while rows[0] > 0 and (len(rows) < 3 or back[0] - back[rows[0]] > 0.7 * length):
        lowest = 1 if len(rows) == 1 else 0
        rows.insert(
            0, lowest + int(np.argmin(abs(back[lowest : rows[0]] - back[rows[0]] - length)))
        )
    return rows


def _last_beyond(back: Floats, distance: float) -> int:
    """The finest row that is at least this far from the last, or else the first row."""
    return int(max(np.flatnonzero(back >= distance * (1 - 1e-9)), default=0))


def _beyond(value: Floats | float, noise: Floats | float) -> Floats:
    """What is left of a value when as much as possible is put down to noise."""
    return np.sign(value) * np.maximum(np.abs(value) - noise, 0)


def _hull(*orders: float) -> Interval:
    return Interval(float(min(orders)), float(max(orders)))
