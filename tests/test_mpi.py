"""On two MPI ranks, the library and `mixverify study` give the serial numbers."""

import json
import subprocess
import sys
from pathlib import Path

import meshio
import pandas as pd
import pytest
from click.testing import CliRunner

from mixverify._support.mpi import mpi_launcher
from mixverify.commands.main import main
from mixverify.report import publishing

from . import mpi_numbers
from .io.problems.test_refusals import invoke, problem_file
from .round_off import ZERO, allowed, allowed_level

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"
TIME_LIMIT = 900  # seconds; a hang must end, and kernels may have to be compiled


def on_two_ranks(*arguments):
    launcher, environment = mpi_launcher(2)
    return subprocess.run(
        [*launcher, sys.executable, *arguments],
        env=environment | {"OMPI_MCA_mpi_yield_when_idle": "1", "MPIEXEC_TIMEOUT": str(TIME_LIMIT)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=TIME_LIMIT + 30,
        check=False,
    )


def study_on_two_ranks(name, out, *options):
    return on_two_ranks("-m", "mixverify", "study", EXAMPLES / name, "--out", out, *options)


def assert_same_study(serial, parallel):
    """`compare` knows how much of each entry may be round-off."""
    result = CliRunner().invoke(main, ["compare", str(serial), str(parallel)])
    assert result.exit_code == 0, result.output
    assert pd.read_csv(serial / "table.csv").shape == pd.read_csv(parallel / "table.csv").shape


def test_solvers_norms_and_the_estimator_give_the_serial_numbers(tmp_path):
    result = on_two_ranks(mpi_numbers.__file__, tmp_path / "numbers.json")
    assert result.returncode == 0, result.stderr
    first, second = json.loads((tmp_path / "numbers.json").read_text())
    assert first == second
    for name, solution, measure in mpi_numbers.experiments():
        round_off = allowed(solution)
        not_of_the_flux = {
            "scalar_l2": allowed_level(solution),
            "scalar_less_level": round_off.scalar,
            "div_l2": round_off.divergence,
        }
        for column, value in measure(solution).items():
            assert abs(first[name][column] - value) < not_of_the_flux.get(column, round_off.flux), (name, column)


def test_a_uniform_study_gives_the_serial_table_once(tmp_path, monkeypatch):
    monkeypatch.setattr(publishing, "rendered", lambda *_: {})
    arguments = ["study", str(EXAMPLES / "study.toml"), "--out", str(tmp_path / "serial"), "--paraview"]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    result = study_on_two_ranks("study.toml", tmp_path / "parallel", "--paraview")
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("Verdict: confirmed") == 1
    assert (tmp_path / "parallel" / "report.pdf").exists()
    folders = (tmp_path / "serial", tmp_path / "parallel")
    assert_same_study(*folders)
    serial, parallel = (sorted(meshio.read(folder / "solution.vtu").point_data["scalar"]) for folder in folders)
    condition = pd.read_csv(folders[0] / "table.csv")["dofs"].max()  # in the plane
    assert parallel == pytest.approx(serial, rel=0, abs=ZERO * condition * max(map(abs, serial)))


@pytest.mark.parametrize("name", ["aquifer.toml", "reservoir.toml"])
def test_regions_arrays_wells_and_flows_give_the_serial_numbers(tmp_path, monkeypatch, name):
    monkeypatch.setattr(publishing, "rendered", lambda *_: {})
    assert CliRunner().invoke(main, ["study", str(EXAMPLES / name), "--out", str(tmp_path / "serial")]).exit_code == 0
    result = study_on_two_ranks(name, tmp_path / "parallel")
    assert result.returncode == 0, result.stderr
    assert_same_study(tmp_path / "serial", tmp_path / "parallel")


def test_bounds_means_and_a_tolerance_give_the_serial_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(publishing, "rendered", lambda *_: {})
    problem = problem_file(
        tmp_path,
        problem="permeability = [[2, 1], [1, 3]]\nsource = 'sin(3*x)'",
        boundary="left = { dirichlet = 'exp(y)' }\nright = { robin = 2 }\nelsewhere = { neumann = 'x^3' }",
        study="tolerance = 0.01\nmean_on = ['top']\nmean_in = ['domain']\npoints = { a = [0.5, 0.5] }",
    )
    assert invoke(problem).exit_code == 0
    result = study_on_two_ranks(problem, tmp_path / "parallel")
    assert result.returncode == 0, result.stderr
    assert_same_study(tmp_path / "out", tmp_path / "parallel")


@pytest.mark.parametrize(
    ("name", "cause"), [("l_shape.toml", "adaptive study is serial only"), ("study.toml", "that no study wrote")]
)
def test_bad_input_ends_every_rank_even_if_only_the_first_sees_it(tmp_path, name, cause):
    (tmp_path / "junit.xml").touch()
    result = study_on_two_ranks(name, tmp_path)
    assert result.returncode == 2
    assert result.stderr.count(cause) == 1
    assert "Traceback" not in result.stderr
