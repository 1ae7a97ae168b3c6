"""What changed between two runs. This never decides a claim's verdict."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

from mixverify.evidence.records import ClaimRecord
from mixverify.evidence.results import PASSES, Case, Claim, Results, Value

# Errors are differences of values of size one, found by solves that keep about ten digits. With another processor's
# BLAS kernels, the tables' ratios of small errors move by up to 1e-5.
ABSOLUTE, RELATIVE = 1e-10, 5e-5
# Orders and ratios are quotients of such errors, some as small as 1e-7.
DERIVED = 1e-3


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
    versions: dict[str, tuple[str | None, str | None]] = field(default_factory=dict)
    regressions: list[str] = field(default_factory=list)


def drift(old: Results, new: Results) -> Drift:
    """A regression is a claim that passed and now is missing, has another verdict, or has other numbers.

    So is a claim that newly fails, and a new run that did not finish.
    """
    found = Drift()
    before, after = ({c.id: c for c in results.claims if c.verdict != "not_run"} for results in (old, new))
    found.only_old, found.only_new = [i for i in before if i not in after], [i for i in after if i not in before]
    found.regressions = [i for i in found.only_old if before[i].verdict in PASSES]
    found.regressions += [i for i in found.only_new if after[i].verdict not in PASSES]
    for name in (name for name in before if name in after):
        if before[name].verdict != after[name].verdict:
            found.verdicts[name] = (before[name].verdict, after[name].verdict)
        if old.tier == new.tier and (moves := list(_moves(before[name], after[name]))):
            found.moves[name] = moves
        changed = name in found.verdicts or name in found.moves
        if (changed and before[name].verdict in PASSES) or (name in found.verdicts and after[name].verdict == "failed"):
            found.regressions.append(name)
    if new.run.interrupted or new.run.errors:
        found.regressions.append("the new run is incomplete")
    was, now = ({**r.environment.versions, "commit": r.environment.commit} for r in (old, new))
    found.versions = {name: (was.get(name), now.get(name)) for name in was | now if was.get(name) != now.get(name)}
    return found


def _moves(old: Claim, new: Claim) -> Iterator[Move]:
    cases = {case.name: case for case in new.cases}
    on_firedrake = all(case.engine == "firedrake" for case in new.cases)  # then no case is run a second time
    for case in old.cases:
        if case.name in cases:
            yield from _case_moves(case, cases[case.name], relative_allowance(new.record))
        elif not (on_firedrake and case.is_second_opinion):
            yield Move(case.name, "ran", "is missing")


def relative_allowance(record: ClaimRecord) -> float:
    return record.tolerances["round_off"].value if "round_off" in record.tolerances else RELATIVE


def _case_moves(old: Case, new: Case, relative: float) -> Iterator[Move]:
    for entry in table_entries(old, new):
        if entry.change > relative:
            row = f", row {entry.row}" if entry.row else ""
            yield Move(f"{old.name}, {entry.column}{row}", entry.old, entry.new)
    if len(new.checks) < len(old.checks):
        yield Move(f"{old.name}, number of checks", len(old.checks), len(new.checks))
    for before, after in zip(old.checks, new.checks, strict=False):
        comparable = before.role != "control" and before.subject == after.subject
        if comparable and _change(before.observed, after.observed, DERIVED) > max(relative, DERIVED):
            yield Move(f"{old.name}, {before.kind} of {before.subject}", before.observed, after.observed)


class Entry(NamedTuple):
    column: str
    row: int | None
    old: Value
    new: Value
    change: float  # relative, beyond round-off; infinite between values that are not numbers, or tables that differ


def table_entries(old: Case, new: Case) -> Iterator[Entry]:
    """Each entry of the old case's tables beside that of the new one's."""
    for index, (was, now) in enumerate(zip_longest(old.tables, new.tables[: len(old.tables)])):
        if now is None or len(was.rows) != len(now.rows) or not set(was.columns) <= set(now.columns):
            yield Entry(f"table {index + 1}", None, f"{len(was.rows)} rows", "another shape", math.inf)
            continue
        checks = [check for check in old.checks if check.table == index]
        if checks and all(check.role == "control" for check in checks):
            continue  # wrong on purpose, and sometimes round-off through and through
        # The defect of an identity is round-off by nature, up to its tolerance.
        noise = {c.column: c.tolerance or 0 for c in checks if c.kind == "identity" and c.role == "claim"}
        for position, column in enumerate(was.columns):
            absolute = max(ABSOLUTE, min(noise.get(column, 0), DERIVED))
            for number, (row, other) in enumerate(zip(was.rows, now.rows, strict=True), start=1):
                a, b = row[position], other[now.columns.index(column)]
                yield Entry(column, number, a, b, _change(a, b, absolute))


def _change(old: Value, new: Value, absolute: float) -> float:
    if not (isinstance(old, int | float) and isinstance(new, int | float)):
        return 0.0 if old == new else math.inf
    excess = abs(new - old) - absolute
    return 0.0 if excess <= 0 else excess / abs(old) if old else math.inf
