"""The tables that set our values beside published ones."""

from __future__ import annotations

import math
import re

from mixverify.evidence.results import Case, Check, Claim, Table, Value
from mixverify.report.document import Listing, Text
from mixverify.report.labels import Labels
from mixverify.report.numerals import as_number, column_entries
from mixverify.report.tables import ROW_KEY_COLUMNS, is_parameter, rows_from_columns
from mixverify.report.text import NBSP, joined, rich, sentence, text

_MAX_PAIRS = 3  # as many as fit across a page

_Pair = tuple[str, str]  # our column, and the published one


def comparisons(claim: Claim, labels: Labels) -> list[Listing]:
    """Set each table of `claim` that has published values: ours, theirs and the difference."""
    return [listing for case in claim.cases for listing in _comparisons_of_case(case, labels)]


def _comparisons_of_case(case: Case, labels: Labels) -> list[Listing]:
    listings = []
    listed: set[tuple] = set()
    for index, table in enumerate(case.tables):
        checks = [check for check in case.checks if check.table == index and check.reference]
        pairs = _new_pairs(table, checks, listed)
        keys = _key_columns(table, checks, case)
        title = _title(table, pairs, case, labels)
        for start in range(0, len(pairs), _MAX_PAIRS):
            caption = sentence(joined([title, "continued" if start else ""]))
            chunk = pairs[start : start + _MAX_PAIRS]
            listings.append(_comparison(table, keys, chunk, labels, caption))
    return listings


def _new_pairs(table: Table, checks: list[Check], listed: set[tuple]) -> list[_Pair]:
    """Return the pairs of columns that `checks` compare, and add their entries to `listed`.

    A pair whose entries are all listed already is an excerpt of an earlier table. It is left out,
    unless `table` has a title.
    """
    pairs = []
    for pair in dict.fromkeys((check.column, check.reference or "") for check in checks):
        entries = {(pair, *row) for row in zip(*map(table.column, pair), strict=True)}
        if table.title or not entries <= listed:
            pairs.append(pair)
        listed.update(entries)
    return pairs


def _key_columns(table: Table, checks: list[Check], case: Case) -> list[str]:
    """Return the columns that name the rows of `table`. If none does, the first that is left."""
    compared = {check.reference for check in case.checks} | {check.column for check in checks}
    others = [name for name in table.columns if name not in compared]
    known_keys = {name for check in checks for name in check.group}.union(ROW_KEY_COLUMNS)
    keys = [name for name in others if name in known_keys or is_parameter(table.column(name))]
    return keys or others[:1]


def _title(table: Table, pairs: list[_Pair], case: Case, labels: Labels) -> Text:
    theirs = "printed" if all(labels.is_printed(name) for _, name in pairs) else "reference"
    title = rich(table.title) or text(f"Our values beside the {theirs} ones")
    setting = labels.settings(case.parameters)
    return text(title, " (", setting, ")") if setting else title


def _comparison(
    table: Table, keys: list[str], pairs: list[_Pair], labels: Labels, caption: Text
) -> Listing:
    header = [labels(name) for name in keys]
    columns = [column_entries(table.column(name)) for name in keys]
    for name, reference in pairs:
        header += [labels(name), labels.reference(reference), text("difference")]
        ours = table.column(name)
        theirs = table.column(reference)
        digits = min(max([5, *map(_significant_digits, theirs)]), 10)
        columns.append(column_entries(ours, digits))
        columns.append(column_entries(theirs, digits))
        columns.append(list(map(_relative_difference, ours, theirs)))
    return Listing(header, rows_from_columns(columns), caption, numeric=list(range(len(header))))


def _significant_digits(value: Value) -> int:
    mantissa = str(value).lower().partition("e")[0]
    return len(re.sub(r"\D", "", mantissa).strip("0"))


def _relative_difference(ours: Value, theirs: Value) -> str:
    percent = 100 * (as_number(ours) / (as_number(theirs) or math.nan) - 1)
    if math.isnan(percent):
        return "–"
    digits = f"{percent:+.0f}" if abs(percent) >= 100 else f"{percent:+.2f}"
    if float(digits) == 0:
        digits = "0.00"
    return f"{digits}{NBSP}%".replace("-", "−")
