"""Parses the ways in which people and programs write a number."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

# A longer cell is no number. The limit also bounds the time that the patterns below can take.
MAX_NUMBER_LENGTH = 100

_ASCII_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒", "-") | dict.fromkeys("’′", "'"))
_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_TEX_STYLE = re.compile(
    r"\\(?:num|text\w*|math\w+|emph|bf|it|rm)\b|\\[,;! ()]|\\phantom\{[^{}]*\}|[$~`]"
)
_PLACEHOLDER = re.compile(r"-+|n/?a|n\.a\.|none|null|\.\.\.|/|\*")
_NOT_FINITE = re.compile(
    r"[-+]?(?:nan(?:\(\w*\))?|inf(?:inity)?|∞|1\.#\w+)"
    r"|\*{3,}"  # Fortran, where a number overflows its field
    r"|#(?:div/0!|num!|value!|ref!|n/a)"  # spreadsheets
)
_FLOAT = re.compile(r"([-+]?(?:\d[\d.,' ]*|[.,]\d+))(?:e([-+]?\d+))?")  # mantissa and exponent
# 1.0e-3, Fortran's 1.0D-03, 1.0×10^-3, and the 1.0(-3) of older papers
_EXPONENT = re.compile(
    r"(?<=[\d.,' ])(?:[edq] ?([-+]?\d+)|[x×*·⋅] ?10\^\(?([-+]?\d+)\)?|\(([-+]\d+)\))"
)
# Fortran drops the letter from 1.0D-100.
_THREE_DIGIT_EXPONENT = re.compile(r"^(-?\d*[.,]\d+)([-+]\d{3})$")
_POWER = re.compile(r"(\d+)(?:\^|\*\*)\(?([-+]?\d+)\)?")
_ROOT = re.compile(r"(?:\\?sqrt|√)\(?(\d+)\)?")
_TRAILING_RATE = re.compile(r" ?\((?:-+|-?\d+[.,]\d+)\)$")  # 1.0e-3 (1.98)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:[.,' ]\d{3})+")
_MESH_SHAPE = re.compile(r"(?:\d+ ?[x×] ?){1,2}(\d+)")


def parse(cell: str, mark: str = ".") -> float | None:
    """Return the value of `cell`, whose decimal mark is `mark`, or None if it holds no number.

    Fractions, powers, square roots and percentages are evaluated. Infinity is returned as NaN.
    """
    if not cell or len(cell) > MAX_NUMBER_LENGTH:
        return None
    text = _normalised(cell)
    if _NOT_FINITE.fullmatch(text):
        return math.nan
    numerator, slash, denominator = text.removesuffix("%").partition("/")
    try:
        value = _parse_factor(numerator.strip(), mark)
        if slash:
            value /= _parse_factor(denominator.strip(), mark)
    except (ValueError, ArithmeticError):
        return None
    return value / 100 if text.endswith("%") else value


def is_number(cell: str) -> bool:
    """Tell whether `cell` is a number, with a decimal point or with a decimal comma."""
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_placeholder(cell: str) -> bool:
    """Tell whether `cell` is a dash, "n/a" or the like, which leaves out a value on purpose."""
    return bool(_PLACEHOLDER.fullmatch(_normalised(cell).strip("()")))


def is_mesh_shape(cell: str) -> bool:
    """Tell whether `cell` is like "8x8", which `parse` reads as the 8 divisions of a side."""
    return bool(_MESH_SHAPE.fullmatch(_normalised(cell)))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that `cells` prove, or None if they prove neither or both.

    A cell proves a mark if it is a number with that mark only. So "1,024" proves nothing.
    """
    proven = set()
    for cell in cells:
        possible = [mark for mark in ".," if parse(cell, mark) is not None]
        if len(possible) == 1:
            proven.add(possible[0])
    return proven.pop() if len(proven) == 1 else None


def precision(cell: str, mark: str) -> tuple[float, int]:
    """Return the unit of the last digit of `cell`, and its number of significant digits.

    `mark` is the decimal mark. Both are zero for what is exact, such as a fraction or a power.
    """
    text = _normalised(cell)
    match = _FLOAT.fullmatch(text.removesuffix("%").strip())
    if not match:
        return 0.0, 0
    mantissa = match[1].strip()
    decimals = mantissa.partition(mark)[2]
    exponent = int(match[2] or 0) - len(decimals)
    if text.endswith("%"):
        exponent -= 2
    significant = re.sub(r"\D", "", mantissa).lstrip("0")
    return float(f"1e{exponent}"), len(significant)


@lru_cache(maxsize=4096)
def _normalised(cell: str) -> str:
    """Return `cell` in lower case, without markup, and with any exponent written as "e-3"."""
    text = _SUPERSCRIPTS.sub(r"^\g<0>", cell[: MAX_NUMBER_LENGTH + 1])
    text = unicodedata.normalize("NFKC", text).translate(_ASCII_SIGNS).replace("⁄", "/").lower()
    text = _without_tex(text).strip()
    text = re.sub(r"^\*\*([^*]+)\*\*$", r"\1", text)  # bold, in Markdown
    text = text.lstrip("='").strip('" ')  # how spreadsheets mark a formula or a text
    text = _TRAILING_RATE.sub("", text) or text
    text = _THREE_DIGIT_EXPONENT.sub(r"\1e\2", text)
    return _EXPONENT.sub(r"e\1\2\3", text)


def _without_tex(text: str) -> str:
    text = _TEX_STYLE.sub("", text)
    text = re.sub(r"\\[dt]?frac\{(.+?)\}\{(.+?)\}", r"\1/\2", text)
    text = re.sub(r"\\times|\\cdot", "×", text)
    return text.replace("{", "").replace("}", "").replace("\\%", "%")


def _parse_factor(text: str, mark: str) -> float:
    """Return the value of a numerator or a denominator, or raise ValueError."""
    if match := _POWER.fullmatch(text):
        return math.pow(int(match[1]), int(match[2]))
    if match := _MESH_SHAPE.fullmatch(text):
        return float(match[1])
    if match := _ROOT.fullmatch(text):
        return math.sqrt(int(match[1]))
    if match := _FLOAT.fullmatch(text):
        whole, _, decimals = match[1].strip().partition(mark)
        exponent = match[2]
        # In 1,234e-5 the comma does not set off thousands.
        if _THOUSANDS.fullmatch(whole) and (decimals or not exponent):
            whole = re.sub("[.,' ]", "", whole)
        return float(f"{whole}.{decimals}e{exponent or 0}")
    raise ValueError(text)
