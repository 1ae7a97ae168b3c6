"""Finds the tables among titles, comments and footers, and the header and the rows of each.

Throughout, `size_name` is the name that the user gave for the size column, or None. A row that
names a size is likely a header, and not a title.
"""

import re
from collections.abc import Sequence
from itertools import groupby, zip_longest
from typing import NamedTuple

from mixverify._support.exceptions import InputError
from mixverify.io.tables import headers, names
from mixverify.io.tables.numbers import is_number
from mixverify.io.tables.text_table import TextRow, TextTable, numbered_names, refuse_if_large
from mixverify.io.tables.transposed import transposed_tables

_MAX_HEADER_CANDIDATES = 20  # the rows above the data that are tried, from the nearest up
_MAX_QUOTED_LENGTH = 60  # of a title, and of a line in a note


class _Section(NamedTuple):
    """The part of a file that holds one table."""

    title: str
    rows: list[TextRow]  # with its header, and any remarks


def find_tables(rows: list[TextRow], size_name: str | None, notes: list[str]) -> list[TextTable]:
    """Return the tables among the `rows` of a file, and add to `notes` what was left out."""
    refuse_if_large(rows)
    if tables := transposed_tables(rows):
        return tables
    if not any(row.is_data for row in rows):
        return [_single_column(rows)]
    return [_table(section, size_name, notes) for section in _sections(rows, size_name)]


def _names_a_size(cells: Sequence[str], size_name: str | None) -> bool:
    if any(map(names.is_size, cells)):
        return True
    return bool(size_name and names.normalised(size_name) in map(names.normalised, cells))


def _is_size_header(row: TextRow, size_name: str | None) -> bool:
    return not row.number_count and _names_a_size(row.cells, size_name)


def _single_column(rows: list[TextRow]) -> TextTable:
    """Return the table of a file that has one number in each row."""
    numeric = [index for index, row in enumerate(rows) if len(row.cells) == row.number_count == 1]
    start = numeric[0] if numeric else 0
    top = rows[start - 1] if start > 0 else TextRow(0, tuple(numbered_names(1)))
    if len(numeric) < 2 or (len(top.cells) > 1 and not top.spans):
        raise InputError(
            "no rows of numbers found; "
            "a table needs a row for each mesh, with its size and its errors"
        )
    body = [TextRow(row.line, (" ".join(row.cells),)) for row in rows[start:] if not row.comment]
    return TextTable([" ".join(top.cells)], body)


def _sections(rows: list[TextRow], size_name: str | None) -> list[_Section]:
    """Cut `rows` into tables. One that has no header of its own gets that of the one before."""
    # `top` is the text that holds the header in force.
    (top, data), *blocks = _text_and_data(rows)
    sections = [_Section(_first_title(top, size_name), top + data)]
    for text, data in blocks:
        last = sections[-1]
        if not data:  # a footer
            last.rows.extend(text)
            continue
        earlier = [row for row in last.rows if row.is_data]
        own_headers = [row for row in text if _is_header(row, top, earlier[-1], data[0], size_name)]
        title = _title(text, own_headers[-1:])
        is_new_table = (
            _has_new_header(own_headers, top)
            or _starts_again(earlier, data, bool(own_headers))
            or _is_next_title(title, last.title)
        )
        if is_new_table and not _must_continue(earlier, data):
            top = text if own_headers else top
            sections.append(_Section(title, top + data))
        else:
            last.rows.extend(text + data)
    return sections


def _text_and_data(rows: list[TextRow]) -> list[tuple[list[TextRow], list[TextRow]]]:
    """Cut `rows` into runs of text, each with the run of data below it. Either may be empty."""
    runs = [list(run) for _, run in groupby(rows, key=lambda row: row.is_data)]
    if rows[0].is_data:
        runs.insert(0, [])
    return list(zip_longest(runs[::2], runs[1::2], fillvalue=list[TextRow]()))


def _has_new_header(own_headers: list[TextRow], top: list[TextRow]) -> bool:
    known = {row.cells for row in top}
    return any(row.cells not in known for row in own_headers)


