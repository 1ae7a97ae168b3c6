"""What changed between two runs. This never decides a claim's verdict."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from mixverify.evidence.differences import (
    relative_allowance,
    relative_change,
    round_off_of,
    table_entries,
)
from mixverify.evidence.records import ClaimRecord
from mixverify.evidence.results import PASSES, Case, Check, Claim, Results, Value
from mixverify.evidence.round_off import SPARE

# An order is a difference of two logarithms over that of the step. The shortest step of a case is a factor of 1.25.
ORDER_PER_CHANGE = 10


@dataclass(frozen=True)
class Move:
    where: str
    old: Value
    new: Value


@dataclass
class Drift:
    verdicts: dict[str, tuple[str, str]] = field(default_factory=dict)
    only_old: list[str] = field(default_factory=list)
    only_new: list[str] = field(default_factory=list)
    moves: dict[str, list[Move]] = field(default_factory=dict)
    new_fallbacks: dict[str, list[str]] = field(default_factory=dict)
    old_fallbacks: dict[str, list[str]] = field(default_factory=dict)  # those that no longer happen
    solvers: dict[str, tuple[str, str]] = field(default_factory=dict)
    versions: dict[str, tuple[str | None, str | None]] = field(default_factory=dict)
    regressions: list[str] = field(default_factory=list)


def drift(old: Results, new: Results) -> Drift:
    """A regression is a claim that passed and now is missing, has another verdict or other numbers, or falls back.

    So is a claim that newly fails, and a new run that did not finish.
    """
    found = Drift()
    before, after = (
        {c.id: c for c in results.claims if c.verdict != "not_run"} for results in (old, new)
    )
    found.only_old, found.only_new = (
        [i for i in before if i not in after],
        [i for i in after if i not in before],
    )
    found.regressions = [i for i in found.only_old if before[i].verdict in PASSES]
    found.regressions += [i for i in found.only_new if after[i].verdict not in PASSES]
    for name in (name for name in before if name in after):
        was, now = before[name], after[name]
        if was.verdict != now.verdict:
            found.verdicts[name] = (was.verdict, now.verdict)
        if old.tier == new.tier and (moved := list(moves(was, now))):
            found.moves[name] = moved
        if fallbacks := added_fallbacks(was, now):
            found.new_fallbacks[name] = fallbacks
        if fallbacks := added_fallbacks(now, was):
            found.old_fallbacks[name] = fallbacks
        if (
            old.tier == new.tier
            and _solvers(was)
            and _solvers(now)
            and _solvers(was) != _solvers(now)
        ):
            found.solvers[name] = (_solvers(was), _solvers(now))
        changed = name in found.verdicts or name in found.moves or name in found.new_fallbacks
        if (changed and was.verdict in PASSES) or (
            name in found.verdicts and now.verdict == "failed"
        ):
            found.regressions.append(name)
    if new.run.interrupted or new.run.errors:
        found.regressions.append("the new run is incomplete")
    found.versions = _other_versions(old, new)
    return found


def added_fallbacks(old: Claim, new: Claim) -> list[str]:
    """Each that a case has in the new run and had not in the old, with the first such case and its cause."""
    known = {(case.name, fallback) for case in old.cases for fallback in case.fallbacks}
    added: dict[str, str] = {}
    for case in new.cases:
        for fallback, cause in case.fallbacks.items():
            if (case.name, fallback) not in known:
                added.setdefault(fallback, f"{fallback}, in {case.name} ({cause})")
    return list(added.values())


def moves(old: Claim, new: Claim) -> Iterator[Move]:
    """The numbers of a claim that differ by more than round-off, and the cases that are gone."""
    cases = {case.name: case for case in new.cases}
    on_firedrake = all(
        case.engine != "numpy" for case in new.cases
    )  # then no case is run a second time
    for case in old.cases:
        if case.name in cases:
            yield from _case_moves(case, cases[case.name], new.record)
        elif not (on_firedrake and case.is_second_opinion):
            yield Move(case.name, "ran", "is missing")


def _case_moves(old: Case, new: Case, record: ClaimRecord) -> Iterator[Move]:
    entries = [
        entry
        for entry in table_entries(old, new, record)
        if entry.change > relative_allowance(record)
    ]
    for entry in entries:
        row = f", row {entry.row}" if entry.row else ""
        yield Move(f"{old.name}, {entry.column}{row}", entry.old, entry.new)
    if len(new.checks) < len(old.checks):
        yield Move(f"{old.name}, number of checks", len(old.checks), len(new.checks))
    if any(entry.row is None for entry in entries):  # the tables have other shapes
        return
    for before, after in zip(old.checks, new.checks, strict=False):
        # Any other check observes an entry of its table, or a quotient of two.
        is_order = (
            before.kind in ("rate", "bounded")
            and before.role != "control"
            and before.subject == after.subject
        )
        if is_order and _order_has_moved(before, after, old, new, record):
            yield Move(
                f"{old.name}, {before.kind} of {before.subject}", before.observed, after.observed
            )


def _order_has_moved(
    before: Check, after: Check, old: Case, new: Case, record: ClaimRecord
) -> bool:
    """By more than a hundredth of its tolerance, and by more than the entries behind it may cause."""
    if relative_change(before.observed, after.observed, (before.tolerance or 0.0) / SPARE) == 0:
        return False
    table = old.tables[before.table]
    values = (row[table.columns.index(before.column)] for row in table.rows)
    pairs = zip(values, round_off_of(before.column, before.table, old, new, record), strict=True)
    share = max(
        (noise / abs(value) for value, noise in pairs if isinstance(value, float) and value),
        default=0.0,
    )
    return (
        relative_change(
            before.observed, after.observed, ORDER_PER_CHANGE * (relative_allowance(record) + share)
        )
        > 0
    )


def _other_versions(old: Results, new: Results) -> dict[str, tuple[str | None, str | None]]:
    was, now = ({**r.environment.versions, "commit": r.environment.commit} for r in (old, new))
    return {
        name: (was.get(name), now.get(name)) for name in was | now if was.get(name) != now.get(name)
    }


def _solvers(claim: Claim) -> str:
    """Empty for a run of an earlier release, which did not name them."""
    return "; ".join(sorted({solver for case in claim.cases for solver in case.solvers}))
