"""The rule for regular refinement (docs/verdicts.md), on columns for which it can be worked out on paper."""

import math

import numpy as np
import pytest

from mixverify.evidence import orders
from mixverify.evidence.orders import Interval

HALVING = math.log(2)
TOLERANCE, SPARE, NEGLIGIBLE = 0.1, 0.05, 0.002


def to_come(factor, steps=4):
    return sum(factor**step for step in range(1, steps + 1))


USUAL = to_come(1 / 2)  # changes that fade like h, over four halvings


def column(slopes, halvings=1):
    lengths = HALVING * np.broadcast_to(halvings, len(slopes))
    return 0.3 * np.exp(-np.cumsum([0, *lengths])), 7 * np.exp(-np.cumsum([0, *(lengths * slopes)]))


def seen(slopes, expected=2, halvings=1, rounding=0.0):
    x, y = column(slopes, halvings)
    return orders.of_last_step(x, y, np.broadcast_to(rounding, len(x)), expected, TOLERANCE)


# name: slopes, expected order; then the heading, the possible orders and the uncertainty
WORKED = {
    "one change goes on four times as far as usual": (
        ((1.9, 1.96), 2),
        (1.96, 1.96 + USUAL * 0.058),
        (1.9 - SPARE, 1.96 + 4 * USUAL * 0.06 + SPARE),
        0.06,
    ),
    "nearly a pure power is rejected by a hair": (
        ((1.5, 1.51), 2),
        (1.51, 1.51 + USUAL * 0.008),
        (1.5 - 0.01, 1.51 + 4 * USUAL * 0.01 + 0.01),
        0.01,
    ),
    "changes that fade by a third": (
        ((2.39, 2.12, 2.03), 2),
        (2.03 - to_come(1 / 3) * 0.088, 2.03),
        (2.03 - 3 * USUAL * 0.18 - SPARE, 2.03 + 0.27 / 2 + SPARE),
        0.09,
    ),
    "changes that double lead away on every step": (
        ((1.99, 1.98, 1.96, 1.92), 2),
        (1.92 - to_come(2) * 0.038, 1.92),
        (1.92 - 15 * 0.04 - SPARE, 1.96),
        1,
    ),
    "large changes that grow are followed further": (
        ((2.1, 2.13, 2.19), 2),
        (2.19, 2.19 + to_come(2) * 0.058),
        (2.13 - SPARE, 2.19 + 30 * 0.06 + SPARE),
        1,
    ),
    "equal changes go on for four halvings": (
        ((2.02, 2.04, 2.06, 2.08), 2),
        (2.08, 2.08 + 4 * 0.018),
        (2.06, 2.08 + 8 * 0.02 + SPARE),
        4 * 0.018,
    ),
    "from afar, a drift towards the order is followed for two halvings": (
        ((2.0, 2.1, 2.2, 2.3), 3),
        (2.3, 2.3 + 2 * 0.098),
        (2.2, 2.3 + 8 * 0.1 + SPARE),
        2 * 0.098,
    ),
    "from near by, it is followed for all four": (
        ((1.65, 1.75, 1.85, 1.95), 2),
        (1.95, 1.95 + 4 * 0.098),
        (1.85, 1.95 + 8 * 0.1 + SPARE),
        4 * 0.098,
    ),
    "an order that passes through": (
        ((1.75, 2.0), 2.05),
        (1.75, 2.25),
        (1.75 - SPARE, 2 + 4 * USUAL * 0.25 + SPARE),
        0.25,
    ),
    "a large change is undone as far as one mesh can be unlucky": (
        ((4, 3), 2),
        (2, 4),
        (3 - 4 * USUAL - SPARE, 3 + 0.35 / HALVING + SPARE),
        1,
    ),
    "a leap across the order may be undone in full": (
        ((2.4, 1.4), 2),
        (0.4, 2.4),
        (1.4 - 4 * USUAL - SPARE, 2.4 + SPARE),
        1,
    ),
    "but not from just beyond it": (
        ((2.2, 1.4), 2),
        (0.6, 2.2),
        (1.4 - 4 * USUAL * 0.8 - SPARE, 1.4 + 0.35 / HALVING + SPARE),
        0.8,
    ),
    "nor into a stall": (
        ((4.4, 1.4), 3),
        (-1.6, 4.4),
        (1.4 - 4 * USUAL * 3 - SPARE, 1.4 + 0.35 / HALVING + SPARE),
        3,
    ),
    "a zigzag is noise, and only the rest of the last change drifts": (
        ((2.0, 2.06, 2.03, 2.12), 2),
        (2.12, 2.12 + USUAL * (0.09 - 0.03 - NEGLIGIBLE)),
        (2.03 - SPARE, 2.12 + 3 * USUAL * (0.09 + 0.03 / 3) + SPARE),
        0.09,
    ),
    "a wide swing may be right by chance": (
        ((2.0, 2.7, 2.0, 1.85), 2),
        (1.85 - (0.7 - 0.5), 1.85 + (0.7 - 0.5)),
        (1.85 - 3 * USUAL * 0.425 - SPARE, 1.85 + 0.7 + SPARE),
        0.7,
    ),
    "a swing that has died down counts five times the last changes": (
        ((2.0, 2.7, 2.0, 2.02, 2.02), 2),
        (2.02, 2.02),
        (2.02 - 3 * USUAL * 0.7 / 3 - SPARE, 2.02 + 3 * USUAL * 0.7 / 3 + SPARE),
        0.1,
    ),
    "the mean of three changes counts in a noisy column": (
        ((1.0, 1.93, 1.9, 1.9), 2),
        (1.9, 1.9),
        (1.9 - 3 * USUAL * 0.015 - SPARE, 1.9 + 3 * USUAL * 0.9 / 3 + SPARE),
        0.03,
    ),
}


