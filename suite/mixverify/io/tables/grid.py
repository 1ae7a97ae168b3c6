"""The plain table that every format yields, and the numbers in its columns."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, pairwise, zip_longest
from typing import Any, Self

from mixverify._support.exceptions import InputError
from mixverify.io.tables.names import is_degree, key, printable, short_key, size_kind
from mixverify.io.tables.numbers import decimal_mark, is_number, is_placeholder, parse, precision

MOST_ROWS = 5000
MOST_COLUMNS = 200

Span = tuple[int, int]
Record = tuple[int, dict[str, Any]]  # the line and the named values of a row

COMMENT = re.compile(r"\s*(?:#+(?![A-Za-z/0]+!|N/A)|%+|//|!)")
_UNIT_OR_TYPE = re.compile(r"\[.*\]|\(.*\)|-+|<\w+>|(?:Float|Int|String|[fi])\d+\??|String|str|Any")
OF_A_SERIES = re.compile(r"(.+?)\s*\[(.+)\]")  # err [degree=2]
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d+[-. ]+[A-Za-z]{3}$|[A-Za-z]{3}[- ]\d+$")


@dataclass(frozen=True)
class Row:
    line: int
    cells: tuple[str, ...]
    comment: bool = False
    spans: tuple[Span, ...] | None = (
        None  # where only spaces separate the cells: their places in the line
    )

    @classmethod
    def of(
        cls,
        line: int,
        values: Sequence[object],
        spans: list[Span] | None = None,
        comment: bool = False,
    ) -> Self:
        cells = [printable(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells and (mark := COMMENT.match(cells[0])):
            cells[0], comment = cells[0][mark.end() :].strip(), True
        return cls(
            line, tuple(cells), comment, None if spans is None else tuple(spans[: len(cells)])
        )

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def holds_units(self) -> bool:
        return all(map(_UNIT_OR_TYPE.fullmatch, self.filled))

    def is_blank(self, column: int) -> bool:
        return (
            column >= len(self.cells)
            or not self.cells[column]
            or is_placeholder(self.cells[column])
        )

    @cached_property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))

    @cached_property
    def numeric_share(self) -> float:
        return (self.numbers + sum(map(is_placeholder, self.cells))) / max(len(self.filled), 1)

    @cached_property
    def is_data(self) -> bool:
        if self.comment or not self.numbers or any(map(size_kind, self.cells)):
            return False
        return (is_number(self.filled[0]) and len(self.filled) > 1) or (
            self.numbers > 1 and self.numeric_share >= 0.4
        )


@dataclass(frozen=True)
class Grid:
    header: list[str]
    rows: list[Row]  # each with one cell for each name
    title: str = ""  # what tells it from the other tables of its file
    turned: bool = False  # the file has the sizes along the header

    @classmethod
    def of_records(cls, records: Sequence[Record], title: str = "") -> Self:
        header = list(dict.fromkeys(name for _, record in records for name in record))
        columns = [(name, [record.get(name) for _, record in records]) for name in header]
        return cls.of_columns(columns, title, [line for line, _ in records])

    @classmethod
    def of_columns(
        cls, columns: Iterable[tuple[str, Sequence]], title: str = "", lines: Sequence[int] = ()
    ) -> Self:
        """From names with their values, which may be None or end early. Without `lines`, the rows are counted."""
        named = list(columns)
        table = zip_longest(*(values for _, values in named))
        rows = [
            Row(line, tuple(map(printable, row)))
            for line, row in zip(lines or count(1), table, strict=False)
        ]
        return cls([printable(name) for name, _ in named], rows, printable(title))

    @cached_property
    def labels(self) -> list[str]:
        """The names, of which one that stands twice gets the number of its column."""
        return [
            f"{own}#{c}" if own and self.header.count(own) > 1 else own
            for c, own in enumerate(self.header, 1)
        ]

    def listed(self, columns: Sequence[int] = ()) -> str:
        return ", ".join(
            repr(self.labels[c]) for c in columns or range(len(self.header)) if self.labels[c]
        )

    def find(self, name: str) -> int | None:
        name = printable(name)
        if name and name in self.labels:
            return self.labels.index(name)
        for spelling in (str, str.casefold, key, short_key):
            matches = [
                c
                for c, own in enumerate(self.header)
                if spelling(own) and spelling(own) == spelling(name)
            ]
            if len(matches) > 1:
                raise InputError(
                    f"{name!r} could mean any of the columns {self.listed(matches)}; name one of them"
                )
            if matches:
                return matches[0]
        return self.find(match[1]) if (match := OF_A_SERIES.fullmatch(name)) else None

    def fault(self, row: int, column: int, message: str) -> InputError:
        return InputError(f"line {self.rows[row].line}, column {self.labels[column]!r}: {message}")

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def values(self, column: int) -> list[float | None]:
        """None stands for an empty cell or a dash."""
        mark, found = self._decimal_mark(column), []
        for row, cell in enumerate(self.cells(column)):
            point, comma = parse(cell, "."), parse(cell, ",")
            if point is None and comma is None and cell and not is_placeholder(cell):
                hint = (
                    "; a spreadsheet may have turned a fraction into a date"
                    if _DATE.match(cell)
                    else ""
                )
                raise self.fault(row, column, f"{cell[:40]!r} is not a number{hint}")
            if (
                point is not None
                and comma is not None
                and mark is None
                and "," in cell
                and point != comma
            ):
                raise self.fault(
                    row,
                    column,
                    f"{cell!r} could be {comma:g} or {point:g}; write it without the comma",
                )
            found.append(comma if point is None or (mark == "," and comma is not None) else point)
        return found

    def rounding(self, column: int) -> list[float]:
        """Half a unit in the last digit of each cell. Where zeros were cut off, the longest cell tells how many."""
        mark = self._decimal_mark(column) or "."
        units, digits = zip(*(precision(cell, mark) for cell in self.cells(column)), strict=True)
        finest, most = min(filter(None, units), default=0.0), max(digits)
        sizes = [
            abs(value) if value and math.isfinite(value) else 0 for value in self.values(column)
        ]
        by_digits = [
            10.0 ** (math.floor(math.log10(size)) - most + 1) if size else 0.0 for size in sizes
        ]
        return [
            min(unit, max(finest, other)) / 2 for unit, other in zip(units, by_digits, strict=True)
        ]

    def whole_numbers(self, column: int) -> list[int]:
        """Empty, unless the column holds nothing else."""
        is_whole = all(re.fullmatch(r"\d{1,9}(?:\.0)?", cell) for cell in self.cells(column))
        return [int(float(cell)) for cell in self.cells(column) if is_whole]

    def counts_rows(self, column: int) -> bool:
        """0, 1, 2 or 3, 4, 5, in any order."""
        whole = sorted(self.whole_numbers(column))
        return (
            len(whole) > 2
            and whole[0] < 10
            and all(after - before == 1 for before, after in pairwise(whole))
        )

    def degrees(self, column: int) -> list[int]:
        """Empty, unless the column holds polynomial degrees."""
        return self.whole_numbers(column) if is_degree(self.header[column]) else []

    def _decimal_mark(self, column: int) -> str | None:
        everywhere = [cell for row in self.rows for cell in row.cells]
        return (
            decimal_mark(self.cells(column)) or decimal_mark(everywhere)
            if "," in "".join(everywhere)
            else "."
        )


def refuse_if_large(rows: list[Row]) -> None:
    if len(rows) > MOST_ROWS or any(
        len(row.cells) > MOST_COLUMNS and row.numbers > 1 for row in rows
    ):
        raise InputError(f"more than {MOST_ROWS} rows or {MOST_COLUMNS} columns")


def numbered_names(width: int) -> list[str]:
    """For a table without a header."""
    return [f"column {number}" for number in range(1, width + 1)]
