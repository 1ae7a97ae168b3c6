"""Where round-off ends a column of errors. Rows run from coarse to fine.

The errors are relative to the size of the solution.
"""

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.orders import thresholds
from mixverify.evidence.orders.slopes import step_slopes


def falls_steadily(h: Floats, error: Floats) -> bool:
    """Return whether `error` falls with `h` on every step, and ends without a bend."""
    if len(h) < thresholds.MIN_LEVELS or np.any(error == 0):
        return False
    slopes = step_slopes(h, error)
    last_change = abs(slopes[-1] - slopes[-2])
    return bool(slopes.min() > thresholds.STALLED and last_change <= thresholds.BEND)


def is_exact(error: Floats) -> bool:
    """Return whether `error` is round-off from the start. That may grow with the condition."""
    if error[0] <= thresholds.EXACT_START * thresholds.ROUNDING_LEVEL:
        return bool(error.max() <= thresholds.NEAR_FLOOR * thresholds.SOLVER_NOISE)
    return bool(error.max() <= thresholds.SOLVER_NOISE)


def climb(error: Floats, usable: int, ceiling: float) -> float | None:
    """Return the highest error after the `usable` ones that has risen again, to above `ceiling`."""
    rest = error[usable:]
    lowest_so_far = np.minimum.accumulate(rest)
    risen = rest[rest > np.maximum(ceiling, thresholds.CLIMB * lowest_so_far)]
    return float(risen.max()) if len(risen) else None


def levels_above_floor(h: Floats, error: Floats, max_floor: float) -> int:
    """Return how many of the coarsest levels round-off has not touched.

    Those are all, unless `error` falls far, to below `max_floor`, and then stops falling for good.
    """
    error = np.maximum(error, thresholds.ROUNDING_LEVEL / thresholds.NEAR_FLOOR)  # no log of 0
    for level in range(len(h)):
        if error[level] <= thresholds.ROUNDING_LEVEL:
            height = thresholds.ROUNDING_LEVEL
        elif level > 0 and _stalls_for_good(h, error, level, max_floor):
            height = error[level - 1]
        else:
            continue
        if _is_instability(h, error, level, height):
            return len(h)
        return _without_bent_levels(h, error, level, height)
    return len(h)


def _stalls_for_good(h: Floats, error: Floats, level: int, max_floor: float) -> bool:
    """Return whether the step to `level` makes no progress, low enough for round-off."""
    reached = error[level - 1 : level + 1].min()
    far_below_start = error[0] / thresholds.NEAR_FLOOR
    if reached > max_floor or reached > max(thresholds.SOLVER_NOISE, far_below_start):
        return False
    if falls_steadily(h[level:][-3:], error[level:][-3:]):  # it was only a pause
        return False
    slopes = step_slopes(h[: level + 1], error[: level + 1])
    if slopes[-1] < thresholds.STALLED:
        return True
    if level < len(h) - 1 or len(slopes) < 2:
        return False
    # On the last level, a floor may show only as a bend.
    if reached <= thresholds.SOLVER_NOISE:
        return bool(slopes[-1] < slopes[-2] - thresholds.BEND)
    return bool(slopes[-1] < thresholds.SHARP_BEND * slopes[-2])


def _is_instability(h: Floats, error: Floats, level: int, height: float) -> bool:
    """Return whether the errors from `level` on grow too fast for round-off, or undo all gains."""
    growth = np.log(error[level:] / height / thresholds.NEAR_FLOOR)
    refinement = np.log(h[max(level - 1, 0)] / h[level:])
    too_fast = np.any(growth > thresholds.MAX_FLOOR_GROWTH * refinement)
    return bool(too_fast or error[level:].max() > max(error[0], thresholds.MAX_FLOOR))


def _without_bent_levels(h: Floats, error: Floats, level: int, height: float) -> int:
    """Return the number of levels before `level`, less those that the floor bends.

    Just above a floor, an error is too large; or it dips, where the two errors cancel.
    """
    slopes = step_slopes(h, error)
    felt_below = thresholds.NEAR_FLOOR * max(height, error[level])
    while level >= thresholds.MIN_LEVELS and error[level - 1] < felt_below:
        if _goes_straight(slopes[: level - 1]):
            break
        level -= 1
    return level


def _goes_straight(slopes: Floats) -> bool:
    """Return whether the last slope repeats the one before."""
    return bool(abs(slopes[-1] - slopes[-2]) <= thresholds.NOISY_CHANGE)