@pytest.mark.parametrize("name", WORKED)
@pytest.mark.parametrize("against", ["h", "count"])
def test_worked_examples(name, against):
    """Against a count, 1/h, every order has the other sign."""
    (slopes, expected), heading, possible, uncertainty = WORKED[name]
    (x, y), sign = column(slopes), 1 if against == "h" else -1
    order = orders.of_last_step(x**sign, y, np.zeros(len(x)), sign * expected, TOLERANCE)
    assert (order.value, order.drift) == pytest.approx((sign * slopes[-1], sign * (slopes[-1] - slopes[-2])))
    assert order.heading == pytest.approx(sorted(sign * np.array(heading)))
    assert order.possible == pytest.approx(sorted(sign * np.array(possible)))
    assert order.uncertainty == pytest.approx(uncertainty)


def test_rounding_blurs_a_pure_power():
    order, blur = seen((2, 2, 2), rounding=[0.001, 0.002, 0.004, 0.008]), (0.004 + 0.008) / HALVING
    assert (order.blur, order.uncertainty, order.drift) == pytest.approx((blur, blur, 0))
    assert order.heading == pytest.approx((2 - blur / 2, 2 + blur / 2))
    assert order.possible == pytest.approx(2 + np.array([-1, 1]) * (3 * USUAL + 1) * blur)


def test_rounding_explains_the_mean_blur_of_two_steps_and_may_be_undone():
    order, blurs = seen((1.7, 2), rounding=[0.01, 0.02, 0.04]), np.array([0.03, 0.06]) / HALVING
    assert order.drift == pytest.approx(0.3 - blurs.mean())
    assert order.possible.low == pytest.approx(1.7 - blurs[1] - SPARE)


@pytest.mark.parametrize("rounding", [0, 0.002])
def test_a_short_last_step_does_not_outweigh_the_last_halving(rounding):
    order = seen((1, 1.4, 2, 2), halvings=[1, 0.5, 0.25, 0.25], rounding=rounding)
    assert order.heading.low == pytest.approx(1.7 + TOLERANCE / 2 + 2 * rounding / (HALVING / 4))


def steps(slopes, halvings=1):
    x, y = column(slopes, halvings)
    return orders._Steps.of(x, y, np.zeros(len(x)))


