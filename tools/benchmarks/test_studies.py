"""What a user waits for: whole commands on two cores, from the start of the process to its end."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tools.benchmarks.reservoir_problems import log_normal
from tools.benchmarks.timing import ROOT, ROUNDS, report_seconds, timed

FOUR_DIGITS = 5e-4
ERRORS = ["flux_l2", "scalar_l2", "div_l2"]
# The order of RT, the divisions of the first mesh, and the levels.
STUDIES = {"RT0": (0, 14, 6), "RT2": (2, 4, 7), "small": (0, 4, 4)}
UNIFORM = """
problem.exact = "exp(x)*cos(4*y)"
mesh = {{ domain = "unit_square", divisions = {1} }}
method = {{ family = "RT", order = {0} }}
study.levels = {2}
"""
ADAPTIVE = """
problem = { exact = "r^(2/3)*sin(2*theta/3)", singular_point = [0, 0] }
mesh = { domain = "l_shape", divisions = 2 }
method = { family = "RT", order = 0 }
study = { refine = "adaptive", levels = 60 }
"""
WITH_BOUNDS = {"RT0": (0, 14, 6), "RT2": (2, 11, 5)}  # likewise
TWO_HEADS = """
problem.permeability = {{ array = "../k.npy" }}
mesh = {{ domain = "unit_square", divisions = {1} }}
method.order = {0}
boundary = {{ left = {{ dirichlet = 1 }}, right = {{ dirichlet = 0 }}, elsewhere = "neumann" }}
study = {{ levels = {2}, bounds = {3} }}
"""


def run(*arguments):
    """Run Python on two cores. Return its seconds, and each line of output with its moment."""
    cores = sorted(os.sched_getaffinity(0))[:2]
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=ROOT,
        env=dict(os.environ),
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
    ) as process:
        lines = [(time.perf_counter() - start, line) for line in process.stdout]
    assert process.returncode == 0, lines
    return time.perf_counter() - start, lines


def fastest(commands):
    """Return the fastest `run` of each of the `commands`.

    They take turns, so that a slow minute of the machine is slow for all. There is one more round
    than usual, since the first may compile.
    """
    runs = [{name: run(*command) for name, command in commands.items()} for _ in range(1 + ROUNDS)]
    best = {name: min(each[name] for each in runs) for name in commands}
    report_seconds(best["study"][0])
    return best


def study_command(text, folder):
    problem = folder / "study.toml"
    problem.write_text(text)
    return "-m", "mixverify", "study", problem, "--out", folder, "--max-unknowns=4000000"


def resident_bytes(pid):
    """Of a process and all its descendants. Pages that they share count for each."""
    with suppress(FileNotFoundError, ProcessLookupError):  # it has just ended
        _, pages, *_ = Path(f"/proc/{pid}/statm").read_text().split()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return int(pages) * os.sysconf("SC_PAGE_SIZE") + sum(map(resident_bytes, children))
    return 0


def peak_bytes(*arguments):
    """Run Python, and return the most memory that it and its children were seen to hold at once."""
    peak = 0
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, resident_bytes(process.pid))
            time.sleep(0.01)
    return peak


def phases(seconds, lines, table):
    """Split the time of a study at the moments at which it reports its levels."""
    levels = [moment for moment, line in lines if line.startswith("level ")]
    return {
        "unknowns": int(table["dofs"].iloc[-1]),
        "levels": len(table),
        "seconds": seconds,
        "to_first_level": levels[0],
        "other_levels": levels[-1] - levels[0],
        "reports": seconds - levels[-1],
        "last_level": levels[-1] - levels[-2],
    }


@pytest.mark.parametrize("name", STUDIES)
def test_study(benchmark, tmp_path, name):
    commands = {
        "study": study_command(UNIFORM.format(*STUDIES[name]), tmp_path),
        "import": ("-c", "import firedrake"),
    }
    if find_spec("ngsolve"):
        peer = ("-m", "tools.benchmarks.ngsolve_peer", "study", *STUDIES[name])
        commands |= {meshes: (*peer, meshes, 2) for meshes in ("arrays", "structured")}
    best = timed(benchmark, fastest, commands)
    table = pd.read_csv(tmp_path / "table.csv")
    figures = phases(*best.pop("study"), table)
    import_seconds, _ = best.pop("import")
    benchmark.extra_info.update(figures, study=name, firedrake_import=import_seconds)
    for meshes, (seconds, lines) in best.items():
        _, last_line = lines[-1]
        errors = json.loads(last_line)["errors"]
        # On the coarser meshes, NGSolve's cheaper quadrature shows.
        np.testing.assert_allclose(errors[-2:], table[ERRORS][-2:], rtol=FOUR_DIGITS)
        benchmark.extra_info[f"ngsolve_{meshes}"] = seconds


def test_adaptive(benchmark, tmp_path):
    """The command's exit status says that the orders are confirmed."""
    best = timed(benchmark, fastest, {"study": study_command(ADAPTIVE, tmp_path)})
    table = pd.read_csv(tmp_path / "table.csv")
    assert table["dofs"].iloc[-2] <= 1e6 < table["dofs"].iloc[-1]
    growth = table["dofs"].iloc[-1] / table["dofs"].iloc[-2]
    benchmark.extra_info.update(phases(*best["study"], table), growth=growth)


@pytest.mark.parametrize("element", WITH_BOUNDS)
def test_bounds(benchmark, tmp_path, element):
    """The flow between two heads. K is constant on the first squares, and spans four decades."""
    order, divisions, levels = WITH_BOUNDS[element]
    np.save(
        tmp_path / "k.npy", np.sqrt(log_normal((divisions, divisions), 1.0)).reshape(divisions, -1)
    )
    commands = {}
    for name, with_bounds in {"study": "true", "without_bounds": "false"}.items():
        (tmp_path / name).mkdir()
        commands[name] = study_command(
            TWO_HEADS.format(order, divisions, levels, with_bounds), tmp_path / name
        )
    if find_spec("ngsolve"):
        commands["ngsolve"] = (
            "-m",
            "tools.benchmarks.ngsolve_peer",
            "bounds",
            order,
            tmp_path / "k.npy",
            levels,
            2,
        )
    best = timed(benchmark, fastest, commands)
    table = pd.read_csv(tmp_path / "study" / "table.csv")
    ours = table[["lower_flow_right", "upper_flow_right"]]
    assert ours["lower_flow_right"].max() < ours["upper_flow_right"].min()
    if "ngsolve" in best:
        _, last_line = best["ngsolve"][1][-1]
        # NGSolve's solves may lose the condition number, up to 1e10, in round-off.
        np.testing.assert_allclose(json.loads(last_line)["bounds"], ours, rtol=1e-6)
    benchmark.extra_info.update(
        {name: seconds for name, (seconds, _) in best.items() if name != "study"}
    )
    benchmark.extra_info.update(
        study=element, unknowns=int(table["dofs"].iloc[-1]), GB=peak_bytes(*commands["study"]) / 1e9
    )
