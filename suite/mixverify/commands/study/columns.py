"""A column of a study's table: what is expected of it, and what it shows."""

from dataclasses import dataclass

from mixverify.evidence.checks import Side
from mixverify.evidence.convergence import TOLERANCE, Convergence

SIZES = ["h", "cells", "dofs"]
FLOW = "flow_"  # followed by the name of a boundary part
TO_FINEST = ("flux_to_finest", "scalar_to_finest")
ANY_ORDER = 0.0  # expected where theory promises convergence, but no least order


@dataclass(frozen=True)
class Scale:
    """What the round-off of an error is relative to."""

    size: float  # that of the data, in the units of the error
    signal: float  # that of the solution's variation, which a large level of u does not raise
    sensitivity: (
        float  # the error that rounding u and K can cause, for each unit of their relative error
    )


@dataclass(frozen=True)
class Column:
    name: str
    optimal: int  # its order for a smooth solution
    expected: float | None  # None if it is measured only
    side: Side
    result: Convergence

    @property
    def judged(self) -> bool:
        return self.expected is not None

    @property
    def expected_text(self) -> str:
        if self.expected is None:
            return "not judged"
        if self.expected == ANY_ORDER:
            return "a positive order"
        bound = f"{self.expected:.3g} {'±' if self.side == 'both' else '−'} {TOLERANCE}"
        return f"order {bound}" if self.side == "both" else f"order ≥ {bound}"

    @property
    def observed_text(self) -> str:
        result = self.result
        if result.rate is None:
            return result.remark
        uncertainty = "" if result.uncertainty is None else f" ± {result.uncertainty:.3f}"
        return "; ".join(filter(None, [f"order {result.rate:z.3f}{uncertainty}", result.remark]))

    @property
    def verdict(self) -> str | None:
        return "confirmed" if self.judged and self.result.exact else self.result.verdict

    @property
    def slow(self) -> bool:
        """Below the optimal order, which the user has not foreseen."""
        rate = self.result.rate if self.result.floor is None else None
        return self.side != "both" and rate is not None and rate < self.optimal - TOLERANCE
