"""How long the same cases took in two runs. Times are never a regression."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from mixverify.evidence.results import Claim, Results


@dataclass
class TimePair:
    """The seconds that the same cases took in two runs."""

    old: float = 0.0
    new: float = 0.0

    @property
    def ratio(self) -> float:
        """The new time over the old."""
        return self.new / self.old


def times_by(group_of: Callable[[Claim], str], old: Results, new: Results) -> dict[str, TimePair]:
    """Sum the times of the cases that ran to their end in both runs, for each group of claims.

    The result is empty if a run has no times, as the baseline has none.
    """
    old_seconds = {
        (claim.id, case.name): case.seconds
        for claim in old.claims
        for case in claim.cases
        if case.is_complete
    }
    times: dict[str, TimePair] = defaultdict(TimePair)
    for claim in new.claims:
        for case in claim.cases:
            before = old_seconds.get((claim.id, case.name))
            if before and case.seconds and case.is_complete:
                times[group_of(claim)].old += before
                times[group_of(claim)].new += case.seconds
    return dict(times)


def unequal_conditions(old: Results, new: Results) -> list[str]:
    """Return each reason for which the times of two runs may differ, other than their versions."""
    reasons = []
    if old.environment.machine != new.environment.machine:
        reasons.append("the machines differ")
    if old.run.workers != new.run.workers:
        reasons.append(f"the runs had {old.run.workers} and {new.run.workers} workers")
    if old.run.engine != new.run.engine:
        reasons.append("the runs asked for different engines")
    for name, run in {"old": old.run, "new": new.run}.items():
        if run.kernels_compiled is None:
            reasons.append(f"the {name} run does not say whether it compiled kernels")
        elif run.kernels_compiled:
            reasons.append(f"the {name} run compiled {run.kernels_compiled} of its kernels")
    return reasons
