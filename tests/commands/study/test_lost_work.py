"""However a study ends, its finished levels are written, with one line that says why."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from mixverify.evidence.results.reading import read_results
from tests.commands.study.conftest import STUDIES

TIME_LIMIT = 600  # seconds; a hang must end

# Each runs under the supervision that a study has, in a process without MPI, and ends in its own way.
SUPERVISED = """
import ctypes, mmap, os, resource, signal
from mixverify.commands.study.processes.child import child_process

def asks_for_ever():
    while True:
        try:
            mmap.mmap(-1, 2**30)
        except OSError:
            pass

def work(end):
    yield "first"
    end()

size = int(open("/proc/self/statm").read().split()[0]) * mmap.PAGESIZE
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
for end in (lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: ctypes.string_at(0), asks_for_ever):
    if end is asks_for_ever:
        resource.setrlimit(resource.RLIMIT_AS, (size + 2**27, size + 2**27))
    try:
        with child_process(work(end)) as items:
            for item in items:
                print(item, end=": ", flush=True)
    except BaseException as error:
        print(type(error).__name__, error, flush=True)
"""


def started(out, limit=resource.RLIM_INFINITY):
    return subprocess.Popen(
        [sys.executable, "-m", "mixverify", "study", STUDIES / "memory.toml", "--out", out],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=dict(os.environ),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (limit, limit)),
    )


@pytest.mark.parametrize(("lacking", "cause"), [("time", "ended by SIGTERM"), ("memory", "the memory ran out")])
def test_the_finished_levels_are_written(tmp_path, lacking, cause):
    with started(tmp_path) as study:
        assert any(line.startswith("level 1 of 4: 15235 dofs") for line in study.stdout)
        if lacking == "time":
            study.send_signal(signal.SIGTERM)
        else:
            solver, *_ = map(int, Path(f"/proc/{study.pid}/task/{study.pid}/children").read_text().split())
            size = int(Path(f"/proc/{solver}/statm").read_text().split()[0]) * resource.getpagesize()
            resource.prlimit(solver, resource.RLIMIT_AS, (size, size))
        output = study.communicate(timeout=TIME_LIMIT)[0]
    assert study.returncode == 1
    assert output.count(cause) == 1
    assert "Traceback" not in output
    assert 1 <= len(pd.read_csv(tmp_path / "table.csv")) < 4
    claim = read_results(tmp_path / "results.json").claims[0]
    assert (claim.verdict, cause in claim.reason) == ("not_run", True)
    assert (tmp_path / "report.pdf").exists()


def test_a_limit_that_is_too_small_for_any_level_ends_the_run(tmp_path):
    with started(tmp_path, limit=450 * 2**20) as study:
        output = study.communicate(timeout=TIME_LIMIT)[0]
    assert study.returncode == 1
    assert "level 1 was not solved: the memory ran out (the limit is 450 MB)" in output
    assert "Traceback" not in output


def test_a_solver_that_is_killed_or_crashes_or_waits_for_memory_is_outlived():
    command = [sys.executable, "-c", SUPERVISED]
    result = subprocess.run(command, capture_output=True, text=True, timeout=TIME_LIMIT, check=True)
    assert result.stdout.splitlines() == [
        "first: Killed the solver was killed, as the system does when memory runs out",
        "first: SolverError the solver crashed with SIGSEGV",
        "first: MemoryError ",
    ]
