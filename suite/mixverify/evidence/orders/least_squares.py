"""The order over irregular steps, as in an adaptive run: a least-squares fit to the last rows.

A fit hides what happens at its end, and its standard error knows nothing of a slow wave. So its
later half is looked at apart, and it is compared with the fit over twice the span.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.orders import thresholds
from mixverify.evidence.orders.estimate import (
    Interval,
    OrderEstimate,
    beyond,
    distances_from_end,
    last_row_beyond,
    swing,
)
from mixverify.evidence.orders.last_step import order_of_last_step
from mixverify.evidence.orders.slopes import fitted_order, observed_order, step_slopes


def order_of_fit(
    x: Floats, y: Floats, rounding: Floats, expected: float, tolerance: float, span: float
) -> OrderEstimate:
    """Estimate the p of `y` ~ `x`^p by a fit over the last factor `span` of x.

    The other arguments are those of `order_of_last_step`.
    """
    fit = _Fit.of(x, y, rounding, span)
    allowance = thresholds.PART_TOLERANCES * tolerance
    doubt = max(
        thresholds.USUAL_SHARE_OF_ROUNDING * fit.rounding_error,
        thresholds.USUAL_WAVE_DEVIATIONS * fit.wave - allowance,
    )
    late_gap = fit.late_order - fit.order
    gaps = [-doubt, doubt, float(beyond(late_gap, allowance)), *_tail_gaps(fit, allowance)]
    heading = [fit.order + gap for gap in gaps]

    # Rows that lie half a span apart are like regular refinement, and show the drift.
    rows = spaced_rows(fit.distances, fit.length / 2)
    noise = rounding[rows] + thresholds.LEVEL_DEVIATIONS * fit.noise
    spaced = order_of_last_step(x[rows], y[rows], noise, expected, tolerance)
    single_steps = step_slopes(x[fit.early :], y[fit.early :])
    if swing(single_steps) < thresholds.SMOOTH_SWING * abs(spaced.drift):
        heading += spaced.heading

    wave = thresholds.WAVE_DEVIATIONS * fit.wave
    uncertainty = max(2 * fit.standard_error, wave, abs(fit.change), abs(late_gap))
    return OrderEstimate(
        value=fit.order,
        uncertainty=uncertainty + fit.rounding_error,
        heading=Interval.around(*heading),
        possible=_possible(fit, span, tolerance),
        drift=spaced.drift,
        rounding_error=fit.rounding_error,
    )


def spaced_rows(distances: Floats, spacing: float) -> list[int]:
    """Return three rows or more that end with the last, and lie about `spacing` apart.

    `distances` are those of all rows from the last, in log x.
    """
    rows = [len(distances) - 1]
    while rows[0] > 0 and (len(rows) < 3 or distances[0] - distances[rows[0]] > spacing):
        lowest = 1 if len(rows) == 1 else 0  # leaves a row for the third
        misses = abs(distances[lowest : rows[0]] - distances[rows[0]] - spacing)
        rows.insert(0, lowest + int(np.argmin(misses)))
    return rows


@dataclass(frozen=True)
class _Fit:
    """A column with the three fits to its end, each of which begins at a row."""

    x: Floats
    y: Floats
    rounding: Floats  # as a share of each value
    distances: Floats  # of each row from the last, in log x
    early: int  # twice the span
    first: int  # the span
    middle: int  # its later half

    @classmethod
    def of(cls, x: Floats, y: Floats, rounding: Floats, span: float) -> "_Fit":
        distances = distances_from_end(x)
        first = min(last_row_beyond(distances, math.log(span)), len(x) - thresholds.MIN_LEVELS)
        middle = last_row_beyond(distances, distances[first] / 2)
        middle = min(max(middle, first + 1), len(x) - 2)
        early = last_row_beyond(distances, 2 * distances[first])
        return cls(x, y, rounding, distances, early, first, middle)

    @property
    def length(self) -> float:
        return float(self.distances[self.first])

    @cached_property
    def order(self) -> float:
        return fitted_order(self.x[self.first :], self.y[self.first :])

    @cached_property
    def late_order(self) -> float:
        return fitted_order(self.x[self.middle :], self.y[self.middle :])

    @cached_property
    def wide_order(self) -> float:
        return fitted_order(self.x[self.early :], self.y[self.early :])

    @property
    def change(self) -> float:
        """The order's change over one span. A fit gives the order at the middle of its rows."""
        wide_length = float(self.distances[self.early])
        if wide_length > thresholds.LONG_RUN * self.length:
            spans_apart = (wide_length - self.length) / 2 / self.length
            return (self.order - self.wide_order) / spans_apart
        return 4 * (self.late_order - self.order)  # these middles lie a quarter of a span apart

    @property
    def rounding_error(self) -> float:
        return float(self.rounding[self.first] + self.rounding[-1]) / self.length

    @cached_property
    def standard_error(self) -> float:
        distances = self.distances[self.first :]
        deviation = self.scatter(slice(self.first, None), degree=1)
        return deviation / float(np.linalg.norm(distances - distances.mean()))

    @cached_property
    def wave(self) -> float:
        """What one standard deviation of log y from a smooth bend does to the order."""
        return self.scatter(slice(self.early, None), degree=2) / self.length

    @cached_property
    def noise(self) -> float:
        """The median distance of log y from the line through its neighbours, less a bend's."""
        x, y = self.x[self.early :], self.y[self.early :]
        steps = abs(np.diff(np.log(x)))
        bends = np.diff(step_slopes(x, y)) * steps[:-1] * steps[1:] / (steps[:-1] + steps[1:])
        if len(bends) < 2:
            return 0.0
        return float(np.median(abs(np.diff(bends[-thresholds.NOISE_LEVELS :]))))

    def scatter(self, rows: slice, degree: int) -> float:
        """The standard deviation of log y from a polynomial in log x, on these rows."""
        distances, log_y = self.distances[rows], np.log(self.y[rows])
        if len(log_y) <= degree + 1:
            return 0.0
        polynomial = np.polynomial.Polynomial.fit(distances, log_y, degree)
        return float(np.std(log_y - polynomial(distances), ddof=degree + 1))


