"""The numbers behind a claim: its data tables with their CSV, our values beside printed ones, and summary tables."""

from __future__ import annotations

import csv
import io
import re
from collections import defaultdict
from itertools import groupby

from mixverify.evidence.results import Case, Claim, Plot, Table, Value
from mixverify.report.document import DataPart, DataTable, Listing, Row, Text
from mixverify.report.text import (
    PRINTED,
    Labels,
    as_number,
    column_entries,
    joined,
    rich,
    sentence,
    text,
    tidy,
)

SIZES = ("h", "cells", "dofs", "N", "step", "level")  # columns that say which mesh a row belongs to
MOST_COLUMNS = 7  # a wider table shows only the columns that are used
MOST_PAIRS = 3  # of our column beside a printed one, across a page

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|inf)")


def listing(table: Table, labels: Labels, caption: Text) -> Listing:
    columns = [[row[index] for row in table.rows] for index in range(len(table.columns))]
    entries = [column_entries(column) for column in columns]
    return Listing(
        [labels(name) for name in table.columns],
        [Row([text(entry) for entry in row]) for row in zip(*entries, strict=True)],
        caption,
        numeric=[i for i, column in enumerate(columns) if any(map(_is_a_number, column))],
    )


def _is_a_number(value: Value) -> bool:
    return type(value) in (int, float) or bool(isinstance(value, str) and _NUMBER.fullmatch(value))


def displayed(table: Table, labels: Labels) -> Listing:
    """A table that brings its own rounding. A column that it leaves empty is not shown."""
    kept = [i for i in range(len(table.columns)) if any(row[i] for row in table.display)]
    numeric = [not any(isinstance(row[i], str) for row in table.rows) for i in kept]
    rows = [
        Row(
            [
                text(tidy(row[i]) if number else row[i])
                for i, number in zip(kept, numeric, strict=True)
            ]
        )
        for row in table.display
    ]
    header = [labels(table.columns[i]) for i in kept]
    return Listing(
        header, rows, numeric=[i for i, number in enumerate(numeric) if number], prominent=True
    )


def summary_table(claims: list[Claim]) -> Table:
    rows = [row for claim in claims for case in claim.cases for row in case.summary]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    return Table(columns=columns, rows=[[row.get(name) for name in columns] for row in rows])


def comparisons(claim: Claim, labels: Labels) -> list[Listing]:
    """Each table that holds published values: ours, the printed one and their difference, row by row."""
    listings = []
    for case in claim.cases:
        listed: set[tuple] = set()
        for index, table in enumerate(case.tables):
            checks = [check for check in case.checks if check.table == index and check.reference]
            pairs = list(dict.fromkeys((check.column, check.reference or "") for check in checks))
            entries = {
                pair: {
                    (pair, *row)
                    for row in zip(*(column(table, name) for name in pair), strict=True)
                }
                for pair in pairs
            }
            pairs = [
                pair for pair in pairs if table.title or not entries[pair] <= listed
            ]  # no excerpt of the above
            listed.update(*entries.values())
            groups = {name for check in checks for name in check.group}
            printed = {check.reference for check in case.checks}
            others = [
                name
                for name in table.columns
                if name not in printed and name not in dict(list(entries))
            ]
            keys = [
                n for n in others if n in groups or n in SIZES or _is_a_parameter(column(table, n))
            ] or others[:1]
            theirs = (
                "printed"
                if all(labels.reference(name) == PRINTED for _, name in pairs)
                else "reference"
            )
            subject = rich(table.title) or f"Our values beside the {theirs} ones"
            setting = labels.settings(case.parameters)
            title = text(subject, " (", setting, ")") if setting else text(subject)
            for start in range(0, len(pairs), MOST_PAIRS):
                caption = sentence(joined([title, "continued" if start else ""]))
                listings.append(
                    _comparison(table, keys, pairs[start : start + MOST_PAIRS], labels, caption)
                )
    return listings


def _comparison(
    table: Table, keys: list[str], pairs: list[tuple[str, str]], labels: Labels, caption: Text
) -> Listing:
    header = [labels(name) for name in keys]
    columns = [column_entries(column(table, name)) for name in keys]
    for ours, printed in pairs:
        header += [labels(ours), labels.reference(printed), text("difference")]
        mine, theirs = column(table, ours), column(table, printed)
        digits = min(max([5, *(_printed_digits(value) for value in theirs)]), 10)
        columns += [
            column_entries(mine, digits),
            column_entries(theirs, digits),
            list(map(_difference, mine, theirs)),
        ]
    rows = [Row([text(entry) for entry in row]) for row in zip(*columns, strict=True)]
    return Listing(header, rows, caption, numeric=list(range(len(header))))


def _printed_digits(value: Value) -> int:
    return len(re.sub(r"\D", "", str(value).lower().partition("e")[0]).strip("0"))


