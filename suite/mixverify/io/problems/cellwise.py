"""K cell by cell: from the cell data of a mesh file, or from an array over the bounding box of the mesh."""

from __future__ import annotations

import io
import math
import re
from dataclasses import dataclass
from functools import reduce
from itertools import product
from pathlib import Path

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify._support.files import read_bytes, read_text
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.contents import printable

_INSIDE = (
    1e-6  # of a block: a cell that reaches no further than this into a block does not lie in it
)
# By their number, the entries of a 3×3 matrix, among which −1 stands for zero. Six are in VTK's order.
_ENTRIES = {
    3: np.array([[0, -1, -1], [-1, 1, -1], [-1, -1, 2]]),
    6: np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2]]),
    9: np.arange(9).reshape(3, 3),
}
_PLANE_ENTRIES = {2: np.array([[0, -1], [-1, 1]]), 4: np.arange(4).reshape(2, 2)}


def matrices(values: Floats, axes: str) -> Floats:
    """From (cell, component) to (cell, 1, 1) for a scalar, and else to (cell, d, d) along these axes of space."""
    count, chosen = values.shape[1], ["xyz".index(axis) for axis in axes]
    entries = {1: np.zeros((1, 1), dtype=int)} | {
        n: full[np.ix_(chosen, chosen)] for n, full in _ENTRIES.items()
    }
    entries |= _PLANE_ENTRIES if len(axes) == 2 else {}
    if count not in entries:
        raise InputError(
            f"there are {count} values for each cell, and K takes {', '.join(map(str, sorted(entries)))}"
        )
    return np.pad(values, [(0, 0), (0, 1)])[:, entries[count]]


@dataclass(frozen=True)
class CellData:
    name: str
    axes: str

    def __str__(self) -> str:
        return f"the cell data {self.name!r}"

    def on(self, grid: Grid) -> Floats:
        return matrices(grid.cell_data[self.name], self.axes)


@dataclass(frozen=True, eq=False)
class Blocks:
    """Equal blocks that fill a box. A cell has the value of the block in which its centre lies."""

    name: str
    values: Floats  # (i, j[, k], component)
    low: Floats
    high: Floats
    axes: str

    def __str__(self) -> str:
        return f"the array {self.name} of {' × '.join(map(str, self.shape))} blocks"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[:-1]

    def on(self, grid: Grid) -> Floats:
        return matrices(self.values[tuple(self._block(self._scaled(grid.centres())).T)], self.axes)

    def under(self, grid: Grid, cells: np.ndarray) -> tuple[Floats, Floats]:
        """The matrix and the centre of each block that these cells, or their children, may take a value from."""
        first, last = self._spans(grid, cells)
        starts = np.zeros(
            np.add(self.shape, 1), dtype=np.int64
        )  # summed along each axis, it counts the cells
        for beyond in product((False, True), repeat=len(self.shape)):
            np.add.at(
                starts,
                tuple(np.where(beyond, np.maximum(first, last) + 1, first).T),
                (-1) ** sum(beyond),
            )
        blocks = np.argwhere(reduce(np.cumsum, range(starts.ndim), starts))
        centres = self.low + (blocks + 0.5) / self.shape * (self.high - self.low)
        return matrices(self.values[tuple(blocks.T)], self.axes), centres

    def followed_by(self, grid: Grid, cells: np.ndarray) -> bool:
        """Whether each of these cells lies within one block."""
        first, last = self._spans(grid, cells)
        return bool(np.all(first >= last))

    def finer_than(self, grid: Grid, cells: np.ndarray) -> bool:
        """Whether one of these cells is wider than a block, which it then may miss."""
        low, high = map(self._scaled, grid.cell_boxes())
        return bool(np.any((high - low)[cells] > 1 + _INSIDE))

    def _spans(self, grid: Grid, cells: np.ndarray) -> tuple[Indices, Indices]:
        """The first and the last block that the box round each cell reaches into."""
        low, high = (self._scaled(corner[cells]) for corner in grid.cell_boxes())
        return self._block(low + _INSIDE), self._block(high - _INSIDE)

    def _scaled(self, points: Floats) -> Floats:
        return (points - self.low) / (self.high - self.low) * self.shape

    def _block(self, scaled: Floats) -> Indices:
        return np.clip(np.floor(scaled).astype(np.int64), 0, np.subtract(self.shape, 1))


