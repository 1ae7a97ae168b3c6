"""The benchmarks' clock, and measurements in fresh processes. Nothing here imports Firedrake."""

import gc
import json
import os
import subprocess
import sys
import time
from pathlib import Path

ROUNDS = 2  # of everything that a target compares; the fastest counts

_reported = []


def clock():
    """CPU seconds of this process, and those that fresh processes have reported for their timed part."""
    return time.process_time() + sum(_reported)


def timed(benchmark, function, *arguments, rounds=1, setup=gc.collect):
    def prepare():
        setup()  # pytest-benchmark would take a result for the arguments

    return benchmark.pedantic(lambda: function(*arguments), setup=prepare, rounds=rounds)


def in_fresh_process(module, *arguments):
    """Runs a module of this package, whose last line of output is a JSON object with "seconds"."""
    command = [sys.executable, "-m", f"{__package__}.{module}", *map(str, arguments)]
    root = Path(__file__).parents[__package__.count(".") + 1]
    # An explicit environment leaves out what MPI has added to this process's.
    child = subprocess.run(command, cwd=root, env=dict(os.environ), capture_output=True, text=True, check=False)
    if child.returncode:
        raise RuntimeError(f"{module} ended with status {child.returncode}:\n{child.stderr}")
    figures = json.loads(child.stdout.splitlines()[-1])
    _reported.append(figures["seconds"])
    return figures


def peak_memory():
    """In bytes. Linux's `ru_maxrss` would include the peak of the parent process."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(status["VmHWM"].split()[0])
