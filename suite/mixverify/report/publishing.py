"""Writes the files of a run into its folder, all or none."""

import json
import tempfile
from pathlib import Path
from typing import Any

from mixverify._support.exceptions import InputError
from mixverify._support.files import read_text, write_together
from mixverify.evidence.drift import Drift
from mixverify.evidence.results import Results
from mixverify.evidence.results.reading import read_results

REPORTS = ("report.html", "report.pdf")  # every run writes these
APPENDIX = "appendix.pdf"  # only on request


def rendered(
    results: Results, benchmarks: dict[str, Any] | None = None, appendix: bool = False
) -> dict[str, bytes]:
    """Return the reports of `results` by file name, with the arguments of `build.render`.

    That module is slow to import, so it is loaded only here.
    """
    from mixverify.report.build import render

    return render(results, benchmarks, appendix)


def formula_warnings(results: Results) -> list[str]:
    """Return a warning for each formula in a user's records that the reports must print raw."""
    if not results.own and not results.run.folders:
        return []  # `make lint` tries the built-in ones
    from mixverify.report.formulas import errors_in_records

    errors = errors_in_records([*results.papers, *(claim.record for claim in results.selected)])
    return [f"A formula is printed as it stands. {error}" for error in errors]


def read_benchmarks(folder: Path) -> dict[str, Any] | None:
    """Return the content of the benchmarks.json in `folder`, or None if there is none.

    Raises `InputError` if the file is not one of benchmarks.
    """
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
    """Create `folder`, and raise `InputError` if no file can be written in it.

    A command calls this first, so that a long run does not end with nowhere to put its results.
    """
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
    stale: tuple[str, ...] = (*REPORTS, APPENDIX, "junit.xml"),
) -> None:
    """Write `results`, their reports and the files `others` into `folder`, all or none.

    They replace those of an earlier run, which may have left the files `stale`. `benchmarks` adds a
    chapter to the reports. If `folder` cannot be written, the files go to a temporary one, which
    the `InputError` names.
    """
    files = others | {"results.json": results.to_json()}
    try:
        files |= rendered(results, benchmarks)
    finally:  # a fault in a report, or Ctrl-C, must not cost the results
        try:
            write_together(folder, files, stale)
        except InputError as error:
            rescue = Path(tempfile.mkdtemp(prefix="mixverify-rescued-"))
            write_together(rescue, files)
            raise InputError(
                f"{error}. Its earlier files are unchanged; this run's are in {rescue}"
            ) from None


def report_again(
    results: Results, folder: Path, benchmarks: dict[str, Any] | None, appendix: bool = False
) -> None:
    """Write only the reports of `results` into `folder`, with `benchmarks` and an `appendix`.

    Raises `InputError` if they would lie beside the results of another run.
    """
    beside = folder / "results.json"
    if beside.exists() and not _holds(beside, results):
        raise InputError(
            f"{folder} holds the results.json of another run; name a different folder with --out"
        )
    write_together(folder, rendered(results, benchmarks, appendix))


def publish_separately(results: Results, folder: Path) -> list[str]:
    """Write each figure and table of `results` into `folder`, and return the names of the files."""
    from mixverify.report.build import compose
    from mixverify.report.separate import separate_files

    files = separate_files(compose(results))
    write_together(folder, files)
    return list(files)


def publish_changes(old: Results, new: Results, found: Drift, folder: Path) -> list[Path]:
    """Write the reports of the drift `found` from `old` to `new`, and return their paths."""
    from mixverify.report.build import render_changes

    require_writable(folder)
    files = render_changes(old, new, found)
    write_together(folder, files)
    return [folder / name for name in files]


def _holds(path: Path, results: Results) -> bool:
    try:
        return read_results(path) == results
    except InputError:
        return False
