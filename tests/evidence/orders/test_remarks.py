"""What is said of a column beside its order, for columns that are built to deserve it."""

import numpy as np
import pytest

from mixverify.evidence.orders.rule import judge

H = 0.3 * 2.0 ** -np.arange(12)


def falling(*slopes, start=0.5):
    return start * 2.0 ** -np.cumsum([0, *slopes])


def judged(error, order=2, **options):
    return judge(H[: len(error)], np.array(error), order, **options)


LEVEL = ": add a finer level"


@pytest.mark.parametrize(
    ("slopes", "order", "remark"),
    [
        ((2, 2, 2), 2, ""),
        ((2, 2, 2), None, ""),
        ((1, 1, 1), 2, ""),
        ((3, 3, 3), 2, "faster than expected"),
        ((2.15, 2.15, 2.15), 2, "faster than expected"),
        ((-1, -1), 2, "the error grows, to 2.0e+00"),
        ((-1, -1), None, "the error grows, to 2.0e+00"),
        ((0, 0), 2, "stalls near 5.0e-01: no convergence"),
        ((0.8, 0.2), 2, "stalls near 2.5e-01: no convergence"),
        ((0.07, 0.07, 0.07), 2, ""),
        ((0.1, 0.2, 0.21, 0.211), 2, ""),
        ((2, 2, 1.5), 2, "the order drops on the last step, from 2.00 to 1.50"),
        ((3, 2.02, 2, 1.7), None, "the order drops on the last step, from 2.00 to 1.70"),
        ((1.9, 1.91, 1.85), 2, "the order has not settled (last steps 1.90, 1.91, 1.85)"),
        ((2.5, 2.52, 1.95), 2, "the order has not settled (last steps 2.50, 2.52, 1.95)"),
        ((2, 1.96, 1.84), 2, "the order is leaving 2 (last steps 2.00, 1.96, 1.84)" + LEVEL),
        ((2, 1.7), 2, "the order is leaving 2 (last steps 2.00, 1.70)" + LEVEL),
        ((1.8, 1, 1.3, 1.55, 1.72), 2, "the order is still rising towards 2 (last steps 1.30, 1.55, 1.72)" + LEVEL),
        ((1.6, 1.3, 1.55, 1.72), 2, "the order has not settled (last steps 1.30, 1.55, 1.72)"),
        ((1.3, 1.55, 1.72), None, "the order has not settled (last steps 1.30, 1.55, 1.72)"),
        (
            (3, 2.6, 2.35),
            2,
            "faster than expected, but the order is still falling towards 2 (last steps 3.00, 2.60, 2.35)" + LEVEL,
        ),
    ],
)
def test_the_course_of_the_order(slopes, order, remark):
    assert judged(falling(*slopes), order).remark == remark


def test_faster_is_no_remark_on_a_lower_bound():
    assert "faster" not in judged(falling(4, 3.2, 2.5), side="at_least").remark


def test_a_fit_is_not_told_of_its_last_step():
    h = 1.2 ** -np.arange(12.0)
    error = np.append(h[:-1] ** 2, h[-2] ** 2)
    assert "drops" not in judge(h, error, 2).remark + judge(h, error, 2, span=4).remark


def test_two_levels_give_a_slope_and_no_verdict():
    for order in (2, None):
        result = judged(falling(1.5), order)
        assert (result.rate, result.levels, result.remark) == (pytest.approx(1.5), 2, "2 usable levels, 3 needed")
    assert judged([0.5], None).rate is None


def test_the_place_of_a_bad_value_is_named():
    assert judged([1, 0.5, np.nan, 0.1]).remark == "NaN or infinity at h = 0.075"
    assert judged([1, 0, 0.2, 0.1]).remark == "the error is zero at h = 0.15, but not on finer levels"


@pytest.mark.parametrize("unit", [1, 1e6])
def test_a_floor_and_a_climb_are_relative_to_the_solution(unit):
    error = falling(4, 4, 4, 4, 0, -1, start=1e-4)
    result = judged(unit * error, 4, scale=unit)
    assert (result.verdict, result.levels, result.floor) == ("confirmed", 5, unit * error[4])
    assert result.remark == f"round-off floor near {result.floor:.1e}: 2 of 7 levels left out"
    assert result.uncertainty > 0  # the floor may have bent the levels above it
    climbing = unit * falling(4, 4, 4, 4, 0, -4, -4, start=1e-4)
    assert [judged(climbing, order, scale=unit).verdict for order in (4, 2)] == ["inconclusive", "failed"]
    assert f"climbs to {climbing[-1]:.1e}" in judged(climbing, 4, scale=unit).remark


def test_rounding_that_hides_the_order_is_named():
    def remark(slopes, share):
        return judged(falling(*slopes), rounding=share * falling(*slopes)).remark

    assert remark((1.9, 1.9, 1.9), 0.02).startswith("too few digits were printed to resolve the order")
    for others in [((2, 2, 2), 0.045), ((2.9, 2.6, 2.3), 0.02), ((1.9, 1.9, 1.9), 0.005), ((1, 1, 1), 0.04)]:
        assert "digits" not in remark(*others)