@pytest.mark.parametrize(("halvings", "factor", "count"), [(0.5, 2**-0.5, 8), (1, 0.5, 4), (2, 0.5, 2), (4, 0.5, 2)])
def test_changes_fade_like_h_but_by_half_at_most_for_four_halvings_or_two_steps(halvings, factor, count):
    assert steps((1, 2), halvings).usual_rest == pytest.approx(to_come(factor, count))


@pytest.mark.parametrize(("power", "followed"), [(-0.25, -0.25), (0.5, 0.5), (1.5, 1.5), (3, 2)])
def test_on_uneven_steps_changes_go_on_like_the_power_of_h_that_they_show(power, followed):
    halvings = np.array([0.3, 0.7, 1.5, 0.5])
    distances = (halvings[:-1] + halvings[1:]) / 2
    places = np.cumsum(distances) - distances / 2
    slopes = 2 + np.cumsum([0, *(0.1 * distances * 2 ** (-power * places))])
    assert steps(slopes, halvings).observed_rest == pytest.approx(to_come(2**-followed))


def test_no_drift_is_followed_for_more_than_thirty_changes():
    assert steps((2, 2.001, 2.1)).observed_rest == steps((2, 2.1, 2.2), halvings=0.1).observed_rest == 30


def test_the_mean_pace_of_uneven_steps_is_per_last_distance():
    assert steps((0, 0.5, 1, 1.2, 1.8), [1, 5, 3, 1, 2]).paces() == pytest.approx([0.6, 0.6, 0.8 * 1.5 / 3.5])


@pytest.mark.parametrize(
    ("slopes", "steady"),
    [
        ((2.1, 2.2, 2.15), False),  # it turns
        ((2.01, 2.02, 2.04), True),  # it leads away
        ((1.8, 1.9, 1.93), True),  # it fades fast
        ((1.7, 1.8, 1.95), True),  # it grows large
        ((1.7, 1.8, 1.88), False),
        ((1.9, 1.92, 1.95), False),
        ((1.99, 2.01, 2.04), False),
        ((1.6, 1.7, 1.8, 1.9), True),  # three changes of one sign
        ((1.8, 1.7, 1.8, 1.9), False),
        ((1.84, 1.86, 1.88, 1.9), False),  # but it only creeps closer
        ((1.97, 1.99, 2.01, 2.03), True),
        ((1.6, 1.7, 1.71, 1.8), False),  # or has lulled
    ],
)
def test_which_drifts_are_steady(slopes, steady):
    assert steps(slopes).drifts_steadily(2) == steps(4 - np.array(slopes)).drifts_steadily(2) == steady


@pytest.mark.parametrize(
    ("changes", "noise"),
    [((9, 3, -2, 1), 2), ((-2, 3, -1), 2), ((3, -2), 0), ((3, 2, -1), 0), ((3, -2, -1), 0), ((3, -2, 0), 0)],
)
def test_a_zigzag_is_three_changes_that_alternate(changes, noise):
    assert orders._zigzag(np.array(changes)) == noise


def test_intervals():
    for other, contained, met in [((1, 2), 1, 1), ((-1, 2), 0, 1), ((1, 4), 0, 1), ((4, 5), 0, 0), ((-2, -1), 0, 0)]:
        assert (Interval(0, 3).contains(Interval(*other)), Interval(0, 3).meets(Interval(*other))) == (contained, met)


def test_a_falling_change_within_the_swing_and_a_leap_after_a_short_step():
    assert seen((2.0, 2.7, 2.0, 2.0, 1.97)).uncertainty == pytest.approx(5 * 0.03)
    assert seen((4, 4, 3), halvings=[1, 1, 2]).possible.high == pytest.approx(3 + 0.35 / (2 * HALVING) + SPARE)
    assert seen((1.9, 1.2)).possible.high == pytest.approx(1.2 + 0.35 / HALVING + SPARE)  # it has crossed nothing


def test_the_blur_is_that_of_the_last_step():
    assert seen((2, 2, 2, 2), rounding=[0.05, 0.04, 0.03, 0.02, 0.01]).blur == pytest.approx(0.03 / HALVING)


def test_changes_that_stay_exactly_equal_add_up():
    assert orders._still_to_come(1.0, HALVING) == pytest.approx(4)
