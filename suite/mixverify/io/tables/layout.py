"""Finds the tables among titles, comments and footers, and the header and the rows of each."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, zip_longest

from mixverify._support.exceptions import InputError
from mixverify.io.tables import headers, names
from mixverify.io.tables.grid import Grid, Row, numbered_names, refuse_if_large
from mixverify.io.tables.numbers import is_number

_SIZE_AND_VALUE = re.compile(r"\$?([^=]+?)\s*=\s*([^=]+)")


def arrange(rows: list[Row], size: str | None, notes: list[str]) -> list[Grid]:
    """`size` is the name that the user gave for the size column, which helps to tell a header from a title."""
    refuse_if_large(rows)
    if grids := _turned(rows):
        return grids
    if not any(row.is_data for row in rows):
        return [_lone_column(rows)]
    return [_table(title, section, size, notes) for title, section in _sections(rows, size)]


def _names_a_size(cells: Sequence[str], size: str | None) -> bool:
    return any(
        names.size_kind(cell) or (size and names.key(cell) == names.key(size)) for cell in cells
    )


def _sections(rows: list[Row], size: str | None) -> list[tuple[str, list[Row]]]:
    """The title and the rows of each table. One that has no header of its own gets that of the one before."""
    runs = [list(run) for _, run in groupby(rows, key=lambda row: row.is_data)]
    top = [] if runs[0][0].is_data else runs.pop(0)
    named = [row for row in top if not row.numbers and _names_a_size(row.cells, size)]
    sections = [(_title(top, named[-1:] or top[-1:]), top + runs[0])]
    for lead, data in zip_longest(runs[1::2], runs[2::2], fillvalue=list[Row]()):
        before = [row for row in sections[-1][1] if row.is_data]
        own_header = [
            row for row in lead if data and _is_header(row, top, before[-1], data[0], size)
        ]
        is_new = bool({row.cells for row in own_header} - {row.cells for row in top})
        title = _title(lead, own_header[-1:])
        new, old = title.split(), sections[-1][0].split()
        is_next_title = new != old and (len(new) == len(old) == 1 or bool({*new} & {*old}))
        restarts = len(data) > 1 and (
            own_header or any(row.cells[0] == data[0].cells[0] for row in before)
        )
        goes_on = (
            len(before) < 2
            or not data
            or bool({row.cells for row in before} & {row.cells for row in data})
        )
        if goes_on or not (is_new or restarts or is_next_title):
            sections[-1][1].extend(lead + data)
        else:
            top = lead if own_header else top
            sections.append((title, top + data))
    return sections


def _is_header(row: Row, top: list[Row], before: Row, after: Row, size: str | None) -> bool:
    if row.numbers or len(row.filled) < 2:
        return False
    alike = [old for old in top if old.comment == row.comment and old.cells[0] == row.cells[0]]
    if any(old.cells == row.cells for old in alike):
        return True
    # A title such as "P2 elements" names a size too, but not first, and not the one of the table before.
    header = next((old.cells for old in reversed(top) if _names_a_size(old.cells, size)), ())
    has_size = _names_a_size([row.cells[0], *(cell for cell in row.cells if cell in header)], size)
    has_new_width = len(before.cells) != len(after.cells) == len(row.cells)
    return bool(alike) and has_size if row.comment else has_size or has_new_width


def _title(lead: list[Row], header: list[Row]) -> str:
    titles = [row for row in lead if row not in header and not row.holds_units]
    return " ".join(titles[-1].filled).strip(" :=-*")[:60] if titles else ""


def _table(title: str, rows: list[Row], size: str | None, notes: list[str]) -> Grid:
    data = [index for index, row in enumerate(rows) if row.is_data]
    # A title may hold numbers too, so rows that are all numbers, or that follow the name of a size, come first.
    named = next(
        (
            index
            for index, row in enumerate(rows)
            if not row.numbers and _names_a_size(row.cells, size)
        ),
        -1,
    )
    start = next(
        (i for i in data if rows[i].numeric_share == 1 or (i > named and rows[i].numbers > 1)),
        data[0],
    )
    if start < named < data[-1] and not rows[named].comment and start + 1 not in data:
        start = next(index for index in data if index > named)
    while start - 1 in data and start - 1 > named >= 0:
        start -= 1
    above = [
        row
        for row in headers.with_index_names(rows[:start])
        if len(row.filled) > 1 and not row.holds_units
    ][-20:]
    body, asides = _body(rows[start:])
    if fitting := [(row, header) for row in above if (header := headers.fit(row, body))]:
        top, header = max(
            fitting,
            key=lambda pair: (_names_a_size(pair[1], size), not pair[0].comment, pair[0].line),
        )
        if (
            named >= 0
            and not _names_a_size(header, size)
            and rows[named] in above
            and rows[named].line > top.line
        ):
            raise InputError(
                f"the header in line {rows[named].line} does not have one name for each column"
            )
        header = headers.with_second_row(top, header, [row for row in above if not row.comment])
        asides = [row for row in asides if row.cells != top.cells]
    elif named < 0 and all(row.comment or row.spans for row in above):
        notes += ["no line has a name for each column, so the columns are numbered"] * bool(above)
        header = numbered_names(max(len(row.cells) for row in body))
    else:
        widest, top = max(body, key=lambda row: len(row.cells)), (above or [rows[named]])[-1]
        raise InputError(
            f"the header in line {top.line} has {len(top.cells)} names, but line {widest.line} has "
            f"{len(widest.cells)} cells; separate both alike, and use semicolons if the numbers have decimal commas"
        )
    for row in asides:
        if (
            row.line < body[-1].line
            and len(row.filled) > 1
            and _names_a_size(row.cells, size)
            and not row.numbers
        ):
            raise InputError(
                f"a second table starts in line {row.line}, but the one before has a single row"
            )
        notes.append(
            f"line {row.line} is not a row of the table and was left out: {' '.join(row.filled)[:60]!r}"
        )
    return Grid(header, headers.lined_up(header, body), title)


def _lone_column(rows: list[Row]) -> Grid:
    numbers = [index for index, row in enumerate(rows) if len(row.cells) == row.numbers == 1]
    top = rows[numbers[0] - 1] if numbers and numbers[0] else Row(0, tuple(numbered_names(1)))
    if len(numbers) < 2 or (len(top.cells) > 1 and not top.spans):
        raise InputError(
            "no rows of numbers found; a table needs a row for each mesh, with its size and its errors"
        )
    below = [Row(row.line, (" ".join(row.cells),)) for row in rows[numbers[0] :] if not row.comment]
    return Grid([" ".join(top.cells)], below)


def _turned(rows: list[Row]) -> list[Grid]:
    """The tables that have a row, not a column, for each quantity: below "element, n=4, n=8", or with "n, 4, 8"."""
    tables: list[tuple[Row, str, dict[int, str], list[Row]]] = []
    numeric = [row for row in rows if row.numbers > 1 and not row.comment]
    for row in rows:
        pairs = {
            c: m
            for c, m in enumerate(map(_SIZE_AND_VALUE.fullmatch, row.cells))
            if m and is_number(m[2])
        }
        named = {match[1] for match in pairs.values()}
        if len(pairs) > 1 and len(named) == 1 and names.is_size_or_level(*named):
            tables.append((row, named.pop(), {c: match[2] for c, match in pairs.items()}, []))
        elif tables and row.numbers > 1 and not row.comment:
            tables[-1][3].append(row)
    labels = [row.cells[0] for row in numeric]
    for top in (
        numeric if len(labels) > 1 and all(labels) and not any(map(is_number, labels)) else ()
    ):
        is_once = (
            labels.count(top.cells[0]) == 1
        )  # else it is a word before each row, as in "level 1 0.5"
        name = (
            "h"
            if is_once and all(re.fullmatch(r"1/\d+", cell) for cell in top.cells[1:])
            else top.cells[0]
        )
        if not tables and (names.size_kind(name) or (is_once and names.is_level(name))):
            cells = top.cells + ("",) * max(
                0 if row.spans else len(row.cells) - len(top.cells) for row in numeric
            )
            sizes = {
                c: cell
                for c, cell in enumerate(cells)
                if c and (is_number(cell) or not cell.isalpha())
            }
            return [_turn(top, name, sizes, [row for row in numeric if row is not top])]
    return [_turn(*table) for table in tables]


def _turn(top: Row, size: str, sizes: dict[int, str], body: list[Row]) -> Grid:
    first, columns = min(sizes), [(size, list(sizes.values()))]
    for row in body:
        if names.mentions_rate(row.filled[0]) and not (first and len(row.cells) == len(top.cells)):
            continue  # there is one rate fewer than there are sizes
        shift = (
            len(row.cells) - len(top.cells) if row.spans else 0
        )  # between spaces, a name may be several words
        name = " ".join(filter(None, row.cells[: max(first + shift, 0)]))
        if not name or (shift and is_number(row.cells[first + shift - 1]) and first + shift > 1):
            raise InputError(
                f"line {row.line} does not have a name, and then one entry for each size"
            )
        entries = [row.cells[c + shift] for c in sizes if c + shift < len(row.cells)]
        columns.append((f"{top.cells[0]}={name}" if is_number(name) and first else name, entries))
    return replace(Grid.of_columns(columns), turned=True)


def _body(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows of the table, and the remarks among and below them. What may be a damaged row counts as a row."""
    starts_with_number = is_number(rows[0].filled[0])
    body, asides = list[Row](), list[Row]()
    for row in (row for row in rows if not row.comment):
        is_summary = starts_with_number and not re.search(r"\d", row.filled[0])
        is_whole = (
            row.numbers
            and len(row.cells) == len(rows[0].cells)
            and not any(map(names.size_kind, row.cells))
        )
        (
            body
            if is_number(row.filled[0]) or ((row.is_data or is_whole) and not is_summary)
            else asides
        ).append(row)
    within = [row for row in asides if row.is_data and row.line < body[-1].line]
    return sorted(body + within, key=lambda row: row.line), [
        row for row in asides if row not in within
    ]
