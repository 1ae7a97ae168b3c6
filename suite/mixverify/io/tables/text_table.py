"""The table of text that every format yields, and the numbers in its columns."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, pairwise, zip_longest
from typing import Any, Self

from mixverify._support.exceptions import InputError
from mixverify.io.tables.names import abbreviated, is_degree, is_size, normalised, one_line
from mixverify.io.tables.numbers import decimal_mark, is_number, is_placeholder, parse, precision

# A convergence table has a row for each mesh. These limits make a wrong file fail quickly.
MAX_INPUT_ROWS = 5000
MAX_INPUT_COLUMNS = 200

CharRange = tuple[int, int]  # where in its line a cell starts and ends
RowRecord = tuple[int, dict[str, Any]]  # the line of a row, and its values by name

# "#DIV/0!" and "#N/A" are values of a spreadsheet, and start no comment.
COMMENT_MARK = re.compile(r"\s*(?:#+(?![A-Za-z/0]+!|N/A)|%+|//|!)")
NAME_WITH_SERIES = re.compile(r"(.+?)\s*\[(.+)\]")  # err [degree=2]
_UNIT_OR_TYPE = re.compile(r"\[.*\]|\(.*\)|-+|<\w+>|(?:Float|Int|String|[fi])\d+\??|String|str|Any")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d+[-. ]+[A-Za-z]{3}$|[A-Za-z]{3}[- ]\d+$")


@dataclass(frozen=True)
class TextRow:
    """A line of a file, cut into cells. It may hold data, a header, a title or a comment."""

    line: int  # its number in the file, from 1
    cells: tuple[str, ...]
    comment: bool = False  # whether it starts with a comment mark, which is not in `cells`
    # Where each cell stands in the line. None unless only spaces separate the cells.
    spans: tuple[CharRange, ...] | None = None

    @classmethod
    def from_values(
        cls,
        line: int,
        values: Sequence[object],
        spans: list[CharRange] | None = None,
        comment: bool = False,
    ) -> Self:
        """Return the row of `values` as text, less a comment mark and empty cells at its end."""
        cells = [one_line(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        mark = COMMENT_MARK.match(cells[0]) if cells else None
        if mark:
            cells[0] = cells[0][mark.end() :].strip()
            comment = True
        kept_spans = None if spans is None else tuple(spans[: len(cells)])
        return cls(line, tuple(cells), comment, kept_spans)

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell]

    @property
    def holds_units(self) -> bool:
        """Whether the row has only units or data types, as some programs print below a header."""
        return all(map(_UNIT_OR_TYPE.fullmatch, self.filled))

    def is_blank(self, column: int) -> bool:
        """Tell whether the cell in `column` is missing, empty, or a placeholder such as a dash."""
        if column >= len(self.cells):
            return True
        return not self.cells[column] or is_placeholder(self.cells[column])

    @cached_property
    def number_count(self) -> int:
        """How many of the cells are numbers."""
        return sum(map(is_number, self.cells))

    @cached_property
    def numeric_share(self) -> float:
        """The fraction of the filled cells that are numbers or placeholders."""
        placeholders = sum(map(is_placeholder, self.cells))
        return (self.number_count + placeholders) / max(len(self.filled), 1)

    @cached_property
    def is_data(self) -> bool:
        """Whether the row looks like the results on one mesh, and not like a header or a title."""
        if self.comment or not self.number_count or any(map(is_size, self.cells)):
            return False
        if is_number(self.filled[0]) and len(self.filled) > 1:
            return True
        return self.number_count > 1 and self.numeric_share >= 0.4


@dataclass(frozen=True)
class TextTable:
    """Column names above rows of text. The methods take a `row` or a `column` as an index."""

    header: list[str]  # the name of each column, which may be empty
    rows: list[TextRow]  # each with one cell for each name
    title: str = ""  # what tells it from the other tables of its file
    transposed: bool = False  # whether the file has the sizes along the header

    @classmethod
    def from_records(cls, records: Sequence[RowRecord], title: str = "") -> Self:
        """Return the table with a row for each of `records`, and a column for each name in any."""
        header = dict.fromkeys(name for _, record in records for name in record)
        columns = [(name, [record.get(name) for _, record in records]) for name in header]
        return cls.from_columns(columns, title, [line for line, _ in records])

    @classmethod
    def from_columns(
        cls, columns: Iterable[tuple[str, Sequence]], title: str = "", lines: Sequence[int] = ()
    ) -> Self:
        """Return the table of `columns`: names with their values, which may be None or end early.

        `lines` has the line of each row in the file. By default the rows are counted from 1.
        """
        named = list(columns)
        header = [one_line(name) for name, _ in named]
        by_row = zip_longest(*(values for _, values in named))
        rows = [
            TextRow(line, tuple(map(one_line, values)))
            for line, values in zip(lines or count(1), by_row, strict=False)
        ]
        return cls(header, rows, one_line(title))

    @property
    def columns(self) -> range:
        """The indices of the columns."""
        return range(len(self.header))

    @cached_property
    def labels(self) -> list[str]:
        """The names, where one that stands twice has the number of its column, as in "err#3"."""
        return [
            f"{name}#{number}" if name and self.header.count(name) > 1 else name
            for number, name in enumerate(self.header, 1)
        ]

    def quoted_labels(self, columns: Sequence[int] = ()) -> str:
        """Return the labels of `columns`, by default of all, as a list for a message."""
        labels = [self.labels[column] for column in columns or self.columns]
        return ", ".join(repr(label) for label in labels if label)

    def find(self, name: str) -> int | None:
        """Return the column that a user means by `name`, or None. Raise InputError if several fit.

        Ever looser spellings are tried, and last the name without a series in brackets.
        """
        name = one_line(name)
        if name and name in self.labels:
            return self.labels.index(name)
        for spelling in (str, str.casefold, normalised, abbreviated):
            sought = spelling(name)
            matches = [c for c in self.columns if sought and spelling(self.header[c]) == sought]
            if len(matches) > 1:
                raise InputError(
                    f"{name!r} could mean any of the columns {self.quoted_labels(matches)}; "
                    "name one of them"
                )
            if matches:
                return matches[0]
        with_series = NAME_WITH_SERIES.fullmatch(name)
        return self.find(with_series[1]) if with_series else None

    def error_at(self, row: int, column: int, message: str) -> InputError:
        """Return an error that puts the place of the cell at `row`, `column` before `message`."""
        return InputError(f"line {self.rows[row].line}, column {self.labels[column]!r}: {message}")

    def cells(self, column: int) -> list[str]:
        """Return the text of `column`, row by row."""
        return [row.cells[column] for row in self.rows]

    def values(self, column: int) -> list[float | None]:
        """Return the numbers of `column`, with None for an empty cell or a placeholder.

        Raise InputError for other text, and for a cell like "1,024" if the decimal mark is unknown.
        """
        mark = self._decimal_mark(column)
        return [self._value(row, column, mark) for row in range(len(self.rows))]

    def rounding(self, column: int) -> list[float]:
        """Return half a unit in the last digit of each cell of `column`.

        Trailing zeros may have been cut off. So a cell is taken to have as many decimals, or else
        as many significant digits, as the longest; whichever is less precise.
        """
        mark = self._decimal_mark(column) or "."
        units, digits = zip(*(precision(cell, mark) for cell in self.cells(column)), strict=True)
        finest_unit = min(filter(None, units), default=0.0)
        max_digits = max(digits)
        rounding = []
        for unit, value in zip(units, self.values(column), strict=True):
            unit_by_digits = 0.0
            if value and math.isfinite(value):
                unit_by_digits = 10.0 ** (math.floor(math.log10(abs(value))) - max_digits + 1)
            rounding.append(min(unit, max(finest_unit, unit_by_digits)) / 2)
        return rounding

    def whole_numbers(self, column: int) -> list[int]:
        """Return the whole numbers of `column`, or an empty list if it holds anything else."""
        cells = self.cells(column)
        if all(re.fullmatch(r"\d{1,9}(?:\.0)?", cell) for cell in cells):
            return [int(float(cell)) for cell in cells]
        return []

    def counts_rows(self, column: int) -> bool:
        """Tell whether `column` is a counter, such as 0, 1, 2 or 3, 4, 5, in any order."""
        whole = sorted(self.whole_numbers(column))
        is_consecutive = all(after - before == 1 for before, after in pairwise(whole))
        return len(whole) > 2 and whole[0] < 10 and is_consecutive

    def degrees(self, column: int) -> list[int]:
        """Return the polynomial degrees in `column`, or an empty list if it holds anything else."""
        return self.whole_numbers(column) if is_degree(self.header[column]) else []

    def _decimal_mark(self, column: int) -> str | None:
        """Return the mark that `column` proves, or else the one that the whole table proves."""
        all_cells = [cell for row in self.rows for cell in row.cells]
        if "," not in "".join(all_cells):
            return "."
        return decimal_mark(self.cells(column)) or decimal_mark(all_cells)

    def _value(self, row: int, column: int, mark: str | None) -> float | None:
        cell = self.rows[row].cells[column]
        by_point = parse(cell, ".")
        by_comma = parse(cell, ",")
        if by_point is not None and by_comma is not None:
            if mark is None and "," in cell and by_point != by_comma:
                doubt = f"{cell!r} could be {by_comma:g} or {by_point:g}"
                raise self.error_at(row, column, f"{doubt}; write it without the comma")
            return by_comma if mark == "," else by_point
        value = by_comma if by_point is None else by_point
        if value is None and cell and not is_placeholder(cell):
            message = f"{cell[:40]!r} is not a number"
            if _DATE.match(cell):
                message += "; a spreadsheet may have turned a fraction into a date"
            raise self.error_at(row, column, message)
        return value


def refuse_if_large(rows: list[TextRow]) -> None:
    """Raise InputError if there are too many `rows`, or if a row of numbers is too wide."""
    too_wide = (len(row.cells) > MAX_INPUT_COLUMNS and row.number_count > 1 for row in rows)
    if len(rows) > MAX_INPUT_ROWS or any(too_wide):
        raise InputError(f"more than {MAX_INPUT_ROWS} rows or {MAX_INPUT_COLUMNS} columns")


def numbered_names(width: int) -> list[str]:
    """Return "column 1", "column 2" and so on, for a table of `width` columns without a header."""
    return [f"column {number}" for number in range(1, width + 1)]
