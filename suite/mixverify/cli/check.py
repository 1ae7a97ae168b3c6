"""`mixverify check`: judges a convergence table from any code."""

import json
from pathlib import Path

import click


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
    from mixverify.table_check.judging import expectation, judge_column
    from mixverify.table_check.summary import as_document, as_text
    from mixverify.table_files.columns import read_table

    expected = [expectation(text) for text in expect]
    errors = read_table(table, expected, size=size, dim=dim, sheet=sheet, encoding=encoding)
    results = [(column, judge_column(column)) for column in errors.columns]
    if plot is not None:
        from mixverify.table_check.plot import write_plot

        write_plot(plot, table.name, errors.h, results)
    if as_json:
        click.echo(json.dumps(as_document(errors, results), indent=2, allow_nan=False))
    else:
        click.echo(as_text(errors, results), nl=False)
    if any(result.verdict not in (None, "confirmed") for _, result in results):
        raise SystemExit(1)
