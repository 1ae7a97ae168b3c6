"""Inline LaTeX, laid out by matplotlib's mathtext in the STIX fonts that ship with it.

Lengths are in em, and y runs upwards from the baseline.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser

from mixverify.evidence.records import ClaimRecord, Paper

_FONT_SIZE = 100.0  # mathtext rounds to whole points, so it works at a large size
_TOKEN = re.compile(r"\\\$|\$(?P<formula>(?:\\.|[^$\\])+)\$|(?P<unmatched>\$)", re.DOTALL)
_NO_SUCH_GLYPH = "¤"  # what mathtext draws for a character that no font has
# The usual spelling of a triple norm, whose bars mathtext would run together.
_THREE_BARS = r"|\!|\!|"
# Everyday LaTeX that mathtext knows by another name.
_SYNONYMS = {
    "le": r"\leq",
    "ge": r"\geq",
    "lVert": r"\Vert",
    "rVert": r"\Vert",
    "lvert": r"\vert",
    "rvert": r"\vert",
    "bm": r"\boldsymbol",
    "tfrac": r"\frac",
    "textrm": r"\text",
    "mbox": r"\text",
    "implies": r"\Longrightarrow",
    "iff": r"\Longleftrightarrow",
    "land": r"\wedge",
    "lor": r"\vee",
    "colon": ":",
    # It sizes delimiters and places limits by itself.
    **dict.fromkeys(["big", "bigl", "bigr", "Big", "Bigl", "Bigr"], " "),
    **dict.fromkeys(["displaystyle", "textstyle", "limits"], " "),
}
_COMMAND = re.compile(r"\\([A-Za-z]+|.)")
# LaTeX takes the next token for an argument, as in \mathbb R and \frac12. mathtext needs braces.
_ARGUMENT = r"\s*(\\[A-Za-z]+|[A-Za-z0-9])"
_BARE_FONT = re.compile(
    rf"(\\math(?:bb|bf|cal|frak|it|rm|scr|sf)|\\boldsymbol)(?![A-Za-z]){_ARGUMENT}"
)
_BARE_FRACTION = re.compile(rf"\\frac(?![A-Za-z]){_ARGUMENT}{_ARGUMENT}")
_BREAK_AFTER = "=<>≤≥≲≳≈∼→+,"
_MIN_FRAGMENT_WIDTH = 5.0  # so that a short formula stays whole; the last may be half as wide


@dataclass(frozen=True)
class Glyph:
    """A character of a formula, with its font and the place of its origin."""

    character: str
    family: str
    face: str  # "Regular", "Italic", "Bold" or "Bold Italic"
    file: str  # of the font
    size: float  # 1 in the line, and less in an index
    x: float
    y: float


@dataclass(frozen=True)
class Rectangle:
    """A filled rectangle, such as the bar of a fraction, with its lower left corner."""

    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class Fragment:
    """A part of a formula that stays on one line."""

    width: float
    ascent: float  # above the baseline
    descent: float  # below it
    glyphs: list[Glyph]
    rules: list[Rectangle]


def split_at_dollars(text: str) -> Iterator[tuple[str, bool]]:
    """Yield the runs of `text`, each with whether it stood between dollars."""
    end = 0
    for token in _TOKEN.finditer(text):
        yield text[end : token.start()], False
        end = token.end()
        yield token["formula"] or "$", token["formula"] is not None
    yield text[end:], False


def split_formulas(text: str) -> Iterator[tuple[str, bool]]:
    """Yield the runs of `text`, each with whether it is a formula.

    A formula that cannot be typeset stays literal, dollars and all.
    """
    for run, is_formula in split_at_dollars(text):
        if is_formula and isinstance(_lay_out(run), str):
            yield f"${run}$", False
        else:
            yield run, is_formula


def formula_errors(text: str) -> list[str]:
    """Return a message for each formula of `text` that cannot be typeset, and each lone dollar."""
    errors = []
    for paragraph in split_paragraphs(text):
        for token in _TOKEN.finditer(paragraph):
            if token["unmatched"]:
                place = paragraph[token.start() :][:40]
                errors.append(f"a $ has no partner (write \\$ for a dollar sign): {place}")
            elif token["formula"]:
                result = _lay_out(token["formula"])
                if isinstance(result, str):
                    errors.append(f"{token[0]}: {result}")
    return errors


def errors_in_records(records: Iterable[Paper | ClaimRecord]) -> list[str]:
    """Return the `formula_errors` of every text in `records`, each after the id of its record."""
    return [
        f"{record.id}: {error}"
        for record in records
        for text in _strings_in(record.model_dump())
        for error in formula_errors(text)
    ]


def _strings_in(value: object) -> Iterator[str]:
    """Yield every string in nested dicts and lists."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _strings_in(part)


