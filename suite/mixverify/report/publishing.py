"""Writing the files of a run, all or none."""

import json
import tempfile
from pathlib import Path
from typing import Any

from mixverify._support.exceptions import InputError
from mixverify._support.files import read_text, write_together
from mixverify.evidence.results import Results, read_results

REPORTS = ("report.html", "report.pdf")
APPENDIX = "appendix.pdf"


def rendered(
    results: Results, benchmarks: dict[str, Any] | None = None, appendix: bool = False
) -> dict[str, bytes]:
    from mixverify.report.build import render

    return render(results, benchmarks, appendix)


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


def publish(
    results: Results,
    folder: Path,
    others: dict[str, bytes],
    benchmarks: dict[str, Any] | None = None,
) -> None:
    """Replaces the files of the earlier run, all or none. If that fails, the results are rescued."""
    files = others | {"results.json": results.to_json()}
    try:
        files |= rendered(results, benchmarks)
    finally:  # a fault in a report, or Ctrl-C, must not cost the results
        try:
            write_together(folder, files, stale=(*REPORTS, APPENDIX, "junit.xml"))
        except InputError as error:
            rescue = Path(tempfile.mkdtemp(prefix="mixverify-rescued-"))
            write_together(rescue, files)
            raise InputError(
                f"{error}. Its earlier files are unchanged; this run's are in {rescue}"
            ) from None


def report_again(
    results: Results, folder: Path, benchmarks: dict[str, Any] | None, appendix: bool = False
) -> None:
    """Writes the reports alone, but never beside the results of another run."""
    beside = folder / "results.json"
    if beside.exists() and not _same_run(beside, results):
        raise InputError(
            f"{folder} holds the results.json of another run; name a different folder with --out"
        )
    write_together(folder, rendered(results, benchmarks, appendix))


def _same_run(path: Path, results: Results) -> bool:
    try:
        return read_results(path) == results
    except InputError:
        return False
