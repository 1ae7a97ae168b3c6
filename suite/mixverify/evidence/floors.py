"""Where round-off ends a column of errors. The errors are relative to the size of the solution."""

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.checks import LEVELS_NEEDED, ROUND_OFF
from mixverify.evidence.fits import step_slopes

NOISE = 1e-11  # round-off that an ordinary linear solve has amplified
HIGHEST_FLOOR = 1e-7  # about half the digits of a double: a stall above it is the method's own
STALLED = 0.25  # a step of a lower order makes no progress
NEAR = 100  # errors within this factor of a floor may feel it
BEND = 0.1  # a change of the order that is more than a slow drift


def falls_steadily(h: Floats, error: Floats) -> bool:
    if len(h) < LEVELS_NEEDED or np.any(error == 0):
        return False
    slopes = step_slopes(h, error)
    return bool(slopes.min() > STALLED and abs(slopes[-1] - slopes[-2]) <= BEND)


def is_exact(error: Floats) -> bool:
    """Round-off from the start, which may grow with the condition number."""
    return bool(
        error.max() <= NOISE or (error[0] <= 10 * ROUND_OFF and error.max() <= NEAR * NOISE)
    )


def climbs(error: Floats, usable: int) -> bool:
    """The errors on the floor rise again, to where round-off alone seldom takes them."""
    lowest = usable + int(np.argmin(error[usable:]))
    return bool(error[lowest:].max() > max(HIGHEST_FLOOR, 3 * error[lowest]))


def levels_above_floor(h: Floats, error: Floats) -> int:
    """All levels, unless the errors fall far, to where round-off can be, and then stop falling for good."""
    error = np.maximum(error, ROUND_OFF / NEAR)
    slopes = step_slopes(h, error)
    for level in range(len(h)):
        last = max(level - 1, 0)
        if error[level] <= ROUND_OFF:
            height = ROUND_OFF
        elif _stalls_at(level, error, slopes) and not falls_steadily(
            h[level:][-3:], error[level:][-3:]
        ):
            height = max(
                error[last], error[max(last - 1, 0)] / NEAR
            )  # the last error may be a lucky dip
        else:
            continue
        # Round-off grows like a condition number, h^−4 at worst. What grows faster is an instability, and so is what
        # undoes all that refinement has gained.
        too_fast = np.any(np.log(error[level:] / height / NEAR) > 4 * np.log(h[last] / h[level:]))
        if too_fast or error[level:].max() > max(error[0], HIGHEST_FLOOR):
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
    return bool(abs(changes[-1]) <= BEND / 2 or 0 <= changes[-1] < changes[0] <= 4 * BEND)


def _stalls_at(level: int, error: Floats, slopes: Floats) -> bool:
    if level == 0:
        return False
    reached, slope = error[level - 1 : level + 1].min(), slopes[level - 1]
    if reached > HIGHEST_FLOOR or reached > max(NOISE, error[0] / NEAR):
        return False
    # On the last level a floor may show only as a sharp bend.
    is_last = level == len(slopes) and level > 1
    bends = is_last and slope < (
        slopes[level - 2] - BEND if reached <= NOISE else slopes[level - 2] / 2
    )
    return bool(slope < STALLED or bends)
