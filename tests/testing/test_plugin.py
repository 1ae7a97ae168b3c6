"""The plugin that pytest finds by itself, in projects that have no conftest.py."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from pypdf import PdfReader

from mixverify.commands.main import main
from mixverify.evidence.results.reading import read_results

EXAMPLES = Path(__file__).parents[2] / "docs/examples"
HEAD = "import numpy as np, pytest\nfrom mixverify.testing import *\nh = 1 / np.array([4, 8, 16, 32])\n"


def run_pytest(folder, *options, **files):
    for name, text in files.items():
        (folder / f"{name}.py").write_text(HEAD + text, encoding="utf-8")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-pno:cacheprovider",
        "-pno:hypothesispytest",
        "-pno:benchmark",
        *options,
    ]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=1800)


def verdicts(folder):
    return {claim.id: claim.verdict for claim in read_results(folder).claims}


def test_a_project_that_does_not_use_it_is_left_alone(tmp_path):
    (tmp_path / "conftest.py").write_text("def pytest_addoption(parser): parser.addoption('--tier')")
    (tmp_path / "test_other.py").write_text("""
import sys, pytest
@pytest.fixture
def evidence(): return "of an insurance"
@pytest.mark.claim(17)
def test_claim(evidence, pytestconfig):
    assert evidence == "of an insurance" and pytestconfig.pluginmanager.has_plugin("mixverify")
    assert {name for name in sys.modules if name.startswith("mixverify")} == {"mixverify", "mixverify.pytest_plugin"}
    assert "numpy" not in sys.modules
""")
    ran = run_pytest(tmp_path)
    assert ran.returncode == 0, ran.stdout
    assert "mixverify" not in ran.stdout + ran.stderr
    assert {path.name for path in tmp_path.iterdir()} <= {"conftest.py", "test_other.py", "__pycache__"}


MIXED = '''
@pytest.mark.parametrize("k", [1, 2, pytest.param(3, marks=pytest.mark.skip)])
def test_right(k):
    """Order $k \\\\le 2$ of <b>ours</b>.

    With a $\\\\nosuchthing$."""
    assert_order(h, h**k, k)
    assert_order(h, h**(k + 1), k + 1)
    with pytest.raises(AssertionError):
        assert_order(h, h**0.5, k)

def test_wrong(): assert_order(h, h, 2)
def test_nan(): assert_order(h, h * np.nan, 2)
def test_nan_control(): assert_order(h, h * np.nan, 2, control=True)
def test_short(): assert_order(h[:2], h[:2], 1)
def test_passing_control(): assert_order(h, h, 1, control=True)

@pytest.mark.xfail
def test_known(): assert_order(h, h, 2)

def test_later_failure():
    assert_order(h, h, 1)
    assert 1 == 2

@pytest.mark.parametrize("k", [1, 0])
def test_earlier_crash(k): assert_order(h, h, 1 / k)

def test_in_a_subtest(subtests):
    with subtests.test():
        assert_order(h, h, 2)

def test_wrapped():
    try:
        assert_order(h, h, 2)
    except AssertionError as error:
        raise RuntimeError("too slow") from error

def test_unrelated(): assert False
def test_idle(): pass
'''


@pytest.mark.parametrize("workers", ["-n0", "-n2"])
def test_no_failure_is_reported_as_a_pass(tmp_path, workers):
    ran = run_pytest(tmp_path, "--mixverify-report=out", workers, test_a=MIXED)
    assert ran.returncode == 1
    failed = ["known", "wrong", "nan", "passing-control", "later-failure", "earlier-crash", "in-a-subtest", "wrapped"]
    expected = {"right": "confirmed", "short": "inconclusive", "nan-control": "inconclusive"} | dict.fromkeys(
        failed, "failed"
    )
    assert verdicts(tmp_path / "out") == {f"a.{name}": verdict for name, verdict in expected.items()}
    results = read_results(tmp_path / "out")
    assert [error.partition(": ")[0] for error in results.run.errors] == ["test_a.py::test_unrelated"]
    (right,) = [claim for claim in results.claims if claim.id == "a.right"]
    assert [case.parameters for case in right.cases] == [{"k": 1}, {"k": 2}]
    assert [check.role for check in right.cases[0].checks] == ["claim", "claim", "control"]
    skip, formula = results.run.warnings
    assert "test_right[3]" in skip
    assert "nosuchthing" in formula
    assert "<b>ours" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_compare_reads_the_results_and_notices_a_number_that_moves(tmp_path):
    for name, factor in [("first", 1), ("same", 1), ("moved", 1.01)]:
        floor = 1e-14 if name == "first" else 2e-14
        test = f"def test_it(): assert_order([*h, 0.01], [*({factor} * h**8), {floor}], 8)"
        assert run_pytest(tmp_path, f"--mixverify-report={name}", test_a=test).returncode == 0
    statuses = [
        CliRunner().invoke(main, ["compare", str(tmp_path / "first"), str(tmp_path / name)]).exit_code
        for name in ("same", "moved")
    ]
    assert statuses == [0, 1]


def test_nothing_of_the_users_is_replaced(tmp_path):
    test = "def test_it(): assert_order(h, h, 1)\ndef test_idle(): pass"
    (tmp_path / "report.pdf").write_text("my thesis")
    refused = run_pytest(tmp_path, "--mixverify-report=.", test_a=test)
    assert (refused.returncode, (tmp_path / "report.pdf").read_text()) == (4, "my thesis")

    assert run_pytest(tmp_path, "--mixverify-report=out", "--junitxml=out/junit.xml").returncode == 0
    assert run_pytest(tmp_path, "--mixverify-report=out").returncode == 0
    earlier = (tmp_path / "out/results.json").read_bytes()
    assert "unchanged" in run_pytest(tmp_path, "--mixverify-report=out", "-k", "idle").stdout
    assert (tmp_path / "out/results.json").read_bytes() == earlier
    assert (tmp_path / "out/junit.xml").exists()


RECORD = """
id = "mine.order"
title = "An order"
place = "Theorem 1"
statement = 'It is $2$.'
tolerances.rate = { value = 0.1, reason = "The usual." }
"""
CASE = """
@pytest.mark.claim("mine.order")
def test_it(evidence, tier):
    evidence.rate({{"h": h, "n": 1 / h, "error": h**2}}, "error", 2, against="{}")
