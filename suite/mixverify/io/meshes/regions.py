"""What a mesh file says about each cell: the groups that it is in, and its cell data."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from meshio import CellBlock

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify.io.meshes.contents import BlockValues, Group
from mixverify.io.meshes.parts import Parts, reasons_by_key, tag_combinations

# Why a group is no region. Each follows the name of the group in a message.
_NOT_CELLS = "is not a group of cells"
_NO_CELLS = "is a group without cells; in Gmsh's format 2.2, Mesh.SaveAll empties all groups"


class FileCells:
    """Finds the grid's number for a cell of the file.

    A cell is known by its nodes, since a file may list it several times and in any block.
    `cell_type` is meshio's name for the cells, and `nodes` is (cell, node) in the grid's order.
    """

    def __init__(self, cell_type: str, nodes: Indices) -> None:
        self.cell_type = cell_type
        self.nodes = nodes

    def numbers(self, blocks: Iterable[CellBlock]) -> Indices:
        """Return the number of each cell in `blocks`. Elements of other types are skipped."""
        rows = [block.data for block in blocks if block.type == self.cell_type and len(block)]
        nodes = np.vstack([self.nodes[:0], *rows])
        keys, cells = self._sorted_keys
        return cells[np.searchsorted(keys, _cell_keys(nodes))]

    @cached_property
    def _sorted_keys(self) -> tuple[np.ndarray, Indices]:
        """The keys of all cells in ascending order, and the cell that each belongs to."""
        return np.unique(_cell_keys(self.nodes), return_index=True)


def _cell_keys(nodes: Indices) -> np.ndarray:
    """Pack the sorted nodes of each cell into one scalar, which NumPy can sort and search for."""
    rows = np.ascontiguousarray(np.sort(nodes, axis=1), dtype=np.int64)
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()


def tag_regions(cells: FileCells, groups: list[Group], dimension: int) -> tuple[Indices, Parts]:
    """Return a tag for each of the `cells`, and the regions: the `groups` of this `dimension`."""
    members = []
    reasons = [(group, _NOT_CELLS) for group in groups if group.dimension != dimension]
    for group in groups:
        if group.dimension != dimension:
            continue
        numbers = cells.numbers(group.blocks)
        if len(numbers):
            members.append((group, numbers))
        else:
            reasons.append((group, _NO_CELLS))
    tags, regions = tag_combinations(len(cells.nodes), members, groups, dimension)
    if len(regions) > len(members):
        # The last region is the cells in no group, which a mistyped number must not name.
        regions[-1] = replace(regions[-1], number=None)
    return tags, Parts(regions, reasons_by_key(reasons), kind="region")


def cell_values(cells: FileCells, name: str, array: BlockValues) -> Floats:
    """Return the `array` called `name` on `cells`, as (cell, component); NaN where it has none."""
    entries = [
        (block, np.asarray(values))
        for block, values in array
        if block.type == cells.cell_type and len(block)
    ]
    if not entries or any(values.dtype.kind not in "iuf" for _, values in entries):
        raise InputError(f"the cell data {name!r} has no numbers on the cells")
    given = np.vstack([values.reshape(len(block), -1) for block, values in entries])
    result = np.full((len(cells.nodes), given.shape[1]), np.nan)
    result[cells.numbers(block for block, _ in entries)] = given
    return result
