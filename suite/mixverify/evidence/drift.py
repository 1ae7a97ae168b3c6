"""What changed between two runs. This never decides a claim's verdict."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from mixverify.evidence.differences import (
    relative_allowance,
    relative_change,
    round_off_of,
    table_entries,
)
from mixverify.evidence.records import ClaimRecord
from mixverify.evidence.results import HARMLESS, Case, Check, Claim, Results, Value
from mixverify.evidence.round_off import SAFETY_FACTOR

# The kinds of check that observe an order. Any other observes an entry, or a quotient of two.
ORDER_KINDS = ("rate", "bounded")
# How far an order moves for each relative change of its entries. It is a difference of two
# logarithms over the logarithm of the step, and the shortest step of a case is a factor of 1.25.
_ORDER_SENSITIVITY = 10


@dataclass(frozen=True)
class Move:
    """A number that differs between two runs by more than round-off, or a case that is gone."""

    where: str  # the case, and in it the column and row, or the check
    old: Value  # in the old run
    new: Value  # in the new one

    @property
    def share(self) -> float:
        """The change as a share of the larger value; infinite unless both are numbers."""
        if isinstance(self.old, int | float) and isinstance(self.new, int | float):
            return abs(self.new - self.old) / (max(abs(self.old), abs(self.new)) or 1)
        return math.inf

    def as_text(self) -> tuple[str, str]:
        """Return the old and the new value, with enough digits to tell them apart."""
        return _as_text(self.old), _as_text(self.new)


def _as_text(value: Value) -> str:
    if value is None:
        return "NaN"
    return f"{value:.8g}" if isinstance(value, float) else str(value)


@dataclass
class Drift:
    """All that differs between two runs. Claims are named by their ids, and pairs are (old, new).

    A regression is a claim that passed and now is missing, has another verdict or other numbers,
    or newly falls back. So is a claim that newly fails, a new claim that does not pass, and a new
    run that did not finish. An unsupported claim counts as one that passed, in the cases that ran.
    """

    same_tier: bool = True  # if not, the meshes differ, and numbers and solvers are not compared
    verdicts: dict[str, tuple[str, str]] = field(default_factory=dict)  # those that changed
    never_pass: list[str] = field(default_factory=list)  # failed or inconclusive in both runs
    only_old: list[str] = field(default_factory=list)  # the claims that only the old run ran
    only_new: list[str] = field(default_factory=list)  # those that only the new one ran
    moves: dict[str, list[Move]] = field(default_factory=dict)  # between runs of one tier only
    new_abilities: dict[str, list[str]] = field(default_factory=dict)  # only the old run lacked
    lost_abilities: dict[str, list[str]] = field(default_factory=dict)  # only the new run lacks
    new_fallbacks: dict[str, list[str]] = field(default_factory=dict)  # in the new run alone
    old_fallbacks: dict[str, list[str]] = field(default_factory=dict)  # in the old run alone
    solvers: dict[str, tuple[str, str]] = field(default_factory=dict)  # where others answered
    # By package, and for "commit"; None where a run lacks it.
    versions: dict[str, tuple[str | None, str | None]] = field(default_factory=dict)
    regressions: list[str] = field(default_factory=list)  # claims, or words on the whole run

    def headline(self) -> str:
        """Return the overall result in one sentence."""
        if self.regressions:
            return f"Regression: {', '.join(self.regressions)}"
        if self.never_pass:
            return f"No regression, but these pass in neither run: {', '.join(self.never_pass)}"
        changes = [self.verdicts, self.moves, self.only_old, self.only_new, self.new_fallbacks]
        if any(changes) or self.new_abilities or self.lost_abilities or not self.same_tier:
            return "No regression."
        return "No verdict changed, and no number moved beyond round-off."


def drift(old: Results, new: Results) -> Drift:
    """Return what differs between the runs `old` and `new`, and which of that is a regression."""
    old_claims = _claims_that_ran(old)
    new_claims = _claims_that_ran(new)
    found = Drift(
        same_tier=old.tier == new.tier,
        only_old=[name for name in old_claims if name not in new_claims],
        only_new=[name for name in new_claims if name not in old_claims],
        versions=_changed_versions(old, new),
    )
    found.regressions += [id for id in found.only_old if old_claims[id].verdict in HARMLESS]
    found.regressions += [id for id in found.only_new if new_claims[id].verdict not in HARMLESS]
    _compare_common_claims(found, old_claims, new_claims)
    if new.run.interrupted or new.run.errors:
        found.regressions.append("the new run is incomplete")
    return found


def _claims_that_ran(results: Results) -> dict[str, Claim]:
    return {claim.id: claim for claim in results.claims if claim.verdict != "not_run"}


def _compare_common_claims(
    found: Drift, old_claims: dict[str, Claim], new_claims: dict[str, Claim]
) -> None:
    """Enter in `found` how each claim that both runs have differs."""
    for name, old in old_claims.items():
        if name not in new_claims:
            continue
        new = new_claims[name]
        if old.verdict != new.verdict:
            found.verdicts[name] = (old.verdict, new.verdict)
        if old.verdict not in HARMLESS and new.verdict not in HARMLESS:
            found.never_pass.append(name)
        if added := added_fallbacks(old, new):
            found.new_fallbacks[name] = added
        if gone := added_fallbacks(new, old):
            found.old_fallbacks[name] = gone
        if gained := _abilities_gained(old, new):
            found.new_abilities[name] = gained
        if lost := _abilities_lost(old, new):
            found.lost_abilities[name] = lost
        if found.same_tier:
            _compare_computations(found, old, new)
        if _is_regression(found, old, new):
            found.regressions.append(name)


def _compare_computations(found: Drift, old: Claim, new: Claim) -> None:
    if moved := list(moves(old, new)):
        found.moves[old.id] = moved
    old_solvers = _solvers(old)
    new_solvers = _solvers(new)
    if old_solvers and new_solvers and old_solvers != new_solvers:
        found.solvers[old.id] = (old_solvers, new_solvers)


def _is_regression(found: Drift, old: Claim, new: Claim) -> bool:
    if old.id in found.lost_abilities:
        return True
    if old.verdict not in HARMLESS:
        return old.id in found.verdicts and new.verdict == "failed"
    now_passes = old.verdict == "unsupported" and new.verdict in HARMLESS
    if old.id in found.verdicts and not now_passes:
        return True
    return old.id in found.moves or old.id in found.new_fallbacks


def _abilities_gained(old: Claim, new: Claim) -> list[str]:
    """Return what stopped a case of `old` that runs to its end in `new`."""
    complete = {case.name for case in new.cases if case.is_complete}
    return sorted({case.missing_ability for case in old.cases if case.name in complete} - {""})


def _abilities_lost(old: Claim, new: Claim) -> list[str]:
    """Return what stops a case of `new`, and did not stop it in `old`."""
    before = {case.name: case.missing_ability for case in old.cases}
    common = [case for case in new.cases if case.name in before]
    return sorted({c.missing_ability for c in common if c.missing_ability != before[c.name]} - {""})


def added_fallbacks(old: Claim, new: Claim) -> list[str]:
    """Return each fall-back that a case has in `new` but not in `old`.

    Each is a line that names the first such case, and the cause there.
    """
    known = {(case.name, fallback) for case in old.cases for fallback in case.fallbacks}
    added: dict[str, str] = {}
    for case in new.cases:
        for fallback, cause in case.fallbacks.items():
            if (case.name, fallback) not in known:
                added.setdefault(fallback, f"{fallback}, in {case.name} ({cause})")
    return list(added.values())


def moves(old: Claim, new: Claim) -> Iterator[Move]:
    """Yield the numbers that moved from `old` to `new` beyond round-off, and the missing cases."""
    new_cases = {case.name: case for case in new.cases}
    # A run on the Firedrake engine repeats no case for a second opinion.
    is_on_firedrake = all(case.engine != "numpy" for case in new.cases)
    for case in old.cases:
        if case.name in new_cases:
            if not case.missing_ability and not new_cases[case.name].missing_ability:
                yield from _case_moves(case, new_cases[case.name], new.record)
        elif not (is_on_firedrake and case.is_second_opinion):
            yield Move(case.name, "ran", "is missing")


def _case_moves(old: Case, new: Case, record: ClaimRecord) -> Iterator[Move]:
    allowance = relative_allowance(record)
    entries = [entry for entry in table_entries(old, new, record) if entry.change > allowance]
    for entry in entries:
        row = f", row {entry.row}" if entry.row else ""
        yield Move(f"{old.name}, {entry.column}{row}", entry.old, entry.new)
    if len(new.checks) < len(old.checks):
        yield Move(f"{old.name}, number of checks", len(old.checks), len(new.checks))
    tables_keep_their_shapes = all(entry.row is not None for entry in entries)
    if tables_keep_their_shapes:
        yield from _order_moves(old, new, record)


def _order_moves(old: Case, new: Case, record: ClaimRecord) -> Iterator[Move]:
    """Yield each order that moved beyond a hundredth of its tolerance, and beyond its round-off."""
    for before, after in zip(old.checks, new.checks, strict=False):
        if before.kind not in ORDER_KINDS or before.role == "control":
            continue
        if before.subject != after.subject:
            continue
        negligible = (before.tolerance or 0.0) / SAFETY_FACTOR
        if relative_change(before.observed, after.observed, negligible) == 0:
            continue
        round_off = _round_off_of_order(before, old, new, record)
        if relative_change(before.observed, after.observed, round_off) > 0:
            where = f"{old.name}, {before.kind} of {before.subject}"
            yield Move(where, before.observed, after.observed)


def _round_off_of_order(check: Check, old: Case, new: Case, record: ClaimRecord) -> float:
    """Return how far the order of `check`, of `old`, may move while none of its entries does."""
    table = old.tables[check.table]
    position = table.columns.index(check.column)
    round_offs = round_off_of(check.column, check.table, old, new, record)
    shares = []
    for row, round_off in zip(table.rows, round_offs, strict=True):
        value = row[position]
        if isinstance(value, float) and value:
            shares.append(round_off / abs(value))
    return _ORDER_SENSITIVITY * (relative_allowance(record) + max(shares, default=0.0))


def _changed_versions(old: Results, new: Results) -> dict[str, tuple[str | None, str | None]]:
    before = {**old.environment.versions, "commit": old.environment.commit}
    after = {**new.environment.versions, "commit": new.environment.commit}
    return {
        name: (before.get(name), after.get(name))
        for name in before | after
        if before.get(name) != after.get(name)
    }


def _solvers(claim: Claim) -> str:
    """Return the solvers that answered; "" for a run of an earlier release, which named none."""
    return "; ".join(sorted({solver for case in claim.cases for solver in case.solvers}))
