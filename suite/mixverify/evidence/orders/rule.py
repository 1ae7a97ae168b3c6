"""The rule for orders: does a column of errors converge as expected (docs/verdicts.md)?

Claims, studies, the judge and users' tables all enter through `judge`. It finds the usable levels,
estimates their order, decides, and then asks whether round-off could have made that decision.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.judgement import UnusableData
from mixverify.evidence.orders import remarks, thresholds
from mixverify.evidence.orders.estimate import OrderEstimate
from mixverify.evidence.orders.last_step import order_of_last_step
from mixverify.evidence.orders.least_squares import order_of_fit
from mixverify.evidence.orders.logarithm import order_beside_logarithm
from mixverify.evidence.orders.slopes import step_slopes
from mixverify.evidence.orders.usable_levels import (
    MORE_DIGITS,
    RoundOff,
    UsableLevels,
    usable_levels,
)
from mixverify.evidence.results import Outcome, Side

OrderVerdict = Literal["confirmed", "failed", "inconclusive"]
VERDICT_OF_OUTCOME: dict[Outcome, OrderVerdict] = {
    "holds": "confirmed",
    "rejected": "failed",
    "inconclusive": "inconclusive",
}
OUTCOME_OF_VERDICT = {verdict: outcome for outcome, verdict in VERDICT_OF_OUTCOME.items()}
_Test = tuple[OrderEstimate | None, Outcome]  # no estimate if there are too few levels


@dataclass(frozen=True)
class Convergence:
    """What a column of errors shows."""

    verdict: OrderVerdict | None  # None if no order was expected
    remark: str = ""  # what the order alone does not tell
    rate: float | None = None  # the observed order
    uncertainty: float | None = None  # of the rate
    levels: int = 0  # how many of the coarsest levels were usable
    floor: float | None = None  # the height of a round-off floor that ends the column
    log_order: float | None = None  # p, if the errors go like h^p |log h|
    exact: bool = False  # at round-off throughout, so that no order can be confirmed
    distance: float | None = field(default=None, compare=False)  # from another verdict
    doubt: str = field(default="", compare=False)  # the part of `remark` that withholds a verdict


def judge(
    h: Floats,
    error: Floats,
    order: float | None = None,
    *,
    side: Side = "both",
    span: float | None = None,
    tolerance: float | None = None,
    scale: float | None = None,
    rounding: Floats | None = None,
    min_error: float | None = None,
    max_floor: float | None = None,
) -> Convergence:
    """Measure the p of error ~ h^p, and judge it against an expected order.

    Parameters
    ----------
    h, error
        Distinct positive sizes, and the error on each. Rows may come in any order.
    order
        The expected p. Without one there is no verdict, only the order and the remarks.
    side, tolerance
        Which orders pass. The tolerance is `thresholds.TOLERANCE` by default.
    span
        Fit the order over the last factor `span` of h. By default only short, noisy steps are
        fitted, and otherwise the order is that of the last step.
    scale, rounding, min_error, max_floor
        What is known of the round-off; see `RoundOff`. `rounding` is that of printing.

    Raises
    ------
    UnusableData
        If the sizes are not positive and distinct, or an error is negative.
    """
    column = _Column.sorted(h, error, rounding)
    expectation = _Expectation(
        order, thresholds.TOLERANCE if tolerance is None else tolerance, side
    )
    if len(column.h) == 0:
        return Convergence(expectation.verdict("inconclusive"), "no values")
    if not np.all(np.isfinite(column.error)):
        where = column.h[~np.isfinite(column.error)][0]
        return Convergence(expectation.verdict("rejected"), f"NaN or infinity at h = {where:.4g}")

    known = RoundOff(scale, min_error, max_floor)
    levels = usable_levels(column.h, column.error, column.rounding, known)
    if levels.exact:
        remark = f"exact: at round-off on every level (≤ {column.error.max():.1e})"
        return Convergence(expectation.verdict("inconclusive"), remark, exact=True)
    if np.any(column.error[: levels.count] == 0):
        where = column.h[column.error == 0][0]
        remark = f"the error is zero at h = {where:.4g}, but not on finer levels"
        return Convergence(expectation.verdict("inconclusive"), remark)
    return _judge_usable_levels(column, levels, expectation, span, known)


def estimate_order(
    x: Floats, y: Floats, rounding: Floats, expected: float, tolerance: float, span: float | None
) -> OrderEstimate | None:
    """Estimate the p of `y` ~ `x`^p, from the last step or by a fit over the last factor `span`.

    `rounding` is relative to each value. Returns None if there are too few levels.
    """
    if len(x) < thresholds.MIN_LEVELS:
        return None
    if span is None:
        return order_of_last_step(x, y, rounding, expected, tolerance)
    length = abs(math.log(x[0] / x[-1]))
    if length < math.log(span) and not math.isclose(length, math.log(span)):
        return None
    return order_of_fit(x, y, rounding, expected, tolerance, span)


@dataclass(frozen=True)
class _Column:
    """Errors from the coarsest mesh to the finest."""

    h: Floats
    error: Floats
    rounding: Floats  # how far each error may be off

    @classmethod
    def sorted(cls, h: Floats, error: Floats, rounding: Floats | None) -> "_Column":
        h, error = np.asarray(h, dtype=float), np.asarray(error, dtype=float)
        sizes_serve = np.all(np.isfinite(h) & (h > 0)) and len(set(np.log(h))) == len(h)
        if not sizes_serve or np.any(error < 0):
            cause = "sizes must be positive and distinct, and errors must not be negative"
            raise UnusableData(cause)
        rounding = np.zeros(len(h)) if rounding is None else np.asarray(rounding, dtype=float)
        return cls(h, error, rounding).rows(np.argsort(-h))

    def rows(self, chosen: slice | np.ndarray) -> "_Column":
        return _Column(self.h[chosen], self.error[chosen], self.rounding[chosen])

    @property
    def slopes(self) -> Floats:
        return step_slopes(self.h, self.error)

    def default_span(self) -> float | None:
        """Return the span to fit over, if the steps are short and their slopes noisy."""
        h = self.h
        if len(h) < thresholds.MIN_FIT_LEVELS or h[0] < thresholds.FIT_SPAN * h[-1]:
            return None
        if h[-2] >= thresholds.SHORT_STEP_RATIO * h[-1]:
            return None
        changes = np.diff(self.slopes)
        settles = np.all(changes * changes[0] > 0) and np.all(np.diff(abs(changes)) < 0)
        return None if settles else thresholds.FIT_SPAN


@dataclass(frozen=True)
class _Expectation:
    """The orders that pass. With no expected order, the question is whether the order settles."""

    order: float | None
    tolerance: float
    side: Side

    def verdict(self, outcome: Outcome) -> OrderVerdict | None:
        return None if self.order is None else VERDICT_OF_OUTCOME[outcome]

    def test(self, column: _Column, span: float | None) -> _Test:
        if len(column.h) < thresholds.MIN_LEVELS:
            return None, "inconclusive"
        aim = float(column.slopes[-1]) if self.order is None else self.order
        shares = column.rounding / column.error
        span = span or column.default_span()
        estimate = estimate_order(column.h, column.error, shares, aim, self.tolerance, span)
        if estimate is None:
            return None, "inconclusive"
        order = estimate.value if self.order is None else self.order
        return estimate, estimate.outcome(order, self.tolerance, self.side)


def _judge_usable_levels(
    column: _Column,
    levels: UsableLevels,
    expectation: _Expectation,
    span: float | None,
    known: RoundOff,
) -> Convergence:
    usable = column.rows(slice(levels.count))
    used = _with_round_off(usable, levels.floor, known)
    noise_level = known.noise_level(levels.unit)
    above = _above_noise(used, noise_level, expectation, span)
    estimate, outcome = expectation.test(used, span)
    # Only a caller that knows the round-off of its solves may put a last bend down to it.
    if known.max_floor is not None and above and _bends_late(used, above, expectation, outcome):
        floor = max(levels.floor or 0.0, known.solver_noise(levels.unit))
        used = _with_round_off(usable, floor, known)
        estimate, outcome = expectation.test(used, span)
    if estimate is None:
        remark = _joined(levels.remark, levels.climb, remarks.too_few_levels(levels.count, span))
        only_slope = float(used.slopes[0]) if levels.count == 2 else None
        verdict = expectation.verdict(outcome)
        return Convergence(verdict, remark, only_slope, None, levels.count, levels.floor)

    is_fitted = bool(span or used.default_span())
    log_order = None
    if not is_fitted:
        log_order = order_beside_logarithm(used.h, used.error, estimate.value, expectation.order)

    doubts = _doubts_of_the_rest(column, levels, estimate, expectation, known)
    if above and _rests_on_noise(used, above, expectation, outcome):
        course = ""
        doubts.insert(0, f"the order changes below {noise_level:.0e}, where round-off may begin")
    elif log_order is not None:
        course = f"log factor: goes like h^{log_order:g} |log h|"
    else:
        course = _course(used, estimate, expectation, outcome, is_fitted, levels.floor is None)
    # A climb from the floor keeps an order from being confirmed, but does not save a wrong one.
    if doubts or (levels.climb and outcome == "holds"):
        outcome = "inconclusive"
    doubt = _joined(*doubts, levels.climb)

    distance = None
    if expectation.order is not None:
        distance = estimate.distance(expectation.order, expectation.tolerance, expectation.side)
    return Convergence(
        verdict=expectation.verdict(outcome),
        remark=_joined(levels.remark, course, doubt),
        rate=estimate.value,
        uncertainty=estimate.uncertainty,
        levels=levels.count,
        floor=levels.floor,
        log_order=log_order,
        distance=distance,
        doubt=doubt,
    )


def _with_round_off(column: _Column, floor: float | None, known: RoundOff) -> _Column:
    """A floor bends the levels above it as rounding would, and so does a `min_error`."""
    by_floor = thresholds.FLOOR_HEIGHTS * (floor or 0.0)
    bending = np.minimum(by_floor, thresholds.MAX_BENDING * column.error)
    return replace(column, rounding=column.rounding + np.maximum(bending, known.min_error or 0.0))


def _above_noise(
    column: _Column, noise_level: float, expectation: _Expectation, span: float | None
) -> _Test | None:
    """Test the levels above `noise_level` alone. Return None if there are no others."""
    clear = column.error > noise_level
    return None if clear.all() else expectation.test(column.rows(clear), span)


def _bends_late(column: _Column, above: _Test, expectation: _Expectation, outcome: Outcome) -> bool:
    """Return whether the order holds `above` the noise, and only a last bend leaves it open.

    Slopes that leave the order at every step show a term of lower order, and not round-off.
    """
    if expectation.order is None or (above[1], outcome) != ("holds", "inconclusive"):
        return False
    distances = abs(column.slopes[-4:] - expectation.order)
    return not np.all(np.diff(distances) > 0)


def _doubts_of_the_rest(
    column: _Column,
    levels: UsableLevels,
    estimate: OrderEstimate,
    expectation: _Expectation,
    known: RoundOff,
) -> list[str]:
    """The levels that were left out must be where the order of the others would put them."""
    if levels.count == len(column.h):
        return []
    last, rest = levels.count - 1, column.rows(slice(levels.count, None))
    error, rounding, shrunk = column.error[last], column.rounding[last], rest.h / column.h[last]
    if levels.floor is not None:
        round_off = known.min_error or thresholds.ROUNDING_LEVEL * levels.unit
        foretold = error * shrunk**estimate.value
        has_dropped = (rest.error <= round_off) & (
            foretold > thresholds.MAX_DROP_TO_ROUNDING * round_off
        )
        dropped = "a value is at round-off where its neighbours are far above"
        return [dropped] if has_dropped.any() else []
    lowest = (error - rounding) * shrunk ** (estimate.value + expectation.tolerance)
    highest = (error + rounding) * shrunk ** (estimate.value - expectation.tolerance)
    within = (lowest - rest.rounding <= rest.error) & (rest.error <= highest + rest.rounding)
    return [] if within.all() else ["those levels do not continue the order of the others"]


def _rests_on_noise(
    column: _Column, above: _Test, expectation: _Expectation, outcome: Outcome
) -> bool:
    """Return whether the levels in the noise decide what those `above` it do not."""
    if expectation.order is None:
        return False
    slopes = column.slopes
    is_straight = len(slopes) >= thresholds.MIN_LEVELS and np.ptp(slopes) <= thresholds.STRAIGHT
    if is_straight and outcome == "rejected":  # round-off would have bent it
        return False
    estimate, outcome_above = above
    if outcome == "holds":
        if estimate is None or outcome_above != "rejected":
            return False
        return abs(estimate.value - expectation.order) > thresholds.LATE_ARRIVAL
    return outcome_above == "holds" or (outcome == "rejected" and outcome_above != "rejected")


def _course(
    column: _Column,
    estimate: OrderEstimate,
    expectation: _Expectation,
    outcome: Outcome,
    is_fitted: bool,
    rounded_by_printing: bool,
) -> str:
    """Say how the order goes, unless it is as expected."""
    expected, tolerance = expectation.order, expectation.tolerance
    if outcome == "holds" and expected is not None:
        return ""
    is_open = outcome == "inconclusive"
    if is_open and rounded_by_printing and remarks.is_lost_in_rounding(estimate, tolerance):
        return f"too few digits were printed to resolve the order: {MORE_DIGITS}"
    if remark := remarks.no_convergence(estimate, column.error[-1]):
        return remark
    if not is_fitted and (
        drop := remarks.sudden_drop(column.slopes, estimate, expected, tolerance)
    ):
        return drop
    parts = []
    if remarks.is_faster(estimate.value, expected, tolerance, expectation.side):
        parts.append("faster than expected")
    if is_open:
        parts.append(remarks.not_settled(column.slopes, expected))
    return ", but ".join(parts)


def _joined(*parts: str) -> str:
    return "; ".join(part for part in parts if part)