def split_paragraphs(text: str) -> list[str]:
    """Split `text` at its empty lines, and reduce all other white space to single spaces."""
    return [" ".join(part.split()) for part in re.split(r"\n\s*\n", text) if part.strip()]


@cache
def fragments(formula: str) -> list[Fragment]:
    """Lay out `formula`, cut after relations, sums and commas so that a long one can wrap.

    Raises `ValueError` if it cannot be typeset, which holds for none that `split_formulas` gives.
    """
    whole = _lay_out(formula)
    if isinstance(whole, str):
        raise ValueError(whole)
    edges = [-math.inf, *_break_points(whole), math.inf]
    return [_between(whole, left, right) for left, right in pairwise(edges)]


def _break_points(whole: Fragment) -> list[float]:
    points: list[float] = []
    last = 0.0
    for glyph, following in pairwise(whole.glyphs):
        x = following.x
        on_the_line = glyph.size == 1 and abs(glyph.y) < 0.05 and x > glyph.x
        under_a_rule = any(rule.x - 0.2 < x < rule.x + rule.width for rule in whole.rules)
        has_room = last + _MIN_FRAGMENT_WIDTH < x < whole.width - _MIN_FRAGMENT_WIDTH / 2
        if glyph.character in _BREAK_AFTER and on_the_line and has_room and not under_a_rule:
            points.append(x)
            last = x
    return points


def _between(whole: Fragment, left: float, right: float) -> Fragment:
    """Cut out what begins between `left` and `right`, and move it to x = 0."""
    start = max(left, 0)
    return replace(
        whole,
        width=min(right, whole.width) - start,
        glyphs=[replace(g, x=g.x - start) for g in whole.glyphs if left <= g.x < right],
        rules=[replace(r, x=r.x - start) for r in whole.rules if left <= r.x < right],
    )


def _for_mathtext(formula: str) -> str:
    formula = formula.replace(_THREE_BARS, "⦀")
    formula = _COMMAND.sub(lambda command: _SYNONYMS.get(command[1], command[0]), formula)
    return _BARE_FRACTION.sub(r"\\frac{\1}{\2}", _BARE_FONT.sub(r"\1{\2}", formula))


@cache
def _lay_out(formula: str) -> Fragment | str:
    """Return `formula` in one fragment, or the reason why it cannot be typeset."""
    font = FontProperties(family="STIXGeneral", size=_FONT_SIZE, math_fontfamily="stix")
    try:
        parsed = MathTextParser("path").parse(f"${_for_mathtext(formula)}$", 72, font)
    except (ValueError, RecursionError) as error:
        return str(error).strip().rpartition("\n")[2]
    glyphs = [
        Glyph(
            character=chr(code),
            family=face.family_name,
            face=face.style_name,
            file=str(face.fname),
            size=size / _FONT_SIZE,
            x=x / _FONT_SIZE,
            y=y / _FONT_SIZE,
        )
        for face, size, code, *_, x, y in parsed.glyphs
    ]
    if any(glyph.character == _NO_SUCH_GLYPH for glyph in glyphs):
        return "the fonts lack one of its characters"
    return Fragment(
        width=parsed.width / _FONT_SIZE,
        ascent=(parsed.height - parsed.depth) / _FONT_SIZE,
        descent=parsed.depth / _FONT_SIZE,
        glyphs=glyphs,
        rules=[Rectangle(*(length / _FONT_SIZE for length in rule)) for rule in parsed.rects],
    )
