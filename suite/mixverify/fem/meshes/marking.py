"""Marking rules. Each takes SQUARED indicators and returns the sorted numbers of what it marks.

A zero indicator is never marked, so if all are zero nothing is. Round-off does not decide: squares within the relative
distance TIE of each other, or of a threshold, count as equal to it, and of equal squares the lower number goes first.
"""

import numpy as np
from numpy.typing import ArrayLike

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError

TIE = 2e-8  # relative noise of 1e-9 in the indicators parts two equal squares by up to 4e-9


def mark_bulk(squares: ArrayLike, theta: float) -> Indices:
    """Dörfler's rule: a smallest set M with η²(M) ≥ θ η²."""
    values = checked_squares(squares)
    require_fraction("theta", theta)
    marked = all_but(values, spare_for(values, theta))
    return marked if len(marked) else mark_maximum(values, 1)[:1]  # 1 − θ may round to 1


def mark_maximum(squares: ArrayLike, fraction: float) -> Indices:
    """Everything with η_T ≥ fraction · max η_T. The fraction is one of the indicators, not of their squares."""
    values = checked_squares(squares)
    require_fraction("the fraction of the maximum", fraction)
    return reaching(values, fraction**2 * values.max(initial=0))


def reaching(values: Floats, threshold: float) -> Indices:
    return np.flatnonzero((values >= (1 - TIE) * threshold) & (values > 0))


def spare_for(values: Floats, share: float) -> float:
    """What may stay unmarked. Noise moves a share s of the sum by a multiple of s(1 − s), hence the allowance."""
    return float((1 - share) * (1 + TIE * share) * values.sum())


def all_but(values: Floats, spare: float) -> Indices:
    """A smallest set that leaves out a sum of at most `spare`."""
    ascending = np.sort(values)
    left_out = int(np.searchsorted(np.cumsum(ascending), spare, side="right"))
    if left_out == len(values):
        return np.empty(0, dtype=np.int64)
    # The cluster is centred on the cut. Chaining neighbours could join values that differ by much more than TIE.
    cut = ascending[left_out]
    marked = values > (1 + TIE) * cut
    tied = np.flatnonzero(~marked & (values >= (1 - TIE) * cut))
    marked[tied[: len(values) - left_out - np.count_nonzero(marked)]] = True
    return np.flatnonzero(marked)


def checked_squares(squares: ArrayLike) -> Floats:
    values = np.asarray(squares, dtype=np.float64)
    if values.ndim != 1:
        raise InputError(
            f"squared indicators must be a vector, not an array of shape {values.shape}"
        )
    bad = np.flatnonzero(~np.isfinite(values) | (values < 0))
    if len(bad):
        raise InputError(
            f"squared indicators must be finite and not negative, but number {bad[0]} is {values[bad[0]]}"
        )
    return values


def require_fraction(name: str, value: float) -> None:
    if not 0 < value <= 1:
        raise InputError(f"{name} must lie in (0, 1], not {value}")
