import numpy as np
import pytest

from mixverify.evidence.orders.slopes import log_power

H = 2.0 ** -np.arange(1, 7)


@pytest.mark.parametrize("power", [0, 1, 2, 3])
def test_the_power_of_a_logarithm_is_recovered(power):
    assert log_power(H, H**2 * (3 + abs(np.log(H)) ** power), 2) == pytest.approx(power, abs=0.02)


@pytest.mark.parametrize("correction", [-1, 1])
def test_a_term_of_higher_order_is_no_logarithm(correction):
    assert log_power(H, H**2 * (1 + correction * H), 2) == 0


def test_half_an_order_less_is_more_than_two_logarithms():
    assert log_power(H, H**1.5, 2) > 2.5


def test_a_missing_value_gives_no_power():
    assert np.isnan(log_power(H, np.append(H[:-1], np.nan), 1))
