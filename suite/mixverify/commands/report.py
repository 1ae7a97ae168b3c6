"""`mixverify report`: the reports of an earlier run."""

from pathlib import Path

import click

from mixverify.evidence.results.reading import read_results
from mixverify.report.publishing import (
    APPENDIX,
    REPORTS,
    publish_separately,
    read_benchmarks,
    report_again,
)


@click.command()
@click.argument("results_file", metavar="RESULTS", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="The folder for the reports.  [default: that of RESULTS]",
)
@click.option(
    "--appendix", is_flag=True, help="Also write appendix.pdf, with every check, figure and table."
)
@click.option(
    "--separate",
    is_flag=True,
    help="Also write each figure as PDF and SVG, and each table as LaTeX and CSV, into separate/.",
)
def report(results_file: Path, out: Path | None, appendix: bool, separate: bool) -> None:
    """Write report.html and report.pdf from a results.json, without solving."""
    results = read_results(results_file)
    folder = results_file if results_file.is_dir() else results_file.parent
    out = out or folder
    report_again(results, out, read_benchmarks(folder), appendix)
    click.echo(results.headline())
    written = [*REPORTS, APPENDIX] if appendix else REPORTS
    click.echo(f"Reports: {', '.join(str(out / name) for name in written)}")
    if separate:
        names = publish_separately(results, out / "separate")
        click.echo(f"Figures and tables: {len(names)} files in {out / 'separate'}")
