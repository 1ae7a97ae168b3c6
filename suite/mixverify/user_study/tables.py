"""The table of a study: as CSV, as LaTeX and for the terminal. None of its entries is a user's text."""

import math

import pandas as pd

from mixverify.user_study.columns import SIZES, Column

LABELS = {
    "h": "$h$",
    "flux_l2": r"$\|\sigma-\sigma_h\|$",
    "scalar_l2": r"$\|u-u_h\|$",
    "div_l2": r"$\|f-\mathrm{div}\,\sigma_h\|$",
    "estimator": r"$\eta$",
}


def as_csv(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, lineterminator="\n").encode()


def as_latex(table: pd.DataFrame, columns: list[Column]) -> bytes:
    """A bare tabular, which needs no package."""

    def typeset(entry: str) -> str:
        if entry in ("exact", "-", "nan", "inf"):
            return "--" if entry == "-" else entry
        mantissa, _, exponent = entry.partition("e")
        return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${entry}$"

    header = [LABELS.get(name, name) for name in _header(columns)]
    rows = [" & ".join(row) + r" \\" for row in (header, *(map(typeset, row) for row in _entries(table, columns)))]
    lines = [rf"\begin{{tabular}}{{{'r' * len(header)}}}", r"\hline", rows[0], r"\hline", *rows[1:], r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""]).encode()


def as_text(table: pd.DataFrame, columns: list[Column]) -> str:
    rows = [_header(columns), *_entries(table, columns)]
    widths = [max(map(len, entries)) for entries in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def as_line(row: dict[str, float], names: list[str]) -> str:
    return ", ".join([f"{row['dofs']} dofs", *(f"{name} {row[name]:.3e}" for name in names)])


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
