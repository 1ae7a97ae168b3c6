"""Each check accepts what it should and rejects what it should, and verdicts follow from the checks."""

import numpy as np
import pandas as pd
import pytest

from mixverify._support.exceptions import InputError
from mixverify.evidence.collector import Evidence
from mixverify.evidence.judgement import UnusableData
from mixverify.evidence.records import ClaimRecord, Tolerance
from mixverify.evidence.results import Case
from mixverify.evidence.verdicts import verdict

H = 2.0 ** -np.arange(2, 8)
ONE = np.ones_like(H)
TOLERANCES = {"rate": 0.1, "log": 0.1, "trend": 0.1, "band": 2, "independent": 0.1, "identity": 1e-10, "slack": 0.01}
TOLERANCES |= {"published": 0.01, "digits": 1}


def record(expected="confirmed"):
    tolerances = {name: Tolerance(value=value, reason="made up") for name, value in TOLERANCES.items()}
    tolerances["gap"] = Tolerance(value=0.01, pinned=0.2, reason="made up")
    text = dict.fromkeys(("title", "place", "statement", "finding"), "made up")
    return ClaimRecord(id="paper.claim", expected=expected, tolerances=tolerances, **text)


def table(y):
    rows = len(y)
    return pd.DataFrame({"h": H[:rows], "dofs": H[:rows] ** -2, "y": y, "printed": ONE[:rows], "text": ["1.00"] * rows})


def slopes(*steps):
    return 2.0 ** -np.cumsum([0, *steps])


@pytest.fixture
def evidence():
    return Evidence(record(), Case(id="case", finished=True))


# name: how the check is called, data that it must accept, data that it must reject
CHECKS = {
    "rate": (lambda e, t: e.rate(t, "y", 2), [H**2, H**2 * (1 + H)], [H**1.85, H**2.15, ONE, H**2 + 1e-3]),
    "rate at least": (lambda e, t: e.rate(t, "y", 2, side="at_least"), [H**2, H**3], [H]),
    "rate at most": (lambda e, t: e.rate(t, "y", 2, side="at_most"), [H**2, H], [H**3]),
    "fitted rate": (
        lambda e, t: e.rate(t, "y", -0.5, against="dofs", span=100),
        [H * [1, 1.1, 1, 1.1, 1, 1.1]],
        [H**2],
    ),
    "log": (lambda e, t: e.log_factor(t, "y", 2), [H**2 * (1 - np.log(H))], [H**2, H**1.5, H**2 * (1 - H)]),
    "no log": (lambda e, t: e.no_log_factor(t, "y", 2), [H**2, H**2 * (1 - H)], [-(H**2) * np.log(H), H**1.5]),
    "bounded": (lambda e, t: e.bounded(t, "y"), [ONE, 1 + H], [H**0.2, H**-0.2, -np.log(H), 0 * H]),
    "above": (lambda e, t: e.bounded(t, "y", side="above"), [ONE, H], [1 / H]),
    "below": (lambda e, t: e.bounded(t, "y", side="below", against="dofs"), [ONE, 1 / H], [H]),
    "band": (lambda e, t: e.bounded(t, "y", band="band"), [1 + H], [np.array([5.0, 1, 1, 1, 1, 1])]),
    "independent": (lambda e, t: e.independent(t, "y", of="h", at=None), [1 + H / 4], [1 + H]),
    "identity": (lambda e, t: e.identity(t, "y"), [1e-12 * H, 0 * H], [-1e-8 * H]),
    "value": (lambda e, t: e.identity(t, "y", 1), [ONE], [0 * H]),
    "at most": (lambda e, t: e.at_most(t, "y", 1), [H, 1.005 * ONE], [1 + H]),
    "at least": (lambda e, t: e.at_least(t, "y", 1), [1 + H, 0.995 * ONE], [1 - H]),
    "strictly less": (lambda e, t: e.at_most(t, "y", 1, strictly=True), [H], [ONE, 0.995 * ONE]),
    "strictly more": (lambda e, t: e.at_least(t, "y", 1, strictly=True), [2 * ONE], [ONE]),
    "published": (lambda e, t: e.published(t, "y", "printed"), [1.005 * ONE], [1 + H, 1 - H]),
    "digits": (lambda e, t: e.published_digits(t, "y", "text"), [1.009 * ONE], [1.011 * ONE, 0.98 * ONE]),
    "pinned": (lambda e, t: e.pinned(t, "y", "printed", tolerance="gap"), [1.2 * ONE], [ONE, 0.8 * ONE, 1.3 * ONE]),
}


@pytest.mark.parametrize("name", CHECKS)
def test_a_check_accepts_and_rejects(name, evidence):
    apply, accepted, rejected = CHECKS[name]
    outcomes = [apply(evidence, table(y))[0].outcome for y in accepted + rejected]
    assert outcomes == ["holds"] * len(accepted) + ["rejected"] * len(rejected)


