"""The marking for oscillation of Chen, Holst and Xu, (6.2). Their (6.1) is `mark_bulk`."""

import numpy as np
from numpy.typing import ArrayLike

from mixverify._support.aliases import Indices
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.marking import (
    checked_squares,
    mark_all_but,
    require_fraction,
    unmarked_allowance,
)


def enlarge_for_oscillation(
    edges: ArrayLike, squares: ArrayLike, cell_edges: Indices, theta: float
) -> Indices:
    """Return the marked `edges` M, enlarged until osc(f, Ω_M) ≥ θ̃ osc(f, T) (6.2).

    `squares` has the squared oscillation of each cell, `cell_edges` is `grid.cell_facets`, and
    `theta` is θ̃. Since (6.2) compares norms, the cells Ω_M next to M carry θ̃² of the squares. Cells
    join through their refinement edges, and the edge that gains most comes first.
    """
    values = checked_squares(squares)
    require_fraction("the oscillation's theta", theta)
    if len(values) != len(cell_edges):
        raise InputError(f"there are {len(values)} oscillations for {len(cell_edges)} cells")
    marked = np.asarray(edges, dtype=np.int64)
    outside = ~np.isin(cell_edges, marked).any(axis=1)
    refinement_edges = cell_edges[:, 0]
    gains = np.bincount(refinement_edges, weights=values * outside).astype(np.float64)
    return np.union1d(marked, mark_all_but(gains, unmarked_allowance(values, theta**2)))
