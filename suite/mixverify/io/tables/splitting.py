"""Cuts lines of text into rows of cells, whatever separates them."""

import csv
import re
from collections.abc import Iterator

from mixverify.io.tables.names import one_line
from mixverify.io.tables.text_table import COMMENT_MARK, TextRow

_NumberedLines = list[tuple[int, str]]

_RULE_OR_FENCE = re.compile(r"[-=+:|_*~\s\u2500-\u257f]*|```\w*")
_TRAILING_COMMENT = re.compile(r"^(\s*[\d.].*?)\s+(?:#|//)\s.*")
_BAR = re.compile(r"(?<!\\)[|│┃║]")
# What is one cell between spaces
_WORD = re.compile(
    r"\|\|[^|\s][^|]*\|\|(?:_\{[^}]*\}|[^\s|]*)"  # a norm, as ||u - u_h||_0
    r'|"[^"]*"'  # or a quoted name
    r"|\S+(?: = \S+)?"  # or a word, with the value that follows it after "=",
    r"(?: \[[^\]]*\]| \((?![-+]?[\d.,]+\)|-+\))[^)]*\))?"  # and a unit in brackets, but not a rate
)
_TEX_RULE = re.compile(
    r"\\(?:hline|toprule|midrule|bottomrule|addlinespace|c(?:line|midrule)(?:\(\w+\))?\{[^}]*\})"
)
_TEX_BEGIN = re.compile(
    r"\\begin\{(?:tabular[x*]?|array|longtable)\}(?:\[\w\]|\{(?:[^{}]|\{[^{}]*\})*\})*"
)
_TEX_ROW_END = re.compile(r"\\\\(?:\[[^\]\n]*\])?|\\tabularnewline")
_TEX_MERGED_CELL = re.compile(r"\\multi(column|row)\{(\d{1,2})\}\{(?:[^{}]|\{[^{}]*\})*\}\{(.*)\}")


def split_lines(lines: list[str]) -> list[TextRow]:
    """Return the rows of `lines` that are not empty, cut at the separator that gives most numbers.

    Tabs, semicolons, bars, LaTeX's ampersands, commas and spaces are tried. Of two that do equally
    well, the earlier is taken.
    """
    numbered = [
        (number, _TRAILING_COMMENT.sub(r"\1", line))
        for number, line in enumerate(lines, 1)
        if not _RULE_OR_FENCE.fullmatch(line)
    ]
    # Spaces come last, since they also cut up what another separator has padded.
    candidates = [
        *_split_at_separators("\n".join(lines), numbered),
        [_split_at_spaces(number, line) for number, line in numbered],
    ]
    return [row for row in max(candidates, key=_score) if row.filled]


def _score(rows: list[TextRow]) -> float:
    return sum(row.numeric_share for row in rows if row.number_count > 1 and not row.comment)


def _split_at_separators(text: str, lines: _NumberedLines) -> Iterator[list[TextRow]]:
    """Yield the rows under each separator that stands in `text`, other than the space."""
    for delimiter in "\t;":
        if delimiter in text:
            yield list(_split_csv(lines, delimiter))
    if _BAR.search(text):
        yield [_split_at_bars(number, line) for number, line in lines]
    if "&" in text:
        yield list(_split_tex(text))
    if "," in text:
        yield list(_split_csv(lines, ","))


def _split_csv(lines: _NumberedLines, delimiter: str) -> Iterator[TextRow]:
    remaining = lines[::-1]
    while remaining:
        number, line = remaining.pop()
        # A quoted name may hold a line break; a stray quote in a title must not swallow the table.
        if line.count('"') % 2 and remaining and remaining[-1][1].count('"') % 2:
            line += " " + remaining.pop()[1]
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        yield TextRow.from_values(number, cells)


def _split_at_bars(number: int, line: str) -> TextRow:
    cells = _BAR.split(line.strip().lstrip("|│┃║"))
    return TextRow.from_values(number, [cell.replace("\\|", "|") for cell in cells])


def _split_at_spaces(number: int, line: str) -> TextRow:
    line = line.expandtabs()
    mark = COMMENT_MARK.match(line)
    if mark:
        line = " " * mark.end() + line[mark.end() :]  # the cells keep their places
    words = [word for word in _WORD.finditer(line) if word[0] not in ("#", "|")]
    words = [word for word in words if one_line(word[0])]
    # A rate may stand in brackets.
    cells = [re.sub(r"^\(([-+\d.,]+)\)$", r"\1", word[0].strip('"')) for word in words]
    return TextRow.from_values(number, cells, [word.span() for word in words], comment=bool(mark))


def _split_tex(text: str) -> Iterator[TextRow]:
    r"""Yield the rows of a LaTeX table. They end at \\, or with their lines if there is none."""
    text = re.sub(r"(?<!\\)%.*", "", text)
    text = _TEX_RULE.sub("", text)
    text = _TEX_BEGIN.sub(r"\\\\", text)
    text = re.sub(r"\\end\{\w+\*?\}", r"\\\\", text)
    has_row_ends = "\\\\" in text
    line = 1
    for row in _TEX_ROW_END.split(text) if has_row_ends else text.split("\n"):
        cells = [cell for entry in re.split(r"(?<!\\)&", row) for cell in _tex_cells(entry)]
        unescaped = [re.sub(r"\\([_&#%])", r"\1", cell) for cell in cells]
        leading_space = row[: len(row) - len(row.lstrip())]
        yield TextRow.from_values(line + leading_space.count("\n"), unescaped)
        line += row.count("\n") if has_row_ends else 1


def _tex_cells(entry: str) -> list[str]:
    """Return a cell for each column that `entry` spans, of which the first has its text."""
    merged = _TEX_MERGED_CELL.fullmatch(entry.strip())
    if not merged:
        return [entry]
    direction, count, text = merged.groups()
    width = int(count) if direction == "column" else 1
    if (text, width) == ("n cells", 2):  # deal.II, above the cycle and the number of cells
        return text.split()
    return [text] + [""] * (width - 1)
