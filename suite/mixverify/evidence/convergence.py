"""What a column of errors from any code shows: its order, a round-off floor, a factor |log h| (docs/check.md)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mixverify.evidence import checks
from mixverify.evidence.checks import LEVELS_NEEDED, ROUND_OFF, Side, UnusableData
from mixverify.evidence.fits import Floats, log_increments, step_slopes
from mixverify.evidence.results import Outcome

TOLERANCE = 0.1
NOISE = 1e-11  # round-off that an ordinary linear solve has amplified
HIGHEST_FLOOR = 1e-7  # about half the digits of a double: a stall above it is the method's own
STALLED = 0.25  # a step of a lower order makes no progress
NEAR = 100  # errors within this factor of a floor may feel it

Verdict = Literal["confirmed", "failed", "inconclusive"]
_VERDICTS: dict[str, Verdict] = {"holds": "confirmed", "rejected": "failed", "inconclusive": "inconclusive"}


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


def judge(
    h: Floats,
    error: Floats,
    order: float | None = None,
    *,
    side: Side = "both",
    span: float | None = None,
    scale: float | None = None,
) -> Convergence:
    """Measures error ~ h^p, and judges p against `order` if that is given. Rows may come in any order.

    `side` and `span` are those of `checks.rate`. `scale` is the size of the solution, to which round-off is relative;
    if unknown, it is 1 or the coarsest error, whichever is larger.
    """
    h, error = np.asarray(h, dtype=float), np.asarray(error, dtype=float)
    if not np.all(np.isfinite(h) & (h > 0)) or len(set(np.log(h))) < len(h) or np.any(error < 0):
        raise UnusableData("sizes must be positive and distinct, and errors must not be negative")
    coarse_to_fine = np.argsort(-h)
    h, error = h[coarse_to_fine], error[coarse_to_fine]
    undecided: Verdict | None = None if order is None else "inconclusive"
    if len(h) == 0:
        return Convergence(undecided, "no values")
    if not np.all(np.isfinite(error)):
        where = h[~np.isfinite(error)][0]
        return Convergence(None if order is None else "failed", f"NaN or infinity at h = {where:.4g}")

    usable, floor, unit = len(h), None, scale or max(1.0, error[0])
    # In units that are not known, errors that fall steadily are errors, however small.
    if scale is not None or not _falls_steadily(h, error):
        if _is_exact(error / unit):
            return Convergence(undecided, f"exact: at round-off on every level (≤ {error.max():.1e})", exact=True)
        usable = _levels_above_floor(h, error / unit)
        if usable < len(h):
            floor = float(error[usable:].min())
    remarks = []
    if floor is not None:
        remarks.append(f"round-off floor near {floor:.1e}: {len(h) - usable} of {len(h)} levels left out")
    h, error = h[:usable], error[:usable]
    if np.any(error == 0):
        return Convergence(undecided, f"the error is zero at h = {h[error == 0][0]:.4g}, but not on finer levels")

    span = span or _span(h)
    judgement = checks.rate(h, error, order or 0.0, TOLERANCE, side, span, floor=0.0) if usable else None
    if judgement is None or judgement.observed is None:
        remarks.append(judgement.observed_text if judgement else f"0 usable levels, {LEVELS_NEEDED} needed")
        single_step = float(step_slopes(h, error)[0]) if usable == 2 else None
        return Convergence(undecided, "; ".join(remarks), single_step, levels=usable, floor=floor)

    rate, uncertainty = judgement.observed, judgement.uncertainty or 0.0
    verdict = None if order is None else _VERDICTS[judgement.outcome]
    log_order = None if span else _log_order(h, error, rate, order)
    if order is not None and _rests_on_noise(h, error / unit, order, side, judgement.outcome):
        verdict = "inconclusive"
        remarks.append(f"the order changes below {NEAR * NOISE * unit:.0e}, where round-off may begin")
    elif log_order is not None:
        remarks.append(f"log factor: goes like h^{log_order:g} |log h|")
    elif rate < -TOLERANCE:
        remarks.append("the error grows")
    elif rate < TOLERANCE:
        remarks.append(f"stalls near {error[-1]:.1e}: no convergence")
    elif uncertainty > 2 * TOLERANCE or (order is not None and judgement.outcome == "inconclusive"):
        remarks.append("the order has not settled")
    return Convergence(verdict, "; ".join(remarks), rate, uncertainty, usable, floor, log_order)


def _rests_on_noise(h: Floats, error: Floats, order: float, side: Side, outcome: Outcome) -> bool:
    """No floor shows, but the levels that round-off may have reached overturn what the clear ones say."""
    clear = error > NEAR * NOISE
    if clear.all() or not clear.any():
        return False
    before = checks.rate(h[clear], error[clear], order, TOLERANCE, side, _span(h[clear]), floor=0.0)
    if outcome == "holds":  # an order that merely arrives late was not far off
        return before.outcome == "rejected" and abs((before.observed or 0.0) - order) > 5 * TOLERANCE
    return before.outcome == "holds"


def _falls_steadily(h: Floats, error: Floats) -> bool:
    if len(h) < LEVELS_NEEDED or np.any(error == 0):
        return False
    slopes = step_slopes(h, error)
    return bool(slopes.min() > STALLED and abs(slopes[-1] - slopes[-2]) <= TOLERANCE)


def _is_exact(error: Floats) -> bool:
    """Round-off from the start, which may grow with the condition number."""
    return bool(error.max() <= NOISE or (error[0] <= 10 * ROUND_OFF and error.max() <= NEAR * NOISE))


def _levels_above_floor(h: Floats, error: Floats) -> int:
    """All levels, unless the errors fall far, to where round-off can be, and then stop falling for good."""
    error = np.maximum(error, ROUND_OFF / NEAR)
    slopes = step_slopes(h, error)
    for level in range(len(h)):
        last = max(level - 1, 0)
        if error[level] <= ROUND_OFF:
            height = ROUND_OFF
        elif _stalls_at(level, error, slopes) and not _falls_steadily(h[level:][-3:], error[level:][-3:]):
            height = max(error[last], error[max(last - 1, 0)] / NEAR)  # the last error may be a lucky dip
        else:
            continue
        # Round-off grows like a condition number, h^−4 at worst. What grows faster is an instability.
        if np.any(np.log(error[level:] / height / NEAR) > 4 * np.log(h[last] / h[level:])):
            return len(h)
        # The levels just above the floor are bent by it, or dip where the two errors cancel.
        felt_below = NEAR * max(height, error[level])
        while level >= LEVELS_NEEDED and error[level - 1] < felt_below:
            if _goes_straight(slopes[: level - 1]):
                break
            level -= 1
        return level
    return len(h)


def _goes_straight(slopes: Floats) -> bool:
    """The last order repeats the one before, or rises by less than that one did, as an order that settles does."""
    changes = np.diff(slopes[-3:])
    return bool(abs(changes[-1]) <= TOLERANCE / 2 or 0 <= changes[-1] < changes[0] <= 4 * TOLERANCE)


def _stalls_at(level: int, error: Floats, slopes: Floats) -> bool:
    if level == 0:
        return False
    reached, slope = error[level - 1 : level + 1].min(), slopes[level - 1]
    if reached > HIGHEST_FLOOR or reached > max(NOISE, error[0] / NEAR):
        return False
    # On the last level a floor may show only as a sharp bend.
    is_last = level == len(slopes) and level > 1
    bends = is_last and slope < (slopes[level - 2] - TOLERANCE if reached <= NOISE else slopes[level - 2] / 2)
    return bool(slope < STALLED or bends)


def _span(h: Floats) -> float | None:
    """Short steps, as adaptive refinement takes, have noisy slopes: those are fitted over the last halving of h."""
    return 2.0 if len(h) >= LEVELS_NEEDED and h[-2] < 1.4 * h[-1] and h[0] >= 2 * h[-1] else None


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
