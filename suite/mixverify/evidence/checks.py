"""The rules by which a sequence of numbers holds, is rejected, or is inconclusive (docs/verdicts.md).

Rows run from the coarsest to the finest. Data that is empty or not finite raises `UnusableData`, so it can neither
confirm a claim nor count as the rejection of a control.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence import gains, orders
from mixverify.evidence.fits import log_increments
from mixverify.evidence.orders import Interval, Order
from mixverify.evidence.results import Outcome, Side
from mixverify.evidence.round_off import ZERO_TOLERANCE

Bound = Literal["both", "above", "below"]
Limit = Literal["zero", "infinity"]  # where x goes as the mesh is refined

ROUND_OFF = 1e-13  # an error of order-one data that is smaller says nothing about a rate
NEAR = 1e3  # how far above its floor round-off may wander
FAR = 1e300  # a distance without end, which JSON can still hold
SHORTEST_STEP = (
    0.9  # in halvings of h: shorter ones can show a logarithm, but not that there is none
)
LEVELS_NEEDED = 3  # two steps: one for the slope, and one to see whether it has settled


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
    side: Side = "both"
    distance: float = (
        0.0  # from another outcome, in units of the tolerance; 0 if it is inconclusive
    )
    worst: int | None = None  # the row that decides, if a single one does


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
        return Judgement("inconclusive", expected, too_few(usable, len(y), span), order, side=side)
    if (
        usable < len(y)
        and max(y[usable:].max(), y[usable - 1] * (x[usable] / x[usable - 1]) ** order)
        > NEAR * floor
    ):
        observed = "a value is at round-off where its neighbours are far above"
        return Judgement("inconclusive", expected, observed, order, side=side)
    outcome = decide(seen, order, tolerance, side)
    observed = f"order {seen.value:.3f}"
    if outcome == "inconclusive":
        observed += f", not settled (± {seen.uncertainty:.2g})"
    if usable < len(y):
        observed += f", before round-off on the last {len(y) - usable}"
    distance = distance_of_order(seen, order, tolerance, side)
    return Judgement(
        outcome, expected, observed, order, seen.value, seen.uncertainty, side, distance
    )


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
    expected = f"{words} (exponent within {tolerance:g})" + (
        f", max/min ≤ {band:g}" if band else ""
    )
    sides: dict[Bound, Side] = {"both": "both", "above": "at_most", "below": "at_least"}
    if np.any(y <= 0):
        if side == "above":
            raise UnusableData("a ratio that is zero has no trend to measure")
        return Judgement(
            "rejected",
            expected,
            "reaches zero",
            0.0,
            side=sides[side],
            distance=FAR,
            worst=int(y.argmin()),
        )
    # Measured along the refinement, so that growth is positive whichever way x runs.
    growing = x if x[-1] > x[0] else 1 / x
    seen = measure(growing, y, 0.0, tolerance, span, np.full(len(y), ROUND_OFF))
    if seen is None:
        return Judgement(
            "inconclusive", expected, too_few(len(y), len(y), span), 0.0, side=sides[side]
        )
    outcome, distance = (
        decide(seen, 0.0, tolerance, sides[side]),
        distance_of_order(seen, 0.0, tolerance, sides[side]),
    )
    grows = (
        side != "below"
        and seen.value > tolerance
        and orders.keeps_growing(growing, y, tolerance, span)
    )
    decays = (
        side != "above"
        and seen.value < -tolerance
        and orders.keeps_growing(growing, 1 / y, tolerance, span)
    )
    if grows or decays:
        outcome, distance = "rejected", _in_units(abs(seen.value) - tolerance, tolerance)
    if band:
        room = _in_units(band - y.max() / y.min(), band - 1)
        if room < 0:
            outcome, distance = "rejected", max(-room, distance if outcome == "rejected" else 0.0)
        elif outcome == "holds":
            distance = min(distance, room)
    observed = f"{y.min():.3g} to {y.max():.3g}, growth exponent {seen.value:+.3f}"
    if outcome == "inconclusive":
        observed += f", not settled (± {seen.uncertainty:.2g})"
    return Judgement(
        outcome, expected, observed, 0.0, seen.value, seen.uncertainty, sides[side], distance
    )


def measure(
    x: Floats, y: Floats, order: float, tolerance: float, span: float | None, rounding: Floats
) -> Order | None:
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


def distance_of_order(seen: Order, order: float, tolerance: float, side: Side) -> float:
    """How far the orders may shift before `decide` says something else, in units of the tolerance."""
    allowed = accepted(order, tolerance, side)
    inside = min(seen.heading.low - allowed.low, allowed.high - seen.heading.high)
    outside = max(allowed.low - seen.possible.high, seen.possible.low - allowed.high)
    return _in_units(inside if inside >= 0 else max(outside, 0.0), tolerance)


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


def log_factor(
    h: Floats, error: Floats, order: float, tolerance: float, present: bool = True
) -> Judgement:
    """error ~ h^order |log h|: error / h^order gains the same amount at each halving of h.

    A power h^−a would multiply the gain by 2^a each time, and without a logarithm the gain fades.
    """
    _require_sequence(h, error, "zero")
    expected = f"error / h^{order:g} gains " + (
        f"a constant per halving (± {tolerance:.0%})" if present else "less and less per halving"
    )
    usable = _before_floor(error, ROUND_OFF)
    if usable <= LEVELS_NEEDED:
        return Judgement(
            "inconclusive", expected, f"{usable} usable levels, {LEVELS_NEEDED + 1} needed", order
        )
    last_three = log_increments(h[:usable], error[:usable], order)[-3:]
    shares = last_three / (error[usable - 1] / h[usable - 1] ** order)
    # Over a short step even a fading gain changes little, and the extrapolations are made for halvings.
    halvings = float(np.log2(h[: usable - 1] / h[1:usable])[-3:].min())
    if present:
        holding = gains.are_constant(shares, tolerance * min(halvings, 1))
        rejecting = max(
            gains.fade(shares),
            gains.grow_like_a_power(shares, tolerance),
            gains.stay_negative(shares),
        )
    else:
        small = _in_units(max(tolerance, gains.NEGLIGIBLE) - abs(shares[-1]), tolerance)
        holding, rejecting = min(gains.fade(shares), small), gains.persist(shares)
    if halvings < SHORTEST_STEP:
        holding, rejecting = holding if present else -1.0, -1.0
    observed = "gains " + ", ".join(f"{gain:.3g}" for gain in last_three)
    judgement = Judgement(
        "holds", expected, observed, order, float(last_three[-1]), distance=holding
    )
    if holding >= 0:
        return judgement
    if rejecting >= 0:
        return replace(judgement, outcome="rejected", distance=rejecting)
    return replace(
        judgement, outcome="inconclusive", observed_text=f"{observed}, not settled", distance=0.0
    )


def independent(samples: Sequence[Floats], tolerance: float) -> Judgement:
    """In each sample, taken over the values of a parameter, max / min ≤ 1 + tolerance. `worst` counts samples."""
    _require_finite(np.concatenate(samples) if samples else np.array([]))
    if any(np.any(sample <= 0) for sample in samples):
        raise UnusableData("the values must be positive")
    expected = f"max/min ≤ {1 + tolerance:g}"
    if any(len(sample) < 2 for sample in samples):
        return Judgement("inconclusive", expected, "only one value of the parameter", 1.0)
    spreads = np.array([sample.max() / sample.min() for sample in samples])
    worst = int(spreads.argmax())
    judgement = _by_room(
        1 + tolerance - spreads[worst],
        tolerance,
        worst,
        expected,
        f"max/min = {spreads[worst]:.4g}",
    )
    return replace(judgement, expected=1.0, observed=float(spreads[worst]))


def identity(y: Floats, tolerance: float, value: float = 0.0) -> Judgement:
    """y = value in every row."""
    _require_finite(y)
    worst = int(np.argmax(abs(y - value)))
    observed = f"{y[worst]:.2g} at worst" if value == 0 else f"{y[worst]:.6g} at worst"
    room = tolerance - abs(y[worst] - value)
    judgement = _by_room(room, tolerance, worst, f"{value:.10g} ± {tolerance:g}", observed)
    return replace(judgement, expected=value, observed=float(y[worst]))


def zero(y: Floats, terms: Floats) -> Judgement:
    """In every row y is round-off, beside the size of the terms that cancel in it. It observes y / terms."""
    _require_finite(y, terms)
    if np.any(terms <= 0):
        raise UnusableData("the size of the terms that cancel must be positive")
    judgement = identity(y / terms, ZERO_TOLERANCE)
    observed = f"{judgement.observed:.2g} of its terms at worst"
    return replace(
        judgement, expected_text=f"0 ± {ZERO_TOLERANCE:g} of its terms", observed_text=observed
    )


def inequality(
    y: Floats, bound: float, tolerance: float, side: Side, strictly: bool = False
) -> Judgement:
    """y ≤ bound or y ≥ bound in every row. The tolerance is slack, or, for a strict inequality, a margin."""
    _require_finite(y)
    sign = 1 if side == "at_most" else -1
    limit, worst = bound + sign * (-tolerance if strictly else tolerance), int(np.argmax(sign * y))
    expected = f"{'≤' if side == 'at_most' else '≥'} {bound:.4g} {'+' if limit >= bound else '−'} {tolerance:g}"
    room = sign * (limit - y[worst])
    judgement = _by_room(room, tolerance or abs(bound), worst, expected, f"{y[worst]:.4g} at worst")
    return replace(judgement, expected=bound, observed=float(y[worst]), side=side)


def published_digits(ours: Floats, printed: Sequence[str], units: float) -> Judgement:
    """Ours agrees with each printed number to `units` in its last printed digit."""
    theirs = np.array([float(text) for text in printed])
    _require_finite(ours, theirs)
    last_digit = np.array([10.0 ** int(Decimal(text).as_tuple().exponent) for text in printed])
    misses = abs(ours - theirs) / last_digit
    worst = int(misses.argmax())
    expected = f"the printed digits (± {units:g} in the last)"
    observed = f"off by {misses[worst]:.2g} in the last digit at worst"
    judgement = _by_room(units - misses[worst], units, worst, expected, observed)
    return replace(judgement, expected=0.0, observed=float(misses[worst]))


def published(ours: Floats, printed: Floats, tolerance: float) -> Judgement:
    """Ours agrees with each printed number to a relative tolerance."""
    worst, largest = _largest_difference(ours, printed)
    expected = f"the printed values ± {100 * tolerance:g} %"
    judgement = _by_room(
        tolerance - abs(largest), tolerance, worst, expected, f"{100 * largest:+.3g} % at worst"
    )
    return replace(judgement, expected=0.0, observed=largest)


def pinned(ours: Floats, printed: Floats, difference: float, tolerance: float) -> Judgement:
    """The largest relative difference from the printed numbers is the one on record."""
    worst, largest = _largest_difference(ours, printed)
    expected = f"a difference of {100 * difference:+.4g} % ± {100 * tolerance:g}"
    room = tolerance - abs(largest - difference)
    judgement = _by_room(room, tolerance, worst, expected, f"{100 * largest:+.4g} % at worst")
    return replace(judgement, expected=difference, observed=largest)


def _largest_difference(ours: Floats, printed: Floats) -> tuple[int, float]:
    """Its row, and its relative size."""
    _require_finite(ours, printed)
    if np.any(printed == 0):
        raise UnusableData("a printed value is zero, so a relative difference has no meaning")
    differences = ours / printed - 1
    worst = int(np.argmax(abs(differences)))
    return worst, float(differences[worst])


def _by_room(room: float, tolerance: float, worst: int, expected: str, observed: str) -> Judgement:
    """For a check that one row decides. It holds unless that row has overstepped its limit, and has negative room."""
    outcome: Outcome = "holds" if room >= 0 else "rejected"
    return Judgement(
        outcome, expected, observed, distance=abs(_in_units(room, tolerance)), worst=worst
    )


def _in_units(distance: float, tolerance: float) -> float:
    """Of the tolerance. Without one, a check that holds exactly has all the room that it could have."""
    if not tolerance:
        return float(distance) or 1.0
    return max(-FAR, min(float(distance) / tolerance, FAR))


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
        raise UnusableData(
            "the rows are not one sequence from coarse to fine; group them with `by`"
        )
    if limit is None and x.max() <= 1:
        limit = "zero"
    elif limit is None and x.min() > 1 and np.all(x == np.round(x)):
        limit = "infinity"
    if limit and len(x) > 1 and (x[-1] > x[0]) != (limit == "infinity"):
        raise UnusableData("the rows run from fine to coarse; put them in the opposite order")
