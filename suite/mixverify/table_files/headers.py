"""Gives each column of a table its name, from a header that may have other gaps than the rows below it."""

import re
from itertools import pairwise, zip_longest

from mixverify.table_files import names
from mixverify.table_files.grid import Row, Span
from mixverify.table_files.numbers import is_placeholder

_NORM = re.compile(r"(?:[lh][_^]?(?:[012]|inf\w*|div|curl)|max|energy)", re.IGNORECASE)
_RATE_CELL = re.compile(r"-?\d{1,2}[.,]\d{1,3}")


def fit(top: Row, body: list[Row]) -> list[str] | None:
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
    width, words = len(full[0].cells), list(top.cells)
    rates = [c for c in range(width) if any(len(r.cells) == width and _is_blank(r, c) for r in (body[0], body[-1]))]
    if len(words) == width and all(names.mentions_rate(words[c]) or len(words[c]) == 1 for c in rates):
        return words
    candidates = _groupings(top)
    by_place = _by_place(top, full)
    unnamed = [c for c in rates if c and all(_is_blank(r, c) or _RATE_CELL.fullmatch(r.cells[c]) for r in full)]
    if unnamed and not any(map(names.mentions_rate, words)):
        for candidate in candidates:
            if len(candidate) == width - len(unnamed):
                return _around(unnamed, candidate)
        if by_place and all(name or c in unnamed for c, name in enumerate(by_place)):
            for column in reversed(unnamed):
                by_place[column - 1 : column + 1] = [" ".join(by_place[column - 1 : column + 1]).strip(), ""]
            return by_place
    for candidate in candidates:
        if len(candidate) == width:
            return candidate
        if len(candidate) == width - len(rates) and not any(map(names.is_rate, candidate)):
            return _around(rates, candidate)
        if len(candidate) == width - 1 and _is_index(body) and not names.is_bookkeeping(candidate[0]):
            return ["", *candidate]
    return by_place if by_place and all(name or c in rates for c, name in enumerate(by_place)) else None


def _groupings(top: Row) -> list[list[str]]:
    """The ways in which the words may make up names, the likeliest first."""
    words = list(top.cells)
    close = [after[0] - before[1] == 1 for before, after in pairwise(top.spans or ())]
    alone = [bool(names.size_kind(word)) or names.is_bookkeeping(word) for word in words]
    free = [not (before or after) for before, after in pairwise(alone)]
    ends_a_name = [word.casefold() in ("error", "err", "norm", "size") for word in words[1:]]
    follows_a_norm = [bool(_NORM.fullmatch(before)) and not _NORM.fullmatch(after) for before, after in pairwise(words)]
    close_and_free = [a and b for a, b in zip(close, free, strict=True)]
    by_sense = [a or (b and c) for a, b, c in zip(ends_a_name, follows_a_norm, free, strict=True)]
    return [_joined(words, joins) for joins in (close, [False] * len(close), ends_a_name, close_and_free, by_sense)]


def _around(unnamed: list[int], given: list[str]) -> list[str]:
    remaining = iter(given)
    return ["" if column in unnamed else next(remaining) for column in range(len(given) + len(unnamed))]


def _by_place(top: Row, full: list[Row]) -> list[str] | None:
    """Each word names the column that it stands above. One that stands above two is two names run together."""
    columns = places(full)
    if columns is None:
        return None
    header = [""] * len(columns)
    for word, (start, end) in zip(top.cells, top.spans or (), strict=True):
        overlaps = [min(end, right) - max(start, left) for left, right in columns]
        covered = [c for c, (left, right) in enumerate(columns) if overlaps[c] > max((right - left) / 2, 3)]
        covered = covered if len(covered) > 1 else [overlaps.index(max(overlaps))]
        flush_right = end == columns[covered[-1]][1]
        cuts = [(columns[a][1] if flush_right else columns[b][0]) - start for a, b in pairwise(covered)]
        for column, (left, right) in zip(covered, pairwise([0, *cuts, len(word)]), strict=True):
            header[column] = f"{header[column]} {word[left:right]}".strip()
    return header


def _joined(words: list[str], joins: list[bool]) -> list[str]:
    joined = words[:1]
    for word, join in zip(words[1:], joins, strict=True):
        joined += [f"{joined.pop()} {word}" if join else word]
    return joined


def places(full: list[Row]) -> list[Span] | None:
    """Where in the line each column stands, if the columns are lined up."""
    columns = zip(*(row.spans or () for row in full), strict=True)
    found = [(min(start for start, _ in spans), max(end for _, end in spans)) for spans in columns]
    return found if all(left[1] < right[0] for left, right in pairwise(found)) else None


def with_second_row(top: Row, header: list[str], above: list[Row]) -> list[str]:
    """Joins a header of two rows, such as "u" and "p" above "error, rate, error, rate"."""
    if top not in above:
        return header
    index = above.index(top)
    errors = [name for name in header if name and not names.is_rate(name)]
    if top.spans is None and index + 1 < len(above) and any(map(names.is_rate, above[index + 1].cells)):
        upper, lower = header, list(above[index + 1].cells)
    elif index > 0 and len(set(errors)) < len(errors):
        upper, lower = list(above[index - 1].cells), header
        if top.spans is not None:
            upper = _over_groups(above[index - 1], header)
    else:
        return header
    joined, group = [], ""
    for over, name in list(zip_longest(upper, lower, fillvalue=""))[: len(header)]:
        group = over or group
        alone = names.size_kind(name) or names.is_rate(name)
        joined.append(name if alone else f"{group} {name}".strip() if name else over)
    return joined


def _over_groups(upper: Row, header: list[str]) -> list[str]:
    """Between spaces, the upper names go in turn to the columns where the first repeated name stands."""
    repeated = next(name for name in header if name and not names.is_rate(name) and header.count(name) > 1)
    groups = iter(next((group for group in _groupings(upper) if len(group) == header.count(repeated)), []))
    return [next(groups, "") if name == repeated else "" for name in header]
