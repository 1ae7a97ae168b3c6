"""Values that tend to an unknown limit, such as a drag: Richardson's order and limit, and Roache's index."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.convergence import MORE_DIGITS, TOLERANCE, Convergence, Side, Verdict, judge
from mixverify.evidence.floors import NOISE

SAFETY = 1.25  # Roache's factor for an order that was observed on three grids or more
SLOWEST = 0.05  # an order below this extrapolates to nowhere
HIGHEST = 30.0


@dataclass(frozen=True)
class Extrapolation:
    convergence: Convergence  # of the distance from the limit
    limit: float | None = None
    gci: float | None = (
        None  # the grid convergence index: the likely error of the finest value, as a fraction of it
    )
    orders: dict[int, float] = field(default_factory=dict)  # from each level and the two before it


def richardson_order(h: Floats, values: Floats) -> float:
    """The p of value = limit + C h^p through three levels whose values move one way. The steps may be unequal."""
    first, second = np.log(h[:2] / h[1:])
    quotient = (values[1] - values[0]) / (values[2] - values[1])
    low, high = -HIGHEST / max(first, second, 1), HIGHEST / max(first, second, 1)
    for _ in range(60):
        order = (low + high) / 2 or 1e-300
        if math.expm1(order * first) / -math.expm1(-order * second) < quotient:
            low = order
        else:
            high = order
    return order


def extrapolate(
    h: Floats,
    values: Floats,
    rounding: Floats,
    order: float | None,
    side: Side = "both",
    tolerance: float = TOLERANCE,
) -> Extrapolation:
    """Judges the orders of successive triples of levels like those of steps. Rows run from coarse to fine."""
    undecided: Verdict | None = None if order is None else "inconclusive"
    if not np.all(np.isfinite(values)):
        return Extrapolation(judge(h, abs(values), order))
    differences = np.diff(values)
    blur = rounding[:-1] + rounding[1:] + NOISE * abs(values).max()
    end = (
        int(max(np.flatnonzero(abs(differences) > 2 * blur), default=-1)) + 1
    )  # the later ones are lost in rounding
    start = int(max(np.flatnonzero(np.diff(np.sign(differences[:end]))), default=-1)) + 1
    if end - start < 2:
        cause = (
            "the values go up and down, so they give no order"
            if start
            else "three levels are needed for an order"
        )
        if len(h) > 2 and not start:
            cause = f"the values agree in nearly all of their digits: {MORE_DIGITS.replace('%.4e', '%.12e')}"
        return Extrapolation(Convergence(undecided, cause))
    orders = {
        row + 2: richardson_order(h[row : row + 3], values[row : row + 3])
        for row in range(start, end - 1)
    }
    rate = orders[end]

    # The distance of each level from the limit, such that the slope of each step is the order of its triple.
    factors = 1 / (1 - (h[1:] / h[:-1]) ** max(rate, SLOWEST))
    distances = abs(differences) * factors
    for row in reversed(range(start, end - 1)):
        distances[row] = distances[row + 1] * (h[row] / h[row + 1]) ** orders[row + 2]
    unsure = blur * factors
    unsure[start:end] = (blur * distances)[start:end] / abs(differences[start:end])
    size = distances[
        start
    ]  # round-off is in `unsure` already, so it must not be found once more as a floor
    result = judge(
        h[start:-1],
        distances[start:] / size,
        order,
        side=side,
        tolerance=tolerance,
        rounding=unsure[start:] / size,
    )
    if end - start == 2:
        result = Convergence(
            undecided,
            "three levels give an order, and a fourth would show whether it has settled",
            rate,
        )
    result = replace(
        result,
        levels=max(result.levels, 2) + 1,
        floor=None,
        remark=result.remark.replace("%.4e", "%.12e"),
    )
    if rate < SLOWEST:
        return Extrapolation(
            replace(result, remark="the differences between levels do not fall"), orders=orders
        )
    rest = differences[end - 1] / ((h[end - 1] / h[end]) ** rate - 1)
    gci = float(SAFETY * abs(rest / values[end])) if values[end] else None
    return Extrapolation(result, float(values[end] + rest), gci, orders)