def _starts_again(earlier: list[TextRow], data: list[TextRow], has_header: bool) -> bool:
    """Tell whether `data` is several rows that have a header, or start at an `earlier` size."""
    repeats_a_size = any(row.cells[0] == data[0].cells[0] for row in earlier)
    return len(data) > 1 and (has_header or repeats_a_size)


def _is_next_title(title: str, previous: str) -> bool:
    """Tell whether two titles differ but are of a kind: both are one word, or they share one."""
    new = title.split()
    old = previous.split()
    return new != old and (len(new) == len(old) == 1 or not set(new).isdisjoint(old))


def _must_continue(earlier: list[TextRow], data: list[TextRow]) -> bool:
    """Tell whether the `earlier` rows are too few for a table, or `data` prints one again."""
    known = {row.cells for row in earlier}
    return len(earlier) < 2 or any(row.cells in known for row in data)


def _is_header(
    row: TextRow, top: list[TextRow], before: TextRow, after: TextRow, size_name: str | None
) -> bool:
    """Tell whether `row`, between the rows of data `before` and `after`, is a header.

    `top` is the text that holds the header of the table before.
    """
    if row.number_count or len(row.filled) < 2:
        return False
    alike = [old for old in top if (old.comment, old.cells[0]) == (row.comment, row.cells[0])]
    if any(old.cells == row.cells for old in alike):
        return True
    has_size = _has_size_like_a_header(row, top, size_name)
    if row.comment:
        return bool(alike) and has_size
    has_new_width = len(before.cells) != len(after.cells) == len(row.cells)
    return has_size or has_new_width


def _has_size_like_a_header(row: TextRow, top: list[TextRow], size_name: str | None) -> bool:
    """Tell whether `row` names a size in its first cell, or the size of the header in `top`.

    A title such as "P2 elements" names a size too, but in neither of these ways.
    """
    old_headers = [old.cells for old in top if _names_a_size(old.cells, size_name)]
    shared = [cell for cell in row.cells if old_headers and cell in old_headers[-1]]
    return _names_a_size([row.cells[0], *shared], size_name)


def _first_title(top: list[TextRow], size_name: str | None) -> str:
    size_headers = [row for row in top if _is_size_header(row, size_name)]
    return _title(top, size_headers[-1:] or top[-1:])


def _title(text: list[TextRow], header: list[TextRow]) -> str:
    """Return the last row of `text` that is neither `header` nor units, or else the empty title."""
    titles = [row for row in text if row not in header and not row.holds_units]
    if not titles:
        return ""
    return " ".join(titles[-1].filled).strip(" :=-*")[:_MAX_QUOTED_LENGTH]


def _table(section: _Section, size_name: str | None, notes: list[str]) -> TextTable:
    rows = section.rows
    size_row = next((row for row in rows if _is_size_header(row, size_name)), None)
    start = _start_of_data(rows, size_row)
    candidates = _header_candidates(rows[:start])
    body, remarks = _body_and_remarks(rows[start:])
    if best := _best_header(candidates, body, size_row, size_name):
        top, header = best
        remarks = [row for row in remarks if row.cells != top.cells]
    else:
        header = _numbered_header(candidates, body, size_row, notes)
    _note_remarks(remarks, body, size_name, notes)
    return TextTable(header, headers.lined_up(header, body), section.title)


def _start_of_data(rows: list[TextRow], size_row: TextRow | None) -> int:
    """Return the index of the first row of the table. `size_row` is the first that names a size."""
    data = [index for index, row in enumerate(rows) if row.is_data]
    header = -1 if size_row is None else rows.index(size_row)

    # A title may hold numbers too, so a row is preferred that is all numbers or follows the header.
    def is_surely_data(index: int) -> bool:
        return rows[index].numeric_share == 1 or (index > header and rows[index].number_count > 1)

    start = next(filter(is_surely_data, data), data[0])
    # A single row of numbers above the header is a title all the same.
    if start < header < data[-1] and not rows[header].comment and start + 1 not in data:
        start = min(index for index in data if index > header)
    while start - 1 in data and start - 1 > header >= 0:
        start -= 1
    return start