def _tail_gaps(fit: _Fit, allowance: float) -> list[float]:
    """Return how far the order from each late row to the end is from the fit's, beyond noise."""
    gaps = []
    for start in range(fit.middle, len(fit.x) - 1):
        length = fit.distances[start]
        rounding = fit.rounding[start] + fit.rounding[-1]
        noise = (thresholds.TAIL_DEVIATIONS * fit.noise + rounding) / length
        # A wave in the span before that row excuses more, up to the allowance.
        begin = last_row_beyond(fit.distances, length + fit.length)
        before = slice(min(begin, max(start - thresholds.MIN_LEVELS, 0)), start + 1)
        wave = thresholds.TAIL_DEVIATIONS * fit.scatter(before, degree=1) / length
        excused = max(noise, min(wave, noise + allowance))
        gap = observed_order(fit.x[[start, -1]], fit.y[[start, -1]]) - fit.order
        gaps.append(float(beyond(gap, excused)))
    return gaps


def _possible(fit: _Fit, span: float, tolerance: float) -> Interval:
    """Return the orders of the three fits and of their drift, widened by the scatter."""
    from scipy.special import stdtrit  # slow to import, and regular refinement does without it

    # Changes that fade like x add up to 1 / (span − 1) of the last one.
    to_come = max(1 / (span - 1), thresholds.MIN_DRIFT_TO_COME)
    onward = fit.order + thresholds.DRIFT_SAFETY * to_come * fit.change
    low, high = Interval.around(fit.order, fit.wide_order, fit.late_order, onward)

    degrees_of_freedom = len(fit.x) - fit.first - 2
    students_t = stdtrit(degrees_of_freedom, (1 + thresholds.FIT_CONFIDENCE) / 2)
    error = max(students_t * fit.standard_error, thresholds.WAVE_DEVIATIONS * fit.wave)
    error += fit.rounding_error
    # The drift is no better known than the order itself.
    margin = (1 + to_come) * error + min(error, thresholds.SPARE_TOLERANCES * tolerance)
    return Interval.around(low - margin, high + margin)
