"""What a mesh file says about each cell: the groups that it is in, and its values in arrays of cell data."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from meshio import CellBlock

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify.io.meshes.contents import BlockValues, Group
from mixverify.io.meshes.parts import Parts, combinations, keys_of

_EMPTY = "is a group without cells; in Gmsh's format 2.2, Mesh.SaveAll empties all groups"


class FileCells:
    """The cells, known by their nodes, since a file may list one several times and in any block."""

    def __init__(self, kind: str, nodes: Indices) -> None:
        self.kind, self.nodes = kind, nodes

    def numbers(self, blocks: Iterable[CellBlock]) -> Indices:
        nodes = np.vstack(
            [
                self.nodes[:0],
                *(block.data for block in blocks if block.type == self.kind and len(block)),
            ]
        )
        keys, order = self._sorted
        return order[np.searchsorted(keys, _keys(nodes))]

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, Indices]:
        return np.unique(_keys(self.nodes), return_index=True)


def _keys(nodes: Indices) -> np.ndarray:
    rows = np.ascontiguousarray(np.sort(nodes, axis=1), dtype=np.int64)
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()


def regions_of(cells: FileCells, groups: list[Group], dimension: int) -> tuple[Indices, Parts]:
    """A tag for each cell, and the regions that these make up."""
    found = [
        (group, cells.numbers(group.blocks)) for group in groups if group.dimension == dimension
    ]
    members = [(group, numbers) for group, numbers in found if len(numbers)]
    tags, regions = combinations(len(cells.nodes), members, groups, dimension)
    if len(regions) > len(
        members
    ):  # a mistyped number must not name the cells that are in no group
        regions[-1] = replace(regions[-1], number=None)
    reasons = [
        (group, "is not a group of cells") for group in groups if group.dimension != dimension
    ]
    reasons += [(group, _EMPTY) for group, numbers in found if not len(numbers)]
    return tags, Parts(regions, keys_of(reasons), kind="region")


def values_on(cells: FileCells, name: str, array: BlockValues) -> Floats:
    """(cell, component); NaN where the file has no value."""
    blocks = [
        (block, np.asarray(values))
        for block, values in array
        if block.type == cells.kind and len(block)
    ]
    if not blocks or any(values.dtype.kind not in "iuf" for _, values in blocks):
        raise InputError(f"the cell data {name!r} has no numbers on the cells")
    given = np.vstack([values.reshape(len(block), -1) for block, values in blocks])
    values = np.full((len(cells.nodes), given.shape[1]), np.nan)
    values[cells.numbers(block for block, _ in blocks)] = given
    return values
