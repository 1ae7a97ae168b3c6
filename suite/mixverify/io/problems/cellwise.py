"""K cell by cell: from the cell data of a mesh file, or from an array over its bounding box."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.grid import Grid

# A cell that reaches into a block by no more than this share of it only touches it, to round-off.
_MIN_OVERLAP = 1e-6
# By the number of values for a cell, which of them each entry of K is; −1 stands for zero.
_COMPONENTS_IN_SPACE = {
    3: np.array([[0, -1, -1], [-1, 1, -1], [-1, -1, 2]]),
    6: np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]]),  # VTK's order: xx, yy, zz, xy, yz, xz
    9: np.arange(9).reshape(3, 3),
}
_COMPONENTS_IN_PLANE = {2: np.array([[0, -1], [-1, 1]]), 4: np.arange(4).reshape(2, 2)}


def permeability_matrices(values: Floats, axes: str) -> Floats:
    """Arrange `values` (cell, component) as (cell, 1, 1) for a scalar K, and else as (cell, d, d).

    Of a matrix in space, a 2D mesh takes the entries of its own `axes`, such as "xz".
    """
    components = _component_table(values.shape[1], axes)
    with_zero = np.pad(values, [(0, 0), (0, 1)])  # at the index −1
    return with_zero[:, components]


def require_component_count(count: int, axes: str) -> None:
    """Raise an `InputError` unless `count` values make a K on a mesh with these `axes`."""
    _component_table(count, axes)


def _component_table(count: int, axes: str) -> Indices:
    """Return for each entry of K which of `count` values it is."""
    rows = ["xyz".index(axis) for axis in axes]
    tables = {size: table[np.ix_(rows, rows)] for size, table in _COMPONENTS_IN_SPACE.items()}
    tables[1] = np.zeros((1, 1), dtype=int)
    if len(axes) == 2:
        tables |= _COMPONENTS_IN_PLANE
    if count not in tables:
        allowed = ", ".join(map(str, sorted(tables)))
        raise InputError(f"there are {count} values for each cell, and K takes {allowed}")
    return tables[count]


@dataclass(frozen=True)
class CellData:
    """A K that is an array of the mesh file's cell data. Refined cells inherit their parent's."""

    name: str  # its key in `grid.cell_data`
    axes: str  # the mesh file's coordinates that are the grid's

    def __str__(self) -> str:
        return f"the cell data {self.name!r}"

    def on(self, grid: Grid) -> Floats:
        """Return the matrix of K on each cell of `grid`."""
        return permeability_matrices(grid.cell_data[self.name], self.axes)


@dataclass(frozen=True, eq=False)
class BlockArray:
    """A K that is given on equal blocks, which fill the bounding box of the mesh.

    A cell has the value of the block in which its centre lies. In the methods, `cells` is a mask
    of those cells of `grid` in which this K holds.
    """

    name: str  # of its file
    values: Floats  # (i, j[, k], component)
    low: Floats  # the lowest corner of the box
    high: Floats  # and the highest
    axes: str  # the directions in space that the grid's coordinates have, for the components
    notes: list[str] = field(default_factory=list)  # on how its file was understood

    def __str__(self) -> str:
        return f"the array {self.name} of {' × '.join(map(str, self.shape))} blocks"

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of blocks along each axis."""
        return self.values.shape[:-1]

    def on(self, grid: Grid) -> Floats:
        """Return the matrix of K on each cell of `grid`."""
        return self._matrices(self._block_at(self._in_block_units(grid.centres())))

    def reached_by(self, grid: Grid, cells: np.ndarray) -> tuple[Floats, Floats]:
        """Return the matrix and centre of each block that `cells` or their children may use."""
        first, last = self._block_ranges(grid, cells)
        past_last = np.maximum(first, last) + 1
        # Put ±1 at the corners of each cell's range of blocks. Summed along every axis, this counts
        # the cells that reach each block, without a loop over them.
        counts = np.zeros(np.add(self.shape, 1), dtype=np.int64)
        for is_far_end in product((False, True), repeat=len(self.shape)):
            corners = np.where(is_far_end, past_last, first)
            np.add.at(counts, tuple(corners.T), (-1) ** sum(is_far_end))
        for axis in range(counts.ndim):
            counts = np.cumsum(counts, axis)
        blocks = np.argwhere(counts)
        centres = self.low + (blocks + 0.5) / self.shape * (self.high - self.low)
        return self._matrices(blocks), centres

    def aligned_with(self, grid: Grid, cells: np.ndarray) -> bool:
        """Tell whether each of the `cells` of `grid` lies within one block."""
        first, last = self._block_ranges(grid, cells)
        return bool(np.all(first >= last))

    def finer_than(self, grid: Grid, cells: np.ndarray) -> bool:
        """Tell whether one of the `cells` of `grid` is wider than a block, and so may miss it."""
        low, high = map(self._in_block_units, grid.cell_boxes())
        return bool(np.any((high - low)[cells] > 1 + _MIN_OVERLAP))

    def _matrices(self, blocks: Indices) -> Floats:
        return permeability_matrices(self.values[tuple(blocks.T)], self.axes)

    def _block_ranges(self, grid: Grid, cells: np.ndarray) -> tuple[Indices, Indices]:
        """Return the first and the last block that the bounding box of each cell reaches into."""
        low, high = grid.cell_boxes()
        first = self._block_at(self._in_block_units(low[cells]) + _MIN_OVERLAP)
        last = self._block_at(self._in_block_units(high[cells]) - _MIN_OVERLAP)
        return first, last

    def _in_block_units(self, points: Floats) -> Floats:
        """Scale `points` so that block (i, j) is [i, i + 1] × [j, j + 1]."""
        return (points - self.low) / (self.high - self.low) * self.shape

    def _block_at(self, scaled_points: Floats) -> Indices:
        """Return the index of the block that holds each point, or else of the nearest block."""
        return np.clip(np.floor(scaled_points).astype(np.int64), 0, np.subtract(self.shape, 1))
