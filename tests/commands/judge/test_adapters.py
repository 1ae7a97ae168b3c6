"""The adapters that are shipped, where their package is installed."""

import importlib.util
import shlex
import subprocess
import sys

import pytest

from mixverify.evidence.results.reading import read_results
from tests.commands.judge.climbing import ADAPTERS, SKFEM, climb, verdicts
from tests.commands.judge.test_command import judge


def needs(package):
    return pytest.mark.skipif(importlib.util.find_spec(package) is None, reason=f"needs {package}")


@needs("skfem")
def test_scikit_fem_climbs_the_whole_ladder_in_the_plane(tmp_path):
    results = climb(SKFEM, tmp_path, cells=["triangle", "quadrilateral"])
    assert set(verdicts(results).values()) == {"confirmed"}
    assert results.passed


@needs("skfem")
def test_scikit_fem_is_exact_in_space_and_has_our_solution(tmp_path):
    rungs = ["conservation", "stiff-robin", "jumping-k", "together", "energy", "discrete"]
    results = climb(SKFEM, tmp_path, cells=["tetrahedron", "hexahedron"], rungs=rungs)
    assert [verdicts(results)[rung] for rung in rungs] == ["confirmed"] * len(rungs)


@needs("skfem")
def test_the_printed_adapter_runs_as_a_command_from_a_path_with_spaces(tmp_path):
    (adapter := tmp_path / "my adapter.py").write_text(judge("--adapter", "scikit-fem").stdout)
    command = shlex.join([sys.executable, str(adapter)])
    ran = judge("--solver", command, "--out", tmp_path / "o ut", "--rung=robin", "--element=RT1")
    assert ran.exit_code == 0, ran.output
    assert "Tried: RT1 on triangle cells. No other element was tried." in ran.output


@needs("ngsolve")
def test_ngsolve_solves_prepared_folders_which_are_judged_later(tmp_path):
    """In one process of its own, since it brings its own BLAS."""
    adapter, declaration = ADAPTERS / "with_ngsolve.py", tmp_path / "declaration.json"
    declaration.write_bytes(subprocess.check_output([sys.executable, adapter, "--declare"]))
    rungs = ["pure-neumann", "stiff-robin", "matrix-k", "energy", "corner"]
    options = [*(f"--rung={rung}" for rung in rungs), "--element=RT0", "--element=BDM1"]
    assert judge("--prepare", declaration, "--out", tmp_path, *options).exit_code == 0
    loop = "import pathlib as p, runpy, sys; list(map(runpy.run_path(sys.argv[1])['main'], map(p.Path, sys.argv[2:])))"
    subprocess.run([sys.executable, "-c", loop, adapter, *tmp_path.glob("problems/*-*")], check=True)
    collected = judge("--collect", "--out", tmp_path)
    assert collected.exit_code == 0, collected.output
    assert [verdicts(read_results(tmp_path))[rung] for rung in rungs] == ["confirmed"] * len(rungs)
