"""`mixverify check`: judges a convergence table from any code."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from mixverify.errors import InputError

if TYPE_CHECKING:
    from mixverify.cli.tables.columns import Column, ErrorTable
    from mixverify.evidence.convergence import Convergence

HIGHEST_ORDER = 100
_STYLES = {"confirmed": "green", "failed": "bold red", "inconclusive": "yellow"}


@click.command()
@click.argument("table", type=click.Path(path_type=Path, readable=False))
@click.option("--expect", multiple=True, metavar="COLUMN=ORDER", help="The order in h that theory gives; repeatable.")
@click.option("--dim", type=click.IntRange(min=1, max=9), metavar="D", help="For a count N as the size: h = N^(-1/D).")
@click.option("--size", metavar="COLUMN", help="The size column, in place of the one that is found.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook that has several tables.")
@click.option("--encoding", metavar="NAME", help="The code page of the file, such as cp1251.")
@click.option("--plot", type=click.Path(path_type=Path), metavar="FILE", help="Write a plot (.png, .pdf or .svg).")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def check(
    table: Path,
    expect: tuple[str, ...],
    dim: int | None,
    size: str | None,
    sheet: str | None,
    encoding: str | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Judge a convergence table from any code.

    TABLE is text (CSV, aligned columns, Markdown, LaTeX) or .xlsx, with a header and one row for each mesh. Every
    column of errors is measured; those named by --expect are judged, to within 0.1.
    """
    from mixverify.cli.tables.columns import read_table

    expected = [_expectation(text) for text in expect]
    errors = read_table(table, expected, size=size, dim=dim, sheet=sheet, encoding=encoding)
    results = [(column, _judge(column)) for column in errors.columns]
    if plot is not None:
        from mixverify.cli.check_plot import write_plot

        write_plot(plot, table.name, errors.h, results)
    if as_json:
        click.echo(json.dumps(_document(errors, results), indent=2, allow_nan=False))
    else:
        _show(errors, results)
    if any(result.verdict not in (None, "confirmed") for _, result in results):
        raise SystemExit(1)


def _expectation(text: str) -> tuple[str, float]:
    from mixverify.cli.tables.numbers import parse

    name, _, number = text.rpartition("=")  # the name itself may hold "="
    order = parse(number.replace(",", "."))
    if not name.strip() or order is None or not abs(order) <= HIGHEST_ORDER:
        raise InputError(f"--expect {text!r}: give a column and its order, such as err=2 or err=2/3")
    return name, order


def _judge(column: Column) -> Convergence:
    import numpy as np

    from mixverify.evidence.convergence import judge

    result = judge(np.array(column.h), np.array(column.values), column.expected)
    if not column.empty_lines:
        return result
    lines = ", ".join(map(str, column.empty_lines))
    gap = f"empty in line {lines}, which may stand for NaN: write - for a level that was not computed"
    verdict = "inconclusive" if result.verdict == "confirmed" else result.verdict
    return replace(result, verdict=verdict, remark="; ".join(filter(None, [result.remark, gap])))


def _document(errors: ErrorTable, results: list[tuple[Column, Convergence]]) -> dict[str, object]:
    def rounded(value: float | None) -> float | None:
        return None if value is None else round(value, 6) + 0.0

    columns = {
        column.name: {
            "rate": rounded(result.rate),
            "uncertainty": rounded(result.uncertainty),
            "expected": column.expected,
            "verdict": result.verdict,
            "levels": result.levels,
            "floor": result.floor,
            "log_factor": result.log_order is not None,
            "exact": result.exact,
            "remark": result.remark,
        }
        for column, result in results
    }
    return {"size": errors.size, "h": errors.h, "columns": columns, "notes": errors.notes}


def _show(errors: ErrorTable, results: list[tuple[Column, Convergence]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from mixverify.evidence.convergence import TOLERANCE

    console = Console(markup=False, emoji=False, highlight=False)
    table = Table(box=None, pad_edge=False)
    for heading in ("column", "order", "levels", "expected", "verdict"):
        table.add_column(heading, overflow="fold", no_wrap=heading != "column")
    for column, result in results:
        order = "exact" if result.exact else "-" if result.rate is None else f"{result.rate:z.3f}"
        table.add_row(
            Text(column.name),
            order + ("" if result.uncertainty is None else f" ± {result.uncertainty:.3f}"),
            f"{result.levels} of {len(column.h)}",
            "-" if column.expected is None else f"{column.expected:.4g} ± {TOLERANCE}",
            Text(result.verdict or "-", _STYLES.get(result.verdict or "", "")),
        )
    remarks = [f"{column.name}: {result.remark}" for column, result in results if result.remark]
    remarks += [f"Note: {note}" for note in errors.notes]
    if all(column.expected is None for column, _ in results):
        remarks.append("Nothing was judged: give --expect COLUMN=ORDER for a verdict.")
    with console.capture() as captured:
        console.print("Orders in h" + ("" if errors.h == "h" else f" = {errors.h}"), soft_wrap=True)
        console.print(table)
        if remarks:
            console.print("", *remarks, sep="\n", soft_wrap=True)
    # A terminal that lacks a character must not end the command.
    click.echo(captured.get().encode(console.encoding, "replace").decode(console.encoding), nl=False)
