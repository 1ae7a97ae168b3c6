"""Judging a bare column of errors."""

import numpy as np
import pytest

from mixverify.evidence.judgement import UnusableData
from mixverify.evidence.orders.rule import judge

H = 2.0 ** -np.arange(2, 9)
LONG = 2.0 ** -np.arange(2, 15)


@pytest.mark.parametrize("unit", [1e-20, 1e-9, 1, 1e12])
def test_a_clean_order_in_any_unit_and_row_order(unit):
    result = judge(H[::-1], unit * H[::-1] ** 2, 2)
    assert (result.verdict, result.levels, result.floor, result.log_order) == ("confirmed", len(H), None, None)
    assert (result.rate, result.uncertainty) == pytest.approx((2, 0))


@pytest.mark.parametrize("power", [-1, 0, 1, 1.85, 2.15, 3])
def test_other_orders_fail(power):
    assert judge(H, H**power, 2).verdict == "failed"


def test_one_side_only():
    assert judge(H, H**3, 2, side="at_least").verdict == "confirmed"


@pytest.mark.parametrize(("floor", "unit"), [(1e-15, 1), (1e-12, 1), (1e-10, 1), (1e-8, 1), (1e-15, 1e9), (1e-10, 1e9)])
def test_a_flat_floor_is_left_out(floor, unit):
    result = judge(LONG, unit * (LONG**4 + floor), 4)
    assert result.verdict == "confirmed" and result.floor == pytest.approx(unit * floor, rel=0.1)


@pytest.mark.parametrize(("levels", "verdict"), [(14, "confirmed"), (18, "inconclusive"), (24, "inconclusive")])
def test_the_rising_round_off_of_a_real_difference_quotient(levels, verdict):
    """The longer ones climb far above round-off."""
    h = 0.3 * 2.0 ** -np.arange(levels)
    error = abs((np.exp(1 + h) - 2 * np.e + np.exp(1 - h)) / h**2 - np.e)
    assert judge(h, error, 2).verdict == verdict
    assert judge(h, error, 1).verdict != "confirmed"


@pytest.mark.parametrize(
    "error",
    [LONG**4 + 1e-3, LONG**4 + 1e-6, 1e-9 + 0 * LONG, LONG**4 + 1e-6 * LONG, np.append(LONG[:-1] ** 2.5, 1e3)],
    ids=["inconsistent", "slightly inconsistent", "small and flat", "a term of lower order", "unstable"],
)
def test_a_fault_of_the_method_is_not_a_floor(error):
    result = judge(LONG, error, 4)
    assert (result.verdict, result.floor, result.exact) == ("failed", None, False)


def test_a_bend_where_round_off_may_begin_decides_nothing():
    error = np.array([1.2e-7, 3.1e-8, 7.8e-9, 2.0e-9, 4.7e-10, 1.3e-10, 4.0e-11])
    assert [judge(H, error, order).verdict for order in (2, 3)] == ["inconclusive", "failed"]
    by_chance = 1e-3 * 2.0 ** -np.cumsum([0, 5, 5, 5, 5, 4, 4])
    assert judge(H, by_chance, 4).verdict == "inconclusive"


def test_a_floor_that_comes_early_leaves_too_few_levels():
    result = judge(H[:5], np.array([1e-8, 1e-10, 3e-12, 5e-12, 2e-11]), 6)
    assert (result.verdict, result.floor) == ("inconclusive", 3e-12)


@pytest.mark.parametrize("error", [0 * H, 1e-16 / H**2, np.array([3, 1, 4, 1, 5, 9, 2]) * 1e-13])
def test_round_off_throughout_is_exact(error):
    result = judge(H, error, 2)
    assert (result.exact, result.rate, result.verdict) == (True, None, "inconclusive")


def test_a_known_scale_decides_what_round_off_is():
    assert judge(H, 1e-15 * H**2, 2, scale=1).exact
    assert judge(H, 1e-8 + 0 * H, 2, scale=1e6).exact


def test_a_zero_among_real_errors_is_no_floor():
    assert judge(H, np.where(H[4] == H, 0, H**2), 2).verdict == "inconclusive"


@pytest.mark.parametrize("order", [2, None])
def test_a_log_factor_is_found(order):
    result = judge(H, H**2 * (1 - np.log(H)), order)
    assert (result.log_order, result.verdict) == (2, order and "inconclusive")


@pytest.mark.parametrize("error", [H**1.95, H**1.88, H**2 * (1 - H), H**2 * (1 + 5 * H)])
def test_powers_are_not_taken_for_logarithms(error):
    assert judge(H, error, 2).log_order is None


def test_short_irregular_steps_are_fitted():
    h = 1.1 ** -np.arange(30)
    assert judge(h, h * (1 + 0.02 * (-1) ** np.arange(30)), 1).verdict == "confirmed"


def test_nan_infinity_and_too_few_levels_never_pass():
    for bad in (np.nan, np.inf):
        assert judge(H, np.append(bad, H[1:] ** 2), 2).verdict == "failed"
    for levels in range(3):
        assert judge(H[:levels], H[:levels] ** 2, 2).verdict == "inconclusive"


@pytest.mark.parametrize(("h", "error"), [([1, 1, 0.5], [1, 1, 1]), ([1, 0.5, 0], [1, 1, 1]), ([1, 0.5], [1, -1])])
def test_unusable_data_is_refused(h, error):
    with pytest.raises(UnusableData):
        judge(np.array(h), np.array(error), 2)
