"""`mixverify verify`."""

import contextlib
import io
import os
import signal
import sys
import tempfile
from pathlib import Path

import click

from mixverify import installation
from mixverify.cli.report import publish, read_benchmarks, require_writable
from mixverify.errors import InputError, unknown
from mixverify.evidence.records import TIERS, load_catalogue
from mixverify.evidence.results import Results

TIME_LIMITS = {"quick": 600, "standard": 900, "full": 3600}  # seconds for one case, compiling included


@click.command()
@click.argument("names", metavar="[ID-OR-PAPER-OR-FOLDER]...", nargs=-1)
@click.option("--tier", default="standard", show_default=True, metavar="T", help="quick, standard or full.")
@click.option("-n", "workers", default="auto", show_default=True, metavar="N", help="Worker processes.")
@click.option("--out", default="reports", show_default=True, type=click.Path(path_type=Path), metavar="DIR")
@click.option("--time-limit", type=click.IntRange(min=1), metavar="SECONDS", help="For one case.  [default: by tier]")
@click.option("--tx", "hosts", multiple=True, metavar="SPEC", help="A pytest-xdist worker, in place of -n; repeatable.")
def verify(
    names: tuple[str, ...], tier: str, workers: str, out: Path, time_limit: int | None, hosts: tuple[str, ...]
) -> None:
    """Run the claims, and write results.json, report.html, report.pdf and junit.xml.

    With no name, every claim runs. A folder holds claim records and cases of your own.
    """
    if tier not in TIERS:
        raise unknown("tier", tier, TIERS)
    if workers != "auto" and not (workers.isdecimal() and int(workers) > 0):
        raise InputError(f"-n takes a number of workers from 1 up, or 'auto', not {workers!r}")
    if installation.rank_and_size()[1] > 1:
        raise InputError("verify is serial within each case: start it without mpiexec, and use -n or --tx")
    arguments = _selection(names)
    installation.require_firedrake()
    require_writable(out)
    benchmarks = read_benchmarks(out)

    count = installation.cores() if workers == "auto" else int(workers)
    arguments += [f"--tx={spec}" for spec in hosts or ["popen"] * count]
    arguments += [f"--tier={tier}", "-o", f"faulthandler_timeout={time_limit or TIME_LIMITS[tier]}"]
    results, junit = _run(arguments)

    from mixverify.cli.terminal import print_summary

    try:
        print_summary(results)
    finally:  # a closed pipe must not cost the run
        publish(results, out, junit, benchmarks)
    click.echo(f"Reports: {out / 'report.html'}, {out / 'report.pdf'}")
    sys.exit(0 if results.passed else 1)


def _selection(names: tuple[str, ...]) -> list[str]:
    """The pytest arguments for these names. The suite's own names win over folders that happen to be called so."""
    suite = load_catalogue()
    paths = [Path(name) for name in names if name not in suite.claims | suite.papers and Path(name).exists()]
    folders = list(dict.fromkeys(path if path.is_dir() else path.parent for path in paths))
    ids = [name for name in names if Path(name) not in paths]
    for name in ids:
        if os.sep in name:
            raise InputError(f"{name}: no such folder")
    own = load_catalogue(folders, built_in=False)
    if folders and not own.claims:
        raise InputError(f"{folders[0]}: no claim record (a TOML file with a `statement`) was found there")
    chosen = load_catalogue(folders).select(ids)
    if not own.claims.keys() & set(chosen):
        ids += own.papers.keys() - suite.papers.keys() | {c.id for c in own.claims.values() if c.paper in suite.papers}
    arguments = [f"--claim={name}" for name in ids]
    for folder in folders:
        arguments += [f"--records={folder}", str(folder)]
    if not folders or suite.claims.keys() & set(chosen) - own.claims.keys():
        arguments.append("--installed-cases")
    return arguments


def _run(arguments: list[str]) -> tuple[Results, dict[str, bytes]]:
    """Cases always run in workers, even in one, so that a crash costs only its own case."""
    import pytest

    from mixverify.cli.terminal import Display

    # Being asked to stop, by a batch system say, keeps the finished claims just as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    os.environ.pop("PYTEST_ADDOPTS", None)
    log = io.StringIO()
    with tempfile.TemporaryDirectory(prefix="mixverify-") as scratch, Display() as display:
        junit = Path(scratch) / "junit.xml"
        options = [
            f"--config-file={os.devnull}",
            "-p",
            "mixverify.plugin",
            "-p",
            "no:cacheprovider",
            "-p",
            "no:benchmark",
        ]
        options += ["--dist=loadgroup", "--max-worker-restart=100", "--continue-on-collection-errors"]
        options += ["-o", "faulthandler_exit_on_timeout=true", "--tb=short", f"--junitxml={junit}"]
        with contextlib.redirect_stdout(log), contextlib.redirect_stderr(log):
            status = pytest.main([*options, *arguments], plugins=[display])
        if display.recorder is None or status == pytest.ExitCode.USAGE_ERROR:
            raise InputError(f"pytest did not start: {log.getvalue().strip()[-2000:]}")
        results = display.recorder.results()
        if status not in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED) and results.passed:
            results.run.errors.append(f"pytest ended with status {int(status)}: {log.getvalue().strip()[-2000:]}")
        return results, {"junit.xml": junit.read_bytes()} if junit.exists() else {}
