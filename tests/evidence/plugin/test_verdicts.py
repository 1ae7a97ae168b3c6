"""From cases to verdicts, results.json and the terminal, through the real command."""

import json
import subprocess
import sys

import pytest

from .own_claims import HOLDS, claims_in, mixverify, write_claims

CORRECTED = 'expected = "corrected"\nfinding = "The order is two, not three."'
PRINTED = 'evidence.printed.rate(table(2), "error", 3)\n' + HOLDS
CLAIMS = {
    "holds": (HOLDS + '\nevidence.control.rate(table(1), "error", 2)', "confirmed"),
    "corrected": (PRINTED, "corrected"),
    "surprise": (PRINTED, "failed"),
    "wrong": ('evidence.rate(table(1), "error", 2)', "failed"),
    "blind": (HOLDS + '\nevidence.control.rate(table(2), "error", 2)', "failed"),
    "short": ('evidence.rate(table(2)[:2], "error", 2)', "inconclusive"),
    "nan": ('evidence.rate(table(float("nan")), "error", 2)', "failed"),
    "silent": ("pass", "failed"),
    "skipped": ('pytest.skip("later")', "failed"),
    "xfailed": ('pytest.xfail("later")', "failed"),
    "raises": ('raise ValueError("[bold]boom")', "failed"),
    "large": (HOLDS, "not_run"),
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    bodies = {name: body for name, (body, _) in CLAIMS.items()}
    write_claims(folder / "own", bodies, records={"corrected": CORRECTED, "large": 'tier = "full"'})
    return folder / "reports", mixverify("verify", "own", "-n", "2", cwd=folder)


pytestmark = pytest.mark.xdist_group("verdicts")


def test_each_claim_gets_its_verdict(run):
    claims = claims_in(run[0])
    assert {name: claims[name]["verdict"] for name in CLAIMS} == {
        name: verdict for name, (_, verdict) in CLAIMS.items()
    }
    assert set(claims) == set(CLAIMS)  # a run of a user's claims speaks of no others


def test_a_failure_shows_what_was_expected_and_observed_with_the_table(run):
    finished = run[1]
    assert finished.returncode == 1
    assert "expected order 2 ± 0.1; observed order 1.000" in finished.stdout
    assert "0.125  0.125" in finished.stdout
    assert "[bold]boom" in finished.stdout


def test_every_file_is_written_although_claims_fail(run):
    out = run[0]
    assert (out / "report.pdf").read_bytes().startswith(b"%PDF")
    assert "own.wrong" in (out / "report.html").read_text()
    assert "test_wrong" in (out / "junit.xml").read_text()
    results = json.loads((out / "results.json").read_text(), parse_constant=pytest.fail)
    assert (results["format"], results["tier"]) == (1, "standard")
    assert "commit" in results["environment"]


def plain_pytest(folder, *arguments):
    options = ["-p", "mixverify.plugin", "--records=.", "--results=results.json", "-q"]
    return subprocess.run(
        [sys.executable, "-m", "pytest", *options, *arguments], cwd=folder, capture_output=True, text=True
    )


def test_a_claim_of_which_only_some_cases_ran_is_not_confirmed(tmp_path):
    second = f'@pytest.mark.claim("own.holds")\ndef test_second(evidence):\n    {HOLDS}'
    assert plain_pytest(write_claims(tmp_path, {"holds": HOLDS}, second), "-k", "second").returncode == 0
    assert claims_in(tmp_path)["holds"]["verdict"] == "not_run"


def test_a_case_without_a_record_fails_with_the_nearest_name(tmp_path):
    orphan = f'@pytest.mark.claim("own.hold")\ndef test_orphan(evidence):\n    {HOLDS}'
    finished = plain_pytest(write_claims(tmp_path, {"holds": HOLDS}, orphan))
    assert finished.returncode == 1
    assert "nearest: own.holds" in finished.stdout


def test_a_study_is_solved_once_in_a_run_and_again_in_the_next(tmp_path):
    preamble = """
        @study
        def shared(order):
            with open("solves", "a") as log:
                log.write("x")
            time.sleep(0.5)
            return table(order)
    """
    write_claims(tmp_path, dict.fromkeys("abcdef", 'evidence.rate(shared(2), "error", 2)'), preamble)
    for runs in (1, 2):
        assert plain_pytest(tmp_path, "-n", "2").returncode == 0
        assert (tmp_path / "solves").read_text() == "x" * runs
