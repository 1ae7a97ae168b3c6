"""The rule for irregular steps (docs/verdicts.md), against closed forms and SciPy's regression."""

import math

import numpy as np
import pytest
from scipy.stats import linregress

from mixverify.evidence import fits, orders

TOLERANCE, ALLOWANCE = 0.1, 0.15


def distances(span, spans, per_span):
    """Of each row from the last, in log h."""
    return math.log(span) / per_span * np.arange(round(spans * per_span), -1, -1)


def fit(back, log_y, span, rounding=0.0):
    return orders.of_fit(0.01 * np.exp(back), 3 * np.exp(log_y), rounding + 0 * back, 2, TOLERANCE, span)


def widened(ends, error, span):
    reach = 4 * max(1 / (span - 1), 0.3)
    margin = (1 + reach / 4) * error + min(error, TOLERANCE / 2)
    return min(ends) - margin, max(ends) + margin


def test_a_slope_and_its_standard_error_are_scipys():
    x, y = np.random.default_rng(0).uniform(1, 9, (2, 7))
    ours, theirs = fits.fitted_slope(x, y), linregress(np.log(x), np.log(y))
    assert (ours.value, ours.uncertainty) == pytest.approx((theirs.slope, theirs.stderr))


@pytest.mark.parametrize("span", [2, 3, 10])
@pytest.mark.parametrize("rounding", [0.002, 0.04])
def test_rounding_blurs_a_pure_power(span, rounding):
    back = distances(span, 3, 6)
    order, blur = fit(back, 2 * back, span, rounding * (1 + (back == 0))), 3 * rounding / math.log(span)
    assert (order.value, order.blur, order.uncertainty, order.drift) == pytest.approx((2, blur, blur, 0))
    assert order.heading == pytest.approx((2 - blur / 2, 2 + blur / 2))
    assert order.possible == pytest.approx(widened([2], blur, span))


@pytest.mark.parametrize("span", [3, 16])
@pytest.mark.parametrize("spans", [1, 1.25, 1.75, 3])
@pytest.mark.parametrize("drift", [-0.06, 0.06])
def test_an_order_that_drifts_evenly(span, spans, drift):
    """It gains `drift` over each span and ends at 2. A fit gives the order at the middle of its rows."""
    back = distances(span, spans, 8)
    log_y = 2 * back - drift * back**2 / (2 * math.log(span))
    order, value, late, wide = fit(back, log_y, span), 2 - drift / 2, 2 - drift / 4, 2 - drift * min(spans, 2) / 2
    error = (2.5 + 6 / 7) * linregress(back[-9:], log_y[-9:]).stderr
    onward = value + 4 * max(1 / (span - 1), 0.3) * drift
    assert (order.value, order.drift, order.uncertainty) == pytest.approx((value, drift / 2, abs(drift)))
    assert order.possible == pytest.approx(widened([wide, late, onward], error, span))
    ahead = order.heading.high if drift > 0 else order.heading.low
    assert (ahead - late) / drift > 1 / 4  # the drift is smooth, so it is followed beyond the end
    assert value in [pytest.approx(end) for end in order.heading]


@pytest.mark.parametrize("height", [0.01, 0.1])
def test_a_wave_counts_though_the_standard_error_misses_it(height):
    """The wave is even about the middle of the fit, and of the wide fit, so neither slope feels it."""
    back = distances(4, 2, 24)
    log_y = 2 * back + height * np.cos(4 * np.pi * back / math.log(4))
    residual = log_y - np.polyval(np.polyfit(back, log_y, 2), back)
    wave = 3 * np.sqrt(residual @ residual / (len(back) - 3)) / math.log(4)
    order, standard_error = fit(back, log_y, 4), linregress(back[-25:], log_y[-25:]).stderr
    assert (order.value, order.uncertainty) == pytest.approx((2, wave))
    assert order.possible == pytest.approx(widened([2], max(wave, (2.5 + 6 / 23) * standard_error), 4))


@pytest.mark.parametrize("height", [0.02, 0.15])
def test_a_zigzag_casts_doubt_only_beyond_the_allowance(height):
    back = distances(2, 2, 4)
    log_y = 2 * back + height * (-1) ** np.arange(9)
    wave = 3 * np.sqrt(np.polyfit(back, log_y, 2, full=True)[1][0] / 6) / math.log(2)
    order, doubt = fit(back, log_y, 2), max(2 / 3 * wave - ALLOWANCE, 0)
    assert order.heading == pytest.approx((2 - doubt, 2 + doubt))
    assert order.uncertainty == pytest.approx(max(wave, 2 * linregress(back[-5:], log_y[-5:]).stderr))


@pytest.mark.parametrize(("per_span", "weight"), [(6, 2 / 3), (8, 1 / 2), (16, 1 / 4)])
@pytest.mark.parametrize("rounding", [0, 0.003])
def test_a_stall_on_the_last_step_counts_by_its_length(per_span, weight, rounding):
    back = distances(4, 3, per_span)
    order = fit(back, 2 * np.maximum(back, back[-2]), 4, rounding * np.where(back == 0, 2, 1))
    assert order.heading.low == pytest.approx(order.value - weight * (order.value - 3 * rounding / back[-2]))