@pytest.mark.parametrize(("off", "continues"), [(1, True), (1.4, True), (0.65, True), (1.45, False), (0.59, False)])
def test_a_level_with_a_single_digit_is_left_out_but_must_continue_the_order(off, continues):
    """It may be off by its own 30 %, and by 4 % and a tenth of an order from the level before: 0.596 to 1.415."""
    error = falling(2, 2, 2, 2)
    result = judged(error * [1, 1, 1, 1, off], rounding=error * [0, 0, 0, 0.04, 0.3])
    assert (result.levels, result.verdict) == (4, "confirmed" if continues else "inconclusive")
    assert "on the last 1 of 5 levels" in result.remark
    assert ("do not continue" in result.remark) != continues


@pytest.mark.parametrize(
    ("error", "rounding", "unit", "levels"),
    [
        ((1, 0.1, 0.01, 0.001), 5e-4, 1, 3),  # two digits are enough
        ((1, 0.1, 0.009, 0.001), 5e-4, 1, 2),
        ((1, 1e-6, 1e-9), 5e-10, 1, 2),
        ((1, 3e-5, 1e-9), 5e-10, 100, 3),  # the rounding is below round-off
        ((1, 0.001), 5e-4, 1, 2),
        ((3, 2, 1), 0.5, 1, 3),
        ((3, 1, 0), 0.5, 1, 0),
    ],
)
def test_legible_levels(error, rounding, unit, levels):
    assert judged(error, rounding=np.full(len(error), rounding), scale=unit).levels == levels


@pytest.mark.parametrize(
    ("slopes", "order", "verdict", "doubted"),
    [
        ((2, 2, 2, 1.5, 1, 1), 2, "inconclusive", True),  # the clear levels hold
        ((2, 2, 2, 1.5, 1, 1), 4, "failed", False),  # they are rejected too
        ((2, 2, 2, 2, 2, 2), 2, "confirmed", False),
        ((3, 3, 3, 2, 2, 2), 2, "inconclusive", True),  # only the doubtful ones hold
        ((2.3, 2.3, 2.3, 2, 2, 2), 2, "confirmed", False),  # but that is just a late arrival
        ((9, 2, 2, 2, 2), 2, "confirmed", False),
        ((9, 1, 1, 1, 1), 2, "inconclusive", True),  # too few are clear to reject
    ],
)
@pytest.mark.parametrize("unit", [1, 1e5])
def test_levels_below_1e_9_do_not_overturn_those_above(slopes, order, verdict, doubted, unit):
    error = falling(*slopes)
    result = judged(unit * error * 1.5e-9 / error[1 if slopes[0] == 9 else 3], order, scale=unit)
    assert (result.verdict, f"changes below {1e-9 * unit:.0e}" in result.remark) == (verdict, doubted)


def test_a_straight_line_is_not_round_off():
    assert judged(falling(1, 1, 1, 1, start=1e-9)).verdict == "failed"
    assert judged(falling(1, 1, start=1e-9)).verdict == "inconclusive"
    assert judged(falling(1, 1.05, 1, 1, start=1e-9)).verdict == "inconclusive"


@pytest.mark.parametrize(("order", "expected"), [(1, None), (1.5, None), (3, None), (2 / 3, 2 / 3), (2, 1)])
@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_a_logarithm_is_found_at_the_expected_order_or_a_round_one(order, expected, unit):
    result = judge(unit * H[:7], unit * H[:7] ** order * -np.log(H[:7]), expected)
    assert (result.log_order, result.remark) == (order, f"log factor: goes like h^{order:g} |log h|")


def test_irregular_steps_show_no_logarithm():
    for halvings, found in (([1, 3, 1, 1.9, 1], 2), ([1, 1, 1, 2.1, 1], None)):
        h = 0.1 * 2.0 ** -np.cumsum([0, *halvings])
        assert judge(h, h**2 * -np.log(h), 2).log_order == found


def test_every_level_with_a_single_digit_must_continue_the_order():
    error = falling(2, 2, 2, 2, 2)
    assert "do not continue" in judged(error * [1, 1, 1, 1, 1, 2], rounding=error * [0, 0, 0, 0, 0.3, 0.3]).remark


@pytest.mark.parametrize("span", [None, 4])
def test_a_fit_shows_no_logarithm(span):
    h = 0.01 * (2.0 if span else 1.2) ** -np.arange(9)
    noise = 1 + 1e-4 * (-1) ** np.arange(9)
    assert judge(h, h**2 * -np.log(h) * noise, 2, span=span).log_order is None


def test_a_logarithm_in_tiny_units_over_many_orders_of_magnitude():
    assert judge(H, 1e-3 * H**5 * -np.log(H)).log_order == 5
