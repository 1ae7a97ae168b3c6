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

    TABLE is text (CSV, aligned columns, Markdown, LaTeX, JSON, Tecplot, a log of "name: value") or
    .xlsx; - is standard input. Every column of errors is measured, and those named by --expect are
    judged.
    """
    from mixverify.commands.check.expectations import TOLERANCE_LIMITS, parse_expectations
    from mixverify.commands.check.judging import judge_column
    from mixverify.commands.check.summary import json_summary, text_summary
    from mixverify.evidence.orders.thresholds import TOLERANCE
    from mixverify.io.tables.columns import read_table
    from mixverify.io.tables.sizes import SizeOptions

    order_tolerance = _parse_option("--tolerance", tolerance, *TOLERANCE_LIMITS) or TOLERANCE
    expectations = parse_expectations(expect, order_tolerance)
    size_options = SizeOptions(size, dim, _parse_ratio(ratio))
    requested = [*expectations, *quantity]
    contents = read_table(
        table, requested, size_options, by=by, quantities=quantity, sheet=sheet, encoding=encoding
    )
    columns = [
        judge_column(series, column, expectations, quantity, order_tolerance)
        for series in contents.series
        for column in series.columns
    ]
    if plot is not None:
        from mixverify.commands.check.plot import write_plot

        write_plot(plot, table.name.removeprefix("-") or "standard input", columns)
    if as_json:
        click.echo(json.dumps(json_summary(contents, columns), indent=2, allow_nan=False))
    else:
        click.echo(text_summary(contents, columns), nl=False)
    if any(judged.result.verdict not in (None, "confirmed") for judged in columns):
        raise SystemExit(1)


def _parse_ratio(text: str | None) -> float | None:
    ratio = _parse_option("--ratio", text, 1e-3, 1e3)
    if ratio is not None and abs(ratio - 1) < 1e-3:
        raise InputError("--ratio 1 would leave h as it is; give 2 if it halves")
    return ratio


def _parse_option(option: str, text: str | None, low: float, high: float) -> float | None:
    """Return the number in `text`, which may be a fraction and must lie from `low` to `high`."""
    if text is None:
        return None
    value = parse(text.replace(",", "."))
    if value is None or not low <= value <= high:
        raise InputError(f"{option} {text!r}: give a number from {low:g} to {high:g}")
    return value
