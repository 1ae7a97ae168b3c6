"""Inline LaTeX, laid out by matplotlib's mathtext in the STIX fonts that ship with it. Lengths are in em, y upwards."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser

_SIZE = 100.0  # mathtext rounds to whole points, so it works at a large size
_TOKEN = re.compile(r"(\\\$)|\$((?:\\.|[^$\\])+)\$|(\$)", re.DOTALL)
_NO_SUCH_GLYPH = "¤"  # what mathtext draws for a character that no font has
_THREE_BARS = (
    r"|\!|\!|"  # the usual spelling of a triple norm, whose bars mathtext would run together
)
_BREAK_AFTER = "=<>≤≥≲≳≈∼→+,"
_SHORTEST_PIECE = 5.0


@dataclass(frozen=True)
class Glyph:
    character: str
    family: str
    face: str  # "Regular", "Italic", "Bold" or "Bold Italic"
    file: str
    size: float
    x: float
    y: float


@dataclass(frozen=True)
class Rule:
    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class Piece:
    """A part of a formula that stays on one line."""

    width: float
    ascent: float
    descent: float
    glyphs: list[Glyph]
    rules: list[Rule]


def split_formulas(text: str) -> Iterator[tuple[str, bool]]:
    """The runs of `text`, each with whether it is a formula. One that does not parse stays literal, dollars and all."""
    end = 0
    for token in _TOKEN.finditer(text):
        yield text[end : token.start()], False
        end = token.end()
        if token[2] is None:
            yield "$", False
        elif isinstance(_layout(token[2]), str):
            yield token[0], False
        else:
            yield token[2], True
    yield text[end:], False


def formula_errors(text: str) -> list[str]:
    """One message for each formula of `text` that cannot be typeset, and for each dollar sign without a partner."""
    errors = []
    for paragraph in split_paragraphs(text):
        for token in _TOKEN.finditer(paragraph):
            if token[3]:
                errors.append(
                    f"a $ has no partner (write \\$ for a dollar sign): {paragraph[token.start() :][:40]}"
                )
            elif token[2] and isinstance(cause := _layout(token[2]), str):
                errors.append(f"{token[0]}: {cause}")
    return errors


def split_paragraphs(text: str) -> list[str]:
    return [" ".join(part.split()) for part in re.split(r"\n\s*\n", text) if part.strip()]


@cache
def pieces(formula: str) -> list[Piece]:
    """A formula that `split_formulas` gave, cut after relations and sums so that a long one can wrap."""
    whole = _layout(formula)
    if isinstance(whole, str):
        raise ValueError(whole)
    cuts = [0.0]
    for glyph, following in zip(whole.glyphs, whole.glyphs[1:], strict=False):
        on_the_line = glyph.size == 1 and abs(glyph.y) < 0.05 and following.x > glyph.x
        under_a_rule = any(rule.x - 0.2 < following.x < rule.x + rule.width for rule in whole.rules)
        has_room = cuts[-1] + _SHORTEST_PIECE < following.x < whole.width - _SHORTEST_PIECE / 2
        if glyph.character in _BREAK_AFTER and on_the_line and has_room and not under_a_rule:
            cuts.append(following.x)
    return [
        replace(
            whole,
            width=min(right, whole.width) - max(left, 0),
            glyphs=[replace(g, x=g.x - max(left, 0)) for g in whole.glyphs if left <= g.x < right],
            rules=[replace(r, x=r.x - max(left, 0)) for r in whole.rules if left <= r.x < right],
        )
        for left, right in zip([-float("inf"), *cuts[1:]], [*cuts[1:], float("inf")], strict=True)
    ]


@cache
def _layout(formula: str) -> Piece | str:
    """The formula in one piece, or why it cannot be typeset."""
    font = FontProperties(family="STIXGeneral", size=_SIZE, math_fontfamily="stix")
    try:
        parsed = MathTextParser("path").parse(f"${formula.replace(_THREE_BARS, '⦀')}$", 72, font)
    except (ValueError, RecursionError) as error:
        return str(error).strip().rpartition("\n")[2]
    glyphs = [
        Glyph(
            chr(code),
            face.family_name,
            face.style_name,
            str(face.fname),
            size / _SIZE,
            x / _SIZE,
            y / _SIZE,
        )
        for face, size, code, *_, x, y in parsed.glyphs
    ]
    if any(glyph.character == _NO_SUCH_GLYPH for glyph in glyphs):
        return "the fonts lack one of its characters"
    rules = [Rule(*(length / _SIZE for length in rectangle)) for rectangle in parsed.rects]
    return Piece(
        parsed.width / _SIZE,
        (parsed.height - parsed.depth) / _SIZE,
        parsed.depth / _SIZE,
        glyphs,
        rules,
    )
