"""Gives each column of a table its name, from a header that may have other gaps than the rows below it."""

import re
from dataclasses import replace
from itertools import pairwise, zip_longest

from mixverify._support.exceptions import InputError
from mixverify.io.tables import names
from mixverify.io.tables.grid import Row, Span

_NORM = re.compile(r"(?:[lh][_^]?(?:[012]|inf\w*|div|curl)|max|energy)", re.IGNORECASE)
_RATE_CELL = re.compile(r"-?\d{1,2}[.,]\d{1,3}")


def fit(top: Row, body: list[Row]) -> list[str] | None:
    """One name for each column of `body`, if `top` can be its header."""
    width, header = max(len(row.cells) for row in body), list(top.cells)
    # pandas and R print the row numbers without a name.
    has_index = any(
        all(row.cells[0] == str(n) for n, row in enumerate(body, start)) for start in (0, 1)
    )
    if top.spans is not None:
        return _fit_words(top, body, [row for row in body if len(row.cells) == width], has_index)
    ends_in_unnamed_rates = body[0].is_blank(width - 1) and not names.mentions_rate(header[-1])
    if len(header) == width - 1 and has_index and not ends_in_unnamed_rates:
        return ["", *header]
    gaps = {tuple(map(bool, row.cells)) for row in (top, *body)}
    if header[0] and len(gaps) > 1 and all(len(row.filled) == len(top.filled) for row in body):
        return top.filled  # several tabs in a row line the columns up
    # Only columns of rates may go without a name; other surplus cells mean that a separator was misread.
    are_rates = all(
        body[0].is_blank(column) or body[-1].is_blank(column)
        for column in range(len(header), width)
    )
    return header + [""] * (width - len(header)) if are_rates else None


def _fit_words(top: Row, body: list[Row], full: list[Row], has_index: bool) -> list[str] | None:
    """Between spaces a name may be several words, and deal.II gives its columns of rates no name."""
    width, words = len(full[0].cells), list(top.cells)
    rates = [
        c
        for c in range(width)
        if any(len(r.cells) == width and r.is_blank(c) for r in (body[0], body[-1]))
    ]
    if len(words) == width and all(
        names.mentions_rate(words[c]) or len(words[c]) == 1 for c in rates
    ):
        return words
    candidates, by_place = _groupings(top), _by_place(top, full)
    unnamed = [
        c
        for c in rates
        if c and all(r.is_blank(c) or _RATE_CELL.fullmatch(r.cells[c]) for r in full)
    ]
    if unnamed and not any(map(names.mentions_rate, words)):
        if fitting := [
            candidate for candidate in candidates if len(candidate) == width - len(unnamed)
        ]:
            return _around(unnamed, fitting[0])
        if by_place and all(name or c in unnamed for c, name in enumerate(by_place)):
            for column in reversed(unnamed):
                by_place[column - 1 : column + 1] = [
                    " ".join(by_place[column - 1 : column + 1]).strip(),
                    "",
                ]
            return by_place
    for candidate in candidates:
        own_rates = [] if any(map(names.is_rate, candidate)) else rates
        index = [0] if has_index and not names.is_bookkeeping(candidate[0]) else []
        if fitting_gaps := [
            gaps for gaps in ([], own_rates, index) if len(candidate) + len(gaps) == width
        ]:
            return _around(fitting_gaps[0], candidate)
    return (
        by_place
        if by_place and all(name or c in rates for c, name in enumerate(by_place))
        else None
    )


def _groupings(top: Row) -> list[list[str]]:
    """The ways in which the words may make up names, the likeliest first."""
    words = list(top.cells)
    close = [after[0] - before[1] == 1 for before, after in pairwise(top.spans or ())]
    alone = [bool(names.size_kind(word)) or names.is_bookkeeping(word) for word in words]
    free = [not (before or after) for before, after in pairwise(alone)]
    ends_a_name = [word.casefold() in ("error", "err", "norm", "size") for word in words[1:]]
    follows_a_norm = [
        bool(_NORM.fullmatch(before)) and not _NORM.fullmatch(after)
        for before, after in pairwise(words)
    ]
    close_and_free = [a and b for a, b in zip(close, free, strict=True)]
    by_sense = [a or (b and c) for a, b, c in zip(ends_a_name, follows_a_norm, free, strict=True)]
    ways = (close, [False] * len(close), ends_a_name, close_and_free, by_sense)
    starts = (
        [0, *(at for at, joined in enumerate(way, 1) if not joined), len(words)] for way in ways
    )
    return [[" ".join(words[start:end]) for start, end in pairwise(way)] for way in starts]


