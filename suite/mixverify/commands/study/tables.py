"""The tables of a study, as CSV, as LaTeX and for the terminal.

`table` is always that of `judging.with_rates`. The names of boundary parts are a user's text, and
may hold any character.
"""

import math
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import pandas as pd

from mixverify.commands.study.answers import Answer
from mixverify.commands.study.columns import (
    DISTANCE_COLUMNS,
    ERROR_BOUND,
    MESH_COLUMNS,
    RELATIVE_WIDTH,
    StudyColumn,
)
from mixverify.report import latex

# The heading of each column, in LaTeX.
COLUMN_LABELS = {
    "h": "$h$",
    "flux_l2": r"$\|\sigma-\sigma_h\|$",
    "scalar_l2": r"$\|u-u_h\|$",
    "div_l2": r"$\|f-\mathrm{div}\,\sigma_h\|$",
    "estimator": r"$\eta$",
    "energy": "energy",
    "scalar_min": r"$\min u_h$",
    "scalar_max": r"$\max u_h$",
    "flux_relative": r"$\|\sigma-\sigma_h\|/\|\sigma\|$",
    "scalar_relative": r"$\|u-u_h\|/\|u\|$",
    "flux_to_finest": r"$\|\sigma_\mathrm{finest}-\sigma_h\|$",
    "scalar_to_finest": r"$\|u_\mathrm{finest}-u_h\|$",
    ERROR_BOUND: r"bound for $\|K^{-1/2}(\sigma-\sigma_h)\|$",
    RELATIVE_WIDTH: "relative half-width",
}
# The headings of the fields of `Answer`, in the order in which they are shown.
ANSWER_LABELS = {
    "name": "quantity",
    "lower": "lower bound",
    "upper": "upper bound",
    "finest": "finest mesh",
    "limit": "extrapolated",
    "bar": "error bar",
    "order": "order",
}
_MAX_DIGITS = 12  # of a printed value
_ALL_DECIMALS = 300  # rounding to so many changes nothing


def as_csv(table: pd.DataFrame) -> bytes:
    """Return table.csv, which has every column of `table` with all its digits."""
    return table.to_csv(index=False, lineterminator="\n").encode()


def as_latex(
    table: pd.DataFrame, columns: list[StudyColumn], answers: list[Answer], labels: dict[str, str]
) -> bytes:
    """Return table.tex: one tabular for the errors in `columns`, and one for the `answers`.

    `labels` has the name of each answer in words.
    """
    header = [COLUMN_LABELS.get(name, name) for name in _error_header(columns)]
    error_rows = [header]
    for entries in _error_entries(table, columns):
        error_rows.append([latex.number(entry) for entry in entries])
    answer_header, *entries_by_answer = _answer_rows(answers)
    answer_rows = [answer_header]
    for name, *numbers in entries_by_answer:
        answer_rows.append([latex.text(labels[name]), *map(latex.number, numbers)])
    tabulars = [
        latex.tabular(error_rows, "r" * len(header)),
        latex.tabular(answer_rows, "l".ljust(len(answer_header), "r")),
    ]
    return "\n\\medskip\n".join(tabulars).encode()


def error_lines(table: pd.DataFrame, columns: list[StudyColumn]) -> list[str]:
    """Return the errors in `columns` and their rates, as aligned lines under a header."""
    return _aligned([_error_header(columns), *_error_entries(table, columns)])


def distance_lines(table: pd.DataFrame) -> list[str]:
    """Return the distances from the finest solution and their rates, likewise."""
    header = ["h"]
    for name in DISTANCE_COLUMNS:
        header += [name, "rate"]
    rows = [header]
    for level in table.dropna(subset=list(DISTANCE_COLUMNS)).to_dict("records"):
        entries = [f"{level['h']:.4g}"]
        for name in DISTANCE_COLUMNS:
            entries += [f"{level[name]:.3e}", _formatted_rate(level[f"{name}_rate"])]
        rows.append(entries)
    return _aligned(rows)


def answer_lines(answers: list[Answer]) -> list[str]:
    """Return the `answers` as aligned lines under a header, each followed by its remark."""
    header, *lines = _aligned(_answer_rows(answers), text_columns=1)
    pairs = zip(lines, answers, strict=True)
    return [header, *(f"{line}  {answer.remark}".rstrip() for line, answer in pairs)]


