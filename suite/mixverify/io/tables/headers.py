"""Gives each column of a table its name, from a header that may have other gaps than its rows."""

import re
from dataclasses import replace
from itertools import pairwise, zip_longest

from mixverify._support.exceptions import InputError
from mixverify.io.tables import names
from mixverify.io.tables.text_table import CharRange, TextRow

_NORM = re.compile(r"(?:[lh][_^]?(?:[012]|inf\w*|div|curl)|max|energy)", re.IGNORECASE)
_RATE_CELL = re.compile(r"-?\d{1,2}[.,]\d{1,3}")
_LAST_WORDS_OF_NAMES = ("error", "err", "norm", "size")


def column_names(top: TextRow, body: list[TextRow]) -> list[str] | None:
    """Return a name for each column of `body`, or None if the row `top` cannot be its header.

    A column of rates or of row numbers may get the empty name.
    """
    if top.spans is None:
        return _names_from_cells(top, body)
    return _names_from_words(top, body)


def _width(body: list[TextRow]) -> int:
    return max(len(row.cells) for row in body)


def _has_row_numbers(body: list[TextRow]) -> bool:
    """Tell whether the first column counts the rows, as pandas and R print it without a name."""
    return any(
        all(row.cells[0] == str(number) for number, row in enumerate(body, start))
        for start in (0, 1)
    )


def _names_from_cells(top: TextRow, body: list[TextRow]) -> list[str] | None:
    """Name the columns of a table that has a separator, so that each cell of `top` is a name."""
    width = _width(body)
    header = list(top.cells)
    ends_in_unnamed_rates = body[0].is_blank(width - 1) and not names.mentions_rate(header[-1])
    if len(header) == width - 1 and _has_row_numbers(body) and not ends_in_unnamed_rates:
        return ["", *header]
    if _is_padded(top, body):
        return top.filled
    # Only columns of rates may go without a name, and those lack their first or last entry. Other
    # surplus cells mean that a separator was misread.
    surplus = range(len(header), width)
    if all(body[0].is_blank(column) or body[-1].is_blank(column) for column in surplus):
        return header + [""] * len(surplus)
    return None


def _is_padded(top: TextRow, body: list[TextRow]) -> bool:
    """Tell whether the empty cells only line the columns up, as several tabs in a row do."""
    gap_patterns = {tuple(map(bool, row.cells)) for row in (top, *body)}
    are_equally_full = all(len(row.filled) == len(top.filled) for row in body)
    return bool(top.cells[0]) and len(gap_patterns) > 1 and are_equally_full


def _names_from_words(top: TextRow, body: list[TextRow]) -> list[str] | None:
    """Name the columns of a table between spaces, where a name may be several words."""
    width = _width(body)
    words = list(top.cells)
    rates = _rate_columns(body)
    rates_are_named = (names.mentions_rate(words[c]) or len(words[c]) == 1 for c in rates)
    if len(words) == width and all(rates_are_named):
        return words
    full_rows = [row for row in body if len(row.cells) == width]
    return (
        _names_beside_unnamed_rates(top, full_rows, rates)
        or _names_by_grouping(top, body, rates)
        or _names_by_position(top, full_rows, may_be_unnamed=rates)
    )


def _rate_columns(body: list[TextRow]) -> list[int]:
    """Return the columns that have a placeholder in the first or the last row, as rates have."""
    width = _width(body)
    ends = [row for row in (body[0], body[-1]) if len(row.cells) == width]
    return [column for column in range(width) if any(row.is_blank(column) for row in ends)]


def _names_beside_unnamed_rates(
    top: TextRow, full_rows: list[TextRow], rates: list[int]
) -> list[str] | None:
    """Name the columns of a table like deal.II's, whose header has no word for its `rates`."""
    unnamed = [column for column in rates if column > 0 and _holds_rates(full_rows, column)]
    if not unnamed or any(map(names.mentions_rate, top.cells)):
        return None
    for grouping in _groupings(top):
        if len(grouping) + len(unnamed) == _width(full_rows):
            return _with_gaps(grouping, unnamed)
    header = _names_by_position(top, full_rows, may_be_unnamed=unnamed)
    if header:
        # A name that is centred above an error and its rate belongs to the error.
        for column in reversed(unnamed):
            header[column - 1] = f"{header[column - 1]} {header[column]}".strip()
            header[column] = ""
    return header


