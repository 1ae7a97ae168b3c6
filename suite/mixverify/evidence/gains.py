"""Whether error / h^p holds a logarithm, by what it gains at the last three halvings of h (docs/verdicts.md).

The gains tend to a positive constant for h^p |log h|, to zero for h^p, and grow by the factor 2^a for h^(p−a). Each
function takes them as shares of the last error / h^p. Each returns a margin: if that is negative, the answer is no.
"""

import numpy as np

from mixverify._support.aliases import Floats

FADING = 0.75  # without a logarithm gains halve at each step, with one they stay; this lies midway
NEGLIGIBLE = 1e-3  # at this pace a logarithm would need a thousand halvings to double the constant


def are_constant(gains: Floats, tolerance: float) -> float:
    """Each is within the relative tolerance of the one before."""
    if gains.min() <= NEGLIGIBLE:
        return -1.0
    return 1 - float(abs(gains[1:] / gains[:-1] - 1).max()) / (tolerance or np.finfo(float).eps)


def fade(gains: Floats) -> float:
    """They are negligible; or they shrink twice, and head for zero and not for the constant of a logarithm.

    Their limit is extrapolated as if what fades were a multiple of h or of h², and as if it were a sum of the two.
    """
    first, before, last = gains
    shrinking = max(
        before / max(NEGLIGIBLE, FADING * abs(first)),
        abs(last) / max(NEGLIGIBLE, FADING * abs(before)),
    )
    by_one_term = min(2 * last - before, (4 * last - before) / 3)
    limit = max(by_one_term, (8 * last - 6 * before + first) / 3)
    heading = limit / max(NEGLIGIBLE, abs(last) / 4)
    return float(1 - min(max(abs(before), abs(last)) / NEGLIGIBLE, max(shrinking, heading)))


def persist(gains: Floats) -> float:
    """They are all positive, and half of the last would stay even if they fell twice as far again as they just did."""
    _, before, last = gains
    if gains.min() <= NEGLIGIBLE:
        return -1.0
    return float(1 - 4 * max(before - last, 0) / last)


def grow_like_a_power(gains: Floats, tolerance: float) -> float:
    """Each exceeds the one before beyond the tolerance, and would if that factor fell twice as far again."""
    if gains.min() <= NEGLIGIBLE:
        return -1.0
    before, last = gains[1:] / gains[:-1]
    return (
        float(min(before, last, last - 2 * (before - last)) - 1)
        / (tolerance or np.finfo(float).eps)
        - 1
    )


def stay_negative(gains: Floats) -> float:
    """They would, even if they rose twice as far again as they just did."""
    _, before, last = gains
    return float(1 + 2 * max(last - before, 0) / last) if gains.max() < 0 else -1.0
