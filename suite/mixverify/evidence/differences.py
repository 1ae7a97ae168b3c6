"""Which numbers of a case differ between two computations of it, beyond round-off.

No allowance is absolute. Each is a share of the entry itself, or follows from the computation that
made the entry. docs/results.md has the table of them.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.evidence.records import ClaimRecord
from mixverify.evidence.results import Case, Check, Table, Value
from mixverify.evidence.round_off import (
    ROUND_OFF_BOUND,
    SAFETY_FACTOR,
    ZERO_TOLERANCE,
    terms_of_column,
)

MAX_RELATIVE_CHANGE = 5e-5  # what leaves the four digits of the reports as they are
# Roundings seldom line up as their bound assumes: a hundred of them come to about ten.
_TYPICAL_ROUND_OFF = ROUND_OFF_BOUND / 10
_COUNTS = ("cells", "dofs")  # exact, even where they also stand for the size of terms


class EntryChange(NamedTuple):
    """One entry of a table, in two computations of a case."""

    column: str  # its column; or "table N" for a table whose shape has changed
    row: int | None  # counted from 1; None for such a table
    old: Value  # in the first computation
    new: Value  # in the second
    change: float  # as `relative_change` gives it; infinite for such a table


def relative_allowance(record: ClaimRecord) -> float:
    """Return the share of itself by which any entry of the claim with this `record` may move."""
    if "round_off" in record.tolerances:
        return record.tolerances["round_off"].value
    return MAX_RELATIVE_CHANGE


def relative_change(old: Value, new: Value, round_off: float) -> float:
    """Return max(|new − old| − round_off, 0) / |old|, the relative change beyond round-off.

    It is infinite if `old` is 0 and the change exceeds `round_off`. Between values that are not
    both numbers, it is 0 if they are equal and otherwise infinite.
    """
    if not (isinstance(old, int | float) and isinstance(new, int | float)):
        return 0.0 if old == new else math.inf
    excess = abs(new - old) - round_off
    if excess <= 0:
        return 0.0
    return excess / abs(old) if old else math.inf


def table_entries(old: Case, new: Case, record: ClaimRecord) -> Iterator[EntryChange]:
    """Yield each entry of the tables of `old` beside that of `new`, changed or not.

    `record` is that of their claim. Tables and columns that only `new` has are left out.
    """
    for index, old_table in enumerate(old.tables):
        if index >= len(new.tables) or not _has_shape_of(new.tables[index], old_table):
            old_shape = f"{len(old_table.rows)} rows"
            yield EntryChange(f"table {index + 1}", None, old_shape, "another shape", math.inf)
            continue
        roles = {check.role for check in old.checks if check.table == index}
        if roles == {"control"}:
            continue  # wrong on purpose, and sometimes nothing but round-off
        for name in old_table.columns:
            entries = zip(
                _column(old_table, name),
                _column(new.tables[index], name),
                round_off_of(name, index, old, new, record),
                strict=True,
            )
            for row, (old_value, new_value, round_off) in enumerate(entries, start=1):
                change = relative_change(old_value, new_value, round_off)
                yield EntryChange(name, row, old_value, new_value, change)


def _has_shape_of(new: Table, old: Table) -> bool:
    return len(new.rows) == len(old.rows) and set(old.columns) <= set(new.columns)


def round_off_of(name: str, index: int, old: Case, new: Case, record: ClaimRecord) -> Floats:
    """Return the absolute round-off allowed in each entry of the column `name` of table `index`.

    `record` is that of the cases' claim. Where both `old` and `new` state a round-off or the size
    of their terms, those of `old` count, so that a new run cannot excuse itself.
    """
    old_table, new_table = old.tables[index], new.tables[index]
    stated = old_table.round_off.get(name) or new_table.round_off.get(name)
    if stated:
        return np.array(stated)

    old_sizes = _absolute_values(old_table, name)
    all_sizes = np.append(old_sizes, _absolute_values(new_table, name))
    allowed = np.full(len(old_sizes), _allowed_by_solves(name, all_sizes, old.terms or new.terms))
    tolerance = record.tolerances.get(f"round_off_{name}")
    if tolerance:
        allowed = np.maximum(allowed, tolerance.value * old_sizes)
    # Checks are matched by the column's name, since one may read a part of a table that the case
    # also shows whole.
    for case in (old, new):
        for check in case.checks:
            if check.terms == name and name not in _COUNTS:
                allowed = np.maximum(allowed, old_sizes)  # the size of terms is known only roughly
            elif check.column == name:
                allowed = np.maximum(allowed, _allowed_by_check(check, case, case.tables[index]))
    return allowed


def _allowed_by_solves(name: str, sizes: Floats, terms: dict[str, float]) -> float:
    """Return the round-off that solves with these `terms` leave in a column with these `sizes`."""
    size = terms_of_column(name, terms)
    # An iteration stops once its balance of mass passes as a zero.
    share = ZERO_TOLERANCE if name == "div_l2" else ROUND_OFF_BOUND
    bound = share * size
    if np.all(sizes <= bound):  # the column is nothing but round-off, with no digit to compare
        return 2 * bound
    return _TYPICAL_ROUND_OFF * size


def _allowed_by_check(check: Check, case: Case, table: Table) -> Floats | float:
    """Return what `check` of `case` allows in its column of `table`, if that should be zero.

    Such a column is judged by its check alone. `table` need not be the one that the check has read.
    """
    if check.role != "claim" or check.outcome != "holds":
        return 0.0
    tolerance = check.tolerance or 0.0
    if check.kind == "zero":
        return 2 * tolerance * _terms_of_zero(check, case, table)
    # With 0 expected, the tolerance is all that tells the column's unit.
    if check.expected == 0 and check.kind == "identity":
        return 2 * tolerance
    if check.expected == 0 and check.kind == "at_most":
        return tolerance / SAFETY_FACTOR
    return 0.0


def _terms_of_zero(check: Check, case: Case, table: Table) -> Floats | float:
    """Return the size of the terms that cancel: for each row of `table` if known, or for all."""
    if not isinstance(check.terms, str):
        return float(check.terms or 0)
    if check.terms in table.columns:
        return _absolute_values(table, check.terms)
    return _absolute_values(case.tables[check.table], check.terms).max()


def _absolute_values(table: Table, name: str) -> Floats:
    """Return the absolute values of a column, with 0 for an entry that is no number."""
    sizes = [abs(value) if isinstance(value, int | float) else 0 for value in _column(table, name)]
    return np.array(sizes, float)


def _column(table: Table, name: str) -> list[Value]:
    position = table.columns.index(name)
    return [row[position] for row in table.rows]
