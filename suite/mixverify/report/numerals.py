"""Writes numbers for a reader: rounded, with true minus signs and short exponents."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from mixverify.evidence.results import Value
from mixverify.report.text import NBSP

_INFINITIES = {"inf": "∞", "-inf": "−∞"}


def as_number(value: Value) -> float:
    """Convert the table entry `value` to a float. Numeric text counts, and all else is NaN."""
    try:
        return math.nan if value is None else float(value)
    except (ValueError, OverflowError):
        return math.nan


def short(value: Value, digits: int = 4) -> str:
    """Write `value` on its own: a float with at most `digits` digits, and no trailing zeros."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return tidy(f"{value:.{digits}g}")
    if isinstance(value, str):
        return _INFINITIES.get(value, value)
    return str(value).replace("-", "−")


def column_entries(values: Sequence[Value], digits: int = 4) -> list[str]:
    """Write the `values` of a column in one notation, so that they line up.

    Measured numbers get `digits` digits at least. Text, such as printed digits, stays as it is.
    """
    sizes = [abs(value) for value in values if isinstance(value, float) and value]
    if all(size.is_integer() and size < 1e7 for size in sizes):  # counts
        return [short(int(value) if isinstance(value, float) else value) for value in values]
    notation = _notation(sizes, digits)
    return [_entry(value, notation) for value in values]


def _notation(sizes: list[float], digits: int) -> str:
    """Choose the format for numbers of these positive `sizes`."""
    if all(float(f"{size:.2g}") == size for size in sizes):  # round values, as of a parameter
        return ".4g"
    if min(sizes) >= 0.01 and max(sizes) < 1e4:
        decimals = max(0, digits - 1 - math.floor(math.log10(min(sizes))))
        return f".{decimals}f"
    return f".{digits - 1}e"


def _entry(value: Value, notation: str) -> str:
    return tidy(format(value, notation)) if isinstance(value, float) and value else short(value)


def tidy(number: str) -> str:
    """Give the formatted `number` true minus signs and a short exponent: 1e-05 becomes 1e−5."""
    return re.sub(r"e\+?(-?)0*(\d)", r"e\1\2", number).replace("-", "−")


def count(number: int, noun: str) -> str:
    """Write `number` with `noun` in the singular or the plural, such as "3 cases"."""
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def duration(seconds: float) -> str:
    """Write a time of so many `seconds`, such as "4.2 s" or "3 min 32 s"."""
    if seconds < 100:
        return f"{seconds:.1f}{NBSP}s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s".replace(" ", NBSP)
