"""The seeded faults stay in step with the source, and only a rejection counts. `make faults` runs them."""

import ast
from dataclasses import replace

import pytest

from mixverify._support.installation import version_warnings
from mixverify.evidence.records import load_catalogue
from tools.faults.__main__ import caught_by
from tools.faults.catalogue import Fault, load_faults
from tools.faults.running import is_live, run_claims


def test_each_fault_fits_the_source_and_names_real_claims():
    claims = load_catalogue().claims
    for fault in load_faults():
        if fault.in_firedrake and version_warnings():  # they quote the tested Firedrake
            continue
        source = fault.source()
        assert ast.dump(ast.parse(fault.planted_in(source))) != ast.dump(ast.parse(source))
        assert bool(fault.claims) != bool(fault.missed)
        assert fault.reproducer.exists() == bool(fault.mended_by)
        assert set(fault.claims) <= claims.keys()


@pytest.mark.parametrize(("wrong", "caught"), [("2", True), ("(1 / 0)", False)])
def test_a_wrong_number_is_caught_and_a_crash_is_not(wrong, caught):
    right = "return solution.data.sigma - solution.flux"
    fault = Fault("trial", "darcy/errors.py", right, f"{right} * {wrong}", ["peers.dealii-step20"])
    results = run_claims(fault.claims, fault.tier, fault)
    assert [claim.verdict for claim in results.selected] == ["failed"]
    assert caught_by(results) == fault.claims * caught


@pytest.mark.skipif(bool(version_warnings()), reason="the bugs quote the tested Firedrake")
@pytest.mark.parametrize(
    ("wrong", "live"), [("numpy.sum(args)", True), ("numpy.dot(args, weights)", False), ("(1 / 0)", False)]
)
def test_a_bug_is_live_only_if_it_gives_a_wrong_number(wrong, live):
    (bug,) = (fault for fault in load_faults() if fault.name == "sum-of-scalar-actions-loses-weights")
    assert is_live(replace(bug, wrong=wrong)) == live
