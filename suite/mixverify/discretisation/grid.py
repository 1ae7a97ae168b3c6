"""A mesh as plain arrays: what refinement works on, before Firedrake sees it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

CELLS = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")

# Facet i of a simplex lies opposite vertex i. The vertices of a quadrilateral go round it.
LOCAL_FACETS = {
    "triangle": [[1, 2], [2, 0], [0, 1]],
    "quadrilateral": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetrahedron": [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]],
}


@dataclass(frozen=True)
class Curving:
    """Moves the nodes of a coordinate field of this degree, which makes the cells isoparametric."""

    move: Callable[[Floats], Floats]
    degree: int


@dataclass(frozen=True, eq=False)
class Grid:
    """Vertices, cells and tagged boundary facets. Refinement returns a new grid.

    Boxes are a grid of quadrilaterals extruded through the equally spaced `heights`, since Firedrake has its H(div) elements
    on no other hexahedra. Their two ends carry the tags named "bottom" and "top".
    """

    vertices: Floats
    cells: Indices
    boundary: Indices  # the vertices of each boundary facet
    tags: Indices  # one positive number for each boundary facet
    names: Mapping[str, int] = field(default_factory=dict)
    coarser: Grid | None = None
    parents: Indices | None = None  # for each cell, the cell of `coarser` that contains it
    heights: Floats | None = None
    curving: Curving | None = None

    @property
    def layers(self) -> int:
        return 0 if self.heights is None else len(self.heights) - 1

    @property
    def base_cell(self) -> str:
        if self.vertices.shape[1] == 3:
            return "tetrahedron"
        return "triangle" if self.cells.shape[1] == 3 else "quadrilateral"

    @property
    def cell(self) -> str:
        return "hexahedron" if self.layers else self.base_cell

    @property
    def dimension(self) -> int:
        return self.vertices.shape[1] + bool(self.layers)

    @property
    def cell_count(self) -> int:
        return len(self.cells) * max(self.layers, 1)

    @cached_property
    def _facet_numbering(self) -> tuple[Indices, Indices]:
        local = self.cells[:, LOCAL_FACETS[self.base_cell]]
        facets = local.reshape(-1, local.shape[2])
        _, first, numbers = np.unique(self._keys(facets), return_index=True, return_inverse=True)
        return np.sort(facets[first], axis=1), numbers.reshape(local.shape[:2])

    @property
    def facets(self) -> Indices:
        """The vertices of every facet, in lexicographic order."""
        return self._facet_numbering[0]

    @property
    def cell_facets(self) -> Indices:
        """For each cell, the numbers of its facets in the order of LOCAL_FACETS."""
        return self._facet_numbering[1]

    def facet_numbers(self, facets: Indices) -> Indices:
        """The numbers of facets that are given by their vertices."""
        return np.searchsorted(self._keys(self.facets), self._keys(facets))

    def _keys(self, facets: Indices) -> Indices:
        return np.ravel_multi_index(tuple(np.sort(facets, axis=1).T), (len(self.vertices),) * facets.shape[1])

    def outer_facets(self) -> Indices:
        """The vertices of the facets that belong to one cell only."""
        return self.facets[np.bincount(self.cell_facets.ravel()) == 1]

    def refined(self, vertices: Floats, cells: Indices, boundary: Indices, tags: Indices, parents: Indices) -> Grid:
        return replace(
            self, vertices=vertices, cells=cells, boundary=boundary, tags=tags, coarser=self, parents=parents
        )

    def ancestors(self, coarse: Grid) -> Indices:
        """For each cell, the cell of `coarse` that contains it, over any number of refinements."""
        grid, cells = self, np.arange(len(self.cells))
        while grid is not coarse:
            if grid.coarser is None or grid.parents is None:
                raise ValueError("the grids are not nested: the fine one was not refined from the coarse one")
            grid, cells = grid.coarser, grid.parents[cells]
        return cells
