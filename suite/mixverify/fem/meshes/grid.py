"""A mesh as plain arrays: what refinement works on, before Firedrake sees it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from mixverify._support.aliases import Floats, Indices

CELLS = ("triangle", "quadrilateral", "tetrahedron", "hexahedron")  # the kinds of cell

# The local vertices of each facet of a cell. Facet i of a simplex lies opposite vertex i. The
# vertices of a quadrilateral go round it.
LOCAL_FACETS = {
    "triangle": [[1, 2], [2, 0], [0, 1]],
    "quadrilateral": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetrahedron": [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]],
}


@dataclass(frozen=True)
class Curving:
    """A map that makes the straight cells of a grid isoparametric."""

    move: Callable[[Floats], Floats]  # from points of the straight cells to those of the curved
    degree: int  # of the coordinate field, whose nodes are moved


@dataclass(frozen=True, eq=False)
class Grid:
    """A mesh as arrays of vertices, cells and tagged boundary facets.

    A grid is immutable: refinement returns a new one. `Domain.grid` makes the built-in grids, and
    `Mesh` hands a grid to Firedrake.

    Boxes are a *base grid* of quadrilaterals that is extruded through `heights`, since Firedrake
    has its H(div) elements on no other hexahedra. The arrays then describe the base grid, and the
    two ends carry the tags that are named "bottom" and "top".

    Parameters
    ----------
    vertices : array of float, (vertex, coordinate)
        The coordinates, before any curving.
    cells : array of int, (cell, corner)
        The vertices of each cell. Those of a quadrilateral go round it. For bisection, the first
        vertex of a triangle is its newest.
    boundary : array of int, (facet, corner)
        The vertices of each boundary facet.
    tags : array of int
        A positive number for each boundary facet, which says what part it belongs to.
    names : mapping from str to int, optional
        The tag of each part that has a name.
    coarser : Grid, optional
        The grid that this one was refined from.
    parents : array of int, optional
        For each cell, the cell of `coarser` that contains it.
    heights : array of float, optional
        For boxes, the equally spaced heights of the planes that bound the layers.
    curving : Curving, optional
        For curved cells, the map from the straight ones.
    regions : array of int, optional
        A positive number for each cell, such as that of its material.
    cell_data : mapping from str to array of float, optional
        Named values on the cells, each as (cell, component).

    Examples
    --------
    One triangle, whose hypotenuse is a part of its own:

    >>> grid = Grid(
    ...     vertices=np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]),
    ...     cells=np.array([[0, 1, 2]]),
    ...     boundary=np.array([[0, 1], [1, 2], [2, 0]]),
    ...     tags=np.array([1, 2, 1]),
    ...     names={"legs": 1, "hypotenuse": 2},
    ... )
    >>> refine_uniformly(grid).cell_count
    4
    """

    vertices: Floats
    cells: Indices
    boundary: Indices
    tags: Indices
    names: Mapping[str, int] = field(default_factory=dict)
    coarser: Grid | None = None
    parents: Indices | None = None
    heights: Floats | None = None
    curving: Curving | None = None
    regions: Indices | None = None
    cell_data: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def layers(self) -> int:
        """The number of layers of boxes; 0 for a grid that is not extruded."""
        return 0 if self.heights is None else len(self.heights) - 1

    @property
    def base_cell(self) -> str:
        """The kind of cell that `cells` describes, which for boxes is "quadrilateral"."""
        if self.vertices.shape[1] == 3:
            return "tetrahedron"
        return "triangle" if self.cells.shape[1] == 3 else "quadrilateral"

    @property
    def cell(self) -> str:
        """The kind of cell: "triangle", "quadrilateral", "tetrahedron" or "hexahedron"."""
        return "hexahedron" if self.layers else self.base_cell

    @property
    def dimension(self) -> int:
        """The dimension of the domain, 2 or 3."""
        base_dimension = self.vertices.shape[1]
        return base_dimension + 1 if self.layers else base_dimension

    @property
    def cell_count(self) -> int:
        """The number of cells, which for boxes counts those of every layer."""
        return len(self.cells) * max(self.layers, 1)

    # Topology

    @property
    def facets(self) -> Indices:
        """The vertices of every facet, as (facet, corner).

        Each row ascends, and the rows are in lexicographic order. A facet's number is its row.
        """
        return self._facet_numbering[0]

    @property
    def cell_facets(self) -> Indices:
        """The numbers of the facets of each cell, as (cell, local facet).

        Local facet i of a simplex lies opposite its vertex i; see `LOCAL_FACETS`.
        """
        return self._facet_numbering[1]

    @cached_property
    def _facet_numbering(self) -> tuple[Indices, Indices]:
        return _number_entities(self.cells, LOCAL_FACETS[self.base_cell], len(self.vertices))

    def entity_numbers(self, local_entities: list[list[int]]) -> Indices:
        """Return the numbers of the facets, or edges, of each cell, as (cell, local entity).

        `local_entities` has the local vertices of each facet or edge, in the order that is wanted.
        """
        local_facets = [set(facet) for facet in LOCAL_FACETS[self.base_cell]]
        if set(local_entities[0]) in local_facets:  # the facets have their numbers already
            order = [local_facets.index(set(entity)) for entity in local_entities]
            return self.cell_facets.take(order, axis=1)
        _, numbers = _number_entities(self.cells, local_entities, len(self.vertices))
        return numbers

    @cached_property
    def facet_sides(self) -> Indices:
        """The two places of each facet in `cell_facets.ravel()`, which agree on the boundary."""
        facets = self.cell_facets.ravel()
        places = np.arange(len(facets))
        sides = np.empty((len(self.facets), 2), dtype=np.int64)
        # Of repeated writes to one entry, the last stays.
        sides[facets[::-1], 0] = places[::-1]
        sides[facets, 1] = places
        return sides

    @cached_property
    def boundary_sides(self) -> tuple[Indices, Indices]:
        """The cell of each facet of `boundary`, and the facet's local number in that cell."""
        places = self.facet_sides[self.facet_numbers(self.boundary), 0]
        return np.divmod(places, self.cell_facets.shape[1])

    def facet_numbers(self, facets: Indices) -> Indices:
        """Return the numbers of `facets`, which are facets of the grid, given by their vertices."""
        known = self.facets
        queries = np.sort(facets, axis=1)
        count = np.int64(len(self.vertices))
        keys = known[:, 0] * count + known[:, 1]
        query_keys = queries[:, 0] * count + queries[:, 1]
        if known.shape[1] == 3:
            # Rank the first two vertices, since count³ overflows from two million vertices on.
            query_keys = np.searchsorted(keys, query_keys) * count + queries[:, 2]
            keys = np.searchsorted(keys, keys) * count + known[:, 2]
        return np.searchsorted(keys, query_keys)

    def outer_facets(self) -> Indices:
        """Return the vertices of the facets that belong to one cell only."""
        return self.facets[np.bincount(self.cell_facets.ravel()) == 1]

    def facet_counts(self) -> dict[int, int]:
        """Return the number of boundary facets with each tag, for boxes those of every layer."""
        tags, per_layer = np.unique(self.tags, return_counts=True)
        in_all_layers = per_layer * max(self.layers, 1)
        counts = dict(zip(tags.tolist(), in_all_layers.tolist(), strict=True))
        if self.layers:
            for end in ("bottom", "top"):
                counts[self.names[end]] = len(self.cells)
        return counts

    def with_boundary(self, boundary: Indices, tags: Indices, names: Mapping[str, int]) -> Grid:
        """Return a copy with this `boundary`, these `tags` and these `names`.

        Unlike `dataclasses.replace`, it keeps the numbering of the facets, which is costly to find.
        """
        grid = replace(self, boundary=boundary, tags=tags, names=names)
        vars(grid)["_facet_numbering"] = self._facet_numbering
        return grid

    # Geometry

    def straightened(self) -> Grid:
        """Return the grid of straight cells between the vertices of the curved ones."""
        if self.curving is None:
            return self
        return replace(self, vertices=self.curving.move(self.vertices), curving=None)

    @property
    def extent(self) -> float:
        """The longest side of the bounding box of the vertices, before any curving."""
        width = np.ptp(self.vertices, axis=0).max()
        height = 0 if self.heights is None else np.ptp(self.heights)
        return float(max(width, height))

    def cell_boxes(self) -> tuple[Floats, Floats]:
        """Return the lowest and the highest corner of the bounding box of each cell's vertices.

        Each array is (cell, coordinate). Hexahedra are numbered column by column.
        """
        corners = self.straightened().vertices[self.cells]
        lowest = self._extruded(corners.min(axis=1), 0)
        highest = self._extruded(corners.max(axis=1), 1)
        return lowest, highest

    def centres(self) -> Floats:
        """Return the mean of each cell's vertices, as (cell, coordinate)."""
        corners = self.straightened().vertices[self.cells]
        return self._extruded(corners.mean(axis=1), 0.5)

    def _extruded(self, points: Floats, fraction: float) -> Floats:
        """Repeat `points`, one for each base cell, in each layer at `fraction` of its height."""
        if self.heights is None:
            return points
        heights = self.heights[:-1] + fraction * np.diff(self.heights)
        in_the_plane = np.repeat(points, self.layers, axis=0)
        return np.column_stack([in_the_plane, np.tile(heights, len(points))])

    # Refinement

    def refined(
        self, vertices: Floats, cells: Indices, boundary: Indices, tags: Indices, parents: Indices
    ) -> Grid:
        """Return the finer grid with these `vertices`, `cells`, `boundary` and `tags`.

        Each of its cells inherits the region and the data of the cell that `parents` names.
        """
        return replace(
            self,
            vertices=vertices,
            cells=cells,
            boundary=boundary,
            tags=tags,
            coarser=self,
            parents=parents,
            regions=None if self.regions is None else self.regions[parents],
            cell_data={name: data[parents] for name, data in self.cell_data.items()},
        )

    def ancestors(self, coarse: Grid) -> Indices:
        """Return the cell of `coarse` that contains each cell, any number of refinements back."""
        grid = self
        cells = np.arange(len(self.cells))
        while grid is not coarse:
            if grid.coarser is None or grid.parents is None:
                raise ValueError(
                    "the grids are not nested: the fine one was not refined from the coarse one"
                )
            cells = grid.parents[cells]
            grid = grid.coarser
        return cells


