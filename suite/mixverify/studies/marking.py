"""Marking rules. Each takes SQUARED indicators and returns the sorted numbers of what it marks.

A zero indicator is never marked, so if all are zero nothing is. Round-off does not decide: squares within the relative
distance TIE of each other, or of a threshold, count as equal to it, and of equal squares the lower number goes first.
"""

import numpy as np
from numpy.typing import ArrayLike

from mixverify.discretisation.grid import Floats, Indices
from mixverify.errors import InputError

TIE = 2e-8  # relative noise of 1e-9 in the indicators parts two equal squares by up to 4e-9


def doerfler(squares: ArrayLike, theta: float) -> Indices:
    """A smallest set M with η²(M) ≥ θ η²: Chen, Holst and Xu, (6.1)."""
    values = _checked(squares)
    _require_fraction("theta", theta)
    marked = _all_but(values, _spare(values, theta))
    return marked if len(marked) else maximum(values, 1)[:1]  # 1 − θ may round to 1


def enlarge_for_oscillation(edges: ArrayLike, squares: ArrayLike, cell_edges: Indices, theta: float) -> Indices:
    """Enlarges the edge set M until osc(Ω_M) ≥ θ̃ osc: Chen, Holst and Xu, (6.2).

    `squares` has the squared oscillation of each cell, and `cell_edges` is `grid.cell_facets`. Since (6.2) compares
    norms, the cells next to M carry θ̃² of the squares. Cells join through their refinement edges, largest gain first.
    """
    values = _checked(squares)
    _require_fraction("the oscillation's theta", theta)
    if len(values) != len(cell_edges):
        raise InputError(f"there are {len(values)} oscillations for {len(cell_edges)} cells")
    marked = np.asarray(edges, dtype=np.int64)
    outside = ~np.isin(cell_edges, marked).any(axis=1)
    gains = np.bincount(cell_edges[:, 0], weights=values * outside).astype(np.float64)
    return np.union1d(marked, _all_but(gains, _spare(values, theta**2)))


def maximum(squares: ArrayLike, fraction: float) -> Indices:
    """Everything with η_T ≥ fraction · max η_T. The fraction is one of the indicators, not of their squares."""
    values = _checked(squares)
    _require_fraction("the fraction of the maximum", fraction)
    return _reaching(values, fraction**2 * values.max(initial=0))


def halving_maximum(squares: ArrayLike, fraction: float = 0.3, share: float = 0.1) -> Indices:
    """The maximum rule with its fraction halved until `share` of the cells are marked, or all that are not zero.

    The defaults are those of the Robin paper, §7.2.
    """
    values = _checked(squares)
    _require_fraction("the fraction of the maximum", fraction)
    _require_fraction("the share of the cells", share)
    wanted = min((1 - TIE) * share * len(values), float(np.count_nonzero(values)))
    threshold = fraction**2 * values.max(initial=0)
    while len(marked := _reaching(values, threshold)) < wanted:
        threshold /= 4  # half of the indicator
    return marked


def _reaching(values: Floats, threshold: float) -> Indices:
    return np.flatnonzero((values >= (1 - TIE) * threshold) & (values > 0))


def _spare(values: Floats, share: float) -> float:
    """What may stay unmarked. Noise moves a share s of the sum by a multiple of s(1 − s), hence the allowance."""
    return float((1 - share) * (1 + TIE * share) * values.sum())


def _all_but(values: Floats, spare: float) -> Indices:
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


def _checked(squares: ArrayLike) -> Floats:
    values = np.asarray(squares, dtype=np.float64)
    if values.ndim != 1:
        raise InputError(f"squared indicators must be a vector, not an array of shape {values.shape}")
    bad = np.flatnonzero(~np.isfinite(values) | (values < 0))
    if len(bad):
        raise InputError(f"squared indicators must be finite and not negative, but number {bad[0]} is {values[bad[0]]}")
    return values


def _require_fraction(name: str, value: float) -> None:
    if not 0 < value <= 1:
        raise InputError(f"{name} must lie in (0, 1], not {value}")
