"""The benchmarks' clock, and measurements in fresh processes. Nothing here imports Firedrake."""

import gc
import json
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

from petsctools import get_petscvariables

ROOT = Path(__file__).parents[__package__.count(".") + 1]
ROUNDS = 2  # of everything that a target compares; the fastest counts

_reported = []


def clock():
    """CPU seconds of this process, and those that fresh processes have reported for their timed part."""
    return time.process_time() + sum(_reported)


def timed(benchmark, function, *arguments, rounds=1, setup=gc.collect):
    def prepare():
        setup()  # pytest-benchmark would take a result for the arguments

    return benchmark.pedantic(lambda: function(*arguments), setup=prepare, rounds=rounds)


def report_seconds(seconds):
    _reported.append(seconds)


def mpi_launcher(ranks):
    """The start of the command, and its environment. Other launchers than Open MPI's ignore these settings."""
    settings = {
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    if os.geteuid() == 0:
        settings |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return [*shlex.split(get_petscvariables()["MPIEXEC"]), "-n", str(ranks)], dict(
        os.environ
    ) | settings


def in_fresh_process(module, *arguments, ranks=1):
    """Runs a module of this package, whose last line of output is a JSON object with "seconds"."""
    # An explicit environment leaves out what MPI has added to this process's.
    launcher, environment = mpi_launcher(ranks) if ranks > 1 else ([], dict(os.environ))
    command = [*launcher, sys.executable, "-m", f"{__package__}.{module}", *map(str, arguments)]
    child = subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, check=False
    )
    if child.returncode:
        raise RuntimeError(f"{module} ended with status {child.returncode}:\n{child.stderr}")
    figures = json.loads(child.stdout.splitlines()[-1])
    report_seconds(figures["seconds"])
    return figures


def peak_memory():
    """In bytes. Linux's `ru_maxrss` would include the peak of the parent process."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(status["VmHWM"].split()[0])
