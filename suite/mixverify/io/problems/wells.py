"""How the wells of a problem file lie in a mesh. A well with the rate 0 is disregarded."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.boxes import boxes_of
from mixverify.io.problems.schema import Well

# A well is in a cell if it is this near to the centre of its bounding box, relative to the sides.
# It is a little more than a half, so that a well on a facet is in both cells despite round-off.
_MAX_OFFSET = 0.5001


def unresolved_wells(wells: Mapping[str, Well], grid: Grid, strictly: bool) -> list[str]:
    """Return a sentence if `grid` does not resolve the `wells`, and else none.

    It does not if an injector and a producer meet in one cell, where they cancel. With `strictly`,
    any well counts, since no discrete solution is exact beside a point source.
    """
    active = {name: well for name, well in wells.items() if well.rate}
    if not active:
        return []
    low, high = grid.cell_boxes()
    centres = (low + high) / 2
    cells = {}
    for name, well in active.items():
        holds_well = np.all(abs(well.at - centres) <= _MAX_OFFSET * (high - low), axis=1)
        cells[name] = set(np.flatnonzero(holds_well).tolist())
    for (name, well), (other_name, other) in combinations(active.items(), 2):
        opposed = well.rate * other.rate < 0 and well.at != other.at
        if opposed and cells[name] & cells[other_name]:
            return [
                f"the finest mesh does not resolve the wells {name} and {other_name}, which meet "
                "in one cell"
            ]
    if strictly:
        name = next(iter(active))
        return [f"the finest mesh does not resolve the well {name}, and spreads it over cells"]
    return []


def wells_at_vertices(wells: Mapping[str, Well], grid: Grid) -> bool:
    """Tell whether all `wells` are at vertices of `grid`.

    Only there does a well lie alike in the cells of every level.
    """
    cells, _ = boxes_of(grid)
    return all(cells.have_corner_at(well.at).any() for well in wells.values() if well.rate)
