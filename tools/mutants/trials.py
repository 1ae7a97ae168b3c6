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

FIRST_BATCH = 6  # tests; they catch most mutants, and collecting the others' files would cost more than running these
COMPILING = 4  # how much more time a mutant gets if every kernel is compiled anew


def trial(mutant: Mutant, covering: list[Covering], budget: float) -> dict[str, Any]:
    """A failure counts only if the same tests, in the same order, pass without the mutant."""
    notes: dict[str, Any] = {
        "outcome": "not covered",
        "by": "",
        "message": "",
        "tests_run": 0,
        "seconds": 0.0,
    }
    for batch in filter(None, (covering[:FIRST_BATCH], covering[FIRST_BATCH:])):
        tests = {test.test: test.seconds for test in batch}
        found = _run(tests, budget - notes["seconds"], mutant)
        notes = found | {key: round(notes[key] + found[key], 1) for key in ("tests_run", "seconds")}
        if found["outcome"] != "unnoticed":
            ran = list(tests)[: found["tests_run"]] or [
                next(test for test in tests if test.startswith(found["by"]))
            ]
            if not _passes(tuple((test, tests[test]) for test in ran)):
                raise click.ClickException(
                    f"{ran[-1]} fails even without {mutant.name}, though it passed when traced"
                )
            break
        if notes["seconds"] > budget:
            break
    return notes


@cache
def _passes(tests: tuple[tuple[str, float], ...]) -> bool:
    return _run(dict(tests), math.inf, None)["outcome"] == "unnoticed"


def _run(tests: dict[str, float], budget: float, mutant: Mutant | None) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="mixverify-mutant-") as scratch:
        root = Path(scratch).resolve()
        environment, notes = copy_library(root), root / "notes.json"
        if mutant is not None:
            path = root / "suite" / LIBRARY / mutant.file
            path.write_text(mutant.planted_in(path.read_text(encoding="utf-8")), encoding="utf-8")
        if compiles := mutant is not None and mutant.file in BEHIND_THE_KERNEL_CACHE:
            environment = with_own_kernels(environment, root)
            tests = {test: COMPILING * (seconds + 5) for test, seconds in tests.items()}
        files = sorted({test.partition("::")[0] for test in tests})
        status = run_session(
            root, environment, files, Watching(notes, tests, budget), fork=not compiles
        )
        if notes.exists():
            found = json.loads(notes.read_bytes())
        else:
            message = (root / "log").read_text(errors="replace").strip()[-300:]
            found = {
                "outcome": "crash",
                "by": "",
                "message": message,
                "tests_run": 0,
                "seconds": 0.0,
            }
        timed_out = status in (-signal.SIGPROF, -signal.SIGXCPU) and found["outcome"] == "crash"
        return found | {"outcome": "time-out", "message": ""} if timed_out else found
