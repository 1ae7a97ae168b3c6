"""How the wells of a problem file lie in a mesh."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.boxes import boxes_of
from mixverify.io.problems.schema import Well


def unresolved_wells(wells: Mapping[str, Well], grid: Grid, strictly: bool) -> list[str]:
    """An injector and a producer in one cell cancel. `strictly`, any well counts: no discrete solution is exact."""
    flowing = {name: well for name, well in wells.items() if well.rate}
    if not flowing:
        return []
    low, high = grid.cell_boxes()
    near = {
        name: set(
            np.flatnonzero(
                np.all(abs(well.at - (low + high) / 2) <= 0.5001 * (high - low), axis=1)
            ).tolist()
        )
        for name, well in flowing.items()
    }
    for (one, first), (other, second) in combinations(flowing.items(), 2):
        if first.rate * second.rate < 0 and first.at != second.at and near[one] & near[other]:
            return [
                f"the finest mesh does not resolve the wells {one} and {other}, which meet in one cell"
            ]
    return [
        f"the finest mesh does not resolve the well {next(iter(flowing))}, and spreads it over cells"
    ] * strictly


def at_vertices(wells: Mapping[str, Well], grid: Grid) -> bool:
    """Only there does a well lie alike in the cells of every level."""
    cells, _ = boxes_of(grid)
    return all(cells.touch(well.at).any() for well in wells.values() if well.rate)
