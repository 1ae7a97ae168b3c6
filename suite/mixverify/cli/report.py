"""`mixverify report`, and the writing of a run's files that every command shares."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any

import click

from mixverify.errors import InputError
from mixverify.evidence.results import Results, read_results
from mixverify.files import read_text, write_together

REPORTS = ("report.html", "report.pdf")


@click.command()
@click.argument("results_file", metavar="RESULTS", type=click.Path(path_type=Path))
@click.option("--out", type=click.Path(path_type=Path), help="The folder for the reports.  [default: that of RESULTS]")
def report(results_file: Path, out: Path | None) -> None:
    """Write report.html and report.pdf from a results.json, without solving."""
    results = read_results(results_file)
    folder = results_file if results_file.is_dir() else results_file.parent
    out = out or folder
    beside = out / "results.json"
    if beside.exists() and not _same_run(beside, results):
        raise InputError(f"{out} holds the results.json of another run; name a different folder with --out")
    write_together(out, rendered(results, read_benchmarks(folder)))
    click.echo(results.headline())
    click.echo(f"Reports: {out / REPORTS[0]}, {out / REPORTS[1]}")


def _same_run(path: Path, results: Results) -> bool:
    try:
        return read_results(path) == results
    except InputError:
        return False


def rendered(results: Results, benchmarks: dict[str, Any] | None = None) -> dict[str, bytes]:
    from mixverify.report.build import render

    return render(results, benchmarks)


def read_benchmarks(folder: Path) -> dict[str, Any] | None:
    path = folder / "benchmarks.json"
    if not path.exists():
        return None
    try:
        benchmarks = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(benchmarks, dict) or not isinstance(benchmarks.get("speedup"), dict):
        raise InputError(f"{path}: not a benchmarks file: it has no `speedup` table")
    return benchmarks


def require_writable(folder: Path) -> None:
    """So that a long run does not end with nowhere to put its results."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(b"\0")
            probe.flush()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None


def publish(results: Results, folder: Path, others: dict[str, bytes], benchmarks: dict[str, Any] | None = None) -> None:
    """Replaces the files of the earlier run, all or none. If that fails, the results are rescued."""
    files = others | {"results.json": results.to_json()}
    try:
        files |= rendered(results, benchmarks)
    finally:  # a fault in a report, or Ctrl-C, must not cost the results
        try:
            write_together(folder, files, stale=(*REPORTS, "junit.xml"))
        except InputError as error:
            rescue = Path(tempfile.mkdtemp(prefix="mixverify-rescued-"))
            write_together(rescue, files)
            raise InputError(f"{error}. Its earlier files are unchanged; this run's are in {rescue}") from None