"""


@pytest.mark.parametrize(
    "options", [["--mixverify-report=out"], ["-pmixverify.plugin", "--records=.", "--results=out/results.json", "."]]
)
def test_a_case_with_a_record_runs_under_plain_pytest_and_is_reported_alone(tmp_path, options):
    (tmp_path / "order.toml").write_text(RECORD)
    ran = run_pytest(tmp_path, "--strict-markers", *options, test_a=CASE.format("h"))
    assert ran.returncode == 0, ran.stdout
    results = read_results(tmp_path / "out")
    assert (results.headline(), [paper.id for paper in results.papers]) == ("Passed: 1 of 1 claims pass", ["mine"])


def test_a_check_of_evidence_fails_its_test_with_no_option_and_hints_at_a_count(tmp_path):
    (tmp_path / "order.toml").write_text(RECORD)
    ran = run_pytest(tmp_path, test_a=CASE.format("n"))
    assert ran.returncode == 1
    assert "has a negative order in it" in ran.stdout


def test_the_examples_pass_and_give_a_report_of_their_own(tmp_path):
    shutil.copytree(EXAMPLES / "own_solvers", tmp_path, dirs_exist_ok=True)
    ran = run_pytest(tmp_path, "--mixverify-report=out")
    assert ran.returncode == 0, ran.stdout
    results = read_results(tmp_path / "out")
    assert results.headline() == "Passed: 6 of 6 claims pass"
    with_controls = {
        claim.record.paper for claim in results.claims for check in claim.cases[0].checks if check.role == "control"
    }
    assert with_controls == {"stokes", "heat", "maxwell"}
    words = " ".join(page.extract_text() for page in PdfReader(tmp_path / "out/report.pdf").pages).lower()
    assert "taylor–hood" in words
    assert [word for word in ("paper", "robin", "darcy") if word in words] == []

    assert CliRunner().invoke(main, ["report", str(tmp_path / "out"), "--separate"]).exit_code == 0
    figure, table = (tmp_path / "out/separate" / f"{kind}-maxwell_edge-elements" for kind in ("figure", "table"))
    (page,) = PdfReader(f"{figure}-1.pdf").pages
    assert not page.images
    assert "<path" in Path(f"{figure}-1.svg").read_text(encoding="utf-8")
    assert rf"{{{figure.name}-1.pdf}}" in Path(f"{figure}-1.tex").read_text(encoding="utf-8")
    assert "$h$ & error & order \\\\\n" in table.with_suffix(".tex").read_text(encoding="utf-8")