@pytest.mark.parametrize("bend", [0.01, 0.3])
def test_the_scatter_before_a_stall_excuses_it_up_to_the_allowance(bend):
    back = distances(4, 3, 8)
    log_y = 2 * back + bend * back**2
    log_y[-1] = log_y[-2]
    scatter = np.sqrt(np.polyfit(back[-10:-1], log_y[-10:-1], 1, full=True)[1][0] / 7)
    order, noise = fit(back, log_y, 4), 4 * scatter / back[-2]
    if noise < ALLOWANCE:
        assert order.heading.low == pytest.approx((order.value + noise) / 2)
    else:  # then a longer part of the end may depart even more
        assert order.heading.low <= (order.value + ALLOWANCE) / 2


def test_the_later_half_counts_beyond_the_allowance():
    """Noise hides each single departure, but not the slope of the later half."""
    back = distances(4, 2, 16)
    log_y = 2 * back + 0.8 * np.maximum(back[-9] - back, 0) + 0.03 * (-1) ** np.arange(33)
    assert fit(back, log_y, 4).heading.low == pytest.approx(1.2 + ALLOWANCE)


def test_a_fit_takes_three_rows_and_its_later_half_two():
    back = np.log([64, 16, 4, 1])
    log_y = np.cumsum([0, -1, -2, -2.4]) * math.log(4)
    order = fit(back, log_y, 2)
    assert order.value == pytest.approx(2.2)
    assert order.uncertainty == pytest.approx(4 * (2.4 - 2.2))


def test_jitter_is_the_change_of_the_distance_from_the_neighbours_line():
    t = np.cumsum(np.random.default_rng(1).uniform(0.1, 0.5, 30))
    log_y = np.random.default_rng(2).normal(size=30)
    off = [np.interp(t[i], t[[i - 1, i + 1]], log_y[[i - 1, i + 1]]) - log_y[i] for i in range(13, 29)]
    for x in (np.exp(t), np.exp(-t)):
        assert orders._jitter(x, np.exp(log_y)) == pytest.approx(np.median(abs(np.diff(off))))
    assert orders._jitter(np.exp(t[:3]), np.exp(log_y[:3])) == 0


def test_scatter_needs_more_rows_than_coefficients():
    back, y = np.array([2.0, 1, 0]), np.exp([0.0, 1, 0])
    assert orders._scatter(back, y, degree=2) == 0
    assert orders._scatter(back, y, degree=1) == pytest.approx(math.sqrt(2 / 3))


@pytest.mark.parametrize(
    ("rows", "length", "strides"),
    [(10, 3, [0, 3, 6, 9]), (12, 3, [2, 5, 8, 11]), (8, 4, [0, 3, 7]), (4, 9, [0, 1, 3]), (3, 0, [0, 1, 2])],
)
def test_strides_are_three_rows_or_more_about_a_length_apart(rows, length, strides):
    assert orders._strides(np.arange(rows - 1.0, -1, -1), length) == strides


@pytest.mark.parametrize("span", [None, 4, 1e6])
def test_powers_and_logarithms_keep_growing_and_what_saturates_does_not(span):
    x = 3 * 2 ** np.array([0, 0.5, 1, 2, 2.5, 3, 4, 4.5, 5])
    growing = [orders.keeps_growing(x, y, TOLERANCE, span) for y in (x**0.2, np.log(x), x**0.05, 1 - x**-0.2, 1 / x)]
    assert growing == [True, True, False, False, False]


def test_growth_over_a_span_is_not_hidden_by_one_flat_step():
    x = 2.0 ** np.arange(9)
    y = np.array([1, 2, 3, 4, 5, 6, 7, 9, 9.0])
    assert [orders.keeps_growing(x, y, TOLERANCE, span) for span in (None, 4, 1e6)] == [False, True, True]


def test_growth_is_judged_on_each_of_the_last_two_strides_per_unit_of_log_x():
    assert not orders.keeps_growing(np.array([1, 2, 4.0]), np.array([1, 1.01, 2]), TOLERANCE, None)
    assert orders.keeps_growing(np.array([2, 16, 32.0]), np.log([2, 16, 32]), TOLERANCE, None)
    assert not orders.keeps_growing(2.0 ** np.arange(9), np.array([1, 1, 2, 3, 8, 9, 10, 12, 14]), TOLERANCE, 1e6)
    assert orders.keeps_growing(2.0 ** np.arange(9), np.array([1, 9, 9, 9, 2, 2, 2, 2, 4]), TOLERANCE, 1e6)


@pytest.mark.parametrize("dip", [-0.1, 0.1])
def test_the_later_half_is_the_uncertainty_of_a_fit_that_agrees_with_the_wide_one(dip):
    """The middle row of each span is off, which moves neither fit, nor much the scatter of so long a span."""
    back = distances(100, 2, 16)
    order = fit(back, 2 * back + dip * np.minimum(abs(back - back[24]), abs(back - back[8])), 100)
    assert order.value == pytest.approx(2) and order.uncertainty >= abs(dip) - 1e-12
