"""The boundary parts and the regions that a problem file can name, from the groups of a mesh file."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from mixverify._support.aliases import Indices
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.contents import Group, ignored

UNTAGGED = "untagged"  # the name of the boundary facets, or the cells, that are in no group

_FACET_KINDS = {2: ("line", "line3"), 3: ("triangle", "triangle6")}
_ELEMENTS = ("points", "lines")
_INTERIOR = "is an interior group: its facets lie between cells, and a condition can be set only on the boundary"
_STRAY = "is a group whose elements are not facets of any cell; they may have nodes of their own"
_EMPTY = "is a group without facets; in Gmsh's format 2.2, Mesh.SaveAll empties all groups"


@dataclass(frozen=True)
class Part:
    number: int | None
    label: str
    tags: frozenset[int]  # several, if other parts overlap it

    def __str__(self) -> str:
        return (
            self.label
            if self.number is None or self.label == str(self.number)
            else f"{self.label} ({self.number})"
        )


@dataclass(frozen=True)
class Parts:
    """A facet or a cell of a grid has one tag, so there is a tag for each combination of groups that occurs."""

    parts: list[Part]
    unusable: dict[str, str] = field(
        default_factory=dict
    )  # by name and number, why a group is none of them
    kind: str = "boundary part"

    @classmethod
    def of(cls, grid: Grid) -> Parts:
        return cls([Part(tag, name, frozenset([tag])) for name, tag in grid.names.items()])

    @property
    def names(self) -> dict[int, str]:
        """Of each tag, such as "wall & inlet"."""
        labels = defaultdict(list)
        for part in self.parts:
            for tag in part.tags:
                labels[tag].append(part.label)
        return {tag: " & ".join(dict.fromkeys(labels[tag])) for tag in sorted(labels)}

    @property
    def tags(self) -> dict[str, frozenset[int]]:
        """Of each name."""
        return {
            part.label: frozenset().union(*(p.tags for p in self.find(part.label)))
            for part in self.parts
        }

    def find(self, key: str) -> list[Part]:
        """Those with this name, or else with this number."""
        numbered = [
            part for part in self.parts if part.number is not None and str(part.number) == key
        ]
        return [part for part in self.parts if part.label == key] or numbered

    def require(self, key: str) -> list[Part]:
        if found := self.find(key):
            return found
        cause = (
            f"{key!r} {self.unusable[key]}"
            if key in self.unusable
            else f"unknown {self.kind} {key!r}"
        )
        raise InputError(f"{cause}; the mesh has: {self}")

    def named_by(self, keys: Iterable[str], optional: str, table: str) -> dict[Part, str]:
        """Those that the keys of this table name. The `optional` key need not name any."""
        named: dict[Part, str] = {}
        for key in keys:
            for part in self.find(key) if key == optional else self.require(key):
                if named.setdefault(part, key) != key:
                    raise InputError(
                        f"{table}: {named[part]!r} and {key!r} are the same {self.kind.split()[-1]}"
                    )
        return named

    def __str__(self) -> str:
        return ", ".join(map(str, self.parts))


def tagged(
    grid: Grid, groups: list[Group], vertex_numbers: Indices
) -> tuple[Grid, Parts, list[str]]:
    """The grid with its tags, its parts, and notes. `vertex_numbers` has −1 for a node that is no cell's vertex."""
    rows = np.full(len(grid.facets), -1)  # of each facet in `grid.boundary`
    rows[grid.facet_numbers(grid.boundary)] = np.arange(len(grid.boundary))
    members: list[tuple[Group, Indices]] = []
    reasons: list[tuple[Group, str]] = []
    left_out: dict[str, list[str]] = defaultdict(list)
    for group in groups:
        if group.dimension != grid.dimension - 1:
            what = "cells" if group.dimension >= grid.dimension else _ELEMENTS[group.dimension]
            left_out[f"groups of {what}"].append(group.label)
            reasons.append(
                (group, f"is a group of {what}, and a boundary part is a group of facets")
            )
            continue
        facets, stray = _facets_of(group, grid, vertex_numbers)
        outer, interior = rows[facets][rows[facets] >= 0], bool((rows[facets] < 0).any())
        if len(outer):
            members.append((group, outer))
        else:
            reasons.append((group, _INTERIOR if interior else _STRAY if stray else _EMPTY))
        for what, present in {
            "the interior facets of boundary parts" if len(outer) else "interior groups": interior,
            "elements that are no cell's facets, in groups": stray,
            "groups without facets": not (len(facets) or stray),
        }.items():
            left_out[what] += [group.label] * present
    left_out.pop("groups of cells", None)
    notes = [note for what, labels in left_out.items() for note in ignored(what, labels)]
    tags, parts = combinations(len(grid.boundary), members, groups, grid.dimension - 1)
    found = Parts(parts, keys_of(reasons))
    return (
        replace(grid, tags=tags, names={name: tag for tag, name in found.names.items()}),
        found,
        notes,
    )


def keys_of(reasons: list[tuple[Group, str]]) -> dict[str, str]:
    return {key: reason for group, reason in reasons for key in (str(group.number), group.label)}


def _facets_of(group: Group, grid: Grid, vertex_numbers: Indices) -> tuple[Indices, bool]:
    """The numbers of the grid's facets that are in the group, and whether it has other elements too."""
    if group.nodes is not None:
        inside = np.isin(
            grid.boundary, vertex_numbers[np.isin(np.arange(len(vertex_numbers)), group.nodes)]
        )
        return grid.facet_numbers(grid.boundary[inside.all(axis=1)]), False
    blocks = [
        block.data[:, : grid.dimension]
        for block in group.blocks
        if block.type in _FACET_KINDS[grid.dimension]
    ]
    wanted = np.sort(
        vertex_numbers[np.vstack([grid.boundary[:0], *blocks], dtype=np.int64, casting="unsafe")],
        axis=1,
    )
    numbers = grid.facet_numbers(wanted).clip(max=len(grid.facets) - 1)
    numbers = numbers[(grid.facets[numbers] == wanted).all(axis=1)]
    return np.unique(numbers), len(numbers) < sum(map(len, group.blocks))


def combinations(
    count: int, members: list[tuple[Group, Indices]], groups: list[Group], dimension: int
) -> tuple[Indices, list[Part]]:
    """A tag for each of `count` facets or cells, the same for those that are in the same groups."""
    codes = np.zeros(count, dtype=np.int64)
    fresh = 1
    for _, rows in members:  # each group splits the combinations so far
        old, new = np.unique(codes[rows], return_inverse=True)
        codes[rows], fresh = fresh + new, fresh + len(old)
    if len(rest := np.flatnonzero(codes == 0)):
        if any(group.name == UNTAGGED for group, _ in members):
            raise InputError(
                f"the name {UNTAGGED!r} is needed for the elements that are in no group"
            )
        number = (
            max((group.number for group in groups if group.dimension == dimension), default=0) + 1
        )
        members, codes[rest] = [*members, (Group(number, UNTAGGED, dimension, []), rest)], fresh
    tags = np.unique(codes, return_inverse=True)[1] + 1
    return tags, [
        Part(group.number, group.label, frozenset(tags[rows].tolist())) for group, rows in members
    ]
