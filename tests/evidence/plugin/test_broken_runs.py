"""Nothing is lost when a run goes wrong, and no part of a run passes for the whole."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

from .own_claims import HOLDS, claims_in, command, mixverify, write_claims

DIVERGES = """
from mixverify.api import RT, Domain, mesh_of
from mixverify.api.solvers import solve_hybrid
from mixverify.papers.robin.problems import LOADED
solve_hybrid(LOADED, RT(0), mesh_of(Domain("unit_square"), 8), {"ksp_type": "cg", "pc_type": "none", "ksp_max_it": 2})
"""
SOLVES = """
from mixverify.api import RT, Domain, refinement_study
from mixverify.papers.robin.problems import LOADED
evidence.rate(refinement_study(LOADED, RT(0), Domain("unit_square"), (4, 8, 16)), "flux_l2", 1)
"""


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_a_dead_worker_or_a_diverged_solver_costs_only_its_own_claim(tmp_path):
    bodies = {
        "a": HOLDS,
        "killed": "os.kill(os.getpid(), signal.SIGKILL)",
        "m": HOLDS,
        "segfaults": "import ctypes\nctypes.string_at(0)",
        "solver": DIVERGES,
        "z": HOLDS,
    }
    finished = mixverify("verify", write_claims(tmp_path / "own", bodies), "-n", "1", "--out", tmp_path)
    claims = claims_in(tmp_path)
    assert finished.returncode == 1
    assert [claims[name]["verdict"] for name in "amz"] == ["confirmed"] * 3
    for name, cause in {"killed": "SIGKILL", "segfaults": "SIGSEGV", "solver": "DIVERGED_"}.items():
        assert claims[name]["verdict"] == "failed"
        assert cause in claims[name]["reason"]
    assert "SIGKILL" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "report.pdf").exists()


def test_a_case_past_its_time_limit_fails_and_the_others_finish(tmp_path):
    own = write_claims(tmp_path / "own", {"hangs": "time.sleep(600)", "next": HOLDS})
    assert mixverify("verify", own, "-n", "1", "--time-limit", "5", "--out", tmp_path).returncode == 1
    claims = claims_in(tmp_path)
    assert (claims["hangs"]["verdict"], claims["next"]["verdict"]) == ("failed", "confirmed")
    assert "time limit of 5 s" in claims["hangs"]["reason"]


def test_ctrl_c_keeps_the_finished_claims(tmp_path):
    own = write_claims(
        tmp_path / "own", {"a": HOLDS, "b": 'time.sleep(1)\nPath("waiting").touch()\ntime.sleep(600)', "c": HOLDS}
    )
    with subprocess.Popen(
        command("verify", own, "-n", "1", "--out", tmp_path),
        cwd=tmp_path,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background ignores it
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        wait_for((tmp_path / "waiting").exists)
        os.killpg(process.pid, signal.SIGINT)
        output = process.communicate(timeout=300)[0]
    assert process.returncode == 1
    assert "Interrupted: 1 of 3" in output
    assert [claims_in(tmp_path)[name]["verdict"] for name in "abc"] == ["confirmed", "not_run", "not_run"]
    assert "Interrupted" in (tmp_path / "report.html").read_text()


def test_a_case_file_that_does_not_import_fails_the_run(tmp_path):
    own = write_claims(tmp_path / "own", {"holds": HOLDS})
    (own / "test_broken.py").write_text("import no_such_module")
    finished = mixverify("verify", own, "-n", "1", "--out", tmp_path)
    assert finished.returncode == 1
    assert "no_such_module" in finished.stdout
    assert claims_in(tmp_path)["holds"]["verdict"] == "confirmed"


def test_two_runs_at_once_on_an_empty_kernel_cache_both_succeed(tmp_path):
    own = write_claims(tmp_path / "own", {"solves": SOLVES})
    inherited = {name: value for name, value in os.environ.items() if not name.endswith("CACHE_DIR")}
    env = inherited | {"FIREDRAKE_CACHE_DIR": str(tmp_path / "kernels")}
    runs = [subprocess.Popen(command("verify", own, "-n", "1", "--out", tmp_path / "out"), env=env) for _ in range(2)]
    assert [run.wait(timeout=900) for run in runs] == [0, 0]
    assert any((tmp_path / "kernels").rglob("*.so"))
    assert claims_in(tmp_path / "out")["solves"]["verdict"] == "confirmed"


@contextlib.contextmanager
def socket_worker(folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    log = folder / "server.log"
    with log.open("w") as output:
        serve = [sys.executable, "-u", "-m", "execnet.script.socketserver", f"127.0.0.1:{port}"]
        server = subprocess.Popen(serve, cwd=folder, stdout=output, stderr=output)
    try:
        wait_for(lambda: "Accept" in log.read_text() or server.poll() is not None)
        yield f"socket=127.0.0.1:{port}"
    finally:
        server.kill()
        server.wait()


@pytest.mark.parametrize("claim", ["peers.dealii-step20"])
def test_a_remote_worker_with_its_own_folder_sends_its_evidence_back(claim, tmp_path):
    (tmp_path / "remote").mkdir()
    with socket_worker(tmp_path / "remote") as address:
        spec = f"{address}//chdir={tmp_path / 'remote' / 'work'}"
        finished = mixverify("verify", claim, "--tier", "quick", "--tx", spec, cwd=tmp_path)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert claims_in(tmp_path / "reports")[claim]["cases"][0]["tables"]
    assert not list((tmp_path / "remote").rglob("results.json"))
