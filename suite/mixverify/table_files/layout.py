"""Finds the header and the rows of numbers among titles, comments and footers."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

from mixverify.errors import InputError
from mixverify.table_files import names
from mixverify.table_files.numbers import is_number, is_placeholder
from mixverify.table_files.splitting import MOST_COLUMNS, MOST_ROWS, Row, Span


@dataclass(frozen=True)
class Grid:
    header: list[str]
    rows: list[Row]  # each with one cell for each name
    notes: list[str]


def arrange(rows: list[Row], size: str | None) -> Grid:
    """`size` is the name that the user gave for the size column, which helps to tell the header from a title."""
    if len(rows) > MOST_ROWS or any(len(row.cells) > MOST_COLUMNS for row in rows if row.numbers > 1):
        raise InputError(f"more than {MOST_ROWS} rows or {MOST_COLUMNS} columns")

    def names_a_size(cells: list[str] | tuple[str, ...]) -> bool:
        return any(names.size_kind(cell) or (size and names.key(cell) == names.key(size)) for cell in cells)

    rows = _upright(rows)
    data = [index for index, row in enumerate(rows) if row.is_data]
    if not data:
        raise InputError("no rows of numbers found; a table needs a header, a column of sizes and a column of errors")
    # A title may hold numbers too, so rows that are all numbers, or that follow the name of a size, come first.
    named = next((index for index, row in enumerate(rows) if not row.numbers and names_a_size(row.cells)), -1)
    start = next((i for i in data if rows[i].numeric_share == 1 or (i > named and rows[i].numbers > 1)), data[0])
    if start < named < data[-1] and not rows[named].comment and start + 1 not in data:
        start = next(index for index in data if index > named)
    while start - 1 in data and start - 1 > named >= 0:
        start -= 1
    above = [row for row in rows[:start] if len(row.filled) > 1 and not _holds_units(row)][-20:]
    if not above:
        raise InputError(f"no header above line {rows[start].line}; add a line that names the columns, such as h,error")
    body, asides = _body(rows[start:])

    fitting = [(row, header) for row in above if (header := _fit(row, body))]
    if not fitting:
        widest = max(body, key=lambda row: len(row.cells))
        raise InputError(
            f"the header in line {above[-1].line} has {len(above[-1].cells)} names, but line {widest.line} has "
            f"{len(widest.cells)} cells; separate both alike, and use semicolons if the numbers have decimal commas"
        )
    top, header = max(fitting, key=lambda pair: (names_a_size(pair[1]), not pair[0].comment, pair[0].line))
    if named >= 0 and not names_a_size(header) and rows[named] in above and rows[named].line > top.line:
        raise InputError(f"the header in line {rows[named].line} does not have one name for each column")
    header = _with_second_row(top, header, [row for row in above if not row.comment])

    notes = []
    for row in asides:
        if row.cells == top.cells:
            continue
        if row.line < body[-1].line and len(row.filled) > 1 and names_a_size(row.cells) and not row.numbers:
            raise InputError(f"a second table starts in line {row.line}; keep one table in a file")
        notes.append(f"line {row.line} is not a row of the table and was left out: {' '.join(row.filled)[:60]!r}")
    return Grid(header, _rectangular(header, body), notes)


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
    return all(re.fullmatch(r"\[.*\]|\(.*\)|-+", cell) for cell in row.filled)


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


def _fit(top: Row, body: list[Row]) -> list[str] | None:
    """One name for each column of `body`, if `top` can be its header."""
    width = max(len(row.cells) for row in body)
    full = [row for row in body if len(row.cells) == width]
    if top.spans is not None:
        return _fit_words(top, body, full)
    header = list(top.cells)
    ends_in_unnamed_rates = _is_blank(body[0], width - 1) and not names.mentions_rate(header[-1])
    if len(header) == width - 1 and _is_index(body) and not ends_in_unnamed_rates:
        return ["", *header]
    if _is_padded(top, body):
        return top.filled
    # Only columns of rates may go without a name; other surplus cells mean that a separator was misread.
    if all(_is_blank(body[0], column) or _is_blank(body[-1], column) for column in range(len(header), width)):
        return header + [""] * (width - len(header))
    return None


def _is_padded(top: Row, body: list[Row]) -> bool:
    """Several tabs in a row, to line the columns up."""
    patterns = {tuple(map(bool, row.cells)) for row in (top, *body)}
    return bool(top.cells[0]) and len(patterns) > 1 and all(len(row.filled) == len(top.filled) for row in body)


def _is_blank(row: Row, column: int) -> bool:
    return column >= len(row.cells) or not row.cells[column] or is_placeholder(row.cells[column])


def _is_index(body: list[Row]) -> bool:
    """The row numbers that pandas and R print without a name."""
    firsts = [row.cells[0] for row in body]
    return firsts in ([str(n + start) for n in range(len(body))] for start in (0, 1))


def _fit_words(top: Row, body: list[Row], full: list[Row]) -> list[str] | None:
    """Between spaces a name may be several words, and deal.II gives its columns of rates no name."""
    width, spans = len(full[0].cells), top.spans or ()
    rates = [c for c in range(width) if any(len(r.cells) == width and _is_blank(r, c) for r in (body[0], body[-1]))]
    words = list(top.cells)
    by_gaps = _joined(words, [after[0] - before[1] == 1 for before, after in pairwise(spans)])
    by_sense = _joined(words, [word.casefold() in ("error", "err", "norm", "size") for word in words[1:]])
    if len(words) == width and all(names.mentions_rate(words[column]) for column in rates):
        return words
    for candidate in (by_gaps, words, by_sense):
        if len(candidate) == width:
            return candidate
        if len(candidate) == width - len(rates) and not any(map(names.is_rate, candidate)):
            remaining = iter(candidate)
            return ["" if column in rates else next(remaining) for column in range(width)]
        if len(candidate) == width - 1 and _is_index(body) and not names.is_bookkeeping(candidate[0]):
            return ["", *candidate]
    places = _places(full)
    if places is None:
        return None
    header = [""] * width
    for word, (start, end) in zip(words, spans, strict=True):
        column = max(range(width), key=lambda c: min(end, places[c][1]) - max(start, places[c][0]))
        header[column] = f"{header[column]} {word}".strip()
    return header if all(name or column in rates for column, name in enumerate(header)) else None


def _joined(words: list[str], joins: list[bool]) -> list[str]:
    joined = words[:1]
    for word, join in zip(words[1:], joins, strict=True):
        joined += [f"{joined.pop()} {word}" if join else word]
    return joined


def _places(full: list[Row]) -> list[Span] | None:
    """Where in the line each column stands, if the columns are lined up."""
    columns = zip(*(row.spans or () for row in full), strict=True)
    places = [(min(start for start, _ in spans), max(end for _, end in spans)) for spans in columns]
    return places if all(left[1] < right[0] for left, right in pairwise(places)) else None


def _with_second_row(top: Row, header: list[str], above: list[Row]) -> list[str]:
    """Joins a header of two rows, such as "u" and "p" above "error, rate, error, rate"."""
    if top.spans is not None or top not in above:
        return header
    index = above.index(top)
    errors = [name for name in header if name and not names.is_rate(name)]
    if index + 1 < len(above) and any(map(names.is_rate, above[index + 1].cells)):
        upper, lower = header, list(above[index + 1].cells)
    elif index > 0 and len(set(errors)) < len(errors):
        upper, lower = list(above[index - 1].cells), header
    else:
        return header
    joined, group = [], ""
    for over, name in list(zip_longest(upper, lower, fillvalue=""))[: len(header)]:
        group = over or group
        alone = names.size_kind(name) or names.is_rate(name)
        joined.append(name if alone else f"{group} {name}".strip() if name else over)
    return joined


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
        places = _places(full) or []
        columns = [c for start, end in row.spans or () for c, at in enumerate(places) if start < at[1] and at[0] < end]
    if not len(set(columns)) == len(columns) == len(row.cells):
        raise InputError(
            f"line {row.line} has {len(row.cells)} entries for {len(header)} columns; write - where there is no value"
        )
    cells = dict(zip(columns, row.cells, strict=True))
    return [cells.get(column, "") for column in range(len(header))]
