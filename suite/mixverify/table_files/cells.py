"""Finds a column of a plain table by its name, and reads its numbers."""

import math
import re
from itertools import pairwise

from mixverify.errors import InputError
from mixverify.table_files import names, numbers
from mixverify.table_files.grid import Grid


def labels(grid: Grid) -> list[str]:
    """The names, of which one that stands twice gets the number of its column."""
    return [
        name if grid.header.count(name) == 1 or not name else f"{name}#{c}" for c, name in enumerate(grid.header, 1)
    ]


def listed(grid: Grid, columns: list[int] | None = None) -> str:
    own = labels(grid)
    return ", ".join(repr(own[c]) for c in columns or range(len(own)) if own[c])


def find(grid: Grid, name: str) -> int | None:
    name = names.printable(name)
    if name and name in labels(grid):
        return labels(grid).index(name)
    for spelling in (str, str.casefold, names.key, _shortest):
        matches = [c for c, own in enumerate(grid.header) if spelling(own) and spelling(own) == spelling(name)]
        if len(matches) > 1:
            raise InputError(f"{name!r} could mean any of the columns {listed(grid, matches)}; name one of them")
        if matches:
            return matches[0]
    return None


def _shortest(name: str) -> str:
    """ "u" will do for "u error", and "2" for "column 2"."""
    return re.sub(r"^col(?:umn)?(?=\d+$)|^errors?(?=.)|(?<=.)errors?$", "", names.key(name))


def where(grid: Grid, row: int, column: int) -> str:
    return f"line {grid.rows[row].line}, column {labels(grid)[column]!r}"


def values(grid: Grid, column: int) -> list[float | None]:
    """None stands for an empty cell or a dash."""
    mark = _decimal_mark(grid, column)
    found: list[float | None] = []
    for row, cell in enumerate(grid.cells(column)):
        point, comma = numbers.parse(cell, "."), numbers.parse(cell, ",")
        if point is None and comma is None and cell and not numbers.is_placeholder(cell):
            is_date = re.match(r"\d{4}-\d\d-\d\d|\d+[-. ]+[A-Za-z]{3}$|[A-Za-z]{3}[- ]\d+$", cell)
            hint = "; a spreadsheet may have turned a fraction into a date" if is_date else ""
            raise InputError(f"{where(grid, row, column)}: {cell[:40]!r} is not a number{hint}")
        if point is not None and comma is not None and mark is None and "," in cell and point != comma:
            raise InputError(
                f"{where(grid, row, column)}: {cell[:40]!r} could be {comma:g} or {point:g}; write it without the comma"
            )
        found.append(comma if point is None or (mark == "," and comma is not None) else point)
    return found


def rounding(grid: Grid, column: int) -> list[float]:
    """Half a unit in the last digit of each cell. Where zeros were cut off, the longest cell tells how many."""
    mark = _decimal_mark(grid, column) or "."
    found = [
        (value, *numbers.precision(cell, mark))
        for cell, value in zip(grid.cells(column), values(grid, column), strict=True)
    ]
    finest = min((unit for _, unit, _ in found if unit), default=0.0)
    most = max(digits for _, _, digits in found)
    halves = []
    for value, unit, _ in found:
        by_digits = 10.0 ** (math.floor(math.log10(abs(value))) - most + 1) if value and math.isfinite(value) else 0.0
        halves.append(min(unit, max(finest, by_digits)) / 2)
    return halves


def whole_numbers(grid: Grid, column: int) -> list[int] | None:
    cells = grid.cells(column)
    return (
        [int(cell.partition(".")[0]) for cell in cells]
        if all(re.fullmatch(r"\d{1,9}(?:\.0)?", c) for c in cells)
        else None
    )


def counts_rows(grid: Grid, column: int) -> bool:
    """0, 1, 2 or 3, 4, 5, in any order."""
    whole = sorted(whole_numbers(grid, column) or [])
    return len(whole) > 2 and whole[0] < 10 and all(after - before == 1 for before, after in pairwise(whole))


def _decimal_mark(grid: Grid, column: int) -> str | None:
    if not any("," in cell for row in grid.rows for cell in row.cells):
        return "."
    return numbers.decimal_mark(grid.cells(column)) or numbers.decimal_mark(c for row in grid.rows for c in row.cells)
