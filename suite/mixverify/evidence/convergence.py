"""What a column of errors from any code shows: its order, a round-off floor, a factor |log h| (docs/check.md)."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence import checks, floors
from mixverify.evidence.checks import LEVELS_NEEDED, Side, UnusableData
from mixverify.evidence.fits import log_increments, step_slopes
from mixverify.evidence.floors import NEAR, NOISE, STALLED
from mixverify.evidence.orders import Order
from mixverify.evidence.results import Outcome

__all__ = ["LEVELS_NEEDED", "STALLED", "TOLERANCE", "Convergence", "Side", "Verdict", "judge"]

TOLERANCE = 0.1
ONE_DIGIT = (
    0.05  # a value that rounding may have changed by more than this fraction has a single digit
)
MORE_DIGITS = "print more, as with %.4e"

Verdict = Literal["confirmed", "failed", "inconclusive"]
_VERDICTS: dict[str, Verdict] = {
    "holds": "confirmed",
    "rejected": "failed",
    "inconclusive": "inconclusive",
}


@dataclass(frozen=True)
class Convergence:
    verdict: Verdict | None  # None if no order was expected
    remark: str = ""  # what the order alone does not tell
    rate: float | None = None
    uncertainty: float | None = None
    levels: int = 0  # how many of the coarsest levels were usable
    floor: float | None = None
    log_order: float | None = None  # p, if the errors go like h^p |log h|
    exact: bool = False  # at round-off throughout, so that no order can be confirmed
    distance: float | None = field(
        default=None, compare=False
    )  # from another verdict, in units of the tolerance


@dataclass(frozen=True)
class _Question:
    order: float | None
    tolerance: float
    side: Side
    span: float | None

    def ask(self, h: Floats, error: Floats, rounding: Floats) -> tuple[Order | None, Outcome]:
        """With no expected order, the question is whether the column has settled on its own."""
        order = (
            float(step_slopes(h, error)[-1])
            if self.order is None and len(h) > 1
            else self.order or 0.0
        )
        seen = checks.measure(
            h, error, order, self.tolerance, self.span or _span(h, error), rounding / error
        )
        if seen is None:
            return None, "inconclusive"
        return seen, checks.decide(
            seen, seen.value if self.order is None else order, self.tolerance, self.side
        )


def judge(
    h: Floats,
    error: Floats,
    order: float | None = None,
    *,
    side: Side = "both",
    span: float | None = None,
    scale: float | None = None,
    tolerance: float = TOLERANCE,
    rounding: Floats | None = None,
) -> Convergence:
    """Measures error ~ h^p, and judges p against `order` if that is given. Rows may come in any order.

    `side` and `span` are those of `checks.rate`. `scale` is the size of the solution, to which round-off is relative;
    if unknown, it is 1 or the coarsest error, whichever is larger. `rounding` is half a unit in the last printed digit
    of each error.
    """
    h, error = np.asarray(h, dtype=float), np.asarray(error, dtype=float)
    if not np.all(np.isfinite(h) & (h > 0)) or len(set(np.log(h))) < len(h) or np.any(error < 0):
        raise UnusableData("sizes must be positive and distinct, and errors must not be negative")
    rounding = np.zeros(len(h)) if rounding is None else np.asarray(rounding, dtype=float)
    coarse_to_fine = np.argsort(-h)
    h, error, rounding = h[coarse_to_fine], error[coarse_to_fine], rounding[coarse_to_fine]
    undecided: Verdict | None = None if order is None else "inconclusive"
    if len(h) == 0:
        return Convergence(undecided, "no values")
    if not np.all(np.isfinite(error)):
        where = h[~np.isfinite(error)][0]
        return Convergence(
            None if order is None else "failed", f"NaN or infinity at h = {where:.4g}"
        )

    unit = scale or max(1.0, error[0])
    legible = _legible_levels(error, rounding, unit)
    usable, floor, remarks, doubts = legible, None, [], []
    # In units that are not known, errors that fall steadily are errors, however small.
    if legible and (scale is not None or not floors.falls_steadily(h[:legible], error[:legible])):
        if floors.is_exact(error / unit):
            return Convergence(
                undecided, f"exact: at round-off on every level (≤ {error.max():.1e})", exact=True
            )
        usable = floors.levels_above_floor(h[:legible], error[:legible] / unit)
    if usable < legible:
        floor = float(error[usable:legible].min())
        remarks.append(
            f"round-off floor near {floor:.1e}: {len(h) - usable} of {len(h)} levels left out"
        )
        if floors.climbs(error[:legible] / unit, usable):
            doubts.append(
                f"the error then climbs to {error[-1]:.1e}, far above round-off: find the cause"
            )
    elif legible < len(h):
        remarks.append(
            f"too few digits were printed on the last {len(h) - legible} of {len(h)} levels: {MORE_DIGITS}"
        )
    if np.any(error[:usable] == 0):
        return Convergence(
            undecided, f"the error is zero at h = {h[error == 0][0]:.4g}, but not on finer levels"
        )

    question = _Question(order, tolerance, side, span)
    used = h[:usable], error[:usable], rounding[:usable] + _bent_by(floor, error[:usable])
    seen, outcome = question.ask(*used)
    if seen is None:
        remarks += [*doubts, checks.too_few(usable, usable, span)]
        single_step = float(step_slopes(*used[:2])[0]) if usable == 2 else None
        return Convergence(undecided, "; ".join(remarks), single_step, levels=usable, floor=floor)

    if usable == legible < len(h) and not _continues(
        h, error, rounding, usable, seen.value, tolerance
    ):
        doubts.append("those levels do not continue the order of the others")
    log_order = None if span or _span(*used[:2]) else _log_order(*used[:2], seen.value, order)
    clear_above = max(NEAR * NOISE * unit, NEAR * (floor or 0.0) * (outcome != "holds"))
    if order is not None and _rests_on_noise(question, *used, clear_above, outcome):
        outcome = "inconclusive"
        remarks.append(f"the order changes below {clear_above:.0e}, where round-off may begin")
    elif log_order is not None:
        remarks.append(f"log factor: goes like h^{log_order:g} |log h|")
    elif remark := _course(question, *used[:2], seen, outcome, rounded=floor is None):
        remarks.append(remark)
    if doubts and (outcome == "holds" or floor is None):
        outcome = "inconclusive"
    verdict = None if order is None else _VERDICTS[outcome]
    distance = None if order is None else checks.distance_of_order(seen, order, tolerance, side)
    remark = "; ".join(remarks + doubts)
    return Convergence(
        verdict, remark, seen.value, seen.uncertainty, usable, floor, log_order, distance=distance
    )


def _legible_levels(error: Floats, rounding: Floats, unit: float) -> int:
    """All but the last levels, if a fixed number of decimals leaves those a single digit or none."""
    legible = np.flatnonzero(
        (rounding <= ONE_DIGIT * error * (1 + 1e-9)) | (rounding <= NOISE * unit)
    )
    return (
        int(legible[-1]) + 1
        if len(legible) and len(error) >= LEVELS_NEEDED
        else len(error)
        if error.all()
        else 0
    )


def _bent_by(floor: float | None, error: Floats) -> Floats:
    """A floor bends the levels above it as rounding would. The levels that it bends much are left out already."""
    return np.minimum(2 * (floor or 0.0), 0.04 * error)


def _continues(
    h: Floats, error: Floats, rounding: Floats, usable: int, rate: float, tolerance: float
) -> bool:
    """The levels that were left out for their few digits are, as far as those tell, where the order puts them."""
    last, shrunk = usable - 1, h[usable:] / h[usable - 1]
    lowest = (error[last] - rounding[last]) * shrunk ** (rate + tolerance) - rounding[usable:]
    highest = (error[last] + rounding[last]) * shrunk ** (rate - tolerance) + rounding[usable:]
    return bool(np.all((lowest <= error[usable:]) & (error[usable:] <= highest)))


def _course(
    question: _Question, h: Floats, error: Floats, seen: Order, outcome: Outcome, rounded: bool
) -> str:
    """What the order alone does not tell."""
    slopes, expected, tolerance = step_slopes(h, error), question.order, question.tolerance
    fitted = bool(question.span or _span(h, error))
    if outcome == "holds" and expected is not None:
        return ""
    if rounded and outcome == "inconclusive" and seen.blur > max(tolerance / 2, abs(seen.drift)):
        return f"too few digits were printed to resolve the order: {MORE_DIGITS}"
    if seen.value < -TOLERANCE:
        return f"the error grows, to {error[-1]:.1e}"
    if seen.value < TOLERANCE / 2 or (seen.value < STALLED and seen.drift < 0):
        return f"stalls near {error[-1]:.1e}: no convergence"
    if not fitted and slopes[-2] - slopes[-1] > max(
        tolerance, 5 * np.ptp(slopes[-3:-1]), seen.blur
    ):
        arriving = expected is not None and seen.value > expected - tolerance
        if len(slopes) > 2 and not arriving:
            return f"the order drops on the last step, from {slopes[-2]:.2f} to {slopes[-1]:.2f}"
    faster = (
        expected is not None and question.side != "at_least" and seen.value > expected + tolerance
    )
    if outcome != "inconclusive":
        return "faster than expected" * faster
    return "faster than expected, but " * faster + _unsettled(slopes, expected)


def _unsettled(slopes: Floats, expected: float | None) -> str:
    latest = ", ".join(f"{slope:z.2f}" for slope in slopes[-3:])
    steady = abs(np.sign(np.diff(slopes[-4:])).sum()) == len(slopes[-4:]) - 1
    if expected is None or not steady:
        return f"the order has not settled (last steps {latest})"
    if (expected - slopes[-1]) * (slopes[-1] - slopes[-2]) > 0:
        moving = "rising" if slopes[-1] > slopes[-2] else "falling"
        return f"the order is still {moving} towards {expected:.4g} (last steps {latest}): add a finer level"
    return f"the order is leaving {expected:.4g} (last steps {latest}): add a finer level"


def _rests_on_noise(
    question: _Question,
    h: Floats,
    error: Floats,
    rounding: Floats,
    clear_above: float,
    outcome: Outcome,
) -> bool:
    """The levels that round-off may have reached decide what the clear ones do not."""
    clear = error > clear_above
    straight = (
        len(h) > LEVELS_NEEDED and np.ptp(step_slopes(h, error)) <= TOLERANCE / 5
    )  # round-off would have bent it
    if clear.all() or (straight and outcome == "rejected"):
        return False
    seen, before = question.ask(h[clear], error[clear], rounding[clear])
    if outcome == "holds":  # an order that merely arrives late was not far off
        return (
            seen is not None
            and before == "rejected"
            and abs(seen.value - (question.order or 0)) > 5 * TOLERANCE
        )
    return before == "holds" or (outcome == "rejected" and before != "rejected")


def _span(h: Floats, error: Floats) -> float | None:
    """Short steps, as adaptive refinement takes, have noisy slopes: those are fitted over the last halving of h."""
    if len(h) < LEVELS_NEEDED or h[-2] >= 1.4 * h[-1] or h[0] < 2 * h[-1]:
        return None
    changes = np.diff(step_slopes(h, error))
    is_smooth = (
        len(changes) > 2 and np.all(changes * changes[0] > 0) and np.all(np.diff(abs(changes)) < 0)
    )
    return None if is_smooth else 2.0


def _log_order(h: Floats, error: Floats, rate: float, expected: float | None) -> float | None:
    """The order p, the expected one or a round one just above the rate, for which error ~ h^p |log h|."""
    steps = np.log(h[:-1] / h[1:])[-3:]
    if steps.max() > 2 * steps.min():  # irregular steps cannot show a logarithm
        return None
    h, error = h / h[0], error / error[0]
    for order in (expected or 0.0, math.ceil(2 * rate) / 2, float(math.ceil(rate))):
        if order <= 0 or not TOLERANCE / 5 < order - rate < 1 or error.min() <= 0:
            continue
        if checks.log_factor(h, error / error.min(), order, TOLERANCE).outcome != "holds":
            continue
        # A power slightly below p passes that check too, but its gains grow as fast as error / h^p itself.
        gains, scaled = log_increments(h, error, order), error / h**order
        if math.log(gains[-1] / gains[-3]) < math.log(scaled[-1] / scaled[-3]) / 2:
            return order
    return None