def read_array(path: Path, shape: list[int] | None, layer: int | None, dimension: int) -> Floats:
    """As (i, j[, k], component). A `layer`, counted from 1, is one value of k."""
    rank = dimension + (layer is not None)
    if rank > 3:
        raise InputError("layer takes a plane out of a solid array, for a 2D mesh; leave it out")
    if shape is not None and len(shape) != rank:
        advice = "; layer = 1 takes the first layer of a solid array" * (len(shape) == 3)
        raise InputError(f"shape must have {rank} numbers here, and not {len(shape)}{advice}")
    values = (
        _from_numpy(path, shape, rank) if path.suffix.lower() == ".npy" else _from_text(path, shape)
    )
    if layer is not None and layer > values.shape[2]:
        raise InputError(
            f"there is no layer {layer}: the array has {values.shape[2]}, counted from 1"
        )
    return values if layer is None else values[:, :, layer - 1]


def _from_numpy(path: Path, shape: list[int] | None, rank: int) -> Floats:
    data = read_bytes(path)
    try:
        values = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(
            f"{path} is not an array saved by numpy.save ({printable(str(error))[:200]})"
        ) from None
    if values.dtype.kind not in "iuf" or not values.size:
        raise InputError(
            f"{path} must hold real numbers, and holds {values.size} of the type {values.dtype}"
        )
    if shape is not None and values.ndim == 1:
        return _shaped(values.astype(float), shape, path)
    if values.ndim < rank or list(values.shape[:rank]) != (shape or list(values.shape[:rank])):
        wanted = (
            f"the shape {shape}" if shape else f"an index for each of {', '.join('xyz'[:rank])}"
        )
        raise InputError(f"{path} has the shape {list(values.shape)}, and must have {wanted}")
    if shape is None and rank == 2 and values.ndim == 3 and values.shape[2] > 1:
        raise InputError(
            f"{path} has three indices, and the mesh is 2D; choose a layer, such as layer = 1, or, if the last index "
            f"runs over the components of K, say shape = {list(values.shape[:2])}"
        )
    return values.astype(float).reshape(*values.shape[:rank], -1)


def _from_text(path: Path, shape: list[int] | None) -> Floats:
    if shape is None:
        raise InputError(
            "a text file needs the number of blocks along each axis, such as shape = [60, 220]"
        )
    text = re.sub(r"#[^\r\n]*", "", read_text(path))
    plain = re.sub('[,;"]', " ", re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", text))
    lines = [words for line in plain.splitlines() if (words := line.split())]
    try:
        values = np.array([word for words in lines for word in words], dtype=float)
    except ValueError as error:
        word = printable(str(error).rpartition(": ")[2][:40])
        raise InputError(
            f"{path} must hold numbers only, and has {word}; a comment starts with #"
        ) from None
    if "," in text and len(values) != math.prod(
        shape
    ):  # decimal commas would pass for a second component
        raise InputError(
            f"{path} has {len(values)} numbers, and the shape asks for {math.prod(shape)}. Decimals take a point, "
            "and a file with commas holds one value for each block"
        )
    shaped = _shaped(values, shape, path)
    if len(lines) > 1 and len(widths := set(map(len, lines))) == 1:
        _require_x_fastest(widths.pop(), shaped.shape, path)
    return shaped


def _require_x_fastest(width: int, shape: tuple[int, ...], path: Path) -> None:
    """Lines that are as long as another index, and hold no whole rows along x, were written in another order."""
    along_x, *others, components = shape
    if width > 1 and width % along_x and width in (components, others[-1], math.prod(others)):
        meant = (
            "the components of one block" if width == components else "the blocks at one value of x"
        )
        raise InputError(
            f"{path} has {width} numbers on each line, which look like {meant}. In a text file x runs fastest, and all "
            "of K_x comes before K_y; if that is so here, write one number on each line, and else save it as .npy"
        )


def _shaped(values: Floats, shape: list[int], path: Path) -> Floats:
    """x runs fastest, and the component slowest: all of kx, then ky, then kz."""
    components, rest = divmod(len(values), count := math.prod(shape))
    if rest or components not in (1, len(shape)):
        raise InputError(
            f"{path} has {len(values)} numbers, and the shape asks for {count}, or for {len(shape) * count} with a "
            "permeability along each axis"
        )
    return values.reshape([*shape, components], order="F")
