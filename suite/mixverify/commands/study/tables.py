"""The tables of a study, as CSV, as LaTeX and for the terminal.

`table` is always that of `judging.with_rates`. The names of boundary parts are a user's text, and
may hold any character.
"""

import math

import pandas as pd

from mixverify.commands.study import latex
from mixverify.commands.study.answers import Answer
from mixverify.commands.study.columns import (
    DISTANCE_COLUMNS,
    FLOW_PREFIX,
    MESH_COLUMNS,
    StudyColumn,
)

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
}
# The headings of `answer_entries`.
ANSWER_HEADER = ["quantity", "finest mesh", "extrapolated", "error bar", "order"]
_ALL_DECIMALS = 300  # rounding to so many changes nothing


def as_csv(table: pd.DataFrame) -> bytes:
    """Return table.csv, which has every column of `table` with all its digits."""
    return table.to_csv(index=False, lineterminator="\n").encode()


def as_latex(table: pd.DataFrame, columns: list[StudyColumn], answers: list[Answer]) -> bytes:
    """Return table.tex: one tabular for the errors in `columns`, and one for the `answers`."""
    header = [COLUMN_LABELS.get(name, name) for name in _error_header(columns)]
    error_rows = [header]
    for entries in _error_entries(table, columns):
        error_rows.append([latex.number(entry) for entry in entries])
    answer_rows = [ANSWER_HEADER]
    for name, *numbers in map(answer_entries, answers):
        answer_rows.append([latex.text(answer_label(name)), *map(latex.number, numbers)])
    tabulars = [latex.tabular(error_rows, "r" * len(header)), latex.tabular(answer_rows, "lrrrr")]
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
    header, *lines = _aligned([ANSWER_HEADER, *map(answer_entries, answers)], text_columns=1)
    pairs = zip(lines, answers, strict=True)
    return [header, *(f"{line}  {answer.remark}".rstrip() for line, answer in pairs)]


def answer_entries(answer: Answer) -> list[str]:
    """Format the name, the finest value, the limit, the bar and the order; "-" if one is missing.

    The bar has two digits, and the values end one digit after it.
    """
    if answer.limit is None or answer.bar is None:
        return [answer.name, f"{answer.finest:z.7g}", "-", "-", "-"]
    decimals = 2 - math.floor(math.log10(answer.bar)) if answer.bar else _ALL_DECIMALS
    if answer.order is None:  # the bar is round-off, and so are the digits within it
        decimals -= 2
    finest = f"{round(float(answer.finest), decimals):z.12g}"
    limit = f"{round(float(answer.limit), decimals):z.12g}"
    order = "-" if answer.order is None else f"{answer.order:.2f}"
    return [answer.name, finest, limit, f"{answer.bar:.2g}", order]


def answer_label(name: str) -> str:
    """Return the `name` of an answer in words: "flow through left" for flow_left."""
    if name.startswith(FLOW_PREFIX):
        return f"flow through {name.removeprefix(FLOW_PREFIX)}"
    return name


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