@pytest.mark.parametrize("name", CHECKS)
def test_nan_infinity_and_no_rows_are_neither_a_pass_nor_a_rejected_control(name, evidence):
    apply, (good, *_), _ = CHECKS[name]
    for y in (np.append(np.nan, good[1:]), np.append(good[:-1], np.inf), np.append(good[:-1], -np.inf), good[:0]):
        with pytest.raises(UnusableData):
            apply(evidence.control, table(y))
    assert not evidence.case.checks


@pytest.mark.parametrize(
    "y",
    [H[:2] ** 2, 0 * H, 1e-15 / H, slopes(1, 1.4, 1.8), slopes(4, 3, 2)],
    ids=["two levels", "zero", "round-off", "still arriving", "passing through"],
)
def test_a_rate_that_cannot_be_told(y, evidence):
    assert evidence.rate(table(y), "y", 2)[0].outcome == "inconclusive"


def test_too_little_data_for_the_other_checks(evidence):
    evidence.bounded(table(ONE[:2]), "y")
    evidence.log_factor(table(H[:3]), "y", 1)
    evidence.independent(table(ONE), "y", of="printed")
    evidence.rate(table(H), "y", 1, span=1000)
    assert [check.outcome for check in evidence.case.checks] == ["inconclusive"] * 4


def test_levels_at_round_off_are_left_out(evidence):
    (check,) = evidence.rate(table(np.maximum(H**8, 1e-14)), "y", 8)
    assert check.outcome == "holds" and "round-off" in check.observed_text


def test_groups_are_judged_apart_and_must_be_named(evidence):
    both = pd.concat([table(H**2).assign(k=1), table(H).assign(k=2)])
    checks = evidence.rate(both, "y", 2, by="k")
    assert [(check.group, check.outcome) for check in checks] == [({"k": 1}, "holds"), ({"k": 2}, "rejected")]
    with pytest.raises(UnusableData, match="`by`"):
        evidence.rate(both, "y", 2)


def test_independence_is_judged_on_each_mesh(evidence):
    for factor, outcome in ((1.05, "holds"), (1.2, "rejected")):
        sweep = pd.concat([table(H).assign(k=1), table(factor * H).assign(k=2)])
        assert evidence.independent(sweep, "y", of="k")[0].outcome == outcome


def test_a_row_without_a_mesh_size_is_not_dropped(evidence):
    sweep = pd.concat([table(H).assign(k=1), table(H).assign(k=2), table([np.nan]).assign(k=3, h=np.nan)])
    with pytest.raises(UnusableData):
        evidence.independent(sweep, "y", of="k")


def test_unknown_columns_and_tolerances_are_named(evidence):
    with pytest.raises(InputError, match="'z'"):
        evidence.rate(table(H), "z", 1)
    with pytest.raises(InputError, match="'loose'"):
        evidence.rate(table(H), "y", 1, tolerance="loose")


STEPS = {
    "holds": lambda e: e.rate(table(H), "y", 1),
    "misses": lambda e: e.rate(table(H), "y", 2),
    "unclear": lambda e: e.rate(table(H[:2]), "y", 1),
    "control": lambda e: e.control.rate(table(H), "y", 2),
    "blind-control": lambda e: e.control.rate(table(H), "y", 1),
    "unclear-control": lambda e: e.control.rate(table(H[:2]), "y", 2),
    "misprint": lambda e: e.printed.rate(table(H), "y", 2),
    "no-misprint": lambda e: e.printed.rate(table(H), "y", 1),
    "pinned": lambda e: e.pinned(table(1.2 * ONE), "y", "printed", tolerance="gap"),
}


@pytest.mark.parametrize(
    ("expected", "steps", "result"),
    [
        ("confirmed", "holds control", "confirmed"),
        ("confirmed", "holds misses", "failed"),
        ("confirmed", "holds blind-control", "failed"),
        ("confirmed", "holds unclear", "inconclusive"),
        ("confirmed", "holds unclear-control", "inconclusive"),
        ("confirmed", "unclear misses", "failed"),
        ("confirmed", "control", "failed"),
        ("confirmed", "", "failed"),
        ("confirmed", "holds misprint", "failed"),
        ("corrected", "holds misprint", "corrected"),
        ("corrected", "holds no-misprint", "failed"),
        ("corrected", "holds", "failed"),
        ("corrected", "misprint", "failed"),
        ("differs", "pinned misprint", "differs"),
        ("differs", "pinned", "failed"),
        ("differs", "holds misprint", "failed"),
    ],
)
def test_verdicts(expected, steps, result, evidence):
    for step in steps.split():
        STEPS[step](evidence)
    word, reason = verdict(record(expected), [evidence.case])
    assert (word, bool(reason)) == (result, result != expected)


def test_one_good_case_does_not_pass_for_the_others(evidence):
    STEPS["holds"](evidence)
    assert verdict(record(), [])[0] == "not_run"
    assert verdict(record(), [evidence.case, Case(id="waiting")])[0] == "not_run"
    assert verdict(record(), [evidence.case, Case(id="idle", finished=True)])[0] == "failed"
    assert verdict(record(), [evidence.case, Case(id="crashed", error="why\nwhere")]) == ("failed", "why")
