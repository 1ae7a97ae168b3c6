"""The ways in which people and programs write a number."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_DASHES = str.maketrans(dict.fromkeys("−–—‐‑‒", "-") | dict.fromkeys("’′", "'"))
_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_TEX_STYLE = re.compile(
    r"\\(?:num|text\w*|math\w+|emph|bf|it|rm)\b|\\[,;! ()]|\\phantom\{[^{}]*\}|[$~`]"
)
_NOT_COMPUTED = re.compile(r"-+|n/?a|n\.a\.|none|null|\.\.\.|/|\*")
_NOT_FINITE = re.compile(
    r"[-+]?(?:nan(?:\(\w*\))?|inf(?:inity)?|∞|1\.#\w+)|\*{3,}|#(?:div/0!|num!|value!|ref!|n/a)"
)
_FLOAT = re.compile(r"([-+]?(?:\d[\d.,' ]*|[.,]\d+))(?:e([-+]?\d+))?")
# 1.0e-3, Fortran's 1.0D-03, 1.0×10^-3, and the 1.0(-3) of older papers
_EXPONENT = re.compile(
    r"(?<=[\d.,' ])(?:[edq] ?([-+]?\d+)|[x×*·⋅] ?10\^\(?([-+]?\d+)\)?|\(([-+]\d+)\))"
)
_WIDE_EXPONENT = re.compile(
    r"^(-?\d*[.,]\d+)([-+]\d{3})$"
)  # Fortran drops the letter from 1.0D-100
_POWER = re.compile(r"(\d+)(?:\^|\*\*)\(?([-+]?\d+)\)?")
_ROOT = re.compile(r"(?:\\?sqrt|√)\(?(\d+)\)?")
_RATE_BEHIND = re.compile(r" ?\((?:-+|-?\d+[.,]\d+)\)$")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[.,' ]\d{3})+")
_MESH = re.compile(r"(?:\d+ ?[x×] ?){1,2}(\d+)")
LONGEST = 100


@lru_cache(maxsize=4096)
def _plain(cell: str) -> str:
    text = _SUPERSCRIPTS.sub(r"^\g<0>", cell[: LONGEST + 1])
    text = unicodedata.normalize("NFKC", text).translate(_DASHES).replace("⁄", "/").lower()
    text = re.sub(r"\\[dt]?frac\{(.+?)\}\{(.+?)\}", r"\1/\2", _TEX_STYLE.sub("", text))
    text = (
        re.sub(r"\\times|\\cdot", "×", text).replace("{", "").replace("}", "").replace("\\%", "%")
    )
    text = re.sub(r"^\*\*([^*]+)\*\*$", r"\1", text.strip()).lstrip("='").strip('" ')
    return _EXPONENT.sub(
        r"e\1\2\3", _WIDE_EXPONENT.sub(r"\1e\2", _RATE_BEHIND.sub("", text) or text)
    )


def is_placeholder(cell: str) -> bool:
    """A dash or the like, which says that there is no value on purpose."""
    return bool(_NOT_COMPUTED.fullmatch(_plain(cell).strip("()")))


def is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_mesh(cell: str) -> bool:
    """8x8, which is read as the divisions of a side."""
    return bool(_MESH.fullmatch(_plain(cell)))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that these cells prove, if they prove just one. 1,024 alone proves nothing."""
    possible = ([mark for mark in ".," if parse(cell, mark) is not None] for cell in cells)
    marks = {only[0] for only in possible if len(only) == 1}
    return marks.pop() if len(marks) == 1 else None


def parse(cell: str, mark: str = ".") -> float | None:
    """The value of a cell whose decimal mark is `mark`, or None if it holds no number."""
    if not cell or len(cell) > LONGEST:
        return None
    text = _plain(cell)
    if _NOT_FINITE.fullmatch(text):
        return math.nan
    top, slash, bottom = text.removesuffix("%").partition("/")
    try:
        value = _factor(top.strip(), mark) / (_factor(bottom.strip(), mark) if slash else 1)
    except (ValueError, ArithmeticError):
        return None
    return value / 100 if text.endswith("%") else value


def precision(cell: str, mark: str) -> tuple[float, int]:
    """The unit of the last printed digit, and how many digits are significant. A fraction or a power is exact."""
    text = _plain(cell)
    if not (match := _FLOAT.fullmatch(text.removesuffix("%").strip())):
        return 0.0, 0
    exponent = (
        int(match[2] or 0) - len(match[1].strip().partition(mark)[2]) - 2 * text.endswith("%")
    )
    return float(f"1e{exponent}"), len(re.sub(r"\D", "", match[1]).lstrip("0"))


def _factor(text: str, mark: str) -> float:
    if match := _POWER.fullmatch(text):
        return math.pow(int(match[1]), int(match[2]))
    if match := _MESH.fullmatch(text):
        return float(match[1])
    if match := _ROOT.fullmatch(text):
        return math.sqrt(int(match[1]))
    if match := _FLOAT.fullmatch(text):
        whole, _, fraction = match[1].strip().partition(mark)
        if _GROUPED.fullmatch(whole) and (fraction or not match[2]):
            whole = re.sub("[.,' ]", "", whole)
        return float(f"{whole}.{fraction}e{match[2] or 0}")
    raise ValueError(text)
