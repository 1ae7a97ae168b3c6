"""Writes the texts of records as Markdown, in which they stay text and their formulas survive."""

import re
import textwrap
from collections.abc import Iterable

from mixverify.report.formulas import split_at_dollars, split_paragraphs

_WIDTH = 120  # that of the manual's pages
# An underscore within a word, as in the name of a case, is no markup.
_MARKUP = re.compile(r"[\\`*\[\]<>|~$&#]|(?<![^\W_])_|_(?![^\W_])")
# What begins a list or underlines a heading, if it stands at the start of a line.
_LINE_MARKUP = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+=]))", re.MULTILINE)
_FORMULA = re.compile(r"\$`.*?`\$")
_BARS = {r"\|": r"\Vert ", "|": r"\vert "}


def inline(source: str) -> str:
    """Return `source`, a text with formulas between dollars, as one line of Markdown."""
    runs = split_at_dollars(" ".join(split_paragraphs(source)))
    return "".join(_formula(run) if is_formula else _literal(run) for run, is_formula in runs)


def paragraphs(source: str, lead: str = "") -> list[str]:
    """Return the filled paragraphs of `source`, the first of them after `lead` in bold."""
    lines = [inline(paragraph) for paragraph in split_paragraphs(source)]
    if lead and lines:
        lines[0] = f"**{lead}** {lines[0]}"
    return [filled(line) for line in lines]


def filled(line: str) -> str:
    """Fill a `line` of Markdown without breaking a formula, which would then not be typeset."""
    protected = _FORMULA.sub(lambda formula: formula[0].replace(" ", "\0"), line)
    lines = textwrap.fill(protected, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return _LINE_MARKUP.sub(r"\1\\", lines.replace("\0", " "))


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    """Return a table whose cells are lines of Markdown."""
    head, *body = (f"| {' | '.join(map(_cell, cells))} |" for cells in (header, *rows))
    return "\n".join([head, "|---" * len(header) + "|", *body])


def anchor(heading: str) -> str:
    """Return the name by which a link reaches `heading`."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _literal(words: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", words)


def _formula(latex: str) -> str:
    """Set `latex` as code between dollars, since Markdown would eat its backslashes and stars."""
    return "$`" + latex.replace("`", "‘") + "`$"


def _cell(line: str) -> str:
    """Give the bars in the formulas of `line` their names, since a table ends a cell at a bar."""

    def named(formula: re.Match[str]) -> str:
        return re.sub(r"\\.|\|", lambda token: _BARS.get(token[0], token[0]), formula[0])

    return _FORMULA.sub(named, line)
