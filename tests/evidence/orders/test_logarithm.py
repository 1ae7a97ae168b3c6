"""The rule for a logarithm says yes or no only where the gains have settled."""

import numpy as np
import pytest

from mixverify.evidence import sequence_checks

H = 2.0 ** -np.arange(2, 8)
YES, NO, OPEN = "holds", "rejected", "inconclusive"


def outcomes(h, error, order, tolerance):
    return tuple(sequence_checks.log_factor(h, error, order, tolerance, present).outcome for present in (True, False))


@pytest.mark.parametrize(
    ("gains", "present", "absent"),
    [
        ((9, 1, 1.09, 1), YES, NO),
        ((0.03, 0.03, 0.03), YES, NO),
        ((0.449, 0.690, 0.691), OPEN, NO),  # they have only just arrived
        ((1, 1.12, 1.12), OPEN, NO),
        ((1, 1, 0.88), OPEN, NO),
        ((1, 1.5, 1.75), OPEN, NO),  # heading for 2
        ((1, 1.2, 1.44), NO, NO),  # a power
        ((5, 3, 2), OPEN, OPEN),  # heading for 1
        ((2, 1, 0.7), OPEN, OPEN),
        ((-3, -1, 0), OPEN, OPEN),  # passing through zero, on their way to 1
        ((2, 1, 0.5), NO, YES),
        ((-2, -1, -0.5), NO, YES),
        ((-4, -1, -0.25), NO, YES),  # a term in h², as on a symmetric mesh
        ((-3.5, -0.5, 0.25), OPEN, OPEN),  # the same, beside a logarithm
        ((1, 0.05, 1e-4), OPEN, OPEN),  # faster than h², so terms of two signs are cancelling
        ((1e-5, 1e-5, 1e-5), NO, YES),  # round-off in a constant
        ((-1, -1, -1), NO, OPEN),
        ((40, 20, 10), NO, OPEN),  # they fade, but are more than a tenth of the whole
    ],
)
def test_the_gains_of_a_logarithm(gains, present, absent):
    h = H[: len(gains) + 1]
    error = h**3 * np.cumsum([20, *gains])
    assert outcomes(h, error, 3, 0.1) == (present, absent)
    judgement = sequence_checks.log_factor(h, error, 3, 0.1)
    assert judgement.observed == pytest.approx(gains[-1], abs=1e-12 * 20)
    assert judgement.observed_text.endswith("not settled") == (present == OPEN) == (judgement.distance == 0)


def test_a_logarithm_behind_a_term_of_higher_order_is_never_denied_and_none_is_made_up():
    """error / h² = 1 + b |log₂ h| + c h. The logarithm makes more than half of the last gain, or none of it."""
    chance = np.random.default_rng(0)
    for b, share in zip(chance.uniform(0.05, 2, 500), chance.uniform(-0.4, 0.9, 500), strict=True):
        higher = -share * b * H / H[-1]
        offset = 1 + abs(higher).max()
        present, absent = outcomes(H, H**2 * (offset - b * np.log2(H) + higher), 2, 0.03)
        assert present != NO and absent != YES
        present, absent = outcomes(H, H**2 * (offset + higher), 2, 0.03)
        assert present != YES and absent != NO
