"""The sets of cells or facets that are integrated over, and the labels of boundary parts.

An *entity* is a cell or a facet. A facet is given by the one or two cells that it belongs to, its
*sides*, and by its local number within each.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mixverify._support.aliases import Indices

PartLabel = str | int  # a part of the boundary, by its name or by its tag

# Above every local facet number, so that those of two sides are the digits of one integer.
_LOCAL_FACET_RADIX = 8


class EntityGroup(NamedTuple):
    """Entities of a region with the same local facet numbers, which share tables of the basis."""

    facets: tuple[int | None, ...]  # the local facet number on each side; (None,) for cells
    rows: Indices  # the places of the entities in the region
    cells: Indices  # (entity, side)


@dataclass(frozen=True)
class Region:
    """A set of cells, or of facets, of a mesh. Each is one row of the arrays.

    `Mesh.cells`, `Mesh.interior_facets` and `Mesh.boundary_facets` are the usual ones. They have
    nothing to do with `Grid.regions`, which labels the materials of a mesh file.
    """

    cells: Indices  # (entity, side): the cell itself, or the cells that the facet belongs to
    facets: Indices | None = None  # (entity, side): the facet's local number; None for cells

    def __len__(self) -> int:
        return len(self.cells)

    def grouped(self, rows: Indices) -> list[EntityGroup]:
        """Split these `rows` of the region into groups with the same local facet numbers."""
        if self.facets is None:
            return [EntityGroup((None,), rows, self.cells.take(rows, axis=0))]
        place_values = _LOCAL_FACET_RADIX ** np.arange(self.facets.shape[1])
        codes = self.facets.take(rows, axis=0) @ place_values
        groups = []
        for code in np.flatnonzero(np.bincount(codes)):
            members = rows[codes == code]
            facets = tuple(self.facets[members[0]].tolist())
            groups.append(EntityGroup(facets, members, self.cells.take(members, axis=0)))
        return groups

    @cached_property
    def groups(self) -> list[EntityGroup]:
        """All entities of the region, grouped by their local facet numbers."""
        return self.grouped(np.arange(len(self)))


def facet_regions(cell_facets: Indices, owned_cells: int) -> tuple[Region, Region]:
    """Return the boundary facets and the interior facets of the first `owned_cells` cells.

    `cell_facets` has the number of each facet of each cell, as (cell, local facet). It must include
    the halo, or a facet between two MPI ranks would be taken for a part of the boundary.
    """
    facets = cell_facets.ravel()
    facets_per_cell = cell_facets.shape[1]
    # The first and the last place at which each facet stands: of repeated writes, the last stays.
    places = np.arange(len(facets))
    first, last = np.full((2, facets.max(initial=-1) + 1), len(facets))
    first[facets[::-1]] = places[::-1]
    last[facets] = places

    owned = first // facets_per_cell < owned_cells
    boundary_places = first[owned & (first == last), None]
    interior_places = np.column_stack([first, last])[owned & (first != last)]
    boundary = Region(*np.divmod(boundary_places, facets_per_cell))
    interior = Region(*np.divmod(interior_places, facets_per_cell))
    return boundary, interior
