"""Which levels of a column count: not those on a round-off floor, nor those with too few digits."""

from dataclasses import dataclass

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.orders import floors, thresholds

MORE_DIGITS = "print more, as with %.4e"


@dataclass(frozen=True)
class RoundOff:
    """What the caller knows of the round-off in a column. Each size is in the errors' own unit."""

    scale: float | None = None  # of the solution; by default 1, or a larger coarsest error
    min_error: float | None = None  # an error that is no larger is round-off
    max_floor: float | None = None  # a stall above this is not round-off

    def unit(self, coarsest_error: float) -> float:
        """Return the size of the solution, as far as it is known."""
        implied = (self.min_error or np.inf) / thresholds.ROUNDING_LEVEL
        return self.scale or max(min(1.0, implied), coarsest_error)

    def highest_floor(self, unit: float) -> float:
        """Return the largest error that may be round-off, for a solution of the size `unit`."""
        highest = min(thresholds.MAX_FLOOR * unit, self.max_floor or np.inf)
        return max(highest, self.min_error or 0.0)

    def solver_noise(self, unit: float) -> float:
        """Return the round-off that an ordinary solve leaves in an error."""
        return min(thresholds.SOLVER_NOISE * unit, self.highest_floor(unit))

    def noise_level(self, unit: float) -> float:
        """Return the error below which round-off may begin to show."""
        return thresholds.NEAR_FLOOR * self.solver_noise(unit)


@dataclass
class UsableLevels:
    """The coarsest levels of a column that can be judged, and why the others cannot."""

    count: int
    unit: float  # the size of the solution, to which round-off is relative
    floor: float | None = None  # the height of the floor, if one ends the column
    exact: bool = False  # the column is round-off throughout
    remark: str = ""  # why levels were left out
    climb: str = ""  # says so, if the errors rise again far above the floor


def usable_levels(h: Floats, error: Floats, printing: Floats, known: RoundOff) -> UsableLevels:
    """Find the levels of `error` that count. Rows run from coarse to fine.

    `printing` is how far printing may have rounded each error.
    """
    unit = known.unit(error[0])
    legible = _legible_levels(error, printing, unit)
    levels = UsableLevels(legible, unit)
    if legible:
        _leave_out_round_off(levels, h[:legible], error[:legible], known)
    left_out = f"{len(h) - levels.count} of {len(h)} levels"
    if levels.floor is not None:
        levels.remark = f"round-off floor near {levels.floor:.1e}: {left_out} left out"
    elif legible < len(h):
        levels.remark = f"too few digits were printed on the last {left_out}: {MORE_DIGITS}"
    return levels


def _legible_levels(error: Floats, printing: Floats, unit: float) -> int:
    """Return the number of levels, less the last ones that fixed decimals leave a single digit."""
    one_digit = thresholds.ONE_DIGIT * error
    has_digits = (printing <= one_digit) | np.isclose(printing, one_digit, rtol=1e-9, atol=0)
    legible = np.flatnonzero(has_digits | (printing <= thresholds.SOLVER_NOISE * unit))
    if len(legible) and len(error) >= thresholds.MIN_LEVELS:
        return int(legible[-1]) + 1
    return len(error) if error.all() else 0


def _leave_out_round_off(levels: UsableLevels, h: Floats, error: Floats, known: RoundOff) -> None:
    relative = error / levels.unit
    highest_floor = known.highest_floor(levels.unit)
    # In units that are not known, errors that fall steadily are errors, however small.
    if known.scale is not None or not floors.falls_steadily(h, error):
        levels.exact = floors.is_exact(relative)
        levels.count = floors.levels_above_floor(h, relative, highest_floor / levels.unit)
    if known.min_error is not None:
        at_round_off = np.flatnonzero(error <= known.min_error)
        levels.count = int(min([levels.count, *at_round_off]))
    if levels.count == len(h):
        return
    levels.floor = float(error[levels.count :].min())
    if height := floors.climb(error, levels.count, highest_floor):
        cause = "far above round-off: find the cause"
        levels.climb = f"the error then climbs to {height:.1e}, {cause}"
