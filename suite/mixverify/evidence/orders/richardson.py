"""Values that tend to an unknown limit, such as a drag: Richardson's order and limit."""

from dataclasses import dataclass, field, replace

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.orders import thresholds
from mixverify.evidence.orders.rule import Convergence, OrderVerdict, judge
from mixverify.evidence.orders.usable_levels import MORE_DIGITS
from mixverify.evidence.results import Side

# A value needs many more digits than an error, since only its changes count.
_MANY_MORE_DIGITS = "print more, as with %.12e"


@dataclass(frozen=True)
class Extrapolation:
    """What a column of values shows of its limit."""

    convergence: Convergence  # of the distance from the limit
    limit: float | None = None
    # Roache's grid convergence index: the likely error of the finest value, as a share of it.
    gci: float | None = None
    orders: dict[int, float] = field(default_factory=dict)  # by row, from it and the two before


def richardson_order(h: Floats, values: Floats) -> float:
    """Return the p of value = limit + C h^p through three levels, whose `values` move one way.

    The steps of `h` may be unequal.
    """
    # Slow to import, and a column of errors does without them.
    from scipy.optimize import brentq
    from scipy.special import exprel

    first, second = np.log(h[:2] / h[1:])
    quotient = (values[1] - values[0]) / (values[2] - values[1])

    def mismatch(p: float) -> float:
        # (h₀^p − h₁^p) / (h₁^p − h₂^p), in a form that holds at p = 0 too. It grows with p.
        return first * exprel(p * first) / (second * exprel(-p * second)) - quotient

    bound = thresholds.MAX_ORDER / max(first, second, 1)
    if mismatch(bound) <= 0:
        return float(bound)
    if mismatch(-bound) >= 0:
        return float(-bound)
    return float(brentq(mismatch, -bound, bound, xtol=np.finfo(float).eps))


def extrapolate(
    h: Floats,
    values: Floats,
    rounding: Floats,
    order: float | None,
    side: Side = "both",
    tolerance: float | None = None,
) -> Extrapolation:
    """Find the limit of `values`, and judge the orders of successive triples like those of steps.

    Rows run from coarse to fine. `rounding` is how far printing may have rounded each value.
    `order`, `side` and `tolerance` are those of `judge`.
    """
    if not np.all(np.isfinite(values)):
        return Extrapolation(judge(h, abs(values), order))
    undecided: OrderVerdict | None = None if order is None else "inconclusive"
    differences = np.diff(values)
    noise = rounding[:-1] + rounding[1:] + thresholds.SOLVER_NOISE * abs(values).max()
    start, end = _monotonic_run(differences, noise)
    if end - start < 2:
        return Extrapolation(Convergence(undecided, _why_no_order(len(h), start)))
    orders = {
        row + 2: richardson_order(h[row : row + 3], values[row : row + 3])
        for row in range(start, end - 1)
    }
    rate = orders[end]

    if end - start == 2:
        remark = "three levels give an order, and a fourth would show whether it has settled"
        result = Convergence(undecided, remark, rate)
    else:
        distances, errors = _distances_from_limit(h, differences, noise, orders, start)
        result = judge(
            h[start:-1], distances, order, side=side, tolerance=tolerance, rounding=errors
        )
    remark = result.remark.replace(MORE_DIGITS, _MANY_MORE_DIGITS)
    result = replace(result, levels=max(result.levels, 2) + 1, floor=None, remark=remark)
    if rate < thresholds.MIN_ORDER:
        result = replace(result, remark="the differences between levels do not fall")
        return Extrapolation(result, orders=orders)

    to_come = differences[end - 1] / ((h[end - 1] / h[end]) ** rate - 1)
    gci = float(thresholds.GCI_SAFETY * abs(to_come / values[end])) if values[end] else None
    return Extrapolation(result, float(values[end] + to_come), gci, orders)


def _monotonic_run(differences: Floats, noise: Floats) -> tuple[int, int]:
    """Return the first and the last row of the last run that moves one way, above the noise."""
    clear = np.flatnonzero(abs(differences) > thresholds.MIN_DIFFERENCE * noise)
    end = int(max(clear, default=-1)) + 1
    turns = np.flatnonzero(np.diff(np.sign(differences[:end])))
    return int(max(turns, default=-1)) + 1, end


def _why_no_order(levels: int, start: int) -> str:
    if start:
        return "the values go up and down, so they give no order"
    if levels < thresholds.MIN_LEVELS:
        return "three levels are needed for an order"
    return f"the values agree in nearly all of their digits: {_MANY_MORE_DIGITS}"


def _distances_from_limit(
    h: Floats, differences: Floats, noise: Floats, orders: dict[int, float], start: int
) -> tuple[Floats, Floats]:
    """Return a column of errors whose slopes are the `orders`, and how far each may be off.

    It has a row for each level from `start` on but the last, and begins with 1: the round-off is
    in the second column already, and must not be found once more as a floor.
    """
    end = max(orders)
    factors = 1 / (1 - (h[1:] / h[:-1]) ** max(orders[end], thresholds.MIN_ORDER))
    distances = abs(differences) * factors
    for row in reversed(range(start, end - 1)):
        distances[row] = distances[row + 1] * (h[row] / h[row + 1]) ** orders[row + 2]
    errors = noise * factors
    errors[start:end] = (noise * distances)[start:end] / abs(differences[start:end])
    return distances[start:] / distances[start], errors[start:] / distances[start]
