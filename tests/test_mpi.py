"""On two MPI ranks, the library and `mixverify study` give the serial numbers."""

import json
import subprocess
import sys
from pathlib import Path

import meshio
import pandas as pd
import pytest
from click.testing import CliRunner

from cases.benchmarks.timing import mpi_launcher
from mixverify.cli.main import main
from mixverify.report import publishing

from . import mpi_numbers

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


def test_solvers_norms_and_the_estimator_give_the_serial_numbers(tmp_path):
    serial, _ = mpi_numbers.numbers()
    result = on_two_ranks(mpi_numbers.__file__, tmp_path / "numbers.json")
    assert result.returncode == 0, result.stderr
    first, second = json.loads((tmp_path / "numbers.json").read_text())
    assert first == second
    assert first.keys() == serial.keys()
    for name, value in serial.items():
        # With ε = 1e12 on the whole boundary, the order of a sum shifts u by 1e12 roundings.
        shifted = "Robin" in name and name.endswith("scalar_l2")
        assert first[name] == pytest.approx(value, rel=1e-8, abs=5e-3 if shifted else 0), name


def test_a_uniform_study_gives_the_serial_table_once(tmp_path, monkeypatch):
    monkeypatch.setattr(publishing, "rendered", lambda *_: {})
    arguments = ["study", str(EXAMPLES / "study.toml"), "--out", str(tmp_path / "serial"), "--paraview"]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    result = study_on_two_ranks("study.toml", tmp_path / "parallel", "--paraview")
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("Verdict: confirmed") == 1
    assert (tmp_path / "parallel" / "report.pdf").exists()
    folders = (tmp_path / "serial", tmp_path / "parallel")
    pd.testing.assert_frame_equal(*(pd.read_csv(folder / "table.csv") for folder in folders), rtol=1e-7, atol=0)
    serial, parallel = (sorted(meshio.read(folder / "solution.vtu").point_data["scalar"]) for folder in folders)
    assert parallel == pytest.approx(serial, abs=1e-9)


@pytest.mark.parametrize("name", ["aquifer.toml", "reservoir.toml"])
def test_regions_arrays_wells_and_flows_give_the_serial_numbers(tmp_path, monkeypatch, name):
    monkeypatch.setattr(publishing, "rendered", lambda *_: {})
    assert CliRunner().invoke(main, ["study", str(EXAMPLES / name), "--out", str(tmp_path / "serial")]).exit_code == 0
    result = study_on_two_ranks(name, tmp_path / "parallel")
    assert result.returncode == 0, result.stderr
    serial, parallel = (
        pd.read_csv(tmp_path / run / "table.csv").drop(columns="div_l2") for run in ("serial", "parallel")
    )
    pd.testing.assert_frame_equal(serial, parallel, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "cause"), [("l_shape.toml", "adaptive study is serial only"), ("study.toml", "that no study wrote")]
)
def test_bad_input_ends_every_rank_even_if_only_the_first_sees_it(tmp_path, name, cause):
    (tmp_path / "junit.xml").touch()
    result = study_on_two_ranks(name, tmp_path)
    assert result.returncode == 2
    assert result.stderr.count(cause) == 1
    assert "Traceback" not in result.stderr
