"""The rules that mark cells or edges for refinement.

Each takes SQUARED indicators, and returns the sorted numbers of what it marks. A zero indicator is
never marked, so if all are zero nothing is.

Round-off does not decide. Squares within a relative distance of 2e-8 of each other, or of a
threshold, count as equal, and of equal squares the one with the lower number goes first.
"""

import numpy as np
from numpy.typing import ArrayLike

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError

# The relative distance within which two squares count as equal. Relative noise of 1e-9 in the
# indicators parts two equal squares by up to 4e-9.
TIE_TOLERANCE = 2e-8


def mark_bulk(squares: ArrayLike, theta: float) -> Indices:
    """Mark by Dörfler's bulk criterion: a smallest set M with η²(M) ≥ θ η².

    Parameters
    ----------
    squares : array of float
        The squared indicators η_T², which sum to η².
    theta : float
        The share θ of the sum that the marked set must carry, in (0, 1].

    Returns
    -------
    array of int
        The numbers of the marked entries, ascending. It is empty only if all indicators are zero.

    Examples
    --------
    >>> mark_bulk([1.0, 4.0, 2.0, 3.0], theta=0.6)
    array([1, 3])
    """
    values = checked_squares(squares)
    require_fraction("theta", theta)
    marked = mark_all_but(values, unmarked_allowance(values, theta))
    if len(marked):
        return marked
    return mark_maximum(values, 1)[:1]  # θ may be so small that 1 − θ rounds to 1


def mark_maximum(squares: ArrayLike, fraction: float) -> Indices:
    """Mark by the maximum criterion: everything with η_T ≥ fraction · max η_T.

    Parameters
    ----------
    squares : array of float
        The squared indicators η_T².
    fraction : float
        In (0, 1]. It applies to the indicators, and not to their squares.

    Returns
    -------
    array of int
        The numbers of the marked entries, ascending. It is empty only if all indicators are zero.

    Examples
    --------
    >>> mark_maximum([1.0, 16.0, 4.0], fraction=0.5)
    array([1, 2])
    """
    values = checked_squares(squares)
    require_fraction("the fraction of the maximum", fraction)
    return mark_above(values, fraction**2 * values.max(initial=0))


def mark_above(values: Floats, threshold: float) -> Indices:
    """Return the numbers of the positive `values` that exceed `threshold` or tie with it."""
    return np.flatnonzero((values >= (1 - TIE_TOLERANCE) * threshold) & (values > 0))


def unmarked_allowance(values: Floats, share: float) -> float:
    """Return how much of the sum of `values` may stay unmarked, if `share` of it is to be marked.

    Noise moves a share s of the sum by a multiple of s (1 − s), and that much more is allowed.
    """
    return float((1 - share) * (1 + TIE_TOLERANCE * share) * values.sum())


def mark_all_but(values: Floats, allowance: float) -> Indices:
    """Return the numbers of a smallest set of `values` whose rest sums to at most `allowance`."""
    ascending = np.sort(values)
    unmarked_count = int(np.searchsorted(np.cumsum(ascending), allowance, side="right"))
    if unmarked_count == len(values):
        return np.empty(0, dtype=np.int64)
    # Ties are measured from the smallest marked value. Chaining each value to its neighbour could
    # join values that differ by much more than the tolerance.
    cutoff = ascending[unmarked_count]
    marked = values > (1 + TIE_TOLERANCE) * cutoff
    tied = np.flatnonzero(~marked & (values >= (1 - TIE_TOLERANCE) * cutoff))
    missing_count = len(values) - unmarked_count - np.count_nonzero(marked)
    marked[tied[:missing_count]] = True
    return np.flatnonzero(marked)


def checked_squares(squares: ArrayLike) -> Floats:
    """Return `squares` as a vector of floats. Raise `InputError` for any negative or not finite."""
    values = np.asarray(squares, dtype=np.float64)
    if values.ndim != 1:
        raise InputError(
            f"squared indicators must be a vector, not an array of shape {values.shape}"
        )
    invalid = np.flatnonzero(~np.isfinite(values) | (values < 0))
    if len(invalid):
        first = invalid[0]
        raise InputError(
            "squared indicators must be finite and not negative, "
            f"but number {first} is {values[first]}"
        )
    return values


def require_fraction(name: str, value: float) -> None:
    """Raise `InputError` unless `value` lies in (0, 1]. The message calls it `name`."""
    if not 0 < value <= 1:
        raise InputError(f"{name} must lie in (0, 1], not {value}")
