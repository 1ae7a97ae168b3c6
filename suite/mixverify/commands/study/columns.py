"""The columns of a study's table: their names, the order expected of each, and the order found."""

from dataclasses import dataclass
from typing import Literal

from mixverify.evidence.orders.rule import Convergence
from mixverify.evidence.orders.thresholds import TOLERANCE
from mixverify.evidence.results import Side
from mixverify.io.problems.plan import Plan

MESH_COLUMNS = ["h", "cells", "dofs"]  # the columns that describe the mesh
# The L² distances of a level's flux and scalar from those of the finest level.
DISTANCE_COLUMNS = ("flux_to_finest", "scalar_to_finest")
ANY_ORDER = 0.0  # the expected order where theory promises convergence, but no least order
ERROR_BOUND = "error_bound"  # for ‖K^(−1/2)(σ − σ_h)‖
RELATIVE_WIDTH = "relative_half_width"  # of the widest interval; study.tolerance is about this
# As a share of the flow through the domain, or of the energy. A solve may leave 1e-12 on each cell.
ANSWER_ROUND_OFF = 1e-10

# Why a study ends with a level: it has met its tolerance, or had all its levels, or its estimator
# is zero; or the next mesh would pass the limit on the unknowns, or that on the size of a cell.
Ending = Literal["tolerance", "levels", "no error", "unknowns", "cell size"]

Kind = Literal["flow", "inflow", "outflow", "energy", "mean_on", "mean_in", "scalar_at"]
# The words before the place of each kind of quantity, and its unit, as a key of the scales.
_KINDS: dict[Kind, tuple[str, str]] = {
    "flow": ("flow through", "flow"),
    "inflow": ("inflow through", "flow"),
    "outflow": ("outflow through", "flow"),
    "energy": ("energy", "energy"),
    "mean_on": ("mean of u on", "scalar"),
    "mean_in": ("mean of u in", "scalar"),
    "scalar_at": ("u at", "scalar"),
}


@dataclass(frozen=True)
class Question:
    """Something that a study is asked for, such as the flow through a boundary part."""

    kind: Kind
    place: str = ""  # the name of its part, its region or its point
    tags: frozenset[int] = frozenset()  # of that part or region

    @property
    def name(self) -> str:
        """Its column in table.csv."""
        return self.kind if self.kind == "energy" else f"{self.kind}_{self.place}"

    @property
    def label(self) -> str:
        """Its name in words: "flow through left" for flow_left."""
        return f"{_KINDS[self.kind][0]} {self.place}".rstrip()

    @property
    def unit(self) -> str:
        """The key of its `RoundOffScale`."""
        return _KINDS[self.kind][1]

    @property
    def can_be_bounded(self) -> bool:
        """Whether it is continuous in the energy norm, and has a dual problem."""
        return self.kind in ("flow", "energy", "mean_on", "mean_in")

    @property
    def ends(self) -> tuple[str, str]:
        """The columns of its lower and its upper bound."""
        return f"lower_{self.name}", f"upper_{self.name}"


def quantities_of(plan: Plan) -> list[Question]:
    """Return the quantities that the study `plan` measures, in the order of its table."""
    parts = plan.parts.tags
    quantities = [Question("flow", *part) for part in parts.items()] + [Question("energy")]
    quantities += [Question("mean_on", *part) for part in plan.mean_on.items()]
    quantities += [Question("mean_in", *region) for region in plan.mean_in.items()]
    quantities += [Question("scalar_at", name) for name in plan.file.study.points]
    if not plan.file.problem.exact:
        for part in parts.items():
            quantities += [Question("inflow", *part), Question("outflow", *part)]
    return quantities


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
