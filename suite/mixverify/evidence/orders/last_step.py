"""The order under regular refinement: the last slope, and what the slopes before it foretell."""

import math
from dataclasses import dataclass

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.orders import thresholds
from mixverify.evidence.orders.estimate import (
    HALVING,
    Interval,
    OrderEstimate,
    beyond,
    distances_from_end,
    last_row_beyond,
    swing,
)
from mixverify.evidence.orders.slopes import observed_order, step_slopes


def order_of_last_step(
    x: Floats, y: Floats, rounding: Floats, expected: float, tolerance: float
) -> OrderEstimate:
    """Estimate the p of `y` ~ `x`^p from three rows or more, which run from coarse to fine.

    `rounding` is how far each value may be off, as a share of it. `expected` and `tolerance`
    only tell a drift towards the expected order from one that leaves it.
    """
    steps = _Steps.of(x, y, rounding)
    drift = _drift_to_come(steps, expected, tolerance)
    heading = _heading(steps, drift, tolerance)

    # A short last step does not outweigh the rest of the last halving of h.
    start = last_row_beyond(distances_from_end(x), thresholds.WHOLE_STEP * HALVING)
    gap = observed_order(x[[start, -1]], y[[start, -1]]) - steps.order
    noise = thresholds.SPARE_TOLERANCES * tolerance + steps.rounding_error
    heading = Interval.around(*heading, steps.order + float(beyond(gap, noise)))

    # Beyond a whole order, a drift says no more than that the order is unknown.
    uncertainty = max(abs(steps.raw_change), min(abs(drift), 1), steps.swing)
    return OrderEstimate(
        value=steps.order,
        uncertainty=uncertainty + steps.rounding_error,
        heading=heading,
        possible=_possible(steps, tolerance),
        drift=steps.change,
        rounding_error=steps.rounding_error,
    )


@dataclass(frozen=True)
class _Steps:
    """The steps from each row of a column to the next."""

    slopes: Floats
    lengths: Floats  # in log x
    changes: Floats  # from each slope to the next, beyond rounding
    rounding_error: float  # of the last slope, at worst

    @classmethod
    def of(cls, x: Floats, y: Floats, rounding: Floats) -> "_Steps":
        slopes = step_slopes(x, y)
        lengths = np.abs(np.diff(np.log(x)))
        errors = (rounding[:-1] + rounding[1:]) / lengths
        # Allowing for the worst case in each change would hide a slow drift.
        usual = thresholds.USUAL_SHARE_OF_ROUNDING * (errors[:-1] + errors[1:])
        return cls(slopes, lengths, beyond(np.diff(slopes), usual), float(errors[-1]))

    @property
    def order(self) -> float:
        return float(self.slopes[-1])

    @property
    def raw_change(self) -> float:
        return float(self.slopes[-1] - self.slopes[-2])

    @property
    def change(self) -> float:
        return float(self.changes[-1])

    @property
    def earlier_change(self) -> float:
        return float(self.changes[-2]) if len(self.changes) > 1 else 0.0

    @property
    def swing(self) -> float:
        latest = max(abs(self.change), abs(self.earlier_change))
        recent = swing(self.slopes[-thresholds.SWING_STEPS :])
        return min(recent, thresholds.MAX_SWING_CHANGES * latest)

    @property
    def spacings(self) -> Floats:
        """The distances between the middles of the steps, in log x."""
        return (self.lengths[:-1] + self.lengths[1:]) / 2

    def usual_changes_to_come(self) -> float:
        """Their sum in units of the last change, if they fade like h. About 1 after a halving."""
        spacing = self.spacings[-1]
        return _sum_to_horizon(max(math.exp(-spacing), thresholds.MIN_FADING), spacing)

    def observed_changes_to_come(self) -> float:
        """The same, if they go on fading or growing as the last two did, which have one sign."""
        spacings = self.spacings[-2:]
        earlier, later = self.changes[-2:] / spacings
        power = max(math.log(later / earlier) / spacings.mean(), -thresholds.MAX_FADING_POWER)
        log_ratio = min(power * spacings[-1], math.log(thresholds.MAX_DRIFT))
        return _sum_to_horizon(math.exp(log_ratio), spacings[-1])


def _sum_to_horizon(ratio: float, spacing: float) -> float:
    """Return ratio + ratio² + ..., with a term for each step of this length up to the horizon."""
    terms = thresholds.HORIZON * HALVING / spacing
    if math.isclose(ratio, 1):
        return min(terms, thresholds.MAX_DRIFT)
    with np.errstate(over="ignore"):
        total = ratio * np.expm1(terms * math.log(ratio)) / (ratio - 1)
    return min(float(total), thresholds.MAX_DRIFT)


