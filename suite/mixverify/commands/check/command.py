"""`mixverify check`: judges a convergence table from any code."""

import json
from pathlib import Path

import click

from mixverify._support.exceptions import InputError
from mixverify.io.tables.numbers import parse


@click.command()
@click.argument("table", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--expect",
    multiple=True,
    metavar="COLUMN=ORDER",
    help='The order in h, or "COLUMN>=ORDER"; repeatable.',
)
@click.option("--tolerance", metavar="T", help="How far an order may be off.  [default: 0.1]")
@click.option(
    "--quantity",
    multiple=True,
    metavar="COLUMN",
    help="It holds values with an unknown limit; repeatable.",
)
@click.option(
    "--by", multiple=True, metavar="COLUMN", help="The column that tells series apart; repeatable."
)
@click.option(
    "--dim",
    type=click.IntRange(min=1, max=9),
    metavar="D",
    help="For a count N as the size: h = N^(-1/D).",
)
@click.option(
    "--size", metavar="COLUMN", help="The size column, in place of the one that is found."
)
@click.option(
    "--ratio", metavar="R", help="For a level as the size, or none: h shrinks R times with each."
)
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook that has several tables.")
@click.option("--encoding", metavar="NAME", help="The code page of the file, such as cp1251.")
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write a plot (.png, .pdf or .svg).",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def check(
    table: Path,
    expect: tuple[str, ...],
    tolerance: str | None,
    quantity: tuple[str, ...],
    by: tuple[str, ...],
    dim: int | None,
    size: str | None,
    ratio: str | None,
    sheet: str | None,
    encoding: str | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Judge a convergence table from any code.

    TABLE is text (CSV, aligned columns, Markdown, LaTeX, JSON, Tecplot, a log of "name: value") or .xlsx; - is standard
    input. Every column of errors is measured, and those named by --expect are judged.
    """
    from mixverify.commands.check.judging import expectations, judge_column
    from mixverify.commands.check.summary import as_document, as_text
    from mixverify.evidence.convergence import TOLERANCE
    from mixverify.io.tables.columns import read_table
    from mixverify.io.tables.sizes import SizeOptions

    allowed = _number("--tolerance", tolerance, 1e-6, 1) or TOLERANCE
    expected = expectations(expect, allowed)
    sizes = SizeOptions(size, dim, _number("--ratio", ratio, 1e-3, 1e3))
    if sizes.ratio is not None and abs(sizes.ratio - 1) < 1e-3:
        raise InputError("--ratio 1 would leave h as it is; give 2 if it halves")
    read = read_table(table, [*expected, *quantity], sizes, by=by, sheet=sheet, encoding=encoding)
    findings = [
        judge_column(one, column, expected, quantity, allowed)
        for one in read.series
        for column in one.columns
    ]
    if plot is not None:
        from mixverify.commands.check.plot import write_plot

        write_plot(plot, table.name.removeprefix("-") or "standard input", findings)
    if as_json:
        click.echo(json.dumps(as_document(read, findings), indent=2, allow_nan=False))
    else:
        click.echo(as_text(read, findings), nl=False)
    if any(finding.result.verdict not in (None, "confirmed") for finding in findings):
        raise SystemExit(1)


def _number(option: str, text: str | None, low: float, high: float) -> float | None:
    if text is None:
        return None
    value = parse(text.replace(",", "."))
    if value is None or not low <= value <= high:
        raise InputError(f"{option} {text!r}: give a number from {low:g} to {high:g}")
    return value
