"""The rules by which a sequence of numbers holds, is rejected, or is inconclusive (docs/verdicts.md).

Rows run from the coarsest to the finest. Data that is empty or not finite raises `UnusableData`, so it can neither
confirm a claim nor count as the rejection of a control.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import numpy as np

from mixverify.evidence import orders
from mixverify.evidence.fits import Floats, log_increments
from mixverify.evidence.orders import Interval, Order
from mixverify.evidence.results import Outcome

Side = Literal["both", "at_least", "at_most"]
Bound = Literal["both", "above", "below"]
Limit = Literal["zero", "infinity"]  # where x goes as the mesh is refined

ROUND_OFF = 1e-13  # an error of order-one data that is smaller says nothing about a rate
NEAR = 1e3  # how far above its floor round-off may wander
LEVELS_NEEDED = 3  # two steps: one for the slope, and one to see whether it has settled
FADING = 0.75  # without a logarithm increments halve at each step, with one they stay; this lies midway


class UnusableData(ValueError):
    """The numbers cannot be judged at all."""


@dataclass(frozen=True)
class Judgement:
    outcome: Outcome
    expected_text: str
    observed_text: str
    expected: float | None = None
    observed: float | None = None
    uncertainty: float | None = None


def rate(
    x: Floats,
    y: Floats,
    order: float,
    tolerance: float,
    side: Side = "both",
    span: float | None = None,
    floor: float = ROUND_OFF,
    limit: Limit | None = None,
) -> Judgement:
    """y ~ x^order. With `span`, the order is fitted over the last factor `span` of x; else it is the last step's."""
    _require_sequence(x, y, limit)
    expected = {
        "both": f"order {order:.3g} ± {tolerance:g}",
        "at_least": f"order ≥ {order:.3g} − {tolerance:g}",
        "at_most": f"order ≤ {order:.3g} + {tolerance:g}",
    }[side]
    usable = _before_floor(y, floor)
    seen = measure(x[:usable], y[:usable], order, tolerance, span, floor / y[:usable])
    if seen is None:
        return Judgement("inconclusive", expected, too_few(usable, len(y), span), order)
    if usable < len(y) and max(y[usable:].max(), y[usable - 1] * (x[usable] / x[usable - 1]) ** order) > NEAR * floor:
        return Judgement("inconclusive", expected, "a value is at round-off where its neighbours are far above", order)
    outcome = decide(seen, order, tolerance, side)
    observed = f"order {seen.value:.3f}"
    if outcome == "inconclusive":
        observed += f", not settled (± {seen.uncertainty:.2g})"
    if usable < len(y):
        observed += f", before round-off on the last {len(y) - usable}"
    return Judgement(outcome, expected, observed, order, seen.value, seen.uncertainty)


def bounded(
    x: Floats,
    y: Floats,
    tolerance: float,
    side: Bound = "both",
    span: float | None = None,
    band: float | None = None,
    limit: Limit | None = None,
) -> Judgement:
    """y has no trend: it changes by less than the power `tolerance` of x. With `band`, also max y / min y ≤ band."""
    _require_sequence(x, y, limit)
    words = {"both": "no trend", "above": "no growth", "below": "no decay"}[side]
    expected = f"{words} (exponent within {tolerance:g})" + (f", max/min ≤ {band:g}" if band else "")
    if np.any(y <= 0):
        if side == "above":
            raise UnusableData("a ratio that is zero has no trend to measure")
        return Judgement("rejected", expected, "reaches zero", 0.0)
    # Measured along the refinement, so that growth is positive whichever way x runs.
    growing = x if x[-1] > x[0] else 1 / x
    seen = measure(growing, y, 0.0, tolerance, span, np.full(len(y), ROUND_OFF))
    if seen is None:
        return Judgement("inconclusive", expected, too_few(len(y), len(y), span), 0.0)
    sides: dict[Bound, Side] = {"both": "both", "above": "at_most", "below": "at_least"}
    outcome = decide(seen, 0.0, tolerance, sides[side])
    grows = side != "below" and seen.value > tolerance and orders.keeps_growing(growing, y, tolerance, span)
    decays = side != "above" and seen.value < -tolerance and orders.keeps_growing(growing, 1 / y, tolerance, span)
    if grows or decays or (band and y.max() > band * y.min()):
        outcome = "rejected"
    observed = f"{y.min():.3g} to {y.max():.3g}, growth exponent {seen.value:+.3f}"
    if outcome == "inconclusive":
        observed += f", not settled (± {seen.uncertainty:.2g})"
    return Judgement(outcome, expected, observed, 0.0, seen.value, seen.uncertainty)


