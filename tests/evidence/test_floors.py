"""Where round-off ends a column (docs/check.md), on either side of each threshold."""

import numpy as np
import pytest

from mixverify.evidence import floors


def above_floor(*error):
    return floors.levels_above_floor(0.3 * 2.0 ** -np.arange(len(error)), np.array(error))


def falling(start, *slopes):
    return start * 2.0 ** -np.cumsum([0, *slopes])


@pytest.mark.parametrize(
    ("slopes", "steady"),
    [
        ((1, 2, 2.05), True),
        ((0.3, 0.3), True),
        ((2, 2, 1.8), False),
        ((2, 2, 2.2), False),
        ((0.2, 2, 2), False),
        ((2,), False),
    ],
)
def test_steady_fall(slopes, steady):
    assert floors.falls_steadily(2.0 ** -np.arange(len(slopes) + 1), falling(1, *slopes)) == steady


@pytest.mark.parametrize(
    ("error", "exact"),
    [((9e-12, 1e-15), True), ((2e-11, 1e-15), False), ((9e-13, 9e-10), True), ((9e-13, 2e-9), False)],
)
def test_exact_is_round_off_that_may_grow(error, exact):
    assert floors.is_exact(np.array(error)) == exact
    assert not floors.is_exact(np.array([2e-12, 9e-10]))


@pytest.mark.parametrize(
    ("tail", "climbs"),
    [((1e-9, 9e-8), False), ((1e-9, 2e-7), True), ((9e-8, 2e-7), False), ((9e-8, 3e-7), True), ((3e-7, 1e-9), False)],
)
def test_a_climb_ends_above_1e_7_and_three_times_the_lowest(tail, climbs):
    assert floors.climbs(np.array([1, 1e-2, 1e-4, *tail]), 3) == climbs


@pytest.mark.parametrize(
    ("error", "levels"),
    [
        (falling(1e-4, 4, 4, 4, 0, 0), 4),  # a stall below 1e-7
        (falling(1e-3, 4, 4, 4, 0, 0), 6),  # above it
        (falling(1e-7, 2, 2, 2, 0, 0), 6),  # less than a hundredfold below the start
        (falling(1e-7, 2, 2, 2, 2, 0, 0), 5),
        (falling(1e-10, 2, 2, 0, 0), 3),  # but at the level of noise
        (falling(1e-4, 4, 4, 4, 0, 4, 4, 4), 8),  # the fall goes on
        (falling(1e-4, 4, 4, 4, 1.9), 4),  # a sharp bend on the last level
        (falling(1e-4, 4, 4, 4, 2.1), 5),
        (falling(1e-4, 4, 4, 4, 1.9, 1.5), 6),
        (falling(1e-8, 4, 4, 4, 3.8), 4),  # in the noise, a slight bend is enough
        (falling(1e-8, 4, 4, 4, 3.95), 5),
        (falling(1e-7, 3, 5, 5, 4.8), 4),
        (falling(1e-4, 4, 4, 4, 2, 0), 4),  # the level that the floor bends is left out
        (falling(1e-4, 4, 4, 4, 6, -2), 4),  # and so is a lucky dip
        (falling(1e-4, 4, 4, 4, 3.96, 0), 5),
        (falling(1e-4, 4, 4, 4, 3.9, 0), 4),
        (falling(1e-4, 3.5, 3.8, 3.95, 0), 4),  # an order that settles is not bent
        (falling(1e-4, 3.5, 3.65, 3.95, 0), 2),
        (falling(1e-4, 3.2, 3.8, 3.95, 0), 2),
        (falling(1e-1, 4, 6, 9, 7, 0), 4),  # nothing a hundred times above the floor feels it
        ((1e-3, 1e-6, 1e-9, 0, 0), 3),
    ],
)
def test_levels_above_a_floor(error, levels):
    assert above_floor(*error) == levels


@pytest.mark.parametrize(("growth", "levels"), [(0.9, 5), (1.1, 7)])
def test_round_off_grows_like_h_to_the_minus_four_at_most(growth, levels):
    assert above_floor(*falling(1e-3, 6, 6, 6, 6), 1e-3 / 2**24, growth * 100 * 4**4 * 1e-3 / 2**24) == levels


@pytest.mark.parametrize(("growth", "levels"), [(0.9, 3), (1.1, 5)])
def test_growth_is_measured_from_a_hundredth_of_the_level_before_a_dip(growth, levels):
    assert above_floor(1e-3, 1e-7, 1e-11, 1e-11, growth * 4**4 * 1e-7) == levels


@pytest.mark.parametrize(("start", "end", "levels"), [(1e-5, 9e-6, 4), (1e-5, 2e-5, 8), (1e-8, 9e-8, 4)])
def test_what_undoes_all_refinement_is_no_floor_unless_it_stays_small(start, end, levels):
    assert above_floor(*falling(start, 4, 4, 4, 0, -3, -3), end) == levels
