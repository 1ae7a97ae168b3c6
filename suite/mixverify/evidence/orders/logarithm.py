"""Whether error / h^p holds a logarithm, by what it gains at each halving of h (docs/verdicts.md).

The gains tend to a positive constant for h^p |log h| and to zero for h^p. For h^(p−a) they grow by
the factor 2^a.
"""

import math

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.judgement import in_tolerances
from mixverify.evidence.orders import thresholds
from mixverify.evidence.orders.estimate import distances_from_end
from mixverify.evidence.orders.least_squares import spaced_rows
from mixverify.evidence.orders.slopes import log_increments, step_slopes
from mixverify.evidence.results import Outcome

_NO = -1.0  # as a margin


def judge_logarithm(
    h: Floats, error: Floats, order: float, tolerance: float, present: bool
) -> tuple[Outcome, float]:
    """Judge that `error` ~ `h`^`order` has a factor |log h| or, unless `present`, that it has none.

    It reads the last four rows. Returns the outcome, and its distance from another.
    """
    gains = log_increments(h, error, order)[-3:] / (error[-1] / h[-1] ** order)
    shortest_step = float(np.log2(h[:-1] / h[1:])[-3:].min())
    steps_are_long = shortest_step >= thresholds.MIN_LOG_STEP
    holding = rejecting = _NO
    if present:
        holding = are_constant(gains, tolerance * min(shortest_step, 1))
        if steps_are_long:
            rejecting = max(fade(gains), grow_like_a_power(gains, tolerance), stay_negative(gains))
    elif steps_are_long:
        slack = max(tolerance, thresholds.NEGLIGIBLE_GAIN) - abs(gains[-1])
        holding = min(fade(gains), in_tolerances(slack, tolerance))
        rejecting = persist(gains)
    if holding >= 0:
        return "holds", holding
    return ("rejected", rejecting) if rejecting >= 0 else ("inconclusive", 0.0)


def order_beside_logarithm(
    h: Floats, error: Floats, rate: float, expected: float | None
) -> float | None:
    """Return the p for which `error` ~ `h`^p |log h|, or None if there is none.

    It tries the `expected` order, and the round ones just above the observed `rate`.
    """
    steps = np.log(h[:-1] / h[1:])[-3:]
    if len(h) < thresholds.MIN_LOG_LEVELS or steps.max() > thresholds.MAX_STEP_SPREAD * steps.min():
        return None
    h, error = h / h[0], error / error[0]
    for order in (expected or 0.0, math.ceil(2 * rate) / 2, float(math.ceil(rate))):
        if order <= 0 or not thresholds.STRAIGHT < order - rate < 1 or error.min() <= 0:
            continue
        outcome, _ = judge_logarithm(h, error, order, thresholds.TOLERANCE, present=True)
        if outcome != "holds":
            continue
        # A power slightly below p passes too, but its gains grow as fast as error / h^p itself,
        # and a logarithm's do not grow. The line is drawn midway.
        gains, scaled = log_increments(h, error, order), error / h**order
        if gains[-1] / gains[-3] < math.sqrt(scaled[-1] / scaled[-3]):
            return order
    return None


def grows_without_bound(x: Floats, y: Floats, tolerance: float, span: float | None) -> bool:
    """Return whether `y` grows with `x` at least as fast as a logarithm, whose exponent fades too.

    Its exponent must exceed `tolerance`. With a `span`, the rows are taken that factor apart.
    """
    distances = distances_from_end(x)
    spacing = min(math.log(span), distances[0] / 2) if span else 0.0
    rows = spaced_rows(distances, spacing)[-3:]
    earlier, later = np.diff(y[rows]) / np.diff(np.log(x[rows]))
    grows = step_slopes(x[rows], y[rows]).min() > tolerance
    return bool(grows and later >= thresholds.UNBOUNDED_GAIN * earlier)


# Each of the following takes the last three gains, as shares of the last error / h^p. It returns
# a margin: if that is negative, the answer is no.


def are_constant(gains: Floats, tolerance: float) -> float:
    """Return the margin by which each of the `gains` is within `tolerance` of the one before."""
    if gains.min() <= thresholds.NEGLIGIBLE_GAIN:
        return _NO
    largest_change = float(abs(gains[1:] / gains[:-1] - 1).max())
    return 1 - largest_change / (tolerance or np.finfo(float).eps)


def fade(gains: Floats) -> float:
    """Return the margin by which the `gains` are negligible, or shrink twice and head for zero."""
    first, before, last = gains
    negligible, fading = thresholds.NEGLIGIBLE_GAIN, thresholds.FADING_GAIN
    size = max(abs(before), abs(last)) / negligible
    shrinking = max(
        before / max(negligible, fading * abs(first)),
        abs(last) / max(negligible, fading * abs(before)),
    )
    # Richardson's limit, if what fades is a multiple of h, a multiple of h², or a sum of the two.
    by_h, by_h_squared = 2 * last - before, (4 * last - before) / 3
    by_both = (8 * last - 6 * before + first) / 3
    limit = max(min(by_h, by_h_squared), by_both)
    heading = limit / max(negligible, thresholds.NEGLIGIBLE_LIMIT * abs(last))
    return float(1 - min(size, max(shrinking, heading)))


def persist(gains: Floats) -> float:
    """Return the margin by which the `gains` are positive, and much of the last one will stay."""
    _, before, last = gains
    if gains.min() <= thresholds.NEGLIGIBLE_GAIN:
        return _NO
    loss_to_come = thresholds.GAIN_SAFETY * max(before - last, 0)
    return float(1 - loss_to_come / ((1 - thresholds.PERSISTING_GAIN) * last))


def grow_like_a_power(gains: Floats, tolerance: float) -> float:
    """Return the margin by which each of the `gains` exceeds the one before beyond `tolerance`.

    That must hold even if their ratio goes on falling.
    """
    if gains.min() <= thresholds.NEGLIGIBLE_GAIN:
        return _NO
    before, last = gains[1:] / gains[:-1]
    least_ratio = min(before, last, last - thresholds.GAIN_SAFETY * (before - last))
    return float(least_ratio - 1) / (tolerance or np.finfo(float).eps) - 1


def stay_negative(gains: Floats) -> float:
    """Return the margin by which the `gains` are negative, and stay so if they go on rising."""
    _, before, last = gains
    if gains.max() >= 0:
        return _NO
    return float(1 + thresholds.GAIN_SAFETY * max(last - before, 0) / last)
