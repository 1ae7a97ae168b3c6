"""The table of a study: as CSV, as LaTeX and for the terminal. The names of boundary parts are a user's text."""

import math

import pandas as pd

from mixverify.commands.study import latex
from mixverify.commands.study.answers import Answer
from mixverify.commands.study.columns import FLOW, SIZES, TO_FINEST, Column

LABELS = {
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
ANSWER_HEADER = ["quantity", "finest mesh", "extrapolated", "error bar", "order"]


def as_csv(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, lineterminator="\n").encode()


def as_latex(table: pd.DataFrame, columns: list[Column], answers: list[Answer]) -> bytes:
    """Two bare tabulars, which need no package: the errors, and the answers."""
    header = [LABELS.get(name, name) for name in _header(columns)]
    errors = [header, *(list(map(latex.number, row)) for row in _entries(table, columns))]
    limits = [
        [latex.text(describe(name)), *map(latex.number, rest)]
        for name, *rest in map(answer_entries, answers)
    ]
    tabulars = [
        latex.tabular(errors, "r" * len(header)),
        latex.tabular([ANSWER_HEADER, *limits], "lrrrr"),
    ]
    return "\n\\medskip\n".join(tabulars).encode()


def as_text(table: pd.DataFrame, columns: list[Column]) -> str:
    return "\n".join(_aligned([_header(columns), *_entries(table, columns)]))


def distances_as_text(table: pd.DataFrame) -> list[str]:
    rows = [["h", *(entry for name in TO_FINEST for entry in (name, "rate"))]]
    for row in table.dropna(subset=list(TO_FINEST)).to_dict("records"):
        rows.append([f"{row['h']:.4g}"])
        for name in TO_FINEST:
            rows[-1] += [
                f"{row[name]:.3e}",
                "-" if math.isnan(rate := row[f"{name}_rate"]) else f"{rate:z.2f}",
            ]
    return _aligned(rows)


def answers_as_text(answers: list[Answer]) -> list[str]:
    lines = _aligned([ANSWER_HEADER, *map(answer_entries, answers)], names=1)
    return [
        f"{line}  {remark}".rstrip()
        for line, remark in zip(lines, ["", *(a.remark for a in answers)], strict=True)
    ]


def answer_entries(answer: Answer) -> list[str]:
    """A value has one digit beyond the two of its bar."""
    if answer.limit is None or answer.bar is None:
        return [answer.name, f"{answer.finest:z.7g}", "-", "-", "-"]
    decimals = 2 - math.floor(math.log10(answer.bar)) if answer.bar else 300
    if answer.order is None:  # the bar is round-off, and so are the digits within it
        decimals -= 2
    finest, limit = (
        f"{round(float(value), decimals):z.12g}" for value in (answer.finest, answer.limit)
    )
    return [
        answer.name,
        finest,
        limit,
        f"{answer.bar:.2g}",
        "-" if answer.order is None else f"{answer.order:.2f}",
    ]


def describe(name: str) -> str:
    return f"flow through {name.removeprefix(FLOW)}" if name.startswith(FLOW) else name


def _aligned(rows: list[list[str]], names: int = 0) -> list[str]:
    """The first `names` columns to the left, and the numbers to the right."""
    widths = [max(map(len, entries)) for entries in zip(*rows, strict=True)]
    return [
        "  ".join(
            entry.ljust(widths[i]) if i < names else entry.rjust(widths[i])
            for i, entry in enumerate(row)
        )
        for row in rows
    ]


def rate_entry(rate: float, column: Column) -> str:
    return "exact" if column.result.exact else "-" if math.isnan(rate) else f"{rate:z.2f}"


def _header(columns: list[Column]) -> list[str]:
    return [*SIZES, *(name for column in columns for name in (column.name, "rate"))]


def _entries(table: pd.DataFrame, columns: list[Column]) -> list[list[str]]:
    rows = []
    for row in table.to_dict("records"):
        rows.append([f"{row['h']:.4g}", str(row["cells"]), str(row["dofs"])])
        for column in columns:
            rows[-1] += [f"{row[column.name]:.3e}", rate_entry(row[f"{column.name}_rate"], column)]
    return rows
