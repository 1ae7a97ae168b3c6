"""The numbers and the words that a check reports, and its outcome on either side of each threshold."""

import numpy as np
import pandas as pd
import pytest

from mixverify.evidence import row_checks, sequence_checks
from mixverify.evidence.agreement import add_agreement
from mixverify.evidence.collector import Evidence
from mixverify.evidence.differences import relative_allowance
from mixverify.evidence.judgement import UnusableData
from mixverify.evidence.orders.estimate import passing_orders
from mixverify.evidence.orders.slopes import log_power
from mixverify.evidence.results import Case
from tests.evidence.test_checks import record, slopes

H = 2.0 ** -np.arange(2, 8)


@pytest.mark.parametrize(
    ("order", "side", "interval"),
    [
        (2, "both", (1.9, 2.1)),
        (-2, "both", (-2.1, -1.9)),
        (0.1, "both", (0.05, 0.2)),
        (-0.1, "both", (-0.2, -0.05)),
        (0, "at_least", (-0.1, np.inf)),
        (0, "at_most", (-np.inf, 0.1)),
    ],
)
def test_the_orders_that_pass_never_include_a_stall(order, side, interval):
    assert passing_orders(order, 0.1, side) == pytest.approx(interval)


@pytest.mark.parametrize(
    ("y", "span", "words"),
    [
        (H**2, None, "order 2.000"),
        (slopes(1.3, 1.55), None, "order 1.550, not settled (± 0.25)"),
        (np.append(1e-8 * H[:4] ** 2, [0, 0]), None, "order 2.000, before round-off near 0.0e+00 on the last 2"),
        (
            np.append(H[:4] ** 2, [0, 0]),
            None,
            "2; a value is at round-off where its neighbours are far above",
        ),
        (np.array([1, 0.1, 0, 0, 0]), None, "3 of 5 levels left out; 2 usable levels, 3 needed"),
        (H[:2], 100, "2 usable levels, 3 needed"),
        (H[:4], 9, "the levels do not span a factor of 9"),
        (H[:4] ** 2, 8, "order 2.000"),
    ],
)
def test_what_a_rate_reports(y, span, words):
    assert sequence_checks.rate(H[: len(y)], y, 2, 0.1, span=span).observed_text.endswith(words)


@pytest.mark.parametrize("x", [H, 1 / H])
def test_a_trend_is_measured_along_the_refinement(x):
    judgement = sequence_checks.bounded(x, 3 * H**-0.5, 0.1)
    assert (judgement.observed, judgement.observed_text) == (pytest.approx(0.5), "6 to 33.9, growth exponent +0.500")
    assert sequence_checks.bounded(x[:3], slopes(0.3, 0.1), 0.1).observed_text.endswith("not settled (± 0.2)")


@pytest.mark.parametrize("side", ["both", "above", "below"])
def test_a_logarithm_is_rejected_on_the_side_that_it_breaks(side):
    outcomes = [sequence_checks.bounded(H, abs(np.log(H)) ** sign, 0.1, side).outcome == "rejected" for sign in (1, -1)]
    assert outcomes == [side != "below", side != "above"]
    assert sequence_checks.bounded(H, (30 - np.log(H)) ** -1, 0.1, side).outcome == "holds"


def test_one_zero_among_ratios():
    y = np.array([1, 1, 0, 1, 1, 1.0])
    assert [sequence_checks.bounded(H, y, 0.1, side).observed_text for side in ("both", "below")] == [
        "reaches zero"
    ] * 2
    with pytest.raises(UnusableData):
        sequence_checks.bounded(H, y, 0.1, "above")


@pytest.mark.parametrize(("band", "outcome"), [(3.1, "holds"), (2.9, "rejected")])
def test_a_band_is_the_ratio_of_largest_to_smallest(band, outcome):
    assert sequence_checks.bounded(H, np.array([15, 5, 5, 5, 5, 5.0]), 0.1, band=band).outcome == outcome


def test_the_power_of_a_logarithm_on_uneven_steps_and_below_a_thousandth():
    h = np.array([0.2, 0.1, 0.02, 0.01])
    assert log_power(h, h**3 * np.log(h) ** 2, 3) == pytest.approx(2)
    assert [log_power(H, H**3 * (a - np.log2(H)), 3) for a in (900, 1100)] == pytest.approx([1, 0])
    assert log_power(H[:3], H[:3] ** 3 * [6, 5, 6], 3) == pytest.approx(1)


