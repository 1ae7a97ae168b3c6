"""From text to rows of cells, whatever separates them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from mixverify.errors import InputError
from mixverify.table_files.names import printable, size_kind
from mixverify.table_files.numbers import is_number, is_placeholder

MOST_ROWS = 5000
MOST_COLUMNS = 200
LONGEST_LINE = 10_000

Span = tuple[int, int]

_COMMENT = re.compile(r"\s*(?:#+(?![A-Za-z/0]+!|N/A)|%+|//|!)")
_RULE = re.compile(r"[-=+:|_*~\s\u2500-\u257f]*|```\w*")
_BAR = re.compile(r"(?<!\\)[|│┃║]")
# A quoted name, or a word with the unit or the rate that follows it in brackets
_WORD = re.compile(r'"[^"]*"|\S+(?: \[[^\]]*\]| \((?![-+]?[\d.,]+\)|-+\))[^)]*\))?')
_TEX_RULE = re.compile(r"\\(?:hline|toprule|midrule|bottomrule|addlinespace|c(?:line|midrule)(?:\(\w+\))?\{[^}]*\})")
_TEX_BEGIN = re.compile(r"\\begin\{(?:tabular[x*]?|array|longtable)\}(?:\[\w\]|\{(?:[^{}]|\{[^{}]*\})*\})*")
_TEX_SPAN = re.compile(r"\\multi(column|row)\{(\d{1,2})\}\{(?:[^{}]|\{[^{}]*\})*\}\{(.*)\}")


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
        if cells and (mark := _COMMENT.match(cells[0])):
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


def split(text: str) -> list[Row]:
    """The rows under the separator that leaves most cells as numbers."""
    lines = re.split(r"\r*\n|\r", text)
    if sum(map(bool, lines)) > MOST_ROWS or max(map(len, lines)) > LONGEST_LINE:
        raise InputError(f"more than {MOST_ROWS} lines, or a line of more than {LONGEST_LINE} characters")
    numbered = [(number, line) for number, line in enumerate(lines, 1) if not _RULE.fullmatch(line)]
    numbered = [(n, re.sub(r"^(\s*[\d.].*?)\s+(?:#|//)\s.*", r"\1", line)) for n, line in numbered]
    readings = [list(_delimited(numbered, mark)) for mark in "\t;" if mark in text]
    if _BAR.search(text):
        readings.append([_between_bars(number, line) for number, line in numbered])
    if "&" in text:
        readings.append(list(_tex("\n".join(lines))))
    if "," in text:
        readings.append(list(_delimited(numbered, ",")))
    # Spaces also cut up what another separator has padded, so they must do clearly better.
    spaced = [_between_spaces(number, line) for number, line in numbered]
    best = max(readings, key=_score, default=spaced)
    return [row for row in (spaced if _score(spaced) > _score(best) else best) if row.filled]


def _score(rows: list[Row]) -> float:
    return sum(row.numeric_share for row in rows if row.numbers > 1 and not row.comment)


def _delimited(lines: list[tuple[int, str]], mark: str) -> Iterator[Row]:
    index = 0
    while index < len(lines):
        number, line = lines[index]
        index += 1
        # A quoted name may hold a line break; a stray quote in a title must not swallow the table.
        if line.count('"') % 2 and index < len(lines) and lines[index][1].count('"') % 2:
            line, index = f"{line} {lines[index][1]}", index + 1
        yield Row.of(number, next(csv.reader([line], delimiter=mark, skipinitialspace=True)))


def _between_bars(number: int, line: str) -> Row:
    return Row.of(number, [cell.replace("\\|", "|") for cell in _BAR.split(line.strip().lstrip("|│┃║"))])


def _between_spaces(number: int, line: str) -> Row:
    line = line.expandtabs()
    if mark := _COMMENT.match(line):
        line = " " * mark.end() + line[mark.end() :]
    words = [word for word in _WORD.finditer(line) if word[0] not in ("#", "|") and printable(word[0])]
    cells = [re.sub(r"^\(([-+\d.,]+)\)$", r"\1", word[0].strip('"')) for word in words]
    return Row.of(number, cells, [word.span() for word in words], comment=bool(mark))


def _tex(text: str) -> Iterator[Row]:
    """Rows end at \\\\, not with the line."""
    text = _TEX_RULE.sub("", re.sub(r"(?<!\\)%.*", "", text))
    text = re.sub(r"\\end\{\w+\*?\}", r"\\\\", _TEX_BEGIN.sub(r"\\\\", text))
    line = 1
    for chunk in re.split(r"\\\\(?:\[[^\]\n]*\])?|\\tabularnewline", text) if "\\\\" in text else text.split("\n"):
        cells: list[str] = []
        for cell in re.split(r"(?<!\\)&", chunk):
            match = _TEX_SPAN.fullmatch(cell.strip())
            name, width = (match[3], int(match[2]) if match[1] == "column" else 1) if match else (cell, 1)
            # deal.II writes "n cells" above the cycle and the number of cells.
            cells += name.split() if (name, width) == ("n cells", 2) else [name] + [""] * (width - 1)
        blank_lines = chunk[: len(chunk) - len(chunk.lstrip())].count("\n")
        yield Row.of(line + blank_lines, [re.sub(r"\\([_&#%])", r"\1", cell) for cell in cells])
        line += chunk.count("\n") if "\\\\" in text else 1
