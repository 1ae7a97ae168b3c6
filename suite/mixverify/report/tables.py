"""Sets a table of results.json as a table in the text, and tells its kinds of column apart."""

from __future__ import annotations

import re
from itertools import groupby

from mixverify.evidence.results import Claim, Table, Value
from mixverify.report.document import Listing, Row, Text
from mixverify.report.labels import Labels
from mixverify.report.numerals import column_entries, tidy
from mixverify.report.text import texts

ROW_KEY_COLUMNS = (
    "h",
    "cells",
    "dofs",
    "N",
    "step",
    "level",
)  # they tell the mesh of a row

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|inf)")


def listing(table: Table, labels: Labels, caption: Text) -> Listing:
    """Set all of `table`, rounded, under this `caption`."""
    columns = [[row[index] for row in table.rows] for index in range(len(table.columns))]
    return Listing(
        [labels(name) for name in table.columns],
        rows_from_columns([column_entries(column) for column in columns]),
        caption,
        numeric=[index for index, column in enumerate(columns) if any(map(is_number, column))],
    )


def display_listing(table: Table, labels: Labels) -> Listing:
    """Set the `display` of `table`, which has its own rounding. Empty columns are left out."""
    header: list[Text] = []
    columns = []
    numeric = []
    for index, name in enumerate(table.columns):
        entries = [row[index] for row in table.display]
        if not any(entries):
            continue
        if not any(isinstance(row[index], str) for row in table.rows):
            numeric.append(len(header))
            entries = [tidy(entry) for entry in entries]
        header.append(labels(name))
        columns.append(entries)
    return Listing(header, rows_from_columns(columns), numeric=numeric, prominent=True)


def rows_from_columns(columns: list[list[str]]) -> list[Row]:
    """Turn `columns` of entries into the rows of a listing."""
    return [Row(texts(*entries)) for entries in zip(*columns, strict=True)]


def summary_table(claims: list[Claim]) -> Table:
    """Gather the `summary` rows of all cases of `claims`. An entry that a row lacks is None."""
    rows = [row for claim in claims for case in claim.cases for row in case.summary]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    return Table(columns=columns, rows=[[row.get(name) for name in columns] for row in rows])


def is_number(value: Value) -> bool:
    """Return whether the entry `value` is a number, or the text of one."""
    if isinstance(value, str):
        return bool(_NUMBER.fullmatch(value))
    return type(value) in (int, float)


def is_parameter(values: list[Value]) -> bool:
    """Return whether a column with these `values` tells rows apart, and is no measurement.

    Such a column varies, and holds words or keeps its value for several rows at a time.
    """
    runs = len(list(groupby(values)))
    return runs > 1 and (runs <= len(values) / 2 or all(isinstance(value, str) for value in values))
