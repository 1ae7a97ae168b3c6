"""Regular refinement: columns that are given by their slopes, and the verdict that each deserves."""

import numpy as np
import pytest

from mixverify.evidence import sequence_checks
from mixverify.evidence.orders.rule import judge


def column(slopes, halvings=1):
    lengths = np.log(2) * np.broadcast_to(halvings, len(slopes))
    return 0.3 * np.exp(-np.cumsum([0, *lengths])), 0.7 * np.exp(-np.cumsum([0, *(lengths * slopes)]))


# For the expected order 2: what the column does, its slopes, and the length of its steps in halvings of h.
CONFIRMED = {
    "it settles from above": ((2.36, 2.18, 2.09), 1),
    "it settles fast, at the edge": ((2.39, 2.12, 2.03), 1),
    "it settles just inside the tolerance": ((1.6, 1.85, 1.912), 1),
    "it creeps closer": ((2.47, 2.21, 2.04, 2.03, 2.012), 1),
    "it creeps onto the order, and a hair beyond": ((1.53, 1.932, 1.9865, 1.988, 2.0001), 1),
    "it zigzags about the order": ((2.0, 2.07, 1.99, 2.07), 1),
    "its last digits wander": ((2.0801, 2.0802, 2.0815), 1),
    "it swung on the coarsest meshes only": ((2.0, 2.8, 2.0, 2.01, 2.0, 2.0), 1),
    "its meshes are not quite halved": ((1.5, 1.9, 1.98), 0.9),
}
INCONCLUSIVE = {
    "it leaves ever faster": ((1.98, 1.96, 1.92), 1),
    "it leaves at an even pace": ((2.02, 2.04, 2.06, 2.08), 1),
    "it may still arrive": ((1.3, 1.55, 1.72), 1),
    "it speeds up through the order": ((1.77, 1.83, 1.95), 1),
    "it has kept one pace for three steps": ((1.71, 1.79, 1.87, 1.95), 1),
    "it lands on the order by a leap": ((2.7, 2.3, 2.08), 1),
    "it has just swung widely": ((2.0, 2.9, 2.0, 2.0), 1),
    "only a short last step has the order": ((1.2, 1.5, 2, 2), (1, 0.5, 0.25, 0.25)),
    "it is still moving after long steps": ((1.9, 2.05), 3),
    "one mesh may have been unlucky": ((2, 2, 1.6), 1),
    "it is a hair outside, and noisy": ((2.13, 2.1, 2.13, 2.128), 1),
    "it has just paused on its way": ((1.2, 1.6, 1.6), 1),
}
FAILED = {
    "it settles half an order too low": ((1.4, 1.45, 1.48), 1),
    "it is a pure power, a hair outside": ((1.89, 1.89, 1.89), 1),
    "it has moved away on every step": ((2.05, 2.1, 2.125, 2.135), 1),
    "it drops by more than one mesh can explain": ((2, 2, 1), 1),
    "it stalls": ((1, 0.3, 0.05), 1),
}
COLUMNS = [
    pytest.param(*steps, verdict, id=name)
    for verdict, columns in {"confirmed": CONFIRMED, "inconclusive": INCONCLUSIVE, "failed": FAILED}.items()
    for name, steps in columns.items()
]


@pytest.mark.parametrize(("slopes", "halvings", "verdict"), COLUMNS)
def test_the_verdict(slopes, halvings, verdict):
    assert judge(*column(slopes, halvings), 2).verdict == verdict


@pytest.mark.parametrize(("slopes", "halvings", "verdict"), COLUMNS)
@pytest.mark.parametrize(("side", "opposite"), [("both", "both"), ("at_least", "at_most"), ("at_most", "at_least")])
def test_against_a_count_every_order_has_the_other_sign(slopes, halvings, verdict, side, opposite):
    h, error = column(slopes, halvings)
    by_size = sequence_checks.rate(h, error, 2, 0.1, side)
    by_count = sequence_checks.rate(1 / h, error, -2, 0.1, opposite)
    assert by_count.outcome == by_size.outcome
    assert (-by_count.observed, by_count.distance) == pytest.approx((by_size.observed, by_size.distance), abs=1e-9)


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("size", [-1, 1, 4])
@pytest.mark.parametrize("halvings", [0.6, 1, 2])
def test_the_true_order_lies_within_twice_the_uncertainty(power, size, halvings):
    """A higher term moves the slope like h^power, so the rest of its drift is a geometric series."""
    h = 0.1 * 2.0 ** (-halvings * np.arange(5))
    result = judge(h, h**2 * (1 + size * h**power))
    assert 0 < abs(result.rate - 2) < 2 * result.uncertainty < 20 * abs(result.rate - 2) * 2 ** (power * halvings)


def test_rounding_withholds_a_verdict_either_way():
    for slopes, verdict in {(2.05, 2.05, 2.05): "confirmed", (2.2, 2.2, 2.2): "failed"}.items():
        h, error = column(slopes)
        assert judge(h, error, 2, rounding=1e-4 * error).verdict == verdict
        assert judge(h, error, 2, rounding=0.04 * error).verdict == "inconclusive"


def test_the_uncertainty_of_a_pure_power_is_what_rounding_can_do_to_its_last_slope():
    h, error = column((2, 2, 2))
    shares = np.array([0.001, 0.002, 0.004, 0.008])
    assert judge(h, error, rounding=shares * error).uncertainty == pytest.approx((0.004 + 0.008) / np.log(2))


def test_an_order_that_falls_towards_its_lower_bound_from_afar_is_not_taken_to_overshoot():
    assert judge(*column((2.72, 2.6, 2.48, 2.36)), 2, side="at_least").verdict == "confirmed"


def test_slopes_that_pass_the_order_on_their_way_to_a_lower_one_do_not_creep():
    h = 2.0 ** -np.arange(2, 7)
    assert judge(h, h**2 * (1 + h) + 9.1e-4 * h, 2).verdict == "inconclusive"
