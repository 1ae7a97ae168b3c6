"""The benchmarks' clock, and measurements in fresh processes. Nothing here imports Firedrake."""

import gc
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from mixverify._support.mpi import mpi_launcher

ROOT = Path(__file__).parents[2]  # of the repository
ROUNDS = 2  # of everything that a target compares; the fastest counts

Benchmark: TypeAlias = Any  # pytest-benchmark's fixture

_reported_seconds: list[float] = []


def clock() -> float:
    """Return the CPU seconds of this process, plus all that `report_seconds` has been given."""
    return time.process_time() + sum(_reported_seconds)


def report_seconds(seconds: float) -> None:
    """Advance `clock` by the `seconds` that another process has spent on its timed part."""
    _reported_seconds.append(seconds)


def timed(
    benchmark: Benchmark,
    function: Callable[..., Any],
    *arguments: object,
    rounds: int = 1,
    setup: Callable[[], object] = gc.collect,
) -> Any:
    """Time `function(*arguments)`, with `setup()` before each round, and return its result."""

    def prepare() -> None:
        setup()  # its result is dropped, since pytest-benchmark would take that for the arguments

    return benchmark.pedantic(lambda: function(*arguments), setup=prepare, rounds=rounds)


def in_fresh_process(module: str, *arguments: object, ranks: int = 1) -> dict[str, Any]:
    """Run a `module` of this package, and return the JSON object on its last line of output.

    The "seconds" of that object are added to `clock`.
    """
    # An explicit environment leaves out what MPI has added to that of this process.
    launcher, environment = mpi_launcher(ranks) if ranks > 1 else ([], dict(os.environ))
    command = [*launcher, sys.executable, "-m", f"tools.benchmarks.{module}", *map(str, arguments)]
    child = subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, check=False
    )
    if child.returncode:
        raise RuntimeError(f"{module} ended with status {child.returncode}:\n{child.stderr}")
    figures = json.loads(child.stdout.splitlines()[-1])
    report_seconds(figures["seconds"])
    return figures


def peak_memory() -> int:
    """Return the peak resident bytes of this process. `ru_maxrss` would include its parent's."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(status["VmHWM"].split()[0])
