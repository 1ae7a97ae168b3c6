"""Zeros, margins, and the row and the case that a failure names."""

import numpy as np
import pandas as pd
import pytest

from mixverify._support.exceptions import InputError
from mixverify.evidence.collector import Evidence
from mixverify.evidence.judgement import UnusableData
from mixverify.evidence.results import Case, Check
from mixverify.evidence.verdicts import describe, explain, verdict
from tests.evidence.test_checks import CHECKS, ONE, H, record, table


@pytest.fixture
def evidence():
    return Evidence(record(), Case(id="case", finished=True))


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_a_zero_is_judged_beside_its_terms_in_any_unit(unit, evidence):
    rows = pd.DataFrame({"round_off": [1e-15, -1e-9], "defect": [1e-9, 0], "terms": [1, 1e6]}) * unit
    rows.insert(0, "epsilon", [0, 1])
    (held,), (rejected,) = (evidence.zero(rows, name, terms="terms") for name in ("round_off", "defect"))
    assert (held.outcome, rejected.outcome) == ("holds", "rejected")
    assert (held.margin, rejected.observed, rejected.row) == (pytest.approx(0.999), pytest.approx(1e-9), {"epsilon": 0})
    assert evidence.zero(rows, "defect", terms=1e4 * unit)[0].outcome == "holds"


@pytest.mark.parametrize("terms", [0, -1, np.inf, np.nan])
def test_terms_that_would_excuse_anything_or_nothing_are_refused(terms, evidence):
    with pytest.raises(UnusableData):
        evidence.control.zero(table(ONE), "y", terms=terms)
    with pytest.raises(InputError, match="'size'"):
        evidence.zero(table(ONE), "y", terms="size")


@pytest.mark.parametrize("name", CHECKS)
def test_the_sign_of_a_margin_tells_whether_a_check_came_out_as_expected(name, evidence):
    apply, accepted, rejected = CHECKS[name]
    for y, sign in [*((y, 1) for y in accepted), *((y, -1) for y in rejected)]:
        (claim,), (control,) = apply(evidence, table(y)), apply(evidence.control, table(y))
        assert np.sign(claim.margin) == sign and control.margin == -claim.margin


@pytest.mark.parametrize(
    ("check", "margin"),
    [
        (lambda e: e.rate(table(H**2), "y", 2), 1),
        (lambda e: e.rate(table(H**2.075), "y", 2), 0.25),
        (lambda e: e.rate(table(H**2.5), "y", 2), -4),
        (lambda e: e.rate(table(H**2.5), "y", 2, side="at_least"), 6),
        (lambda e: e.rate(table(H[:2]), "y", 1), 0),
        (lambda e: e.bounded(table(H**0.04), "y"), 0.6),
        (lambda e: e.bounded(table(np.array([1.9, 1, 1, 1, 1, 1])), "y", band="band"), 0.1),
        (lambda e: e.at_most(table(1.008 * ONE), "y", 1), 0.2),
        (lambda e: e.published(table(1.03 * ONE), "y", "printed"), -2),
    ],
)
def test_a_margin_counts_tolerances(check, margin, evidence):
    assert check(evidence)[0].margin == pytest.approx(margin, abs=1e-9)


def test_a_failure_names_its_row(evidence):
    sweep = pd.DataFrame([{"epsilon": e, "h": h, "noise": np.pi * e / h} for e in (1.0, 1e12) for h in (1 / 3, 1 / 6)])
    sweep["y"] = [0, 0, 3e-7, 1e-7]
    (check,) = evidence.identity(sweep, "y")
    assert describe(check).endswith("3e-07 at worst, where epsilon = 1e+12 and h = 0.333333")
    assert "epsilon" in explain(evidence.case).splitlines()[2]
    assert evidence.identity(sweep, "y", by="epsilon")[1].row == {"h": 1 / 3}
    assert evidence.identity(sweep[["noise", "y"]], "y")[0].row == {"row": 3}
    assert evidence.independent(sweep.assign(y=[1, 1, 2, 3]), "y", of="epsilon")[0].row == {"epsilon": 1e12, "h": 1 / 6}


def test_the_reason_of_a_failed_claim_is_its_worst_case():
    cases = [Case(id=name, finished=True) for name in "abcd"]
    Evidence(record(), cases[0]).rate(table(H[:2]), "y", 1)
    for case, factor in zip(cases[1:], (1.014, 1.09, 1.02), strict=True):
        Evidence(record(), case).published(table(factor * ONE), "y", "printed")
    outcome, reason = verdict(record(), cases)
    assert outcome == "failed" and "+9 % at worst" in reason


@pytest.mark.parametrize(
    ("words", "side"),
    [("order ≥ 2 − 0.1", "at_least"), ("no decay", "at_least"), ("≤ 1 + 0", "at_most"), ("max/min ≤ 1.1", "both")],
)
def test_only_a_check_of_an_earlier_release_takes_its_side_from_its_words(words, side):
    earlier = {"kind": "rate", "column": "y", "outcome": "holds", "expected_text": words, "observed_text": ""}
    assert Check.model_validate(earlier).side == side
    assert Check.model_validate(earlier | {"side": "at_most"}).side == "at_most"


def test_a_check_records_its_side(evidence):
    evidence.rate(table(H), "y", 1, side="at_most")
    evidence.bounded(table(ONE), "y", side="below")
    evidence.at_least(table(ONE), "y", 0)
    evidence.identity(table(ONE), "y", 1)
    assert [check.side for check in evidence.case.checks] == ["at_most", "at_least", "at_least", "both"]
