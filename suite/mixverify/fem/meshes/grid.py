"""A mesh as plain arrays: what refinement works on, before Firedrake sees it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from mixverify._support.aliases import Floats, Indices

CELLS = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")

# Facet i of a simplex lies opposite vertex i. The vertices of a quadrilateral go round it.
LOCAL_FACETS = {
    "triangle": [[1, 2], [2, 0], [0, 1]],
    "quadrilateral": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetrahedron": [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]],
}


def _lexicographic_order(columns: list[Indices], bound: int) -> Indices:
    """A radix sort of rows with entries below `bound`, in linear time: CSR to CSC is a stable counting sort."""
    count = len(columns[0])
    order, starts = np.arange(count), np.arange(count + 1)
    for column in reversed(columns):
        order = csr_array((order, column[order], starts), shape=(count, bound)).tocsc().data
    return order


@dataclass(frozen=True)
class Curving:
    """Moves the nodes of a coordinate field of this degree, which makes the cells isoparametric."""

    move: Callable[[Floats], Floats]
    degree: int


@dataclass(frozen=True, eq=False)
class Grid:
    """Vertices, cells and tagged boundary facets. Refinement returns a new grid.

    Boxes are a grid of quadrilaterals extruded through the equally spaced `heights`, since Firedrake has its H(div)
    elements on no other hexahedra. Their two ends carry the tags named "bottom" and "top".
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
    regions: Indices | None = None  # one positive number for each cell
    cell_data: Mapping[str, Floats] = field(default_factory=dict)  # (cell, component)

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
        return self._numbering(LOCAL_FACETS[self.base_cell])

    def part_numbers(self, parts: list[list[int]]) -> Indices:
        """For each cell, the numbers of its facets or edges that have these local vertices."""
        facets = [set(facet) for facet in LOCAL_FACETS[self.base_cell]]
        if set(parts[0]) in facets:
            return self.cell_facets.take([facets.index(set(part)) for part in parts], axis=1)
        return self._numbering(parts)[1]

    def _numbering(self, parts: list[list[int]]) -> tuple[Indices, Indices]:
        corners = [self.cells.take(local, axis=1).ravel() for local in np.transpose(parts)]
        columns = (
            [np.minimum(*corners), np.maximum(*corners)]
            if len(corners) == 2
            else list(np.sort(corners, axis=0))
        )
        order = _lexicographic_order(columns, len(self.vertices))
        columns = [column[order] for column in columns]
        first = np.ones(len(order), dtype=bool)
        first[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
        numbers = np.empty(len(order), dtype=np.int64)
        numbers[order] = np.cumsum(first) - 1
        return np.column_stack([column[first] for column in columns]), numbers.reshape(
            len(self.cells), -1
        )

    @property
    def facets(self) -> Indices:
        """The vertices of every facet, in lexicographic order."""
        return self._facet_numbering[0]

    @property
    def cell_facets(self) -> Indices:
        """For each cell, the numbers of its facets in the order of LOCAL_FACETS."""
        return self._facet_numbering[1]

    @cached_property
    def facet_sides(self) -> Indices:
        """For each facet, its two places in `cell_facets.ravel()`; on the boundary they are the same."""
        facets = self.cell_facets.ravel()
        places, sides = np.arange(len(facets)), np.empty((len(self.facets), 2), dtype=np.int64)
        sides[facets[::-1], 0], sides[facets, 1] = places[::-1], places
        return sides

    @cached_property
    def boundary_sides(self) -> tuple[Indices, Indices]:
        """For each facet of `boundary`, its cell and its number within that cell."""
        return np.divmod(
            self.facet_sides[self.facet_numbers(self.boundary), 0], self.cell_facets.shape[1]
        )

    def facet_numbers(self, facets: Indices) -> Indices:
        """The numbers of facets that are given by their vertices."""
        known, wanted, count = self.facets, np.sort(facets, axis=1), np.int64(len(self.vertices))
        keys, wanted_keys = known[:, 0] * count + known[:, 1], wanted[:, 0] * count + wanted[:, 1]
        if (
            known.shape[1] == 3
        ):  # rank the first two vertices, since count³ overflows from two million vertices on
            wanted_keys = np.searchsorted(keys, wanted_keys) * count + wanted[:, 2]
            keys = np.searchsorted(keys, keys) * count + known[:, 2]
        return np.searchsorted(keys, wanted_keys)

    def outer_facets(self) -> Indices:
        """The vertices of the facets that belong to one cell only."""
        return self.facets[np.bincount(self.cell_facets.ravel()) == 1]

    def facet_counts(self) -> dict[int, int]:
        """The number of boundary facets with each tag."""
        tags, counts = np.unique(self.tags, return_counts=True)
        sides = dict(zip(tags.tolist(), (counts * max(self.layers, 1)).tolist(), strict=True))
        return sides | {
            self.names[end]: len(self.cells) for end in ("bottom", "top") if self.layers
        }

    def with_boundary(self, boundary: Indices, tags: Indices, names: Mapping[str, int]) -> Grid:
        """The facets keep their numbers, which need not be found again."""
        grid = replace(self, boundary=boundary, tags=tags, names=names)
        vars(grid)["_facet_numbering"] = self._facet_numbering
        return grid

    def straightened(self) -> Grid:
        """Straight cells between the vertices of the curved ones."""
        return (
            self
            if self.curving is None
            else replace(self, vertices=self.curving.move(self.vertices), curving=None)
        )

    @property
    def extent(self) -> float:
        """The longest side of the box round the vertices."""
        return float(
            max(
                np.ptp(self.vertices, axis=0).max(),
                0 if self.heights is None else np.ptp(self.heights),
            )
        )

    def cell_boxes(self) -> tuple[Floats, Floats]:
        """The lowest and the highest corner of the box round each cell. Boxes are numbered column by column."""
        corners = self.straightened().vertices[self.cells]
        return self._extruded(corners.min(axis=1), 0), self._extruded(corners.max(axis=1), 1)

    def centres(self) -> Floats:
        """The mean of each cell's vertices."""
        return self._extruded(self.straightened().vertices[self.cells].mean(axis=1), 0.5)

    def _extruded(self, points: Floats, fraction: float) -> Floats:
        """These points of the base cells, at this fraction of the height of each layer."""
        if self.heights is None:
            return points
        heights = self.heights[:-1] + fraction * np.diff(self.heights)
        return np.column_stack(
            [np.repeat(points, self.layers, axis=0), np.tile(heights, len(points))]
        )

    def refined(
        self, vertices: Floats, cells: Indices, boundary: Indices, tags: Indices, parents: Indices
    ) -> Grid:
        """Each cell inherits the region and the data of its parent."""
        fine = replace(
            self,
            vertices=vertices,
            cells=cells,
            boundary=boundary,
            tags=tags,
            coarser=self,
            parents=parents,
        )
        regions = None if self.regions is None else self.regions[parents]
        return replace(
            fine,
            regions=regions,
            cell_data={name: data[parents] for name, data in self.cell_data.items()},
        )

    def ancestors(self, coarse: Grid) -> Indices:
        """For each cell, the cell of `coarse` that contains it, over any number of refinements."""
        grid, cells = self, np.arange(len(self.cells))
        while grid is not coarse:
            if grid.coarser is None or grid.parents is None:
                raise ValueError(
                    "the grids are not nested: the fine one was not refined from the coarse one"
                )
            cells, grid = grid.parents[cells], grid.coarser
        return cells
