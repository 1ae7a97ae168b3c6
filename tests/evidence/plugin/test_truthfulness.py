"""A run says what it ran, and junit.xml, the exit status and the reports agree."""

from xml.etree import ElementTree

import pytest

from mixverify.evidence.plugin.crashes import MAX_CRASHES_AT_START, MAX_CRASHES_BEFORE_ANY_CASE_ENDS
from mixverify.evidence.results import Run
from mixverify.evidence.results.reading import read_results
from mixverify.report.junit import as_junit
from tests.commands.test_commands import results

from .own_claims import HOLDS, claims_in, mixverify, write_claims
from .test_verdicts import CORRECTED, plain_pytest

FALLS_BACK = """
from unittest import mock
from mixverify.api import RT, Domain, refinement_study
from mixverify._support.exceptions import SolverError
from mixverify.papers.robin.problems import LOADED

@study
def without_the_hybrid_solver():
    with mock.patch("mixverify.darcy.solvers.hybrid.solve_hybrid", side_effect=SolverError("it is <broken>")):
        return refinement_study(LOADED, RT(0), Domain("unit_square"), (4, 8, 16))
"""


def faults_in(junit):
    suite = ElementTree.fromstring(junit).find("testsuite")
    assert int(suite.get("failures")) == len(suite.findall("*/failure"))
    return int(suite.get("failures")) + int(suite.get("errors"))


def verify(tmp_path, *arguments, **options):
    """With the agreement of its three outputs checked."""
    own, out = write_claims(tmp_path / "own", *arguments, **options), tmp_path / "out"
    finished = mixverify("verify", own, "-n", "1", "--out", out)
    passed = finished.returncode == 0
    assert read_results(out).passed == passed == (faults_in((out / "junit.xml").read_bytes()) == 0)
    assert ("Passed: " in (out / "report.html").read_text()) == ("Passed: " in finished.stdout) == passed
    return finished, out


def test_a_claim_that_fails_as_a_whole_fails_in_junit(tmp_path):
    finished, out = verify(tmp_path, {"whole": HOLDS}, records={"whole": CORRECTED})
    assert finished.returncode == 1
    assert "the record expects 'corrected'" in (out / "junit.xml").read_text()


def test_so_it_does_under_plain_pytest(tmp_path):
    finished = plain_pytest(write_claims(tmp_path, {"whole": HOLDS}, records={"whole": CORRECTED}), "--junitxml=j.xml")
    assert (finished.returncode, faults_in((tmp_path / "j.xml").read_bytes())) == (1, 1)
    assert "1 failed, 1 passed" in finished.stdout


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"run": Run(interrupted=True)},
        {"run": Run(errors=["a file\x1b[0m\x00 does not import"])},
        {"claims": []},
        *({"claims": results(verdict).claims} for verdict in ("failed", "inconclusive", "not_run", "corrected")),
    ],
)
def test_junit_has_a_fault_exactly_if_the_run_has_not_passed(change):
    run = results().model_copy(update=change)
    assert (faults_in(as_junit(run)) == 0) == run.passed


@pytest.mark.parametrize(("assertion", "status", "words"), [("1 == 2", 1, "assert 1 == 2"), ("1", 0, "no claim mark")])
def test_a_test_without_a_mark_is_run_and_named(assertion, status, words, tmp_path):
    finished, _ = verify(tmp_path, {"holds": HOLDS}, f"def test_unmarked():\n    assert {assertion}")
    assert finished.returncode == status
    assert "test_unmarked" in finished.stdout and words in finished.stdout


def test_a_fall_back_is_shown_in_every_claim_that_shares_it(tmp_path):
    shared = 'evidence.rate(without_the_hybrid_solver(), "flux_l2", 1)'
    finished, out = verify(tmp_path, {"first": shared, "second": shared, "unsolved": HOLDS}, FALLS_BACK)
    assert finished.returncode == 0
    assert "to the saddle-point solver (it is <broken>) in own.first, own.second" in finished.stdout
    assert finished.stderr == ""
    cases = {name: claims_in(out)[name]["cases"][0] for name in ("first", "second", "unsolved")}
    assert cases["first"]["solvers"] == cases["second"]["solvers"] == ["saddle point by LU"]
    assert [case["engine"] for case in cases.values()] == ["numpy", "numpy", "none"]
    assert (cases["unsolved"]["solvers"], cases["unsolved"]["fallbacks"]) == ([], {})
    page = (out / "report.html").read_text()
    assert page.count("it is &lt;broken&gt;") >= 3 and "The thinnest margins" in page


@pytest.mark.parametrize("before", [True, False])
def test_with_v_a_worker_logs_a_fall_back_as_it_happens(before, tmp_path):
    """Even in a case that then kills its worker, and so sends no evidence."""
    body = "without_the_hybrid_solver()\nos.kill(os.getpid(), signal.SIGKILL)"
    arguments = ["verify", write_claims(tmp_path / "own", {"dies": body}, FALLS_BACK), "-n", "1", "--out", tmp_path]
    finished = mixverify("-v", *arguments) if before else mixverify(*arguments, "-v")
    line = "mixverify: test_dies: fell back from the hybrid solver to the saddle-point solver: it is <broken>"
    assert finished.stderr.splitlines() == [line] * 3


def test_workers_that_die_as_they_start_are_not_started_without_end(tmp_path):
    starts = tmp_path / "starts"
    dies = f"with open({str(starts)!r}, 'a') as log:\n    log.write('x')\nos.kill(os.getpid(), signal.SIGILL)"
    finished, _ = verify(tmp_path, {"holds": HOLDS}, dies)
    assert finished.returncode == 1
    assert starts.read_text() == "x" * MAX_CRASHES_AT_START
    assert "workers died as they started" in finished.stdout and "SIGILL" in finished.stdout


def test_nor_are_those_that_every_case_kills(tmp_path):
    names = [f"case{number}" for number in range(MAX_CRASHES_BEFORE_ANY_CASE_ENDS + 2)]
    finished, out = verify(tmp_path, dict.fromkeys(names, "os.kill(os.getpid(), signal.SIGILL)"))
    verdicts = [claims_in(out)[name]["verdict"] for name in names]
    assert (verdicts.count("failed"), verdicts.count("not_run")) == (MAX_CRASHES_BEFORE_ANY_CASE_ENDS, 2)
    assert "every case so far has killed its worker" in finished.stdout
