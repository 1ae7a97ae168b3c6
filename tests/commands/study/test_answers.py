"""The error bar, on values whose limit is 1."""

import numpy as np
import pytest

from mixverify.commands.study.answers import Answer, extrapolated_answer
from mixverify.commands.study.tables import answer_entries

H = 0.5 ** np.arange(2, 8)


def answer_for(values, irregular=""):
    return extrapolated_answer("flow", H[: len(values)], values, noise=1e-12, max_order=2, irregular=irregular)


@pytest.mark.parametrize("order", [0.25, 1, 2])
def test_a_pure_power_has_roaches_bar(order):
    found = answer_for(1 + H**order)
    assert (found.limit, found.order, found.bar) == pytest.approx((1, order, 1.25 * H[-1] ** order))
    assert not found.remark


def test_the_bar_covers_the_limit_of_two_powers_of_either_sign():
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        first = rng.uniform(0.2, 2)
        values = 1 + H**first + rng.uniform(-3, 3) * H ** (first + rng.uniform(0.5, 2))
        found = answer_for(values[: rng.integers(4, 7)])
        covered += [abs(found.limit - 1) <= found.bar] if found.limit is not None else []
    assert len(covered) > 200
    assert np.mean(covered) > 0.97


@pytest.mark.parametrize(("levels", "irregular"), [(3, ""), (6, "adaptive steps are irregular")])
def test_an_order_that_nothing_confirms_widens_the_bar(levels, irregular):
    found = answer_for(1 + H[:levels] ** 0.5, irregular)
    assert found.bar == pytest.approx(3 * H[levels - 1] ** 0.5)
    assert "the bar is wider" in found.remark


@pytest.mark.parametrize("values", [1 + (-0.5) ** np.arange(6), -np.log(H), 1 / H, np.array([1, 2, np.nan])])
def test_values_without_a_limit_get_no_bar(values):
    found = answer_for(values)
    assert found.limit is found.bar is None
    assert found.remark


@pytest.mark.parametrize("bar", [1.1e-10, 9.9e-11, 3e-4])
@pytest.mark.parametrize("order", [None, 2])
def test_a_printed_value_lies_within_its_bar(bar, order):
    assert abs(float(answer_entries(Answer("flow", 2 / 3, 2 / 3, bar, order))["limit"]) - 2 / 3) < bar / 2
