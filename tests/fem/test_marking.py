from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.marking import mark_bulk, mark_maximum
from mixverify.papers.adaptive.marking import enlarge_for_oscillation
from mixverify.papers.robin.marking import halving_maximum

seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)
sixteenths = st.integers(1, 16).map(lambda k: k / 16)  # with integer squares: exact sums, many ties and exact hits
CELL_EDGES = Domain("unit_square").grid(2).cell_facets
eight_squares = st.lists(st.sampled_from([0.0, 1.0, 2.0, 4.0, 9.0, 16.0]), min_size=8, max_size=8).map(np.array)


def enlarge(squares, theta):
    return enlarge_for_oscillation([], squares, CELL_EDGES, theta)


RULES = [mark_bulk, enlarge, mark_maximum, halving_maximum]


@seeded
@given(eight_squares, sixteenths)
def test_doerfler_is_minimal_against_brute_force(squares, theta):
    marked, bulk = mark_bulk(squares, theta), theta * squares.sum()
    assert squares[marked].sum() >= bulk
    assert len(marked) == min(n for n in range(9) if any(sum(subset) >= bulk for subset in combinations(squares, n)))


@pytest.mark.parametrize("rule", RULES)
@seeded
@given(eight_squares, sixteenths, st.integers(0, 999), st.sampled_from([1e-30, 0.1, 1e30]))
def test_noise_and_scale_change_nothing(rule, squares, theta, seed, scale):
    noise = 1 + 1e-9 * np.random.default_rng(seed).choice([-1, 1], 8)
    assert rule(scale * squares * noise**2, theta).tolist() == sorted(rule(squares, theta))


def test_ties_go_to_the_lower_number():
    assert mark_bulk([1, 1, 2, 1, 1], 0.5).tolist() == [0, 2]


def test_close_values_do_not_chain_into_one_tie():
    squares = 1 + 5e-9 * np.arange(100_000)
    assert mark_bulk(squares, 0.1).min() > 89_990


def test_extreme_thetas():
    assert mark_bulk([1, 0, 1e-40], 1).tolist() == [0, 2]
    assert mark_bulk([1, 3, 3], 1e-30).tolist() == [1]


@seeded
@given(st.lists(st.integers(0, 15), max_size=3), eight_squares, sixteenths)
def test_patches_carry_the_oscillation_and_grow_only_if_needed(edges, squares, theta):
    def carries(marked):
        return squares[np.isin(CELL_EDGES, marked).any(axis=1)].sum() >= theta**2 * squares.sum()

    marked = enlarge_for_oscillation(edges, squares, CELL_EDGES, theta)
    assert set(edges) <= set(marked)
    assert carries(marked)
    assert (set(edges) == set(marked)) == carries(edges)


def test_oscillation_marking_compares_norms():
    assert len(enlarge(np.ones(8), 0.5)) == 1  # two of eight cells carry half of the norm
    assert len(enlarge(np.ones(8), 0.51)) == 2


def test_the_maximum_rule_compares_indicators():
    assert mark_maximum(np.array([0.49, 1, 0.5, 0.6]) ** 2, 0.5).tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("leading", "count"),
    [([1, 0.5, 0.3, 0.29], 3), ([1, 0.2, 0.16, 0.15, 0.14], 4), ([1, 0.2, 0.08, 0.07], 3), ([1, 1e-100], 2)],
)
def test_the_threshold_is_halved_until_a_tenth_is_marked(leading, count):
    indicators = np.pad(leading, (0, 30 - len(leading)))
    assert halving_maximum(indicators**2).tolist() == list(range(count))


@pytest.mark.parametrize("rule", RULES)
def test_zeros_mark_nothing(rule):
    marked = rule(np.zeros(8), 0.5)
    assert (marked.size, marked.dtype) == (0, np.int64)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -1.0])
def test_bad_indicators_and_parameters_are_refused(rule, bad):
    with pytest.raises(InputError, match=f"number 7 is {bad}"):
        rule([1] * 7 + [bad], 0.5)
    for theta in (bad, 0, 1.5):
        with pytest.raises(InputError, match=r"must lie in \(0, 1\]"):
            rule(np.ones(8), theta)
