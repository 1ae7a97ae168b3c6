"""Finds the size column and the error columns of a table, and reads their numbers."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import median

from mixverify.errors import InputError, unknown
from mixverify.table_files import names, numbers
from mixverify.table_files.files import read_rows
from mixverify.table_files.layout import Grid, arrange


@dataclass(frozen=True)
class Column:
    name: str
    h: list[float]  # of the rows that have a value, from coarse to fine
    values: list[float]
    expected: float | None
    empty_lines: list[int]  # empty cells after the first value: some programs write NaN so


@dataclass(frozen=True)
class ErrorTable:
    size: str  # the name of the size column
    h: str  # how h follows from it
    columns: list[Column]
    notes: list[str]


def read_table(
    path: Path,
    expected: list[tuple[str, float]],
    *,
    size: str | None = None,
    dim: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> ErrorTable:
    """The columns that have an expected order, and all others that look like errors."""
    try:
        rows, notes = read_rows(path, sheet, encoding)
        grid = arrange(rows, size)
        return _Reader(grid, notes + grid.notes).table(expected, size, dim)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class _Reader:
    def __init__(self, grid: Grid, notes: list[str]) -> None:
        self.header, self.rows, self.notes = grid.header, grid.rows, notes
        self.labels = [name if grid.header.count(name) == 1 else f"{name}#{c}" for c, name in enumerate(grid.header, 1)]
        self.mark = numbers.decimal_mark(cell for row in grid.rows for cell in row.cells)

    def table(self, expected: list[tuple[str, float]], size: str | None, dim: int | None) -> ErrorTable:
        size_column = self._find_size() if size is None else self._find(size)
        orders: dict[int, float] = {}
        for name, order in expected:
            column = self._find(name)
            if column == size_column:
                raise InputError(f"{self.labels[column]!r} is the size column, so it has no order")
            if orders.setdefault(column, order) != order:
                raise InputError(f"--expect gives two orders for {self.labels[column]!r}")
        sizes = self._sizes(size_column)
        power, formula = self._power(size_column, sizes, dim, chosen=size is not None)
        h = self._one_row_a_level(size_column, [value**power for value in sizes])

        columns = []
        for column, name in enumerate(self.header):
            if column in orders:
                columns.append(self._column(column, h, orders[column]))
            elif column != size_column and self._may_hold_errors(column):
                try:
                    found = self._column(column, h, None)
                except InputError as error:
                    self.notes.append(f"left out a column: {error}")
                    continue
                if not _looks_like_rates(name, found, h[0]):
                    columns.append(found)
        if not columns:
            raise InputError("; ".join([f"no column of errors among {self._listed()}", *self.notes]))
        return ErrorTable(self.labels[size_column], formula, columns, self.notes)

    def _listed(self, columns: list[int] | None = None) -> str:
        return ", ".join(repr(self.labels[c]) for c in columns or range(len(self.header)) if self.header[c])

    def _find(self, name: str) -> int:
        name = names.printable(name)
        if name in self.labels:
            return self.labels.index(name)
        for spelling in (str, str.casefold, names.key):
            matches = [c for c, own in enumerate(self.header) if spelling(own) and spelling(own) == spelling(name)]
            if len(matches) > 1:
                raise InputError(f"{name!r} could mean any of the columns {self._listed(matches)}; name one of them")
            if matches:
                return matches[0]
        guessed = "".join(f" ({note})" for note in self.notes if "--encoding" in note)
        valid = [label for label, own in zip(self.labels, self.header, strict=True) if own]
        raise InputError(f"{unknown('column', name, valid)}{guessed}")

    def _find_size(self) -> int:
        ranks = {column: kind[0] for column, name in enumerate(self.header) if (kind := names.size_kind(name))}
        if not ranks:
            raise InputError(f"no size column (h, N, dofs or cells) among {self._listed()}; name it with --size")
        best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
        if len({tuple(row.cells[column] for row in self.rows) for column in best}) > 1:
            raise InputError(f"the size could be any of {self._listed(best)}; choose one with --size")
        return best[0]

    def _values(self, column: int) -> list[float | None]:
        """None stands for an empty cell or a dash."""
        cells = [row.cells[column] for row in self.rows]
        mark = numbers.decimal_mark(cells) or self.mark
        values: list[float | None] = []
        for row, cell in zip(self.rows, cells, strict=True):
            where = f"line {row.line}, column {self.labels[column]!r}: {cell[:40]!r}"
            point, comma = numbers.parse(cell, "."), numbers.parse(cell, ",")
            if point is None and comma is None and cell and not numbers.is_placeholder(cell):
                is_date = re.match(r"\d{4}-\d\d-\d\d|\d+[-. ]+[A-Za-z]{3}$|[A-Za-z]{3}[- ]\d+$", cell)
                hint = "; a spreadsheet may have turned a fraction into a date" if is_date else ""
                raise InputError(f"{where} is not a number{hint}")
            if point is not None and comma is not None and mark is None and "," in cell and point != comma:
                raise InputError(f"{where} could be {comma:g} or {point:g}; write it without the comma")
            values.append(comma if point is None or (mark == "," and comma is not None) else point)
        return values

    def _sizes(self, column: int) -> list[float]:
        sizes = []
        for row, value in zip(self.rows, self._values(column), strict=True):
            if value is None or not 1e-100 < value < 1e100:
                raise InputError(
                    f"line {row.line}, column {self.labels[column]!r}: "
                    f"a size must be a positive number, not {row.cells[column]!r}"
                )
            sizes.append(value)
        return sizes

    def _power(self, column: int, sizes: list[float], dim: int | None, chosen: bool) -> tuple[float, str]:
        """The power of the size column that is h, and that formula as text."""
        name = self.header[column]
        whole = all(value == round(value) for value in sizes)
        _, kind = names.size_kind(name) or (0, "count" if dim and whole else "length")
        if kind == "length":
            if whole and not names.size_kind(name):
                self.notes.append(f"{name!r} was taken as a length; if it is a count, give --dim")
            return 1, name
        if kind == "divisions":
            return -1, f"1/({name})" if "/" in name else f"1/{name}"
        if not whole:
            row = next(row for row, value in zip(self.rows, sizes, strict=True) if value != round(value))
            raise InputError(f"line {row.line}, column {name!r}: {row.cells[column]!r} is not a whole number")
        if kind == "either" and dim != 1:
            growth = median([after / before for before, after in pairwise(sorted(set(sizes)))] or [1])
            like_a_count = dim is not None and growth > 0.7 * 2**dim
            if dim is None or not (chosen or like_a_count or "N" in name):
                raise InputError(
                    f"{name!r} could be the divisions of a side (h = 1/{name}) or a count of cells or unknowns; "
                    f"give --dim 1 for divisions, or --size {name} --dim {dim or 'D'} for a count"
                )
            if growth == 2:
                self.notes.append(f"{name!r} was taken as a count; if it is the divisions of a side, give --dim 1")
        if dim is None:
            raise InputError(f"{name!r} is a count, so h = {name}^(-1/D); give the dimension D with --dim")
        return -1 / dim, f"1/{name}" if dim == 1 else f"{name}^(-1/{dim})"

    def _one_row_a_level(self, column: int, h: list[float]) -> list[float]:
        """Sorts the rows from coarse to fine, and drops those that only repeat another."""
        levels = sorted(zip(h, self.rows, strict=True), key=lambda level: -level[0])
        kept = levels[:1]
        for size, row in levels[1:]:
            last_size, last = kept[-1]
            if not math.isclose(size, last_size):
                kept.append((size, row))
            elif row.cells == last.cells:
                self.notes.append(f"line {row.line} repeats line {last.line} and was left out")
            else:
                raise InputError(
                    f"lines {last.line} and {row.line} both have {self.labels[column]} = {row.cells[column]}; keep one "
                    "row for each size and a column for each series, or choose another column with --size"
                )
        self.rows = [row for _, row in kept]
        return [size for size, _ in kept]

    def _may_hold_errors(self, column: int) -> bool:
        name = self.header[column]
        if not name or names.size_kind(name) or names.is_rate(name) or names.is_bookkeeping(name):
            return False
        return any(numbers.is_number(row.cells[column]) for row in self.rows)

    def _column(self, column: int, h: list[float], expected: float | None) -> Column:
        label = self.labels[column]
        entries = list(zip(h, self._values(column), self.rows, strict=True))
        given = [(size, value, row) for size, value, row in entries if value is not None]
        if not given:
            raise InputError(f"column {label!r} holds no numbers")
        if negative := [row for _, value, row in given if -math.inf < value < 0]:
            if any(value > 0 for _, value, _ in given) and (expected is not None or not names.mentions_rate(label)):
                raise InputError(f"line {negative[0].line}, column {label!r}: negative; give the size of each error")
            if not names.mentions_rate(label):
                self.notes.append(f"{label!r} is negative throughout; its absolute values were taken")
        gaps = [row for size, value, row in entries if value is None and size < given[0][0]]
        if dashes := [str(row.line) for row in gaps if row.cells[column]]:
            self.notes.append(f"{label!r} has no value in line {', '.join(dashes)}")
        empty = [row.line for row in gaps if not row.cells[column]]
        return Column(label, [size for size, _, _ in given], [abs(value) for _, value, _ in given], expected, empty)


def _looks_like_rates(name: str, column: Column, coarsest: float) -> bool:
    """Rates are of order one and do not fall; "second order" may well head a column of errors."""
    values = [value for value in column.values if math.isfinite(value) and value]
    starts_late = column.h[0] < coarsest or not math.isfinite(column.values[0])
    if names.mentions_rate(name):
        return starts_late or not values or median(values) > 0.2
    return starts_late and bool(values) and median(values) > 0.2 and values[-1] > values[0] / 1.5
