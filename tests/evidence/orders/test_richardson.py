"""Richardson's order and limit, and Roache's index, for values whose limit is known."""

import numpy as np
import pytest

from mixverify.evidence.orders.richardson import extrapolate, richardson_order

H = 0.4 * 2.0 ** -np.arange(6)
UNEVEN = np.array([0.5, 0.3, 0.1, 0.06, 0.02])


def extrapolated(h, values, order=2, rounding=0.0):
    return extrapolate(h, np.array(values, dtype=float), rounding + 0 * h, order)


@pytest.mark.parametrize("order", [-2, 0.3, 1, 2.5, 6])
@pytest.mark.parametrize("h", [H[:3], UNEVEN[:3], UNEVEN[1:4], np.array([1, 0.05, 0.02]), np.array([1, 0.99, 0.97])])
def test_the_order_through_three_levels(h, order):
    assert richardson_order(h, 3 - 2 * h**order) == pytest.approx(order)


def test_a_logarithm_has_order_zero_and_steep_steps_do_not_overflow():
    assert richardson_order(UNEVEN[:3], np.log(UNEVEN[:3])) == pytest.approx(0, abs=1e-9)
    for h in (np.array([1, 1e-30, 5e-31]), np.array([1, 0.5, 1e-30])):
        assert richardson_order(h, h**0.25) == pytest.approx(0.25)
        assert richardson_order(h, 1 / h**0.25) == pytest.approx(-0.25)


@pytest.mark.parametrize("h", [H, UNEVEN])
@pytest.mark.parametrize(("limit", "constant"), [(3, 2), (3, -2), (-3e8, 2e8), (3e-9, 2e-9)])
def test_limit_index_and_orders_of_a_pure_power(h, limit, constant):
    values = limit + constant * h**1.5
    result = extrapolated(h, values, 1.5)
    assert (result.limit, result.gci) == pytest.approx((limit, 1.25 * abs(1 - limit / values[-1])), rel=1e-9, abs=0)
    assert result.orders == pytest.approx(dict.fromkeys(range(2, len(h)), 1.5))
    judged = result.convergence
    assert (judged.verdict, judged.rate, judged.levels) == ("confirmed", pytest.approx(1.5), len(h))
    assert extrapolated(h, values, 2).convergence.verdict == "failed"


def test_the_orders_of_triples_are_judged_like_those_of_steps():
    values = np.cumsum([1, *2.0 ** -np.cumsum([0, 1.3, 1.55, 1.72])])
    result = extrapolated(H[:5], values)
    assert result.orders == pytest.approx({2: 1.3, 3: 1.55, 4: 1.72})
    assert "still rising towards 2 (last steps 1.30, 1.55, 1.72)" in result.convergence.remark


@pytest.mark.parametrize("h", [H[:4], UNEVEN[:4]])
@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_rounding_is_relative_to_the_differences(h, size):
    values, rounding = size * (1 + h**2), size * np.array([1, 2, 3, 5]) * 1e-6
    relative = (rounding[:-1] + rounding[1:] + 1e-11 * values.max()) / -np.diff(values)
    blur = (relative[-2] + relative[-1]) / np.log(h[1] / h[2])
    assert extrapolated(h, values, rounding=rounding).convergence.uncertainty == pytest.approx(blur)


def test_levels_before_a_turn_are_left_out():
    result = extrapolated(H, [0, *(3 + H[1:] ** 2)])
    assert (list(result.orders), result.convergence.levels, result.convergence.verdict) == ([3, 4, 5], 5, "confirmed")


@pytest.mark.parametrize(("share", "last"), [(0.9, 5), (1.1, 4)])
def test_a_difference_within_twice_its_rounding_is_left_out(share, last):
    result = extrapolated(H, 3 + H**2, rounding=share * (H[4] ** 2 - H[5] ** 2) / 4)
    assert (max(result.orders), result.limit) == (last, pytest.approx(3))


@pytest.mark.parametrize(
    ("values", "remark"),
    [
        ((1, 2), "three levels are needed"),
        ((1, 2, 1.5, 1.7), "go up and down"),
        ((-5, -5 + 1e-11, -5 + 2e-11), "agree in nearly all of their digits"),
        ((1, 2, 4, 8), "do not fall"),
    ],
)
def test_values_that_give_no_limit(values, remark):
    result = extrapolated(H[: len(values)], values)
    assert result.limit is None and result.convergence.verdict != "confirmed" and remark in result.convergence.remark


def test_three_levels_give_a_limit_and_no_verdict():
    for start in ([], [0]):
        result = extrapolated(H[: len(start) + 3], [*start, *(3 + H[:3] ** 2)])
        assert (result.limit, result.convergence.rate) == pytest.approx((3, 2))
        assert (result.convergence.verdict, result.convergence.levels) == ("inconclusive", 3)
        assert "a fourth would show" in result.convergence.remark


def test_nan_fails_whatever_the_sign_of_the_others():
    assert extrapolated(H[:4], [-1, -2, np.nan, -3]).convergence.verdict == "failed"


def test_round_off_is_relative_to_the_largest_value():
    assert "agree in nearly all" in extrapolated(H[:4], [1e6, 3e-5, 1e-5, 0]).convergence.remark


@pytest.mark.parametrize("constant", [1, -1])
@pytest.mark.parametrize(("share", "verdict"), [(0.55, "confirmed"), (0.5, "inconclusive")])
def test_a_difference_that_is_lost_in_rounding_must_still_continue_the_order(constant, share, verdict):
    """It is 0.4 of what is due, and may be off by `share` of that. A tenth of an order excuses only 7 % more."""
    h = np.append(H[:5], H[4] / 1.2)
    values, due = 3 + constant * h**2, h[4] ** 2 - h[5] ** 2
    values[-1] = values[-2] - constant * 0.4 * due
    assert extrapolated(h, values, rounding=due * np.array([0, 0, 0, 0, 0, share])).convergence.verdict == verdict
