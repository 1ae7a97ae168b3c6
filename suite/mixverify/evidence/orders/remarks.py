"""Words for what an order alone does not tell. Nothing here enters a verdict."""

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.orders import thresholds
from mixverify.evidence.orders.estimate import OrderEstimate
from mixverify.evidence.results import Side


def too_few_levels(usable: int, span: float | None) -> str:
    """Say why this many `usable` levels give no order, over a `span` if one was asked for."""
    if span and usable >= thresholds.MIN_LEVELS:
        return f"the levels do not span a factor of {span:g}"
    return f"{usable} usable levels, {thresholds.MIN_LEVELS} needed"


def is_lost_in_rounding(estimate: OrderEstimate, tolerance: float) -> bool:
    """Return whether rounding, more than any drift, keeps the order from being known."""
    spare = thresholds.SPARE_TOLERANCES * tolerance
    return estimate.rounding_error > max(spare, abs(estimate.drift))


def no_convergence(estimate: OrderEstimate, last_error: float) -> str:
    """Say that the error grows or stalls, if it does."""
    if estimate.value < -thresholds.TOLERANCE:
        return f"the error grows, to {last_error:.1e}"
    is_slowing = estimate.value < thresholds.STALLED and estimate.drift < 0
    if estimate.value < thresholds.MIN_ORDER or is_slowing:
        return f"stalls near {last_error:.1e}: no convergence"
    return ""


def sudden_drop(
    slopes: Floats, estimate: OrderEstimate, expected: float | None, tolerance: float
) -> str:
    """Say that the last of the `slopes` falls out of line, unless it arrives at `expected`."""
    if len(slopes) < 3 or (expected is not None and estimate.value > expected - tolerance):
        return ""
    out_of_line = thresholds.SWING_TOLERANCES * abs(slopes[-2] - slopes[-3])
    if slopes[-2] - slopes[-1] <= max(tolerance, out_of_line, estimate.rounding_error):
        return ""
    return f"the order drops on the last step, from {slopes[-2]:.2f} to {slopes[-1]:.2f}"


def is_faster(rate: float, expected: float | None, tolerance: float, side: Side) -> bool:
    """Return whether `rate` is above the orders that pass for `expected`."""
    return expected is not None and side != "at_least" and rate > expected + tolerance


def not_settled(slopes: Floats, expected: float | None) -> str:
    """Say where the last `slopes` are going: towards the `expected` order, away, or nowhere."""
    latest = "(last steps " + ", ".join(f"{slope:z.2f}" for slope in slopes[-3:]) + ")"
    changes = np.diff(slopes[-4:])
    is_monotonic = np.all(changes > 0) or np.all(changes < 0)
    if expected is None or not is_monotonic:
        return f"the order has not settled {latest}"
    if (expected - slopes[-1]) * changes[-1] <= 0:
        return f"the order is leaving {expected:.4g} {latest}: add a finer level"
    moving = "rising" if changes[-1] > 0 else "falling"
    return f"the order is still {moving} towards {expected:.4g} {latest}: add a finer level"
