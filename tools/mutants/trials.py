"""One mutant against the tests that cover it."""

import json
import math
import signal
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import click

from tools.faults.catalogue import LIBRARY, copy_library, with_own_kernels
from tools.mutants.changes import Mutant
from tools.mutants.covering import Covering
from tools.mutants.scope import BEHIND_THE_KERNEL_CACHE
from tools.mutants.sessions import run_session
from tools.mutants.watching import Watching

# So many tests are run first. They catch most mutants, and collecting the files of the others would
# cost more than running these.
FIRST_BATCH = 6
COMPILING_SLOWDOWN = 4  # how much more time a test gets if every kernel is compiled anew

# The "outcome", the test that it came "by", its "message", the "tests_run" and their "seconds".
Record = dict[str, Any]


def trial(mutant: Mutant, covering: list[Covering], budget: float) -> Record:
    """Run the `covering` tests on `mutant`, until one fails or `budget` CPU seconds are spent.

    A failure counts only if the same tests, in the same order, pass without the mutant.
    """
    record = _empty_record("not covered")
    for batch in (covering[:FIRST_BATCH], covering[FIRST_BATCH:]):
        if not batch:
            break
        tests = {test.test: test.seconds for test in batch}
        found = _run(tests, budget - record["seconds"], mutant)
        totals = {key: round(record[key] + found[key], 1) for key in ("tests_run", "seconds")}
        record = found | totals
        if found["outcome"] != "unnoticed":
            _require_pass_without(mutant, tests, found)
            break
        if record["seconds"] > budget:
            break
    return record


def _require_pass_without(mutant: Mutant, tests: dict[str, float], failure: Record) -> None:
    ran = list(tests)[: failure["tests_run"]]
    if not ran:  # it failed while a file was collected, so any test of that file will do
        ran = [next(test for test in tests if test.startswith(failure["by"]))]
    if not _passes(tuple((test, tests[test]) for test in ran)):
        raise click.ClickException(
            f"{ran[-1]} fails even without {mutant.name}, though it passed when traced"
        )


@cache
def _passes(tests: tuple[tuple[str, float], ...]) -> bool:
    return _run(dict(tests), math.inf, None)["outcome"] == "unnoticed"


def _run(tests: dict[str, float], budget: float, mutant: Mutant | None) -> Record:
    """Run `tests`, which come with their usual seconds, in one session on a copy of the library."""
    with tempfile.TemporaryDirectory(prefix="mixverify-mutant-") as scratch:
        root = Path(scratch).resolve()
        environment = copy_library(root)
        if mutant is not None:
            path = root / "suite" / LIBRARY / mutant.file
            path.write_text(mutant.planted_in(path.read_text(encoding="utf-8")), encoding="utf-8")
        compiles = mutant is not None and mutant.file in BEHIND_THE_KERNEL_CACHE
        if compiles:
            environment = with_own_kernels(environment, root)
            tests = {test: COMPILING_SLOWDOWN * (seconds + 5) for test, seconds in tests.items()}
        files = sorted({test.partition("::")[0] for test in tests})
        notes = root / "notes.json"
        plugin = Watching(notes, tests, budget)
        status = run_session(root, environment, files, plugin, fork=not compiles)
        if notes.exists():
            record = json.loads(notes.read_bytes())
        else:
            log = (root / "log").read_text(errors="replace")
            record = _empty_record("crash", message=log.strip()[-300:])
    if record["outcome"] == "crash" and status in (-signal.SIGPROF, -signal.SIGXCPU):
        return record | {"outcome": "time-out", "message": ""}
    return record


def _empty_record(outcome: str, message: str = "") -> Record:
    return {"outcome": outcome, "by": "", "message": message, "tests_run": 0, "seconds": 0.0}