def _holds_rates(rows: list[TextRow], column: int) -> bool:
    return all(row.is_blank(column) or _RATE_CELL.fullmatch(row.cells[column]) for row in rows)


def _names_by_grouping(top: TextRow, body: list[TextRow], rates: list[int]) -> list[str] | None:
    """Return the first grouping of the words that names all columns, or all but rates or index."""
    has_row_numbers = _has_row_numbers(body)
    for grouping in _groupings(top):
        choices_of_unnamed: list[list[int]] = [[]]
        if not any(map(names.is_rate, grouping)):
            choices_of_unnamed.append(rates)
        if has_row_numbers and not names.is_bookkeeping(grouping[0]):
            choices_of_unnamed.append([0])
        for unnamed in choices_of_unnamed:
            if len(grouping) + len(unnamed) == _width(body):
                return _with_gaps(grouping, unnamed)
    return None


def _groupings(top: TextRow) -> list[list[str]]:
    """Return the ways in which the words of `top` may make up names, the likeliest first."""
    words = list(top.cells)
    # Each of these lists says for each gap between two words whether they belong to one name.
    single_space = [after[0] - before[1] == 1 for before, after in pairwise(top.spans or ())]
    never = [False] * len(single_space)
    before_last_word = [word.casefold() in _LAST_WORDS_OF_NAMES for word in words[1:]]
    single_space_if_joinable = [
        is_single and _may_join(*pair)
        for is_single, pair in zip(single_space, pairwise(words), strict=True)
    ]
    by_meaning = [
        is_last or _is_norm_of(*pair)
        for is_last, pair in zip(before_last_word, pairwise(words), strict=True)
    ]
    ways = (single_space, never, before_last_word, single_space_if_joinable, by_meaning)
    return [_joined(words, way) for way in ways]


def _may_join(before: str, after: str) -> bool:
    """Tell whether neither word is a whole name, as "h" and "time" are."""
    return not any(names.is_size(word) or names.is_bookkeeping(word) for word in (before, after))


def _is_norm_of(before: str, after: str) -> bool:
    """Tell whether the words are a norm and what it measures, as in "L2 pressure"."""
    return bool(_NORM.fullmatch(before)) and not _NORM.fullmatch(after) and _may_join(before, after)


def _joined(words: list[str], joins: list[bool]) -> list[str]:
    cuts = [position for position, join in enumerate(joins, 1) if not join]
    return [" ".join(words[start:end]) for start, end in pairwise([0, *cuts, len(words)])]


def _with_gaps(given: list[str], unnamed: list[int]) -> list[str]:
    """Return the `given` names, with an empty one inserted for each of the `unnamed` columns."""
    remaining = iter(given)
    width = len(given) + len(unnamed)
    return ["" if column in unnamed else next(remaining) for column in range(width)]


def _names_by_position(
    top: TextRow, full_rows: list[TextRow], may_be_unnamed: list[int]
) -> list[str] | None:
    """Give each word to the column below it. Return None if a column that needs a name has none."""
    columns = _column_ranges(full_rows)
    if not columns:
        return None
    header = [""] * len(columns)
    for word, span in zip(top.cells, top.spans or (), strict=True):
        for column, piece in _pieces_by_column(word, span, columns):
            header[column] = f"{header[column]} {piece}".strip()
    is_complete = all(name or column in may_be_unnamed for column, name in enumerate(header))
    return header if is_complete else None


def _pieces_by_column(
    word: str, span: CharRange, columns: list[CharRange]
) -> list[tuple[int, str]]:
    """Return `word` with the column below it. One above several columns is names run together."""
    start, end = span
    overlaps = [min(end, right) - max(start, left) for left, right in columns]
    covered = [
        column
        for column, (left, right) in enumerate(columns)
        if overlaps[column] > max((right - left) / 2, 3)
    ]
    if len(covered) < 2:
        return [(overlaps.index(max(overlaps)), word)]
    is_flush_right = end == columns[covered[-1]][1]
    if is_flush_right:
        cuts = [columns[column][1] - start for column in covered[:-1]]
    else:
        cuts = [columns[column][0] - start for column in covered[1:]]
    pieces = [word[left:right] for left, right in pairwise([0, *cuts, len(word)])]
    return list(zip(covered, pieces, strict=True))


