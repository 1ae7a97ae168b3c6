"""The columns of a study's table: their names, the order expected of each, and the order found."""

from dataclasses import dataclass

from mixverify.evidence.orders.rule import Convergence
from mixverify.evidence.orders.thresholds import TOLERANCE
from mixverify.evidence.results import Side

MESH_COLUMNS = ["h", "cells", "dofs"]  # the columns that describe the mesh
FLOW_PREFIX = "flow_"  # followed by the name of a boundary part
# The L² distances of a level's flux and scalar from those of the finest level.
DISTANCE_COLUMNS = ("flux_to_finest", "scalar_to_finest")
ANY_ORDER = 0.0  # the expected order where theory promises convergence, but no least order


@dataclass(frozen=True)
class RoundOffScale:
    """The magnitudes that the round-off of an error, a flow or the energy is relative to.

    All three have the units of that quantity.
    """

    size: float  # the size of the data
    variation: float  # the size of the solution's variation; a constant added to u leaves it alone
    # The error that rounding u and K can cause, for each unit of their relative error.
    sensitivity: float


@dataclass(frozen=True)
class StudyColumn:
    """An error or the estimator of a study, with its expected and its observed order."""

    name: str  # as in table.csv
    optimal: int  # its order for a smooth solution
    expected: float | None  # the order to check, or None if the column is only measured
    side: Side  # "both" for an order that the problem file states, or else "at_least"
    result: Convergence  # what the rule for orders has found

    @property
    def judged(self) -> bool:
        """Whether the column has an order to check, and so enters the verdict of the study."""
        return self.expected is not None

    @property
    def expected_text(self) -> str:
        """The expected order in words, such as "order ≥ 2 − 0.1"."""
        if self.expected is None:
            return "not judged"
        if self.expected == ANY_ORDER:
            return "a positive order"
        if self.side == "both":
            return f"order {self.expected:.3g} ± {TOLERANCE}"
        return f"order ≥ {self.expected:.3g} − {TOLERANCE}"

    @property
    def observed_text(self) -> str:
        """The observed order in words, such as "order 2.000 ± 0.001", and any remark on it."""
        result = self.result
        if result.rate is None:
            return result.remark
        text = f"order {result.rate:z.3f}"
        if result.uncertainty is not None:
            text += f" ± {result.uncertainty:.3f}"
        if result.remark:
            text += f"; {result.remark}"
        return text

    @property
    def verdict(self) -> str | None:
        """The verdict on the order. A judged column that is exact to round-off is confirmed."""
        if self.judged and self.result.exact:
            return "confirmed"
        return self.result.verdict

    @property
    def suboptimal(self) -> bool:
        """Whether the order is below the optimal one, with no stated order or floor to say why."""
        result = self.result
        if self.side == "both" or result.floor is not None or result.rate is None:
            return False
        return result.rate < self.optimal - TOLERANCE
