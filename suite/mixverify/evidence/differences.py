"""Which numbers of a case differ between two computations of it, beyond round-off (docs/results.md).

No allowance is absolute. Each is a share of the entry itself, or follows from the computation that made the entry.
"""

import math
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.records import ClaimRecord
from mixverify.evidence.results import Case, Check, Table, Value
from mixverify.evidence.round_off import ROUND_OFF_BOUND, SPARE, ZERO_TOLERANCE

RELATIVE = 5e-5  # what leaves the four digits of the reports as they are
# Roundings seldom line up as their bound assumes: a hundred of them come to about ten.
USUAL_ROUND_OFF = ROUND_OFF_BOUND / 10
_COUNTS = ("cells", "dofs")  # exact, even where they also stand for the size of terms


class Entry(NamedTuple):
    column: str
    row: int | None
    old: Value
    new: Value
    change: float  # relative, beyond round-off; infinite between values that are not numbers, or tables that differ


def relative_allowance(record: ClaimRecord) -> float:
    """The share of itself by which any entry of this claim may move."""
    return record.tolerances["round_off"].value if "round_off" in record.tolerances else RELATIVE


def table_entries(old: Case, new: Case, record: ClaimRecord) -> Iterator[Entry]:
    """Each entry of the old case's tables beside that of the new one's."""
    for index, (was, now) in enumerate(zip_longest(old.tables, new.tables[: len(old.tables)])):
        if (
            now is None
            or len(was.rows) != len(now.rows)
            or not set(was.columns) <= set(now.columns)
        ):
            yield Entry(
                f"table {index + 1}", None, f"{len(was.rows)} rows", "another shape", math.inf
            )
            continue
        checks = [check for check in old.checks if check.table == index]
        if checks and all(check.role == "control" for check in checks):
            continue  # wrong on purpose, and sometimes round-off through and through
        for name in was.columns:
            entries = (
                _column(was, name),
                _column(now, name),
                round_off_of(name, index, old, new, record),
            )
            for row, (a, b, round_off) in enumerate(zip(*entries, strict=True), start=1):
                yield Entry(name, row, a, b, relative_change(a, b, round_off))


def round_off_of(name: str, index: int, old: Case, new: Case, record: ClaimRecord) -> Floats:
    """For each entry of one column of one table. The old run speaks first: a new one must not excuse itself."""
    was, now = old.tables[index], new.tables[index]
    if stated := was.round_off.get(name) or now.round_off.get(name):
        return np.array(stated)
    before, after = _sizes(was, name), _sizes(now, name)
    allowed = np.full(
        len(before), _allowed_by_solves(name, np.append(before, after), old.terms or new.terms)
    )
    if own := record.tolerances.get(f"round_off_{name}"):
        allowed = np.maximum(allowed, own.value * before)
    for case in (
        old,
        new,
    ):  # by the column's name, since a case may show a table of which a check reads a part
        for check in case.checks:
            if (
                check.terms == name and name not in _COUNTS
            ):  # the size of terms is known only roughly
                allowed = np.maximum(allowed, before)
            elif check.column == name and check.role == "claim" and check.outcome == "holds":
                allowed = np.maximum(
                    allowed, _allowed_by(check, case.tables[index], case.tables[check.table])
                )
    return allowed


def relative_change(old: Value, new: Value, round_off: float) -> float:
    """What is left of the change beyond `round_off`, as a share of the old value."""
    if not (isinstance(old, int | float) and isinstance(new, int | float)):
        return 0.0 if old == new else math.inf
    excess = abs(new - old) - round_off
    return 0.0 if excess <= 0 else excess / abs(old) if old else math.inf


def _allowed_by_solves(name: str, sizes: Floats, terms: dict[str, float]) -> float:
    """A column that lies within the round-off of the case's solves is nothing else, and has no digit to compare.

    Only the library's own columns have known units. Any other gets the smallest of them.
    """
    size = next(
        (size for start, size in terms.items() if name.startswith(start)),
        min(terms.values(), default=0.0),
    )
    # An iteration stops once its balance of mass passes as a zero.
    bound = (ZERO_TOLERANCE if name == "div_l2" else ROUND_OFF_BOUND) * size
    return 2 * bound if np.all(sizes <= bound) else USUAL_ROUND_OFF * size


def _allowed_by(check: Check, table: Table, checked: Table) -> Floats | float:
    """What should be zero is judged by its check alone. `table` holds its column, and `checked` is what it has read."""
    tolerance = check.tolerance or 0.0
    if check.kind == "zero" and isinstance(check.terms, str):
        terms = (
            _sizes(table, check.terms)
            if check.terms in table.columns
            else _sizes(checked, check.terms).max()
        )
        return 2 * tolerance * terms
    if check.kind == "zero":
        return 2 * tolerance * float(check.terms or 0)
    if check.expected == 0:  # then the tolerance is all that tells the column's unit
        return {"identity": 2 * tolerance, "at_most": tolerance / SPARE}.get(check.kind, 0.0)
    return 0.0


def _sizes(table: Table, name: str) -> Floats:
    """The absolute values of a column; 0 for what is no number."""
    return np.array(
        [abs(value) if isinstance(value, int | float) else 0 for value in _column(table, name)],
        float,
    )


def _column(table: Table, name: str) -> list[Value]:
    position = table.columns.index(name)
    return [row[position] for row in table.rows]
