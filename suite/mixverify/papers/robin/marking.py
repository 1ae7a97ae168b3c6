"""The marking of Könnö, Schötzau and Stenberg, §7.2."""

import numpy as np
from numpy.typing import ArrayLike

from mixverify._support.aliases import Indices
from mixverify.fem.meshes.marking import (
    TIE_TOLERANCE,
    checked_squares,
    mark_above,
    require_fraction,
)


def halving_maximum(squares: ArrayLike, fraction: float = 0.3, share: float = 0.1) -> Indices:
    """Return the cells whose indicator reaches `fraction` of the largest, given the `squares`.

    The fraction is halved until this `share` of the cells is marked, or every cell whose indicator
    is not zero. The defaults are the paper's.
    """
    values = checked_squares(squares)
    require_fraction("the fraction of the maximum", fraction)
    require_fraction("the share of the cells", share)
    min_marked = min((1 - TIE_TOLERANCE) * share * len(values), float(np.count_nonzero(values)))
    threshold = fraction**2 * values.max(initial=0)
    marked = mark_above(values, threshold)
    while len(marked) < min_marked:
        threshold /= 4  # a quarter of the square is half of the indicator
        marked = mark_above(values, threshold)
    return marked