def test_independence_is_that_of_the_worst_sample():
    judgement = row_checks.independent([np.array([2, 2.1]), np.array([6.0, 4, 5])], 0.1)
    assert (judgement.outcome, judgement.observed) == ("rejected", 1.5)
    assert row_checks.independent([np.array([2, 2.1]), np.array([4.0])], 0.1).outcome == "inconclusive"
    with pytest.raises(UnusableData):
        row_checks.independent([np.array([2, 2.1]), np.array([4.0, 0])], 0.1)


def test_the_worst_row_is_reported():
    y = np.array([2.1, 1.234567, 2.3])
    assert (row_checks.identity(y, 0.1, 2).observed_text, row_checks.identity(y, 0.1).observed_text) == (
        "1.23457 at worst",
        "2.3 at worst",
    )
    assert [row_checks.inequality(y, 2, 0.1, side).observed for side in ("at_most", "at_least")] == [2.3, 1.234567]
    assert row_checks.published(y, np.array([2, 2, 2.5]), 0.1).observed == pytest.approx(1.234567 / 2 - 1)
    assert row_checks.published_digits(y, ["2.1", "1.2345", "2.6"], 1).observed == pytest.approx(3)
    with pytest.raises(UnusableData):
        row_checks.published(y, np.array([2, 0, 2]), 0.1)


@pytest.mark.parametrize(
    ("x", "y"),
    [((1, 0.5, 0), (1, 1, 1)), ((1, 0.5, 0.2), (1, -1, 1)), ((3, 9, 5), (1, 1, 1)), ((16, 8, 4), (1, 1, 1))],
)
def test_one_bad_row_is_refused(x, y):
    with pytest.raises(UnusableData):
        sequence_checks.rate(np.array(x), np.array(y), 1, 0.1)


@pytest.mark.parametrize("x", [(0.5, 1, 2), (4, 2, 1), (8, 4, 2.5), (0.5,)])
def test_a_parameter_that_is_no_size_or_count_may_run_either_way(x):
    assert sequence_checks.rate(np.array(x), np.array(x), 1, 0.1).outcome == ("holds" if len(x) > 1 else "inconclusive")


def test_the_name_of_the_abscissa_tells_where_refinement_takes_it():
    evidence, rising = Evidence(record(), Case(id="case")), np.array([1.5, 3, 6])
    for name, x in {"inverse_h": rising, "epsilon": rising, "gamma": rising[::-1], "cells": rising}.items():
        assert evidence.rate(pd.DataFrame({name: x, "y": x}), "y", 1, against=name)[0].outcome == "holds"
    for name, x in {"local_h": rising, "cells": rising[::-1]}.items():
        with pytest.raises(UnusableData):
            evidence.rate(pd.DataFrame({name: x, "y": x}), "y", 1, against=name)


def test_one_mesh_without_a_sweep_leaves_independence_open():
    table = pd.DataFrame({"h": [1, 1, 0.5, 0.5], "k": [1, 2, 1, 1], "y": 1.0})
    assert Evidence(record(), Case(id="case")).independent(table, "y", of="k")[0].outcome == "inconclusive"


def test_each_table_is_kept_once():
    evidence = Evidence(record(), Case(id="case"))
    assert [evidence.identity(pd.DataFrame({"y": [y]}), "y")[0].table for y in (1.0, 2.0, 1.0, 3.0)] == [0, 1, 0, 2]


@pytest.mark.parametrize(("share", "outcome"), [(0.5, "holds"), (2, "rejected")])
def test_the_engines_agree_if_their_worst_entry_does(share, outcome):
    difference, cases = share * relative_allowance(record()), [Case(id="case"), Case(id="case")]
    for case, y in zip(cases, ([1, 1 + difference, 1], [1.0, 1, 1]), strict=True):
        evidence, table = Evidence(record(), case), pd.DataFrame({"same": 2.0, "y": y})
        evidence.at_most(table, "same", 3)
        evidence.at_most(table, "y", 3)
    add_agreement(*cases, record())
    check = cases[0].checks[-1]
    assert (check.outcome, check.observed) == (outcome, pytest.approx(difference, rel=0.05))
    assert check.column in cases[0].tables[check.table].columns and check.row == {"quantity": "y"}


def test_a_value_on_its_bound_holds():
    assert row_checks.inequality(np.array([2.0]), 2, 0, "at_most").outcome == "holds"
    assert row_checks.inequality(np.array([2.0]), 2, 0, "at_least").outcome == "holds"
