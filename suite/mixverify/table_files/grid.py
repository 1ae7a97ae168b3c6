"""The plain table that every format yields."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from mixverify.table_files.names import printable, size_kind
from mixverify.table_files.numbers import is_number, is_placeholder

MOST_ROWS = 5000
MOST_COLUMNS = 200

Span = tuple[int, int]

COMMENT = re.compile(r"\s*(?:#+(?![A-Za-z/0]+!|N/A)|%+|//|!)")


@dataclass(frozen=True)
class Row:
    line: int
    cells: tuple[str, ...]
    comment: bool = False
    spans: tuple[Span, ...] | None = None  # where only spaces separate the cells: their places in the line

    @classmethod
    def of(cls, line: int, cells: list[str], spans: list[Span] | None = None, comment: bool = False) -> Row:
        cells = [printable(cell) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and (mark := COMMENT.match(cells[0])):
            cells[0], comment = cells[0][mark.end() :].strip(), True
        return cls(line, tuple(cells), comment, None if spans is None else tuple(spans[: len(cells)]))

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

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
        return (is_number(self.filled[0]) and len(self.filled) > 1) or (self.numbers > 1 and self.numeric_share >= 0.4)


@dataclass(frozen=True)
class Grid:
    header: list[str]
    rows: list[Row]  # each with one cell for each name
    title: str = ""  # what tells it from the other tables of its file

    @classmethod
    def of_records(cls, records: Sequence[tuple[int, dict[str, str]]], title: str = "") -> Grid:
        """From the line and the named values of each row."""
        header = list(dict.fromkeys(name for _, record in records for name in record))
        rows = [Row(line, tuple(printable(record.get(name, "")) for name in header)) for line, record in records]
        return cls([printable(name) for name in header], rows, printable(title))

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]


def numbered_names(width: int) -> list[str]:
    """For a table without a header."""
    return [f"column {number}" for number in range(1, width + 1)]
