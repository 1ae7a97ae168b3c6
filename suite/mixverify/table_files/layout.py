"""Finds the tables among titles, comments and footers, and the header and the rows of each."""

import re
from dataclasses import replace
from itertools import groupby, zip_longest

from mixverify.errors import InputError
from mixverify.table_files import headers, names
from mixverify.table_files.grid import MOST_COLUMNS, MOST_ROWS, Grid, Row, numbered_names
from mixverify.table_files.numbers import is_number

_SIZE_AND_VALUE = re.compile(r"\$?([^=]+?)\s*=\s*([^=]+)")
_UNIT_OR_TYPE = re.compile(r"\[.*\]|\(.*\)|-+|<\w+>|(?:Float|Int|String|[fi])\d+\??|String|str|Any")


def arrange(rows: list[Row], size: str | None, notes: list[str]) -> list[Grid]:
    """`size` is the name that the user gave for the size column, which helps to tell a header from a title."""
    if len(rows) > MOST_ROWS or any(len(row.cells) > MOST_COLUMNS for row in rows if row.numbers > 1):
        raise InputError(f"more than {MOST_ROWS} rows or {MOST_COLUMNS} columns")
    if grids := _with_sizes_along_the_header(rows):
        return grids
    rows = _counted(_upright(rows))
    if not any(row.is_data for row in rows):
        raise InputError("no rows of numbers found; a table needs a row for each mesh, with its size and its errors")
    return [replace(_table(section, size, notes), title=title) for title, section in _sections(rows, size)]


def _names_a_size(cells: list[str] | tuple[str, ...], size: str | None) -> bool:
    return any(names.size_kind(cell) or (size and names.key(cell) == names.key(size)) for cell in cells)


def _sections(rows: list[Row], size: str | None) -> list[tuple[str, list[Row]]]:
    """The title and the rows of each table. One that has no header of its own gets that of the one before."""
    runs = [list(run) for _, run in groupby(rows, key=lambda row: row.is_data)]
    top = [] if runs[0][0].is_data else runs.pop(0)
    named = [row for row in top if not row.numbers and _names_a_size(row.cells, size)]
    sections = [(_title(top, named[-1:] or top[-1:]), top + runs[0])]
    for lead, data in zip_longest(runs[1::2], runs[2::2], fillvalue=list[Row]()):
        before = [row for row in sections[-1][1] if row.is_data]
        own_header = [row for row in lead if data and _is_header(row, top, before[-1], data[0], size)]
        is_new = any(row.cells not in [old.cells for old in top] for row in own_header)
        title, words = _title(lead, own_header[-1:]), sections[-1][0].split()
        is_alike = bool(title and words) and (
            len(title.split()) == len(words) == 1 or bool({*title.split()} & {*words})
        )
        restarts = len(data) > 1 and any(row.cells[0] == data[0].cells[0] for row in before)
        goes_on = len(before) < 2 or not data or bool({row.cells for row in before} & {row.cells for row in data})
        if goes_on or not (
            is_new or restarts or (own_header and len(data) > 1) or (is_alike and title.split() != words)
        ):
            sections[-1][1].extend(lead + data)
            continue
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
    if row.comment:
        return bool(alike) and has_size
    return has_size or len(before.cells) != len(after.cells) == len(row.cells)


def _title(lead: list[Row], header: list[Row]) -> str:
    titles = [row for row in lead if row not in header and not _holds_units(row)]
    return " ".join(titles[-1].filled).strip(" :=-*")[:60] if titles else ""


def _table(rows: list[Row], size: str | None, notes: list[str]) -> Grid:
    data = [index for index, row in enumerate(rows) if row.is_data]
    # A title may hold numbers too, so rows that are all numbers, or that follow the name of a size, come first.
    named = next((index for index, row in enumerate(rows) if not row.numbers and _names_a_size(row.cells, size)), -1)
    start = next((i for i in data if rows[i].numeric_share == 1 or (i > named and rows[i].numbers > 1)), data[0])
    if start < named < data[-1] and not rows[named].comment and start + 1 not in data:
        start = next(index for index in data if index > named)
    while start - 1 in data and start - 1 > named >= 0:
        start -= 1
    above = [row for row in _with_index_name(rows[:start]) if len(row.filled) > 1 and not _holds_units(row)][-20:]
    body, asides = _body(rows[start:])
    fitting = [(row, header) for row in above if (header := headers.fit(row, body))]
    if fitting:
        top, header = max(fitting, key=lambda pair: (_names_a_size(pair[1], size), not pair[0].comment, pair[0].line))
        if named >= 0 and not _names_a_size(header, size) and rows[named] in above and rows[named].line > top.line:
            raise InputError(f"the header in line {rows[named].line} does not have one name for each column")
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
        if row.line < body[-1].line and len(row.filled) > 1 and _names_a_size(row.cells, size) and not row.numbers:
            raise InputError(f"a second table starts in line {row.line}, but the one before has a single row")
        notes.append(f"line {row.line} is not a row of the table and was left out: {' '.join(row.filled)[:60]!r}")
    return Grid(header, _rectangular(header, body))


def _with_index_name(lead: list[Row]) -> list[Row]:
    """pandas puts the names of its index on a line of their own, below the others."""
    if (
        len(lead) < 2
        or lead[-1].comment
        or not all(names.size_kind(c) or names.is_parameter(c) for c in lead[-1].cells)
    ):
        return lead
    top, index = lead[-2:]
    if top.spans and index.spans and index.spans[-1][1] < top.spans[0][0]:
        return [*lead[:-2], replace(top, cells=index.cells + top.cells, spans=index.spans + top.spans)]
    if top.spans is None and not any(top.cells[: len(index.cells)]):
        return [*lead[:-2], replace(top, cells=index.cells + top.cells[len(index.cells) :])]
    return lead