def measure(x: Floats, y: Floats, order: float, tolerance: float, span: float | None, rounding: Floats) -> Order | None:
    """The order that y shows, or None if there are too few levels. `rounding` is relative to each value."""
    if len(x) < LEVELS_NEEDED:
        return None
    if span is None:
        return orders.of_last_step(x, y, rounding, order, tolerance)
    if abs(np.log(x[0] / x[-1])) < np.log(span) * (1 - 1e-9):
        return None
    return orders.of_fit(x, y, rounding, order, tolerance, span)


def decide(seen: Order, order: float, tolerance: float, side: Side) -> Outcome:
    """The one rule for claims, studies and tables."""
    allowed = accepted(order, tolerance, side)
    if allowed.contains(seen.heading):
        return "holds"
    return "inconclusive" if allowed.meets(seen.possible) else "rejected"


def accepted(order: float, tolerance: float, side: Side) -> Interval:
    """The orders that pass. They stay nearer to the expected one than to zero, so that a stall is never among them."""
    low = max(order - tolerance, order / 2) if order > 0 else order - tolerance
    high = min(order + tolerance, order / 2) if order < 0 else order + tolerance
    return Interval(-np.inf if side == "at_most" else low, np.inf if side == "at_least" else high)


def too_few(usable: int, total: int, span: float | None) -> str:
    cause = f" ({total - usable} at round-off)" if usable < total else ""
    if span and usable >= LEVELS_NEEDED:
        return f"the levels do not span a factor of {span:g}{cause}"
    return f"{usable} usable levels{cause}, {LEVELS_NEEDED} needed"


def log_factor(h: Floats, error: Floats, order: float, tolerance: float, present: bool = True) -> Judgement:
    """error ~ h^order |log h|: error / h^order gains the same amount at each halving of h.

    A power h^−a would multiply the gain by 2^a each time, and without a logarithm the gain fades.
    """
    _require_sequence(h, error, "zero")
    expected = f"error / h^{order:g} gains " + (
        f"a constant per halving (± {tolerance:.0%})" if present else "less and less per halving"
    )
    usable = _before_floor(error, ROUND_OFF)
    if usable <= LEVELS_NEEDED:
        return Judgement("inconclusive", expected, f"{usable} usable levels, {LEVELS_NEEDED + 1} needed", order)
    gains = log_increments(h[:usable], error[:usable], order)[-3:]
    scaled = error[usable - 1] / h[usable - 1] ** order
    if present:
        holds = bool(np.all(gains > 1e-6 * scaled) and np.all(abs(gains[1:] / gains[:-1] - 1) <= tolerance))
    else:
        negligible = abs(gains[-1]) <= 1e-3 * scaled
        holds = bool(negligible or (abs(gains[-1]) <= min(FADING * abs(gains[-2]), tolerance * scaled)))
    observed = "gains " + ", ".join(f"{gain:.3g}" for gain in gains)
    return Judgement(_outcome(holds), expected, observed, order, float(gains[-1]))


def independent(samples: Sequence[Floats], tolerance: float) -> Judgement:
    """In each sample, taken over the values of a parameter, max / min ≤ 1 + tolerance."""
    _require_finite(np.concatenate(samples) if samples else np.array([]))
    if any(np.any(sample <= 0) for sample in samples):
        raise UnusableData("the values must be positive")
    expected = f"max/min ≤ {1 + tolerance:g}"
    if any(len(sample) < 2 for sample in samples):
        return Judgement("inconclusive", expected, "only one value of the parameter", 1.0)
    spread = float(max(sample.max() / sample.min() for sample in samples))
    return Judgement(_outcome(spread <= 1 + tolerance), expected, f"max/min = {spread:.4g}", 1.0, spread)


