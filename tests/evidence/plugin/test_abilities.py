"""What a release of Firedrake cannot do is neither a pass nor a wrong result."""

from xml.etree import ElementTree

import pytest

from .own_claims import HOLDS, claims_in, write_claims
from .test_truthfulness import verify
from .test_verdicts import plain_pytest

ON_ANOTHER_RELEASE = """
from mixverify.api import ability
from mixverify.evidence.plugin import judging
judging.TESTED_FIREDRAKE = "2099.4.0"
"""
CANNOT = 'with ability("fly"): raise NotImplementedError'


def test_the_run_passes_and_the_claim_does_not(tmp_path):
    finished, out = verify(tmp_path, {"able": HOLDS, "unable": f"{HOLDS}\n{CANNOT}"}, ON_ANOTHER_RELEASE)
    assert finished.returncode == 0
    assert claims_in(out)["unable"]["verdict"] == "unsupported"
    for said in (finished.stdout, (out / "report.html").read_text()):
        assert "1 of 2 claims pass; 1 needs what this Firedrake lacks" in said
        assert "this Firedrake cannot fly" in said
    assert len(ElementTree.parse(out / "junit.xml").findall("*/*/skipped")) == 2  # the case, and its claim


def test_a_run_in_which_nothing_passes_does_not_pass(tmp_path):
    finished, _ = verify(tmp_path, {"unable": CANNOT}, ON_ANOTHER_RELEASE)
    assert finished.returncode == 1 and "Inconclusive: 0 of 1" in finished.stdout


@pytest.mark.parametrize(
    ("body", "preamble"),
    [
        (f'evidence.rate(table(1), "error", 2)\n{CANNOT}', ON_ANOTHER_RELEASE),
        (CANNOT.replace("NotImplementedError", "ValueError"), ON_ANOTHER_RELEASE),
        (CANNOT, ON_ANOTHER_RELEASE.replace('"2099.4.0"', 'judging.version("firedrake")')),
    ],
    ids=["after a check has failed", "with another exception", "on the pinned release"],
)
def test_it_excuses_no_failure(tmp_path, body, preamble):
    finished, out = verify(tmp_path, {"able": HOLDS, "unable": body}, preamble)
    assert (finished.returncode, claims_in(out)["unable"]["verdict"]) == (1, "failed")


def test_plain_pytest_skips_the_case_and_names_the_claim(tmp_path):
    finished = plain_pytest(write_claims(tmp_path, {"able": HOLDS, "unable": CANNOT}, ON_ANOTHER_RELEASE))
    assert finished.returncode == 0 and "1 passed, 1 skipped" in finished.stdout
    assert "own.unable: unsupported: this Firedrake cannot fly" in finished.stdout