def _counted(rows: list[Row]) -> list[Row]:
    """A lone column of errors gets the row numbers beside it, so that it is a table like the others."""
    if any(row.is_data for row in rows) or sum(len(row.cells) == row.numbers == 1 for row in rows) < 2:
        return rows
    first = next(index for index, row in enumerate(rows) if len(row.cells) == row.numbers == 1)
    if first and (len(rows[first - 1].cells) > 1 and not rows[first - 1].spans):
        return rows
    top = Row(rows[first].line - 1, ("row", " ".join(rows[first - 1].cells) if first else numbered_names(1)[0]))
    below = [row for row in rows[first:] if not row.comment]
    return [top, *(Row(row.line, (str(count), " ".join(row.cells))) for count, row in enumerate(below, 1))]


def _with_sizes_along_the_header(rows: list[Row]) -> list[Grid]:
    """Turns the tables whose header is "element, n=4, n=8"."""
    tables: list[tuple[Row, dict[int, re.Match[str]], list[Row]]] = []
    for row in rows:
        matches = {c: _SIZE_AND_VALUE.fullmatch(cell) for c, cell in enumerate(row.cells)}
        sizes = {c: match for c, match in matches.items() if match and is_number(match[2])}
        named = {match[1] for match in sizes.values()}
        if len(sizes) > 1 and len(named) == 1 and any(names.size_kind(n) or names.is_level(n) for n in named):
            tables.append((row, sizes, []))
        elif tables and row.numbers > 1 and not row.comment:
            tables[-1][2].append(row)
    grids = []
    for top, sizes, body in tables:
        first = min(sizes)
        header, columns = [sizes[first][1]], [[match[2] for match in sizes.values()]]
        for row in body:
            shift = len(row.cells) - len(top.cells) if row.spans else 0  # between spaces, a name may be several words
            name = " ".join(filter(None, row.cells[: max(first + shift, 0)]))
            if names.mentions_rate(row.filled[0]):
                continue
            if not name or (shift and is_number(row.cells[first + shift - 1]) and first + shift > 1):
                raise InputError(f"line {row.line} does not have a name, and then one entry for each size")
            header.append(f"{top.cells[0]}={name}" if is_number(name) and first else name)
            columns.append([row.cells[c + shift] if c + shift < len(row.cells) else "" for c in sizes])
        grids.append(Grid(header, [Row(number, cells) for number, cells in enumerate(zip(*columns, strict=True), 1)]))
    return grids


def _upright(rows: list[Row]) -> list[Row]:
    """Turns a table that has a row, not a column, for each quantity."""
    numeric = [row for row in rows if row.numbers > 1 and not row.comment]
    labelled = len(numeric) > 1 and all(row.cells[0] and not is_number(row.cells[0]) for row in numeric)
    if not labelled or not any(names.size_kind(row.cells[0]) for row in numeric):
        return rows
    if any(row.spans and len(row.cells) != len(numeric[0].cells) for row in numeric):
        raise InputError("the rows have different numbers of entries; separate the entries by commas")
    columns = zip_longest(*(row.cells for row in numeric), fillvalue="")
    return [Row.of(number, list(cells)) for number, cells in enumerate(columns, 1)]


def _holds_units(row: Row) -> bool:
    return all(_UNIT_OR_TYPE.fullmatch(cell) for cell in row.filled)


def _body(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows of the table, and the remarks among and below them. What may be a damaged row counts as a row."""
    starts_with_number = is_number(rows[0].filled[0])
    body, asides = [], []
    for row in rows:
        if row.comment:
            continue
        first = row.filled[0]
        is_summary = starts_with_number and not is_number(first) and not re.search(r"\d", first)
        is_whole = row.numbers and len(row.cells) == len(rows[0].cells) and not any(map(names.size_kind, row.cells))
        if is_number(first) or ((row.is_data or is_whole) and not is_summary):
            body.append(row)
        else:
            asides.append(row)
    within = [row for row in asides if row.is_data and row.line < body[-1].line]
    return sorted(body + within, key=lambda row: row.line), [row for row in asides if row not in within]


def _rectangular(header: list[str], body: list[Row]) -> list[Row]:
    width = len(header)
    padded = all(len(row.filled) == width for row in body)
    rows = []
    for row in body:
        cells = row.filled if padded else list(row.cells)
        if row.spans is not None and len(cells) < width:
            cells = _spread(row, header, [row for row in body if len(row.cells) == width])
        rows.append(replace(row, cells=tuple(cells + [""] * (width - len(cells)))))
    return rows


def _spread(row: Row, header: list[str], full: list[Row]) -> list[str]:
    """Puts the cells of a short row between spaces into their columns."""
    columns = [column for column, name in enumerate(header) if name and not names.mentions_rate(name)]
    if len(columns) != len(row.cells):
        places = headers.places(full) or []
        columns = [c for start, end in row.spans or () for c, at in enumerate(places) if start < at[1] and at[0] < end]
    if not len(set(columns)) == len(columns) == len(row.cells):
        raise InputError(
            f"line {row.line} has {len(row.cells)} entries for {len(header)} columns; write - where there is no value"
        )
    cells = dict(zip(columns, row.cells, strict=True))
    return [cells.get(column, "") for column in range(len(header))]
