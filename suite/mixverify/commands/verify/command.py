"""`mixverify verify`: its options, and the steps of a run."""

import sys
from pathlib import Path

import click

from mixverify._support import installation
from mixverify._support.engine_choice import RUN_ENGINES
from mixverify._support.exceptions import InputError, unknown
from mixverify._support.logs import is_logging_to_stderr
from mixverify.evidence.records import TIERS
from mixverify.report.publishing import formula_warnings, publish, read_benchmarks, require_writable

# The seconds that one case may take in each tier, compiling included.
TIME_LIMITS = {"quick": 600, "standard": 900, "full": 3600}
# The Firedrake engine compiles every form, and so gets this many times as long.
_FIREDRAKE_TIME_FACTOR = 4


@click.command()
@click.argument("names", metavar="[ID-OR-PAPER-OR-FOLDER]...", nargs=-1)
@click.option(
    "--tier", default="standard", show_default=True, metavar="T", help="quick, standard or full."
)
@click.option(
    "--engine",
    default="numpy",
    show_default=True,
    metavar="E",
    help="numpy, firedrake, or both to compare.",
)
@click.option(
    "-n", "workers", default="auto", show_default=True, metavar="N", help="Worker processes."
)
@click.option(
    "--out", default="reports", show_default=True, type=click.Path(path_type=Path), metavar="DIR"
)
@click.option(
    "--time-limit",
    type=click.IntRange(min=1),
    metavar="SECONDS",
    help="For one case.  [default: by tier]",
)
@click.option(
    "--tx",
    "hosts",
    multiple=True,
    metavar="SPEC",
    help="A pytest-xdist worker, in place of -n; repeatable.",
)
def verify(
    names: tuple[str, ...],
    tier: str,
    engine: str,
    workers: str,
    out: Path,
    time_limit: int | None,
    hosts: tuple[str, ...],
) -> None:
    """Run the claims, and write results.json, report.html, report.pdf and junit.xml.

    With no name, every claim runs. A folder holds claim records and cases of your own.
    """
    _check_options(tier, engine, workers)
    from mixverify.commands.verify.launching import run_cases, selection
    from mixverify.commands.verify.terminal import ProgressDisplay, print_summary
    from mixverify.report.junit import as_junit

    arguments = selection(names)
    installation.require_firedrake()
    require_writable(out)
    benchmarks = read_benchmarks(out)

    arguments += [f"--tx={spec}" for spec in hosts or _local_workers(workers)]
    arguments += [f"--tier={tier}", f"--engine={engine}"]
    arguments += ["-o", f"faulthandler_timeout={time_limit or _default_time_limit(tier, engine)}"]
    if is_logging_to_stderr():
        arguments.append("--log-fallbacks")  # so that the workers do the same
    with ProgressDisplay() as display:
        results = run_cases(arguments, display)
    results.run.warnings += formula_warnings(results)
    try:
        print_summary(results)
    finally:  # a closed pipe must not cost the run
        publish(results, out, {"junit.xml": as_junit(results)}, benchmarks)
    click.echo(f"Reports: {out / 'report.html'}, {out / 'report.pdf'}")
    sys.exit(0 if results.passed else 1)


def _check_options(tier: str, engine: str, workers: str) -> None:
    if tier not in TIERS:
        raise unknown("tier", tier, TIERS)
    if engine not in RUN_ENGINES:
        raise unknown("engine", engine, RUN_ENGINES)
    if workers != "auto" and not (workers.isdecimal() and int(workers) > 0):
        raise InputError(f"-n takes a number of workers from 1 up, or 'auto', not {workers!r}")
    _, ranks = installation.rank_and_size()
    if ranks > 1:
        raise InputError(
            "verify is serial within each case: start it without mpiexec, and use -n or --tx"
        )


def _local_workers(workers: str) -> list[str]:
    """Return xdist's specification of each worker, for this value of -n."""
    count = installation.cores() if workers == "auto" else int(workers)
    return ["popen"] * count


def _default_time_limit(tier: str, engine: str) -> int:
    factor = 1 if engine == "numpy" else _FIREDRAKE_TIME_FACTOR
    return TIME_LIMITS[tier] * factor
