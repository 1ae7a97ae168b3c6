"""The numbers behind a claim: its tables, rounded for reading, and in full as CSV files."""

from __future__ import annotations

import csv
import io
from collections import defaultdict

from mixverify.evidence.results import Case, Check, Claim, Plot, Table, Value
from mixverify.report.document import DataPart, DataTable
from mixverify.report.labels import Labels
from mixverify.report.numerals import column_entries
from mixverify.report.tables import ROW_KEY_COLUMNS, is_number, is_parameter
from mixverify.report.text import joined, rich

_MAX_COLUMNS = 7  # a wider table shows only the columns that are used

_Member = tuple[Case, int]  # a case, and the index of one of its tables


def data_tables(claim: Claim, labels: Labels) -> list[DataTable]:
    """Gather the tables of all cases of `claim`. Those with the same columns become one."""
    by_columns: dict[tuple, list[_Member]] = defaultdict(list)
    for case in claim.cases:
        for index, table in enumerate(case.tables):
            by_columns[tuple(table.columns)].append((case, index))
    gathered = []
    for number, members in enumerate(by_columns.values(), 1):
        file_name = f"{claim.id}-{number}.csv" if len(by_columns) > 1 else f"{claim.id}.csv"
        gathered.append(_data_table(members, labels, file_name))
    return gathered


def _data_table(members: list[_Member], labels: Labels, file_name: str) -> DataTable:
    tables = [(case, case.tables[index]) for case, index in members]
    tables = [(case, table) for case, table in tables if not _is_excerpt(table, case)]
    first = tables[0][1]
    shown = _shown_columns(first.columns, members)
    names = [first.columns[index] for index in shown]
    one_title = len({table.title for _, table in tables}) == 1
    parts = _parts(tables, shown, labels, with_titles=not one_title)
    return DataTable(
        caption=rich(first.title) if one_title and parts else (),
        names=names,
        labels=[labels(name) for name in names],
        parts=parts,
        omitted=joined((labels(name) for name in first.columns if name not in names), "; "),
        file_name=file_name,
        csv=_csv(tables, with_titles=not one_title),
    )


def _parts(
    tables: list[tuple[Case, Table]], shown: list[int], labels: Labels, with_titles: bool
) -> list[DataPart]:
    parts = []
    for case, table in tables:
        if table.display:  # it stands on the first page, and only its CSV is left to give
            continue
        title = joined([labels.settings(case.parameters), rich(table.title) if with_titles else ""])
        columns = [column_entries([row[index] for row in table.rows]) for index in shown]
        parts.append(DataPart(title, [list(row) for row in zip(*columns, strict=True)]))
    return parts


def _is_excerpt(table: Table, case: Case) -> bool:
    """Return whether `table` only holds some rows of another of `case`, as checks often read."""
    if table.title:
        return False
    alike = [other for other in case.tables if other.columns == table.columns]
    larger = [other for other in alike if len(other.rows) > len(table.rows)]
    return any(set(map(tuple, table.rows)) <= set(map(tuple, other.rows)) for other in larger)


def _shown_columns(columns: list[str], members: list[_Member]) -> list[int]:
    used = {name for case, index in members for name in _used_columns(case, index)}
    return [i for i, name in enumerate(columns) if name in used or len(columns) <= _MAX_COLUMNS]


def _used_columns(case: Case, index: int) -> set[str]:
    """Return the columns of a table that its checks and plots read, and those that name rows."""
    table = case.tables[index]
    readers: list[Check | Plot] = [*case.checks, *case.plots]
    used = {name for reader in readers if reader.table == index for name in reader.columns_used}
    if not used or table.title:  # a case gives a title to a table that it wants to be seen
        return set(table.columns)
    alike = [other for other in case.tables if other.columns == table.columns]
    for name in table.columns:
        if is_parameter([value for other in alike for value in other.column(name)]):
            used.add(name)
    return used | set(ROW_KEY_COLUMNS)


def _csv(tables: list[tuple[Case, Table]], with_titles: bool) -> str:
    """Write every column in full precision, after the parameters of the case."""
    columns = tables[0][1].columns
    parameters = list(dict.fromkeys(name for case, _ in tables for name in case.parameters))
    header = [f"case {name}" if name in columns else name for name in parameters]
    if with_titles:
        header.append("table")
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(map(_escape_formula, [*header, *columns]))
    for case, table in tables:
        lead = [case.parameters.get(name) for name in parameters]
        if with_titles:
            lead.append(table.title)
        writer.writerows(map(_escape_formula, [*lead, *row]) for row in table.rows)
    return output.getvalue()


def _escape_formula(value: Value) -> Value:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return value if is_number(value) else "'" + value
    return value