def _column_ranges(full_rows: list[TextRow]) -> list[CharRange]:
    """Return where in the line each column stands, or an empty list if they are not lined up."""
    ranges = []
    for spans in zip(*(row.spans or () for row in full_rows), strict=True):
        starts, ends = zip(*spans, strict=True)
        ranges.append((min(starts), max(ends)))
    are_apart = all(left[1] < right[0] for left, right in pairwise(ranges))
    return ranges if are_apart else []


def with_second_row(top: TextRow, header: list[str], above: list[TextRow]) -> list[str]:
    """Return `header` joined with a second row of names, if it has one.

    An example is "u" and "p" above "error, rate, error, rate". `top` is the row that gave
    `header`, and `above` holds all rows above the data that are not comments.
    """
    if top not in above:
        return header
    index = above.index(top)
    has_rates_below = index + 1 < len(above) and any(map(names.is_rate, above[index + 1].cells))
    if top.spans is None and has_rates_below:
        return _stacked(header, list(above[index + 1].cells))[: len(header)]
    repeated = [name for name in header if _is_repeated(name, header)]
    if index == 0 or not repeated:
        return header
    if top.spans is None:
        upper = list(above[index - 1].cells)
    else:
        upper = _upper_names(above[index - 1], header, repeated[0])
    return _stacked(upper, header)[: len(header)]


def _is_repeated(name: str, header: list[str]) -> bool:
    return bool(name) and not names.is_rate(name) and header.count(name) > 1


def _upper_names(row: TextRow, header: list[str], repeated: str) -> list[str]:
    """Give the names in `row`, between spaces, in turn to the columns called `repeated`."""
    fitting = [way for way in _groupings(row) if len(way) == header.count(repeated)]
    remaining = iter(fitting[0] if fitting else [])
    return [next(remaining, "") if name == repeated else "" for name in header]


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """Join two rows of names. An upper name holds for the columns to its right, up to the next."""
    joined, group = [], ""
    for over, name in zip_longest(upper, lower, fillvalue=""):
        group = over or group
        if names.is_size(name) or names.is_rate(name):
            joined.append(name)
        elif name:
            joined.append(f"{group} {name}".strip())
        else:
            joined.append(over)
    return joined


def with_index_names(above: list[TextRow]) -> list[TextRow]:
    """Return the rows `above` the data, with the last two merged if pandas wrote them.

    pandas puts the names of its index on a line of their own, below the other names.
    """
    if len(above) < 2 or above[-1].comment:
        return above
    *titles, top, index = above
    if not all(names.is_size(cell) or names.is_parameter(cell) for cell in index.cells):
        return above
    if top.spans and index.spans and index.spans[-1][1] < top.spans[0][0]:
        return [*titles, replace(top, cells=index.cells + top.cells, spans=index.spans + top.spans)]
    if top.spans is None and not any(top.cells[: len(index.cells)]):
        return [*titles, replace(top, cells=index.cells + top.cells[len(index.cells) :])]
    return above


def lined_up(header: list[str], body: list[TextRow]) -> list[TextRow]:
    """Return the rows of `body`, each with one cell for each name in `header`."""
    width = len(header)
    is_padded = all(len(row.filled) == width for row in body)
    without_rates = [c for c, name in enumerate(header) if name and not names.mentions_rate(name)]
    ranges = _column_ranges([row for row in body if len(row.cells) == width])
    rows = []
    for row in body:
        cells = dict(enumerate(row.filled if is_padded else row.cells))
        if row.spans is not None and len(cells) < width:
            cells = _place_short_row(row, width, without_rates, ranges)
        rows.append(replace(row, cells=tuple(cells.get(column, "") for column in range(width))))
    return rows


def _place_short_row(
    row: TextRow, width: int, without_rates: list[int], ranges: list[CharRange]
) -> dict[int, str]:
    """Return the cells of a short `row` by column: it lacks its rates, or its places must tell."""
    if len(without_rates) == len(row.cells):
        columns = without_rates
    else:
        columns = [
            column
            for start, end in row.spans or ()
            for column, (left, right) in enumerate(ranges)
            if start < right and left < end
        ]
    if not len(set(columns)) == len(columns) == len(row.cells):
        raise InputError(
            f"line {row.line} has {len(row.cells)} entries for {width} columns; write - in each gap"
        )
    return dict(zip(columns, row.cells, strict=True))
