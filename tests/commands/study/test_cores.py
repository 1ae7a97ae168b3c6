"""A large study solves its finest level in a process of its own."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from mixverify._support.installation import cores
from mixverify.evidence.results.reading import read_results
from tests.commands.study.conftest import STUDIES

pytestmark = pytest.mark.skipif(cores() < 2 or sys.platform != "linux", reason="needs two cores, and Linux")

TIME_LIMIT = 600  # seconds; a hang must end
LARGE = """
problem.exact = "exp(x)*cos(2*y)"
mesh = { domain = "unit_square", divisions = 32 }
boundary = { left = "neumann", top = { robin = 1e4 } }
study.levels = 3
"""


def started(problem, out, count=2, **environment):
    def prepare():
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a job in the background ignores it

    return subprocess.Popen(
        [sys.executable, "-m", "mixverify", "study", problem, "--out", out],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | environment,
        preexec_fn=prepare,
    )


def child_of(process):
    """Its first child."""
    child, *_ = map(int, Path(f"/proc/{process}/task/{process}/children").read_text().split())
    return child


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_the_numbers_and_the_pictures_do_not_depend_on_the_cores(tmp_path):
    (tmp_path / "large.toml").write_text(LARGE)
    for count in (1, 2):
        with started(tmp_path / "large.toml", tmp_path / str(count), count) as study:
            assert "Verdict: confirmed" in study.communicate(timeout=TIME_LIMIT)[0]
    assert (tmp_path / "1" / "table.csv").read_bytes() == (tmp_path / "2" / "table.csv").read_bytes()
    one, two = (read_results(tmp_path / count / "results.json").claims[0].cases[0] for count in "12")
    assert (one.tables, one.figures) == (two.tables, two.figures)
    assert len(one.figures) == 4


@pytest.mark.parametrize("ended", ["finest level", "study"])
def test_the_other_levels_are_written_and_no_process_is_left(tmp_path, ended):
    with started(STUDIES / "memory.toml", tmp_path) as study:
        assert any(line.startswith("level 2 of 4") for line in study.stdout)
        finest = child_of(solver := child_of(study.pid))
        os.kill(finest, signal.SIGSTOP if ended == "study" else signal.SIGKILL)
        if ended == "study":
            study.terminate()
        output = study.communicate(timeout=TIME_LIMIT)[0]
    levels = len(pd.read_csv(tmp_path / "table.csv"))
    assert (study.returncode, "Traceback" in output) == (1, False)
    assert levels == 3 or (ended, levels) == ("study", 2)
    assert (
        f"level {levels + 1} was not solved: the {'study was ended' if ended == 'study' else 'solver was killed'}"
        in output
    )
    deadline = time.monotonic() + TIME_LIMIT
    while any(map(is_running, (solver, finest))):
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.mark.parametrize("limit", ["1", "4"])
def test_cholesky_on_the_first_and_the_finest_level_ends_whatever_threads_it_starts(tmp_path, limit):
    """CHOLMOD starts OpenMP's threads from about 10,000 unknowns on."""
    text = LARGE.replace("divisions = 32", "divisions = 54") + 'problem.permeability = "1 + x^2 + y"'
    (tmp_path / "large.toml").write_text(text)
    with started(tmp_path / "large.toml", tmp_path, OMP_THREAD_LIMIT=limit) as study:
        try:
            assert "Verdict: confirmed" in study.communicate(timeout=TIME_LIMIT)[0]
        finally:
            study.kill()


def test_an_interrupted_study_does_not_wait_for_the_data_check_on_its_finest_mesh(tmp_path):
    with started(STUDIES / "memory.toml", tmp_path) as study:
        children = Path(f"/proc/{study.pid}/task/{study.pid}/children")
        while len(processes := children.read_text().split()) < 2:
            assert study.poll() is None
            time.sleep(0.01)
        os.kill(data_check := int(processes[1]), signal.SIGSTOP)
        assert any(line.startswith("level 1 of 4") for line in study.stdout)
        study.send_signal(signal.SIGINT)
        assert "the study was interrupted" in study.communicate(timeout=TIME_LIMIT)[0]
    assert (tmp_path / "report.pdf").exists()
    assert not is_running(data_check)


def test_a_petsc_that_does_not_load_is_named(tmp_path):
    (tmp_path / "petsc4py.py").write_text("raise ImportError('libpetsc.so is missing')")
    with started(STUDIES / "memory.toml", tmp_path / "out", PYTHONPATH=str(tmp_path)) as study:
        output = study.communicate(timeout=TIME_LIMIT)[0]
    assert (study.returncode, "Traceback" in output) == (2, False), output
    assert "petsc4py does not load: ImportError: libpetsc.so is missing" in output
