"""The marking of Könnö, Schötzau and Stenberg, §7.2."""

import numpy as np
from numpy.typing import ArrayLike

from mixverify._support.aliases import Indices
from mixverify.fem.meshes.marking import TIE, checked_squares, reaching, require_fraction


def halving_maximum(squares: ArrayLike, fraction: float = 0.3, share: float = 0.1) -> Indices:
    """The maximum rule with its fraction halved until `share` of the cells, or all that are not zero, are marked."""
    values = checked_squares(squares)
    require_fraction("the fraction of the maximum", fraction)
    require_fraction("the share of the cells", share)
    wanted = min((1 - TIE) * share * len(values), float(np.count_nonzero(values)))
    threshold = fraction**2 * values.max(initial=0)
    while len(marked := reaching(values, threshold)) < wanted:
        threshold /= 4  # half of the indicator
    return marked
