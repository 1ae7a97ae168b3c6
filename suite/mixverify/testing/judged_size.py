"""The verdict on a user's sequence, as the displays and the reports need it."""

import math
from dataclasses import dataclass

from mixverify.commands.check.judging import JudgedColumn
from mixverify.evidence.judgement import Judgement


@dataclass(frozen=True)
class JudgedSize:
    """The verdict on a sequence in one size. A grid has two."""

    kind: str  # of the check: "rate" or "bounded"
    size: str  # the user's name for that size
    judged: JudgedColumn  # in h, for the terminal and the plot
    judgement: Judgement  # for the reports
    order: float | None  # the observed one, in the terms in which it was asked for
    causes: str = ""  # the likely ones, if it is not as expected

    @property
    def is_finite(self) -> bool:
        """Whether all of its errors are."""
        return all(map(math.isfinite, self.judged.column.values))
