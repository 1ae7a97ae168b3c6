"""What a check returns, and the error for numbers that cannot be judged."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.results import Check, Outcome, Side

INFINITE_DISTANCE = 1e300  # JSON has no infinity


class UnusableData(ValueError):
    """The numbers cannot be judged at all, so they neither confirm a claim nor reject a control."""


@dataclass(frozen=True)
class Judgement:
    """The outcome of one check, with what was expected and observed, in words and as numbers."""

    outcome: Outcome
    expected_text: str
    observed_text: str
    expected: float | None = None
    observed: float | None = None
    uncertainty: float | None = None  # of `observed`
    side: Side = "both"  # on which side of `expected` the observed value may lie
    distance: float = 0.0  # from another outcome, in units of the tolerance; 0 if inconclusive
    worst: int | None = None  # the row that decides, if a single one does

    def as_check(self, **fields: Any) -> Check:
        """Return this as a check of results.json, with the `fields` that say what was judged."""
        check = Check(
            outcome=self.outcome,
            expected=self.expected,
            observed=self.observed,
            uncertainty=self.uncertainty,
            expected_text=self.expected_text,
            observed_text=self.observed_text,
            side=self.side,
            **fields,
        )
        return check.with_margin(self.distance)


def in_tolerances(distance: float, tolerance: float) -> float:
    """Return `distance` in units of `tolerance`.

    With a tolerance of zero the distance is returned as it is, and an exact match counts as 1.
    """
    if not tolerance:
        return float(distance) or 1.0
    return max(-INFINITE_DISTANCE, min(float(distance) / tolerance, INFINITE_DISTANCE))


def require_finite(*columns: Floats) -> None:
    """Raise `UnusableData` if one of the `columns` is empty, or holds NaN or infinity."""
    for column in columns:
        if len(column) == 0:
            raise UnusableData("the table is empty")
        if not np.all(np.isfinite(column)):
            raise UnusableData("the table holds NaN or infinity")