def _number_entities(
    cells: Indices, local_entities: list[list[int]], vertex_count: int
) -> tuple[Indices, Indices]:
    """Number the facets, or edges, that have these local vertices, in lexicographic order.

    Returns the vertices of each, and their numbers as (cell, local entity). The work is that of
    `np.unique(axis=0)`, but done in linear time.
    """
    corners = [cells.take(local, axis=1).ravel() for local in np.transpose(local_entities)]
    if len(corners) == 2:  # faster than sorting pairs
        columns = [np.minimum(*corners), np.maximum(*corners)]
    else:
        columns = list(np.sort(corners, axis=0))
    order = _lexicographic_order(columns, vertex_count)
    columns = [column[order] for column in columns]

    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    entities = np.column_stack([column[is_new] for column in columns])
    return entities, numbers.reshape(len(cells), -1)


def _lexicographic_order(columns: list[Indices], bound: int) -> Indices:
    """Return the permutation that sorts rows whose `columns` have entries below `bound`.

    It is a radix sort, in linear time: the conversion from CSR to CSC is a stable counting sort.
    """
    count = len(columns[0])
    order = np.arange(count)
    row_starts = np.arange(count + 1)
    for column in reversed(columns):
        order = csr_array((order, column[order], row_starts), shape=(count, bound)).tocsc().data
    return order
