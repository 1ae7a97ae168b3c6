"""The seeded faults stay in step with the source, and only a rejection counts. `make faults` runs them."""

import ast

import pytest

from mixverify._support.installation import version_warnings
from mixverify.evidence.records import load_catalogue
from tools.faults.__main__ import caught_by, run_quick_tier
from tools.faults.catalogue import Fault, load_faults


def test_each_fault_fits_the_source_and_names_real_claims():
    claims = load_catalogue().claims
    for fault in load_faults():
        if fault.in_firedrake and version_warnings():  # they quote the tested Firedrake
            continue
        source = fault.source()
        assert ast.dump(ast.parse(fault.planted_in(source))) != ast.dump(ast.parse(source))
        assert fault.claims
        assert set(fault.claims) <= claims.keys()


@pytest.mark.parametrize(("wrong", "caught"), [("2", True), ("(1 / 0)", False)])
def test_a_wrong_number_is_caught_and_a_crash_is_not(wrong, caught):
    right = "return solution.data.sigma - solution.flux"
    fault = Fault("trial", "darcy/errors.py", right, f"{right} * {wrong}", ["peers.dealii-step20"])
    results = run_quick_tier(fault.claims, fault)
    assert [claim.verdict for claim in results.selected] == ["failed"]
    assert caught_by(results) == fault.claims * caught