def identity(y: Floats, tolerance: float, value: float = 0.0) -> Judgement:
    """y = value in every row."""
    _require_finite(y)
    worst = float(y[np.argmax(abs(y - value))])
    observed = f"{worst:.2g}" if value == 0 else f"{worst:.6g}"
    holds = abs(worst - value) <= tolerance
    return Judgement(_outcome(holds), f"{value:.10g} ± {tolerance:g}", f"{observed} at worst", value, worst)


def inequality(y: Floats, bound: float, tolerance: float, side: Side, strictly: bool = False) -> Judgement:
    """y ≤ bound or y ≥ bound in every row. The tolerance is slack, or, for a strict inequality, a margin."""
    _require_finite(y)
    sign = 1 if side == "at_most" else -1
    limit = bound + sign * (-tolerance if strictly else tolerance)
    worst = float(y.max() if side == "at_most" else y.min())
    expected = f"{'≤' if side == 'at_most' else '≥'} {bound:.4g} {'+' if limit >= bound else '−'} {tolerance:g}"
    return Judgement(_outcome(sign * (worst - limit) <= 0), expected, f"{worst:.4g} at worst", bound, worst)


def published_digits(ours: Floats, printed: Sequence[str], units: float) -> Judgement:
    """Ours agrees with each printed number to `units` in its last printed digit."""
    theirs = np.array([float(text) for text in printed])
    _require_finite(ours, theirs)
    last_digit = np.array([10.0 ** int(Decimal(text).as_tuple().exponent) for text in printed])
    worst = float(np.max(abs(ours - theirs) / last_digit))
    expected = f"the printed digits (± {units:g} in the last)"
    return Judgement(_outcome(worst <= units), expected, f"off by {worst:.2g} in the last digit at worst", 0.0, worst)


def published(ours: Floats, printed: Floats, tolerance: float) -> Judgement:
    """Ours agrees with each printed number to a relative tolerance."""
    worst = _largest_difference(ours, printed)
    expected = f"the printed values ± {100 * tolerance:g} %"
    return Judgement(_outcome(abs(worst) <= tolerance), expected, f"{100 * worst:+.3g} % at worst", 0.0, worst)


def pinned(ours: Floats, printed: Floats, difference: float, tolerance: float) -> Judgement:
    """The largest relative difference from the printed numbers is the one on record."""
    worst = _largest_difference(ours, printed)
    expected = f"a difference of {100 * difference:+.4g} % ± {100 * tolerance:g}"
    holds = abs(worst - difference) <= tolerance
    return Judgement(_outcome(holds), expected, f"{100 * worst:+.4g} % at worst", difference, worst)


def _largest_difference(ours: Floats, printed: Floats) -> float:
    _require_finite(ours, printed)
    if np.any(printed == 0):
        raise UnusableData("a printed value is zero, so a relative difference has no meaning")
    differences = ours / printed - 1
    return float(differences[np.argmax(abs(differences))])


def _outcome(holds: bool) -> Outcome:
    return "holds" if holds else "rejected"


def _before_floor(y: Floats, floor: float) -> int:
    """How many rows come before the first one at round-off."""
    at_floor = np.flatnonzero(y <= floor)
    return int(at_floor[0]) if len(at_floor) else len(y)


def _require_finite(*columns: Floats) -> None:
    for column in columns:
        if len(column) == 0:
            raise UnusableData("the table is empty")
        if not np.all(np.isfinite(column)):
            raise UnusableData("the table holds NaN or infinity")


def _require_sequence(x: Floats, y: Floats, limit: Limit | None) -> None:
    _require_finite(x, y)
    if np.any(x <= 0) or np.any(y < 0):
        raise UnusableData("sizes must be positive, and values must not be negative")
    if not (np.all(np.diff(x) > 0) or np.all(np.diff(x) < 0)):
        raise UnusableData("the rows are not one sequence from coarse to fine; group them with `by`")
    if limit is None and x.max() <= 1:
        limit = "zero"
    elif limit is None and x.min() > 1 and np.all(x == np.round(x)):
        limit = "infinity"
    if limit and len(x) > 1 and (x[-1] > x[0]) != (limit == "infinity"):
        raise UnusableData("the rows run from fine to coarse; put them in the opposite order")
