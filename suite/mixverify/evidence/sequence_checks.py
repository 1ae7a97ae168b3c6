"""The checks of a sequence under refinement: its order, its trend, and a logarithm in it.

docs/verdicts.md lists them. Rows run from the coarsest to the finest. Each check returns a
`Judgement`, and raises `UnusableData` for a column that is empty, not finite, or in another order.
"""

from typing import Literal

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.judgement import (
    INFINITE_DISTANCE,
    Judgement,
    UnusableData,
    in_tolerances,
    require_finite,
)
from mixverify.evidence.orders import thresholds
from mixverify.evidence.orders.logarithm import grows_without_bound, judge_logarithm
from mixverify.evidence.orders.remarks import too_few_levels
from mixverify.evidence.orders.rule import OUTCOME_OF_VERDICT, Convergence, estimate_order, judge
from mixverify.evidence.orders.slopes import log_increments
from mixverify.evidence.results import Outcome, Side

Bound = Literal["both", "above", "below"]  # on which side a column must stay bounded
Limit = Literal["zero", "infinity"]  # where x goes as the mesh is refined

_OPPOSITE: dict[Side, Side] = {"both": "both", "at_least": "at_most", "at_most": "at_least"}
_SIDE_OF_GROWTH: dict[Bound, Side] = {"both": "both", "above": "at_most", "below": "at_least"}


def rate(
    x: Floats,
    y: Floats,
    order: float,
    tolerance: float,
    side: Side = "both",
    span: float | None = None,
    *,
    limit: Limit | None = None,
    min_error: float | None = None,
    max_floor: float | None = None,
) -> Judgement:
    """Check that `y` ~ `x`^`order`. The verdict is that of `judge`, which takes the rest.

    x may fall, as h does, or grow, as a count does. `limit` says which, where its name tells.
    """
    _require_sequence(x, y, limit)
    sign = -1 if x[-1] > x[0] else 1  # the rule takes a size that falls
    result = judge(
        x**sign,
        y,
        sign * order,
        side=side if sign > 0 else _OPPOSITE[side],
        span=span,
        tolerance=tolerance,
        min_error=min_error,
        max_floor=max_floor,
    )
    return rate_judgement(result, order, tolerance, side, len(y), sign)


def rate_judgement(
    result: Convergence, order: float, tolerance: float, side: Side, rows: int, sign: int = 1
) -> Judgement:
    """Put into words the `result` of the rule on so many `rows`, for the arguments of `rate`.

    `sign` is −1 if `order` is that in a count, whose reciprocal the rule was given.
    """
    assert result.verdict is not None
    outcome = OUTCOME_OF_VERDICT[result.verdict]
    expected = {
        "both": f"order {order:.3g} ± {tolerance:g}",
        "at_least": f"order ≥ {order:.3g} − {tolerance:g}",
        "at_most": f"order ≤ {order:.3g} + {tolerance:g}",
    }[side]
    if result.rate is None or result.uncertainty is None:
        return Judgement(outcome, expected, result.remark, order, side=side)
    observed = sign * result.rate
    return Judgement(
        outcome=outcome,
        expected_text=expected,
        observed_text=f"order {observed:.3f}{_reservations(result, rows)}",
        expected=order,
        observed=observed,
        uncertainty=result.uncertainty,
        side=side,
        distance=result.distance or 0.0,
    )


def _reservations(result: Convergence, rows: int) -> str:
    """Return what follows the observed order in a report."""
    text = ""
    if result.verdict == "inconclusive" and not result.doubt:
        text += f", not settled (± {result.uncertainty:.2g})"
    if result.levels < rows and result.floor is None:
        text += f", without the last {rows - result.levels}"
    elif result.levels < rows:
        text += f", before round-off near {result.floor:.1e} on the last {rows - result.levels}"
    if result.doubt:
        text += f"; {result.doubt}"
    return text


