"""Where round-off ends a column, and where a stall is the method's own (docs/verdicts.md)."""

import numpy as np
import pandas as pd
import pytest

from mixverify._support.journal import new_journal
from mixverify.evidence.collector import Evidence
from mixverify.evidence.orders.rule import judge
from mixverify.evidence.records import Tolerance
from mixverify.evidence.results import Case
from tests.evidence.test_checks import record


def falling(start, *slopes):
    return start * 2.0 ** -np.cumsum([0, *slopes])


def sizes(error):
    return 0.3 * 2.0 ** -np.arange(len(error))


def judged(error, order=4, **options):
    return judge(sizes(error), np.array(error), order, **options)


# name: the errors of a method of order 4, and the number of levels above their floor
FLOORS = {
    "a flat floor": (falling(1e-4, 4, 4, 4, 0, 0), 4),
    "a floor that grows like a condition number": (falling(1e-4, 4, 4, 4, 4, 0, -2, -2), 5),
    "a level that the floor bends": (falling(1e-4, 4, 4, 4, 2, 0), 4),
    "a dip, where the two errors cancel": (falling(1e-4, 4, 4, 4, 6, -2), 4),
    "a sharp bend on the last level": (falling(1e-4, 4, 4, 4, 1), 4),
    "a slight bend on the last level, in the solver's noise": (falling(1e-8, 4, 4, 4, 3.5), 4),
    "zeros where the errors would be round-off": ((4.1e-8, 2.56e-9, 1.6e-10, 1e-11, 0, 0), 4),
}


@pytest.mark.parametrize("name", FLOORS)
def test_a_floor_is_left_out(name):
    error, levels = FLOORS[name]
    result = judged(error)
    assert (result.verdict, result.levels, result.floor) == ("confirmed", levels, min(error[levels:]))


NO_FLOORS = {
    "a stall far above round-off": falling(1e-1, 4, 4, 4, 0, 0),
    "a stall near where the errors began": falling(5e-8, 2, 2, 0, 0),
    "a pause, after which the errors fall again": falling(1e-4, 4, 4, 4, 0, 2, 2, 2),
    "a lower order that takes over": falling(1e-4, 4, 4, 4, 1.9, 1.5),
    "growth that no condition number explains": falling(1e-3, 8, 8, 8, 0, -20),
    "growth that undoes all refinement": falling(1e-5, 4, 4, 4, 0, -3, -3, -3, -4),
}


@pytest.mark.parametrize("name", NO_FLOORS)
def test_a_fault_is_no_floor(name):
    result = judged(NO_FLOORS[name])
    assert result.floor is None and result.verdict != "confirmed"


@pytest.mark.parametrize(
    ("error", "exact"),
    [((3e-12, 1e-15, 2e-12), True), ((1e-14, 1e-12, 1e-10), True), ((1e-14, 1e-10, 1e-6), False), ((1e-9,) * 3, False)],
)
def test_exact_is_round_off_from_the_start_which_may_grow(error, exact):
    assert judged(error).exact == exact


@pytest.mark.parametrize(("order", "verdict"), [(4, "inconclusive"), (2, "failed")])
def test_a_climb_from_the_floor_withholds_only_a_confirmation(order, verdict):
    assert judged(falling(1e-4, 4, 4, 4, 4, 0, -4, -4, -2), order).verdict == verdict


@pytest.mark.parametrize("order", [2, 4])
def test_a_drop_to_zero_from_far_above_is_no_floor_to_trust(order):
    result = judged([*falling(1, 4, 4, 4), 0, 0], order)
    assert result.verdict == "inconclusive" and "neighbours are far above" in result.remark


def outcome_in_a_claim(error, order=4, **tolerances):
    claim = record()
    claim.tolerances.update({name: Tolerance(value=value, reason="made up") for name, value in tolerances.items()})
    table = pd.DataFrame({"h": sizes(error), "flux_l2": error})
    return Evidence(claim, Case(id="case")).rate(table, "flux_l2", order)[0].outcome


@pytest.mark.parametrize(("condition", "outcome"), [(1e7, "holds"), (1e3, "rejected")])
def test_in_a_claim_a_stall_is_a_floor_only_if_its_solves_can_explain_it(condition, outcome):
    with new_journal() as journal:
        journal.sizes, journal.condition = {"flux": 1.0}, condition
        assert outcome_in_a_claim(falling(1e-4, 4, 4, 4, 0, 0)) == outcome


@pytest.mark.parametrize(("size", "outcome"), [(1e-20, "holds"), (1.0, "inconclusive")])
def test_in_a_claim_round_off_is_relative_to_the_solution(size, outcome):
    with new_journal() as journal:
        journal.sizes, journal.condition = {"flux": size}, 100.0
        assert outcome_in_a_claim(falling(1e-21, 4, 4, 4)) == outcome


def test_a_record_may_state_its_floor():
    error = [*falling(1, 4, 4, 4), 9e-7, 9e-7, 9e-7]
    assert outcome_in_a_claim(error, floor=1e-6) == "holds" != outcome_in_a_claim(error)


@pytest.mark.parametrize(
    ("error", "order", "known", "verdict"),
    [
        ((6.4e-11, 1.6e-11, 4e-12, 1e-12, 0, 1, 0), 2, {"min_error": 1e-13}, "inconclusive"),
        ((1e-2, 2.5e-3, 6.25e-4, 1.5625e-4, 3.9e-5, 0.5, 2e-6), 2, {"min_error": 5e-5}, "inconclusive"),
        ((*falling(1e-6, 5, 5, 5, 5, 0), 1e-11), 5, {"max_floor": 1e-12}, "inconclusive"),
        (1e-3 * 4.0 ** -np.arange(1, 7) + 9e-7, 2, {"min_error": 1e-6}, "inconclusive"),
        (falling(1.6e-8, 2, 2, 2, 0, 0), 2, {"max_floor": 1e-12}, "failed"),
        (falling(2e-13, -2, -2, -2), -2, {"min_error": 1e-30}, "confirmed"),
    ],
    ids=["spike", "spike over a stated floor", "climb", "bent by a stated floor", "stall", "tiny units"],
)
def test_what_is_known_of_round_off_holds_on_every_level(error, order, known, verdict):
    assert judged(error, order, **known).verdict == verdict


def test_a_floor_that_wanders_does_not_climb():
    assert judged([*falling(6e-3, 4, 4, 4, 4), 8e-8, 1.5e-7]).verdict == "confirmed"


@pytest.mark.parametrize(
    ("start", "last_slope", "known", "verdict"),
    [
        (1.8e-4, 4.008, {"max_floor": 1e-9}, "confirmed"),
        (1.8e-4, 4.008, {"max_floor": 1e-15}, "inconclusive"),
        (1.8e-4, 4.008, {}, "inconclusive"),
        (1.8e-1, 4.008, {"max_floor": 1e-9}, "inconclusive"),
        (1.8e-4, 3.85, {"max_floor": 1e-9}, "inconclusive"),
    ],
    ids=["it can", "the solves are too exact", "it is unknown", "the errors are far above it", "the bend is too large"],
)
def test_a_last_bend_is_put_down_to_round_off_only_where_that_can_explain_it(start, last_slope, known, verdict):
    assert judged(falling(start, 4.0025, 3.9972, 3.9976, 3.9995, last_slope), **known).verdict == verdict


def test_a_term_of_lower_order_is_not_put_down_to_round_off():
    h = 2.0 ** -np.arange(2, 8)
    assert judge(h, 0.1 * (h**4 + 2e-4 * h**3), 4, max_floor=1e-11).verdict == "inconclusive"