def _difference(ours: Value, printed: Value) -> str:
    percent = 100 * (as_number(ours) / (as_number(printed) or float("nan")) - 1)
    if percent != percent:
        return "–"
    digits = f"{percent:+.0f}" if abs(percent) >= 100 else f"{percent:+.2f}"
    return ("0.00" if float(digits) == 0 else digits.replace("-", "−")) + "\N{NO-BREAK SPACE}%"


def column(table: Table, name: str) -> list[Value]:
    index = table.columns.index(name)
    return [row[index] for row in table.rows]


def data_tables(claim: Claim, labels: Labels) -> list[DataTable]:
    alike: dict[tuple, list[tuple[Case, int]]] = defaultdict(list)
    for case in claim.cases:
        for index, table in enumerate(case.tables):
            alike[tuple(table.columns)].append((case, index))
    return [
        _data_table(members, labels, f"{claim.id}{f'-{number}' if len(alike) > 1 else ''}.csv")
        for number, members in enumerate(alike.values(), 1)
    ]


def _data_table(members: list[tuple[Case, int]], labels: Labels, file_name: str) -> DataTable:
    used = {name for case, index in members for name in _used_columns(case, index)}
    members = [
        (case, index) for case, index in members if not _is_an_excerpt(case.tables[index], case)
    ]
    tables = [case.tables[index] for case, index in members]
    every = tables[0].columns
    shown = [i for i, name in enumerate(every) if name in used or len(every) <= MOST_COLUMNS]
    one_title = len({table.title for table in tables}) == 1
    parts = []
    for (case, _), table in zip(members, tables, strict=True):
        if table.display:  # it stands on the first page, and only its CSV is left to give
            continue
        title = joined([labels.settings(case.parameters), "" if one_title else rich(table.title)])
        entries = [column_entries([row[index] for row in table.rows]) for index in shown]
        parts.append(DataPart(title, [list(row) for row in zip(*entries, strict=True)]))
    names = [every[index] for index in shown]
    return DataTable(
        caption=rich(tables[0].title) if one_title and parts else (),
        names=names,
        labels=[labels(name) for name in names],
        parts=parts,
        omitted=joined((labels(name) for name in every if name not in names), "; "),
        file_name=file_name,
        csv=_csv([case for case, _ in members], tables),
    )


def _is_an_excerpt(table: Table, case: Case) -> bool:
    """Checks often read some rows of a table that the case has in full as well."""
    wholes = (
        other
        for other in case.tables
        if other.columns == table.columns and len(other.rows) > len(table.rows)
    )
    return not table.title and any(
        set(map(tuple, table.rows)) <= set(map(tuple, whole.rows)) for whole in wholes
    )


def _used_columns(case: Case, index: int) -> set[str | None]:
    table = case.tables[index]
    used = {
        n
        for c in case.checks
        if c.table == index
        for n in (c.column, c.against, c.reference, *c.group)
    }
    used |= {c.terms for c in case.checks if c.table == index and isinstance(c.terms, str)}
    plots = [
        figure for figure in case.figures if isinstance(figure, Plot) and figure.table == index
    ]
    used |= {name for plot in plots for name in (plot.x, *plot.y, plot.by, plot.panels)}
    if not used or table.title:  # a case gives a title to a table that it wants to be seen
        return set(table.columns)
    alike = [other for other in case.tables if other.columns == table.columns]
    parameters = {
        n
        for n in table.columns
        if _is_a_parameter([v for other in alike for v in column(other, n)])
    }
    return used | parameters | set(SIZES)


def _is_a_parameter(values: list[Value]) -> bool:
    """A parameter tells rows apart: it is a word, or it keeps its value for several rows at a time."""
    runs = len(list(groupby(values)))
    return runs > 1 and (runs <= len(values) / 2 or all(isinstance(value, str) for value in values))


def _csv(cases: list[Case], tables: list[Table]) -> str:
    """Every column in full precision, after the parameters of the case."""
    columns = tables[0].columns
    parameters = list(dict.fromkeys(name for case in cases for name in case.parameters))
    titled = len({table.title for table in tables}) > 1
    output = io.StringIO()
    writer = csv.writer(output)
    names = [f"case {name}" if name in columns else name for name in parameters]
    writer.writerow(map(_inert, [*names, *["table"] * titled, *columns]))
    for case, table in zip(cases, tables, strict=True):
        lead = [*map(case.parameters.get, parameters), *[table.title] * titled]
        writer.writerows(map(_inert, [*lead, *row]) for row in table.rows)
    return output.getvalue()


def _inert(value: Value) -> Value:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if (
        isinstance(value, str)
        and value.lstrip().startswith(("=", "+", "-", "@"))
        and not _NUMBER.fullmatch(value)
    ):
        return "'" + value
    return value