def _header_candidates(above: list[TextRow]) -> list[TextRow]:
    rows = headers.with_index_names(above)
    candidates = [row for row in rows if len(row.filled) > 1 and not row.holds_units]
    return candidates[-_MAX_HEADER_CANDIDATES:]


def _best_header(
    candidates: list[TextRow], body: list[TextRow], size_row: TextRow | None, size_name: str | None
) -> tuple[TextRow, list[str]] | None:
    """Return the row that is the header of `body`, and the names of the columns; or None.

    Of those that fit, one that names a size is best; then one that is no comment; then the lowest.
    """
    fitting = {row: header for row in candidates if (header := headers.column_names(row, body))}
    if not fitting:
        return None
    top = max(
        fitting, key=lambda row: (_names_a_size(fitting[row], size_name), not row.comment, row.line)
    )
    # A title that happens to fit must not stand in for a damaged header below it.
    if (
        size_row is not None
        and size_row in candidates
        and size_row.line > top.line
        and not _names_a_size(fitting[top], size_name)
    ):
        raise InputError(
            f"the header in line {size_row.line} does not have one name for each column"
        )
    uncommented = [row for row in candidates if not row.comment]
    return top, headers.with_second_row(top, fitting[top], uncommented)


def _numbered_header(
    candidates: list[TextRow], body: list[TextRow], size_row: TextRow | None, notes: list[str]
) -> list[str]:
    """Number the columns of `body`, which no header fits. Raise if a row was meant as one."""
    widest = max(body, key=lambda row: len(row.cells))
    may_be_titles = all(row.comment or row.spans for row in candidates)
    if size_row is None and may_be_titles:
        if candidates:
            notes.append("no line has a name for each column, so the columns are numbered")
        return numbered_names(len(widest.cells))
    top = size_row if size_row and not candidates else candidates[-1]
    raise InputError(
        f"the header in line {top.line} has {len(top.cells)} names, "
        f"but line {widest.line} has {len(widest.cells)} cells; "
        "separate both alike, and use semicolons if the numbers have decimal commas"
    )


def _body_and_remarks(rows: list[TextRow]) -> tuple[list[TextRow], list[TextRow]]:
    """Return the rows of the table, and the remarks among and below them. Comments are dropped."""
    body, remarks = [], []
    for row in rows:
        if row.comment:
            continue
        if _belongs_to_body(row, first=rows[0]):
            body.append(row)
        else:
            remarks.append(row)
    # Only below the table can a row of data be a summary.
    within = [row for row in remarks if row.is_data and row.line < body[-1].line]
    remarks = [row for row in remarks if row not in within]
    return sorted(body + within, key=lambda row: row.line), remarks


def _belongs_to_body(row: TextRow, first: TextRow) -> bool:
    """Tell whether `row` is like the `first` row. What may be a damaged row counts as a row."""
    if is_number(row.filled[0]):
        return True
    is_summary = is_number(first.filled[0]) and not re.search(r"\d", row.filled[0])
    is_full_row = (
        row.number_count > 0
        and len(row.cells) == len(first.cells)
        and not any(map(names.is_size, row.cells))
    )
    return (row.is_data or is_full_row) and not is_summary


def _note_remarks(
    remarks: list[TextRow], body: list[TextRow], size_name: str | None, notes: list[str]
) -> None:
    """Note that each of `remarks` was left out. Raise if one is a header in the midst of `body`."""
    for row in remarks:
        if row.line < body[-1].line and len(row.filled) > 1 and _is_size_header(row, size_name):
            raise InputError(
                f"a second table starts in line {row.line}, but the one before has a single row"
            )
        text = " ".join(row.filled)[:_MAX_QUOTED_LENGTH]
        notes.append(f"line {row.line} is not a row of the table and was left out: {text!r}")
