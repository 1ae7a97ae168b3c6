"""From text to rows of cells, whatever separates them."""

import csv
import re
from collections.abc import Iterator

from mixverify.io.tables.grid import COMMENT, Row
from mixverify.io.tables.names import printable

_RULE = re.compile(r"[-=+:|_*~\s\u2500-\u257f]*|```\w*")
_REMARK = re.compile(r"^(\s*[\d.].*?)\s+(?:#|//)\s.*")
_BAR = re.compile(r"(?<!\\)[|│┃║]")
_NORM = r"\|\|[^|\s][^|]*\|\|(?:_\{[^}]*\}|[^\s|]*)"
# A quoted name, a norm, or a word with the value that follows it after "=", or the unit or rate in brackets
_WORD = re.compile(
    _NORM + r'|"[^"]*"|\S+(?: = \S+)?(?: \[[^\]]*\]| \((?![-+]?[\d.,]+\)|-+\))[^)]*\))?'
)
_TEX_RULE = re.compile(
    r"\\(?:hline|toprule|midrule|bottomrule|addlinespace|c(?:line|midrule)(?:\(\w+\))?\{[^}]*\})"
)
_TEX_BEGIN = re.compile(
    r"\\begin\{(?:tabular[x*]?|array|longtable)\}(?:\[\w\]|\{(?:[^{}]|\{[^{}]*\})*\})*"
)
_TEX_SPAN = re.compile(r"\\multi(column|row)\{(\d{1,2})\}\{(?:[^{}]|\{[^{}]*\})*\}\{(.*)\}")


def split(lines: list[str]) -> list[Row]:
    """The rows under the separator that leaves most cells as numbers."""
    text = "\n".join(lines)
    numbered = [
        (n, _REMARK.sub(r"\1", line))
        for n, line in enumerate(lines, 1)
        if not _RULE.fullmatch(line)
    ]
    readings = [list(_delimited(numbered, mark)) for mark in "\t;" if mark in text]
    if _BAR.search(text):
        cut = ((number, _BAR.split(line.strip().lstrip("|│┃║"))) for number, line in numbered)
        readings.append(
            [Row.of(number, [cell.replace("\\|", "|") for cell in cells]) for number, cells in cut]
        )
    if "&" in text:
        readings.append(list(_tex(text)))
    if "," in text:
        readings.append(list(_delimited(numbered, ",")))
    # Spaces also cut up what another separator has padded, so they must do clearly better.
    spaced = [_between_spaces(number, line) for number, line in numbered]
    best = max(readings, key=_score, default=spaced)
    return [row for row in (spaced if _score(spaced) > _score(best) else best) if row.filled]


def _score(rows: list[Row]) -> float:
    return sum(row.numeric_share for row in rows if row.numbers > 1 and not row.comment)


def _delimited(lines: list[tuple[int, str]], mark: str) -> Iterator[Row]:
    waiting = lines[::-1]
    while waiting:
        number, line = waiting.pop()
        # A quoted name may hold a line break; a stray quote in a title must not swallow the table.
        if line.count('"') % 2 and waiting and waiting[-1][1].count('"') % 2:
            line += " " + waiting.pop()[1]
        yield Row.of(number, next(csv.reader([line], delimiter=mark, skipinitialspace=True)))


def _between_spaces(number: int, line: str) -> Row:
    line = line.expandtabs()
    if mark := COMMENT.match(line):
        line = " " * mark.end() + line[mark.end() :]
    words = [
        word for word in _WORD.finditer(line) if word[0] not in ("#", "|") and printable(word[0])
    ]
    cells = [re.sub(r"^\(([-+\d.,]+)\)$", r"\1", word[0].strip('"')) for word in words]
    return Row.of(number, cells, [word.span() for word in words], comment=bool(mark))


def _tex(text: str) -> Iterator[Row]:
    """Rows end at \\\\, not with the line."""
    text = _TEX_RULE.sub("", re.sub(r"(?<!\\)%.*", "", text))
    text = re.sub(r"\\end\{\w+\*?\}", r"\\\\", _TEX_BEGIN.sub(r"\\\\", text))
    line = 1
    for chunk in (
        re.split(r"\\\\(?:\[[^\]\n]*\])?|\\tabularnewline", text)
        if "\\\\" in text
        else text.split("\n")
    ):
        cells: list[str] = []
        for cell in re.split(r"(?<!\\)&", chunk):
            match = _TEX_SPAN.fullmatch(cell.strip())
            name, width = (
                (match[3], int(match[2]) if match[1] == "column" else 1) if match else (cell, 1)
            )
            # deal.II writes "n cells" above the cycle and the number of cells.
            cells += (
                name.split() if (name, width) == ("n cells", 2) else [name] + [""] * (width - 1)
            )
        blank_lines = chunk[: len(chunk) - len(chunk.lstrip())].count("\n")
        yield Row.of(line + blank_lines, [re.sub(r"\\([_&#%])", r"\1", cell) for cell in cells])
        line += chunk.count("\n") if "\\\\" in text else 1