def _around(unnamed: list[int], given: list[str]) -> list[str]:
    remaining = iter(given)
    return [
        "" if column in unnamed else next(remaining) for column in range(len(given) + len(unnamed))
    ]


def _by_place(top: Row, full: list[Row]) -> list[str]:
    """Each word names the column that it stands above. One that stands above two is two names run together."""
    columns = _places(full)
    header = [""] * len(columns)
    for word, (start, end) in zip(top.cells, top.spans or (), strict=True) if columns else ():
        overlaps = [min(end, right) - max(start, left) for left, right in columns]
        covered = [
            c for c, (left, right) in enumerate(columns) if overlaps[c] > max((right - left) / 2, 3)
        ]
        covered = covered if len(covered) > 1 else [overlaps.index(max(overlaps))]
        flush_right = end == columns[covered[-1]][1]
        cuts = [
            (columns[a][1] if flush_right else columns[b][0]) - start for a, b in pairwise(covered)
        ]
        for column, (left, right) in zip(covered, pairwise([0, *cuts, len(word)]), strict=True):
            header[column] = f"{header[column]} {word[left:right]}".strip()
    return header


def _places(full: list[Row]) -> list[Span]:
    """Where in the line each column stands, if the columns are lined up."""
    columns = zip(*(row.spans or () for row in full), strict=True)
    found = [(min(start for start, _ in spans), max(end for _, end in spans)) for spans in columns]
    return found if all(left[1] < right[0] for left, right in pairwise(found)) else []


def with_second_row(top: Row, header: list[str], above: list[Row]) -> list[str]:
    """Joins a header of two rows, such as "u" and "p" above "error, rate, error, rate"."""
    index = above.index(top) if top in above else -1
    repeated = [
        name for name in header if name and not names.is_rate(name) and header.count(name) > 1
    ]
    if (
        top.spans is None
        and 0 < index + 1 < len(above)
        and any(map(names.is_rate, above[index + 1].cells))
    ):
        upper, lower = header, list(above[index + 1].cells)
    elif index < 1 or not repeated:
        return header
    elif top.spans is None:
        upper, lower = list(above[index - 1].cells), header
    else:  # between spaces, the upper names go in turn to the columns where the first repeated name stands
        groups = iter(
            next(
                (
                    way
                    for way in _groupings(above[index - 1])
                    if len(way) == header.count(repeated[0])
                ),
                [],
            )
        )
        upper, lower = [next(groups, "") if name == repeated[0] else "" for name in header], header
    joined, group = [], ""
    for over, name in list(zip_longest(upper, lower, fillvalue=""))[: len(header)]:
        group = over or group
        alone = names.size_kind(name) or names.is_rate(name)
        joined.append(name if alone else f"{group} {name}".strip() if name else over)
    return joined


def with_index_names(lead: list[Row]) -> list[Row]:
    """pandas puts the names of its index on a line of their own, below the others."""
    if len(lead) > 1 and not lead[-1].comment:
        *titles, top, index = lead
        is_index = all(names.size_kind(cell) or names.is_parameter(cell) for cell in index.cells)
        if is_index and top.spans and index.spans and index.spans[-1][1] < top.spans[0][0]:
            return [
                *titles,
                replace(top, cells=index.cells + top.cells, spans=index.spans + top.spans),
            ]
        if is_index and top.spans is None and not any(top.cells[: len(index.cells)]):
            return [*titles, replace(top, cells=index.cells + top.cells[len(index.cells) :])]
    return lead


def lined_up(header: list[str], body: list[Row]) -> list[Row]:
    """The rows with one cell for each name. A short row between spaces lacks its rates, or its places must tell."""
    width, rows = len(header), []
    is_padded = all(len(row.filled) == width for row in body)
    without_rates = [
        column for column, name in enumerate(header) if name and not names.mentions_rate(name)
    ]
    places = _places([row for row in body if len(row.cells) == width])
    for row in body:
        cells = dict(enumerate(row.filled if is_padded else row.cells))
        if row.spans is not None and len(cells) < width:
            below = [
                c
                for start, end in row.spans
                for c, at in enumerate(places)
                if start < at[1] and at[0] < end
            ]
            columns = without_rates if len(without_rates) == len(cells) else below
            if not len(set(columns)) == len(columns) == len(cells):
                raise InputError(
                    f"line {row.line} has {len(cells)} entries for {width} columns; write - in each gap"
                )
            cells = dict(zip(columns, row.cells, strict=True))
        rows.append(replace(row, cells=tuple(cells.get(column, "") for column in range(width))))
    return rows
