"""Irregular steps: runs like adaptive ones, and the verdict that each deserves."""

import math

import numpy as np
import pytest
from scipy.stats import linregress

from mixverify.evidence.orders.logarithm import grows_without_bound
from mixverify.evidence.orders.rule import judge
from mixverify.evidence.orders.slopes import fitted_order

SPAN = 4
T = math.log(SPAN) / 8 * np.arange(24, -1, -1)  # log h, from the last row back over three spans
ZIGZAG = (-1) ** np.arange(len(T))


def judged(log_error, order=2, rounding=0.0):
    error = 1e-5 * np.exp(log_error)
    return judge(0.01 * np.exp(T), error, order, span=SPAN, rounding=rounding * error)


def wave(height, period=1.0):
    return height * np.sin(2 * np.pi * T / period)


def test_a_fitted_order_is_scipys():
    x, y = np.random.default_rng(0).uniform(1, 9, (2, 7))
    assert fitted_order(x, y) == pytest.approx(linregress(np.log(x), np.log(y)).slope)


def test_only_the_last_span_gives_the_order():
    assert judged(2 * T + np.maximum(T - math.log(SPAN), 0)).rate == pytest.approx(2)


RUNS = {
    "a pure power": (2 * T, "confirmed"),
    "a zigzag of 3 %": (2 * T + 0.03 * ZIGZAG, "confirmed"),
    "a wave of 3 %": (2 * T + wave(0.03), "confirmed"),
    "a rough start": (2 * T + 0.3 * ZIGZAG * (2.1 * math.log(SPAN) < T), "confirmed"),
    "a zigzag of 20 %, in which the order could hide": (2 * T + 0.2 * ZIGZAG, "inconclusive"),
    "a stall on the last step": (2 * np.maximum(T, T[-2]) + 0.1 * T, "inconclusive"),
    "a later half that is too slow, under noise": (
        2.3 * T + 0.6 * np.maximum(T[-5] - T, 0) + 0.03 * ZIGZAG,
        "inconclusive",
    ),
    "a smooth drift that leaves the order": (1.88 * T + 0.04 * T**2, "inconclusive"),
    "a smooth drift that may still reach it": (1.85 * T - 0.03 * T**2, "inconclusive"),
    "a wave that may explain a low order": (1.75 * T + wave(0.15, 2.0), "inconclusive"),
    "a lower order": (1.8 * T, "failed"),
    "a lower order with a zigzag": (1.5 * T + 0.02 * ZIGZAG, "failed"),
    "a lower order with a wave": (1.0 * T + wave(0.1), "failed"),
}


@pytest.mark.parametrize("name", RUNS)
def test_the_verdict(name):
    log_error, verdict = RUNS[name]
    assert judged(log_error).verdict == verdict


def test_rounding_withholds_a_verdict_either_way():
    assert [judged(order * T, rounding=0.045).verdict for order in (2.08, 2.15)] == ["inconclusive"] * 2
    assert [judged(order * T, rounding=1e-4).verdict for order in (2.08, 2.15)] == ["confirmed", "failed"]


@pytest.mark.parametrize("period", [0.7, 1.4, 2.8])
@pytest.mark.parametrize("phase", [0, 1, 2])
def test_the_uncertainty_covers_a_slow_wave_that_the_standard_error_misses(period, phase):
    result = judged(2 * T + 0.1 * np.sin(2 * np.pi * T / period + phase))
    assert abs(result.rate - 2) < result.uncertainty


@pytest.mark.parametrize(
    ("ratio", "changes", "fitted"),
    [
        (1.3, (0.1, -0.1, 0.1), True),
        (1.3, (0.3, 0.1, 0.2), True),
        (1.5, (0.1, -0.1, 0.1), False),  # long steps
        (1.15, (0.1, -0.1, 0.1), False),  # less than a halving in all
        (1.3, (0.3, 0.2, 0.1), False),  # an order that settles
        (1.3, (-0.3, -0.2, -0.1), False),
        (1.3, (0.3, -0.2), False),  # too few to tell noise
    ],
)
def test_only_short_noisy_steps_are_fitted(ratio, changes, fitted):
    slopes = np.cumsum([2, *changes])
    h, error = 0.3 * ratio ** -np.arange(len(slopes) + 1), ratio ** -np.cumsum([0, *slopes])
    assert (judge(h, error).rate != pytest.approx(slopes[-1])) == fitted


@pytest.mark.parametrize("span", [None, 4, 1e6])
def test_powers_and_logarithms_grow_without_bound_and_what_saturates_does_not(span):
    x = 3 * 2 ** np.array([0, 0.5, 1, 2, 2.5, 3, 4, 4.5, 5])
    growing = [grows_without_bound(x, y, 0.1, span) for y in (x**0.2, np.log(x), x**0.05, 1 - x**-0.2, 1 / x)]
    assert growing == [True, True, False, False, False]


def test_growth_over_a_span_is_not_hidden_by_one_flat_step():
    x = 2.0 ** np.arange(9)
    y = np.array([1, 2, 3, 4, 5, 6, 7, 9, 9.0])
    assert [grows_without_bound(x, y, 0.1, span) for span in (None, 4, 1e6)] == [False, True, True]


def test_one_jump_is_no_growth_and_uneven_steps_hide_none():
    assert not grows_without_bound(np.array([1, 2, 4.0]), np.array([1, 1.01, 2]), 0.1, None)
    assert grows_without_bound(np.array([2, 16, 32.0]), np.log([2, 16, 32]), 0.1, None)


def test_the_noise_of_early_levels_does_not_excuse_a_stall_after_smooth_ones():
    t = math.log(SPAN) / 32 * np.arange(64, -1, -1)
    log_error = 2 * np.maximum(t, t[-3]) + 0.02 * (-1) ** np.arange(65) * (t > t[-24])
    assert judge(0.01 * np.exp(t), 1e-5 * np.exp(log_error), 2, span=SPAN).verdict == "inconclusive"


def test_a_drift_over_a_long_span_may_still_go_on():
    t = math.log(100) / 8 * np.arange(16, -1, -1)
    assert judge(1e-5 * np.exp(t), 1e-7 * np.exp(1.85 * t - 0.012 * t**2), 2, span=100).verdict == "inconclusive"