def _drifts_steadily(steps: _Steps, expected: float) -> bool:
    """Return whether the last changes are a drift, and not noise.

    Noise often gives two changes of one sign. It seldom gives three, or two that fade fast, that
    grow large, or that lead away from the expected order.
    """
    change, earlier = steps.change, steps.earlier_change
    if change * earlier <= 0:
        return False
    if len(steps.changes) > 2:
        # Small changes that creep towards the expected order have no ratio to go by.
        overshoot = (steps.order - expected) * np.sign(change)
        creeps = overshoot < thresholds.NEGLIGIBLE_CHANGE and abs(change) < thresholds.NOISY_CHANGE
        persists = change * steps.changes[-3] > 0 and not creeps
    else:
        persists = abs(change) > abs(earlier) > thresholds.NOISY_CHANGE
    fades_fast = steps.observed_changes_to_come() < steps.usual_changes_to_come()
    leads_away = np.all((steps.slopes[-3:] - expected) * change > 0)
    return bool(persists or fades_fast or leads_away)


def _drift_to_come(steps: _Steps, expected: float, tolerance: float) -> float:
    """Return how far the order is likely to move yet, with its sign."""
    usual = steps.usual_changes_to_come()
    factor = steps.observed_changes_to_come() if _drifts_steadily(steps, expected) else usual
    gap = expected - steps.order
    if gap * steps.change > 0 and abs(gap) > tolerance:  # it approaches from afar
        steps_ahead = thresholds.APPROACH_HORIZON * HALVING / steps.spacings[-1]
        factor = min(factor, max(usual, steps_ahead))
    noise = _zigzag(steps.changes) + thresholds.NEGLIGIBLE_CHANGE
    return factor * float(beyond(steps.change, noise))


def _zigzag(changes: Floats) -> float:
    """Return the size of the noise if the last three changes alternate in sign, and else 0."""
    last = changes[-3:]
    alternate = len(last) == 3 and np.all(last[:-1] * last[1:] < 0)
    return float(abs(last[:-1]).min()) if alternate else 0.0


def _heading(steps: _Steps, drift: float, tolerance: float) -> Interval:
    """Return the orders that must all pass for the expected one to hold."""
    doubt = max(
        thresholds.USUAL_SHARE_OF_ROUNDING * steps.rounding_error,
        steps.swing - thresholds.SWING_TOLERANCES * tolerance,
    )
    if abs(steps.change) > thresholds.PASSING_TOLERANCES * tolerance:
        doubt = max(doubt, abs(steps.change))
    return Interval.around(steps.order - doubt, steps.order + doubt, steps.order + drift)


def _possible(steps: _Steps, tolerance: float) -> Interval:
    """Return the orders of which none may pass, for the expected one to be rejected."""
    order, rounding_error = steps.order, steps.rounding_error

    # The last change may be undone, if it is an overshoot or the luck of one mesh.
    undone = min(abs(steps.raw_change), thresholds.MAX_OUTLIER / steps.lengths[-1])
    margin = max(undone, steps.swing) + rounding_error

    # Or it may go on, for longer than seems likely.
    reach = min(thresholds.DRIFT_SAFETY * steps.usual_changes_to_come(), thresholds.MAX_DRIFT)
    onward = [order + reach * pace + math.copysign(rounding_error, pace) for pace in _paces(steps)]
    low, high = Interval.around(order - margin, order + margin, *onward)

    # Only a pure power is rejected by a hair, or an order that has moved away on every step.
    spare = min(float(np.ptp(steps.slopes)), thresholds.SPARE_TOLERANCES * tolerance)
    is_one_way = len(steps.slopes) >= thresholds.ONE_WAY_STEPS and swing(steps.slopes) == 0
    if not (is_one_way and steps.raw_change > 0):
        low -= spare
    if not (is_one_way and steps.raw_change < 0):
        high += spare
    return Interval(low, high)


def _paces(steps: _Steps) -> list[float]:
    """Return what the change on each step may really be: the last one, or the mean of a few."""
    slopes, spacings = steps.slopes, steps.spacings
    paces = [steps.raw_change - steps.rounding_error, steps.raw_change + steps.rounding_error]
    counts = (2, 3) if steps.swing else (2,)  # among noisy slopes, the mean of three counts too
    for count in counts:
        if count < len(slopes):
            total = slopes[-1] - slopes[-1 - count]
            paces.append(float(total * spacings[-1] / spacings[-count:].sum()))
    return paces