def answer_fields(answers: list[Answer]) -> list[str]:
    """Return the keys of `ANSWER_LABELS` to show: all, but the bounds only if an answer has any."""
    has_bounds = any(answer.lower is not None for answer in answers)
    return [name for name in ANSWER_LABELS if has_bounds or name not in ("lower", "upper")]


def answer_entries(answer: Answer) -> dict[str, str]:
    """Format the fields of `answer`, with "-" for one that is missing.

    A bar has two digits, and the values end one digit after it. Bounds are rounded outwards.
    """
    entries = dict.fromkeys(ANSWER_LABELS, "-")
    entries |= {"name": answer.name, "finest": f"{answer.finest:z.7g}"}
    doubt = answer.bar
    if answer.lower is not None and answer.upper is not None:
        doubt = (answer.upper - answer.lower) / 2
        entries["lower"] = _rounded(answer.lower, doubt, ROUND_FLOOR)
        entries["upper"] = _rounded(answer.upper, doubt, ROUND_CEILING)
        if not doubt:  # a flow that is given, to which the solve adds only round-off
            answer = replace(answer, finest=answer.lower)
    if doubt is None:
        return entries

    decimals = 2 - math.floor(math.log10(doubt)) if doubt else _ALL_DECIMALS
    if answer.bar is not None and answer.order is None:
        decimals -= 2  # the bar is round-off, and so are the digits within it
    entries["finest"] = f"{round(float(answer.finest), decimals):z.{_MAX_DIGITS}g}"
    if answer.limit is not None:
        entries["limit"] = f"{round(float(answer.limit), decimals):z.{_MAX_DIGITS}g}"
        entries["bar"] = f"{answer.bar:.2g}"
    if answer.order is not None:
        entries["order"] = f"{answer.order:.2f}"
    return entries


def _rounded(bound: float, half_width: float, direction: str) -> str:
    """Write a `bound` to two digits of `half_width`, and three of its own, rounded that way."""
    exact = Decimal(float(bound))
    if not exact:
        return "0"
    own = exact.adjusted()
    place = min(Decimal(float(half_width)).adjusted() - 1, own - 2) if half_width else own - 15
    rounded = exact.quantize(Decimal(1).scaleb(max(place, own + 1 - _MAX_DIGITS)), direction)
    return f"{float(rounded):.{_MAX_DIGITS}g}"


def _answer_rows(answers: list[Answer]) -> list[list[str]]:
    """Return the header, and the entries of each answer."""
    fields = answer_fields(answers)
    return [
        [row[name] for name in fields] for row in (ANSWER_LABELS, *map(answer_entries, answers))
    ]


def rate_entry(rate: float, column: StudyColumn) -> str:
    """Format a `rate` of `column`: "exact" if the column is round-off, and "-" for NaN."""
    return "exact" if column.result.exact else _formatted_rate(rate)


def _formatted_rate(rate: float) -> str:
    return "-" if math.isnan(rate) else f"{rate:z.2f}"


def _error_header(columns: list[StudyColumn]) -> list[str]:
    header = list(MESH_COLUMNS)
    for column in columns:
        header += [column.name, "rate"]
    return header


def _error_entries(table: pd.DataFrame, columns: list[StudyColumn]) -> list[list[str]]:
    rows = []
    for level in table.to_dict("records"):
        entries = [f"{level['h']:.4g}", str(level["cells"]), str(level["dofs"])]
        for column in columns:
            entries.append(f"{level[column.name]:.3e}")
            entries.append(rate_entry(level[f"{column.name}_rate"], column))
        rows.append(entries)
    return rows


def _aligned(rows: list[list[str]], text_columns: int = 0) -> list[str]:
    """Align the first `text_columns` to the left, and the numbers after them to the right."""
    widths = [max(map(len, entries)) for entries in zip(*rows, strict=True)]

    def padded(index: int, entry: str) -> str:
        return entry.ljust(widths[index]) if index < text_columns else entry.rjust(widths[index])

    return ["  ".join(padded(index, entry) for index, entry in enumerate(row)) for row in rows]