def bounded(
    x: Floats,
    y: Floats,
    tolerance: float,
    side: Bound = "both",
    span: float | None = None,
    band: float | None = None,
    limit: Limit | None = None,
) -> Judgement:
    """Check that `y` has no trend: it changes by less than the power `tolerance` of `x`.

    That is the order 0, by the estimate that `judge` uses. No floor is looked for, since a column
    that stalls is what this check asks for. With `band`, also max y / min y ≤ band.
    """
    _require_sequence(x, y, limit)
    words = {"both": "no trend", "above": "no growth", "below": "no decay"}[side]
    expected = f"{words} (exponent within {tolerance:g})"
    if band:
        expected += f", max/min ≤ {band:g}"
    growth_side = _SIDE_OF_GROWTH[side]
    if np.any(y <= 0):
        return _reaches_zero(y, expected, growth_side)

    growing = x if x[-1] > x[0] else 1 / x  # so that growth along the refinement is positive
    rounding = np.full(len(y), thresholds.ROUNDING_LEVEL)
    estimate = estimate_order(growing, y, rounding, 0.0, tolerance, span)
    if estimate is None:
        observed = too_few_levels(len(y), span)
        return Judgement("inconclusive", expected, observed, 0.0, side=growth_side)
    outcome = estimate.outcome(0.0, tolerance, growth_side)
    distance = estimate.distance(0.0, tolerance, growth_side)

    # A logarithm's exponent fades, so the estimate alone would leave it open.
    exponent = estimate.value
    is_forbidden = abs(exponent) > tolerance and side != ("below" if exponent > 0 else "above")
    if is_forbidden and grows_without_bound(growing, y ** np.sign(exponent), tolerance, span):
        outcome, distance = "rejected", in_tolerances(abs(exponent) - tolerance, tolerance)
    if band:
        outcome, distance = _within_band(y, band, outcome, distance)

    observed = f"{y.min():.3g} to {y.max():.3g}, growth exponent {exponent:+.3f}"
    if outcome == "inconclusive":
        observed += f", not settled (± {estimate.uncertainty:.2g})"
    return Judgement(
        outcome, expected, observed, 0.0, exponent, estimate.uncertainty, growth_side, distance
    )


def _reaches_zero(y: Floats, expected: str, growth_side: Side) -> Judgement:
    if growth_side == "at_most":
        raise UnusableData("a ratio that is zero has no trend to measure")
    return Judgement(
        "rejected",
        expected,
        "reaches zero",
        expected=0.0,
        side=growth_side,
        distance=INFINITE_DISTANCE,
        worst=int(y.argmin()),
    )


def _within_band(
    y: Floats, band: float, outcome: Outcome, distance: float
) -> tuple[Outcome, float]:
    """Return the outcome and the distance of a trend, once max y / min y ≤ band is asked too."""
    slack = in_tolerances(band - y.max() / y.min(), band - 1)
    if slack < 0:
        return "rejected", max(-slack, distance if outcome == "rejected" else 0.0)
    return outcome, min(distance, slack) if outcome == "holds" else distance


def log_factor(
    h: Floats, error: Floats, order: float, tolerance: float, present: bool = True
) -> Judgement:
    """Check that `error` ~ `h`^`order` |log h| or, unless `present`, that it has no such factor.

    With the logarithm, error / h^order gains the same at each halving of h, to `tolerance`.
    """
    _require_sequence(h, error, "zero")
    if present:
        expected = f"error / h^{order:g} gains a constant per halving (± {tolerance:.0%})"
    else:
        expected = f"error / h^{order:g} gains less and less per halving"
    at_round_off = np.flatnonzero(error <= thresholds.ROUNDING_LEVEL)
    usable = int(min(at_round_off, default=len(h)))
    if usable < thresholds.MIN_LOG_LEVELS:
        observed = f"{usable} usable levels, {thresholds.MIN_LOG_LEVELS} needed"
        return Judgement("inconclusive", expected, observed, order)
    h, error = h[:usable], error[:usable]
    outcome, distance = judge_logarithm(h, error, order, tolerance, present)
    gains = log_increments(h, error, order)[-3:]
    observed = "gains " + ", ".join(f"{gain:.3g}" for gain in gains)
    if outcome == "inconclusive":
        observed += ", not settled"
    return Judgement(outcome, expected, observed, order, float(gains[-1]), distance=distance)


def _require_sequence(x: Floats, y: Floats, limit: Limit | None) -> None:
    require_finite(x, y)
    if np.any(x <= 0) or np.any(y < 0):
        raise UnusableData("sizes must be positive, and values must not be negative")
    if not (np.all(np.diff(x) > 0) or np.all(np.diff(x) < 0)):
        raise UnusableData(
            "the rows are not one sequence from coarse to fine; group them with `by`"
        )
    limit = limit or _limit_by_values(x)
    grows = x[-1] > x[0]
    if limit and len(x) > 1 and grows != (limit == "infinity"):
        raise UnusableData("the rows run from fine to coarse; put them in the opposite order")


def _limit_by_values(x: Floats) -> Limit | None:
    """Values up to 1 are taken for mesh sizes, and whole numbers above 1 for counts."""
    if x.max() <= 1:
        return "zero"
    return "infinity" if x.min() > 1 and np.all(x == np.round(x)) else None
