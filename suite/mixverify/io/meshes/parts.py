"""The boundary parts and the regions that a problem file can name, from the groups of a mesh file.

Groups may overlap, but a facet or a cell of a grid has only one tag. So there is a tag for each
combination of groups that occurs, and a part is a set of tags.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from mixverify._support.aliases import Indices
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.contents import Group, notes_on_ignored

UNTAGGED = "untagged"  # the name of the boundary facets, or the cells, that are in no group

_FACET_TYPES = {2: ("line", "line3"), 3: ("triangle", "triangle6")}  # meshio's, by mesh dimension
_LOW_DIMENSIONAL_ELEMENTS = ("points", "lines")  # by their dimension

# Why a group of the dimension of facets is no boundary part. Each follows its name in a message.
_INTERIOR = (
    "is an interior group: its facets lie between cells, and a condition can be set only on the "
    "boundary"
)
_DETACHED = "is a group whose elements are not facets of any cell; they may have nodes of their own"
_EMPTY = "is a group without facets; in Gmsh's format 2.2, Mesh.SaveAll empties all groups"


@dataclass(frozen=True)
class Part:
    """A boundary part or a region."""

    number: int | None  # as in the mesh file; None if it can be named only by its label
    label: str  # its name, or else its number
    tags: frozenset[int]  # in the grid; several, if other parts overlap it

    def __str__(self) -> str:
        if self.number is None or self.label == str(self.number):
            return self.label
        return f"{self.label} ({self.number})"


@dataclass(frozen=True)
class Parts:
    """All boundary parts of a mesh, or all its regions, to be looked up by name or number."""

    parts: list[Part]  # together they cover the boundary, or the cells
    # For each other group of the file, by its name and by its number, why it is none of them.
    unusable: dict[str, str] = field(default_factory=dict)
    kind: str = "boundary part"  # or "region"; for messages

    @classmethod
    def of(cls, grid: Grid) -> Parts:
        """Return the boundary parts of a built-in `grid`: one for each of its named tags."""
        return cls([Part(tag, name, frozenset([tag])) for name, tag in grid.names.items()])

    @property
    def names(self) -> dict[int, str]:
        """The name of each tag, in ascending order. Where parts overlap, as "wall & inlet"."""
        labels = defaultdict(list)
        for part in self.parts:
            for tag in part.tags:
                labels[tag].append(part.label)
        return {tag: " & ".join(dict.fromkeys(labels[tag])) for tag in sorted(labels)}

    @property
    def tags(self) -> dict[str, frozenset[int]]:
        """The tags of each label. Parts that have the same label are united."""
        tags: dict[str, frozenset[int]] = {}
        for part in self.parts:
            namesakes = self.find(part.label)
            tags[part.label] = frozenset().union(*(namesake.tags for namesake in namesakes))
        return tags

    def find(self, key: str) -> list[Part]:
        """Return the parts with the name `key`, or else those with that number; possibly none."""
        named = [part for part in self.parts if part.label == key]
        if named:
            return named
        return [part for part in self.parts if part.number is not None and str(part.number) == key]

    def require(self, key: str) -> list[Part]:
        """Return `find(key)`, or raise an `InputError` that says why `key` names no part."""
        if found := self.find(key):
            return found
        if key in self.unusable:
            cause = f"{key!r} {self.unusable[key]}"
        else:
            cause = f"unknown {self.kind} {key!r}"
        raise InputError(f"{cause}; the mesh has: {self}")

    def named_by(self, keys: Iterable[str], optional: str, table: str) -> dict[Part, str]:
        """Return the parts that the `keys` of a problem file's `table` name, each with its key.

        Raises `InputError` if two keys name one part, or if a key other than `optional` names none.
        """
        named: dict[Part, str] = {}
        for key in keys:
            parts = self.find(key) if key == optional else self.require(key)
            for part in parts:
                first_key = named.setdefault(part, key)
                if first_key != key:
                    noun = self.kind.split()[-1]
                    raise InputError(f"{table}: {first_key!r} and {key!r} are the same {noun}")
        return named

    def restricted_to(self, tags: Container[int], reason: str) -> Parts:
        """Return the parts with only these `tags`. One that has none is unusable, for `reason`."""
        kept, unusable = [], dict(self.unusable)
        for part in self.parts:
            if left := frozenset(tag for tag in part.tags if tag in tags):
                kept.append(replace(part, tags=left))
            else:
                unusable |= dict.fromkeys((part.label, str(part.number)), reason)
        return replace(self, parts=kept, unusable=unusable)

    def naming(self, grid: Grid) -> Grid:
        """Return `grid`, with the names that its tags have among these boundary parts."""
        return replace(grid, names={name: tag for tag, name in self.names.items()})

    def __str__(self) -> str:
        return ", ".join(map(str, self.parts))


def tag_boundary(
    grid: Grid, groups: list[Group], vertex_numbers: Indices
) -> tuple[Grid, Parts, list[str]]:
    """Tag the boundary facets of `grid` by the `groups` that they are in.

    `vertex_numbers` has the grid's vertex for each node of the file, or −1 if it is none. Returns
    the tagged grid, its boundary parts, and notes on what is ignored.
    """
    boundary_rows = np.full(len(grid.facets), -1)  # of each facet in `grid.boundary`
    boundary_rows[grid.facet_numbers(grid.boundary)] = np.arange(len(grid.boundary))
    members: list[tuple[Group, Indices]] = []
    reasons: list[tuple[Group, str]] = []
    ignored: dict[str, list[str]] = defaultdict(list)  # the labels of groups, by what is ignored
    for group in groups:
        if group.dimension != grid.dimension - 1:
            elements = "cells"  # whose note depends on [regions], and is left to the caller
            if group.dimension < grid.dimension:
                elements = _LOW_DIMENSIONAL_ELEMENTS[group.dimension]
                ignored[f"groups of {elements}"].append(group.label)
            reason = f"is a group of {elements}, and a boundary part is a group of facets"
            reasons.append((group, reason))
            continue
        facets = _locate_group(group, grid, vertex_numbers, boundary_rows)
        if len(facets.on_boundary):
            members.append((group, facets.on_boundary))
        else:
            reasons.append((group, facets.why_no_part()))
        for what, applies in facets.ignored().items():
            labels = ignored[what]  # entered even if it does not apply, which orders the notes
            if applies:
                labels.append(group.label)
    notes = [note for what, labels in ignored.items() for note in notes_on_ignored(what, labels)]
    tags, part_list = tag_combinations(len(grid.boundary), members, groups, grid.dimension - 1)
    parts = Parts(part_list, reasons_by_key(reasons))
    return parts.naming(replace(grid, tags=tags)), parts, notes


def reasons_by_key(reasons: list[tuple[Group, str]]) -> dict[str, str]:
    """Index each group's reason by its number and by its label, as `Parts.unusable` needs it."""
    return {key: reason for group, reason in reasons for key in (str(group.number), group.label)}


@dataclass(frozen=True)
class _GroupFacets:
    """Where the elements of a group of facets lie in a grid."""

    on_boundary: Indices  # numbers within `grid.boundary`
    has_interior: bool  # whether some lie between two cells
    has_detached: bool  # whether some are no cell's facets

    def why_no_part(self) -> str:
        """Say why the group is no boundary part, given that it has no facet on the boundary."""
        if self.has_interior:
            return _INTERIOR
        return _DETACHED if self.has_detached else _EMPTY

    def ignored(self) -> dict[str, bool]:
        """Return the things that a note may call ignored, and whether the group has each."""
        is_part = len(self.on_boundary) > 0
        interior = "the interior facets of boundary parts" if is_part else "interior groups"
        return {
            interior: self.has_interior,
            "elements that are no cell's facets, in groups": self.has_detached,
            "groups without facets": not (is_part or self.has_interior or self.has_detached),
        }


def _locate_group(
    group: Group, grid: Grid, vertex_numbers: Indices, boundary_rows: Indices
) -> _GroupFacets:
    if group.nodes is None:
        facets, has_detached = _facets_of_elements(group, grid, vertex_numbers)
    else:
        facets, has_detached = _facets_between_nodes(group.nodes, grid, vertex_numbers), False
    rows = boundary_rows[facets]
    return _GroupFacets(rows[rows >= 0], bool((rows < 0).any()), has_detached)


def _facets_between_nodes(nodes: Indices, grid: Grid, vertex_numbers: Indices) -> Indices:
    """Return the numbers of the boundary facets that have all their vertices among `nodes`."""
    vertices = vertex_numbers[np.isin(np.arange(len(vertex_numbers)), nodes)]
    covered = np.isin(grid.boundary, vertices).all(axis=1)
    return grid.facet_numbers(grid.boundary[covered])


def _facets_of_elements(group: Group, grid: Grid, vertex_numbers: Indices) -> tuple[Indices, bool]:
    """Return the numbers of the facets that are in `group`, and whether it has other elements."""
    blocks = [block for block in group.blocks if block.type in _FACET_TYPES[grid.dimension]]
    corner_nodes = [block.data[:, : grid.dimension] for block in blocks]
    nodes = np.vstack([grid.boundary[:0], *corner_nodes], dtype=np.int64, casting="unsafe")
    vertices = np.sort(vertex_numbers[nodes], axis=1)
    # For an element that is no facet, the search returns where it would be inserted.
    numbers = grid.facet_numbers(vertices).clip(max=len(grid.facets) - 1)
    numbers = numbers[(grid.facets[numbers] == vertices).all(axis=1)]
    element_count = sum(len(block) for block in group.blocks)
    return np.unique(numbers), len(numbers) < element_count


def tag_combinations(
    count: int, members: list[tuple[Group, Indices]], groups: list[Group], dimension: int
) -> tuple[Indices, list[Part]]:
    """Tag `count` facets or cells from 1 on, alike if and only if they are in the same groups.

    `members` pairs each group with the numbers of its facets or cells. Returns the tags, and a part
    for each of those groups. If some are in no group, a last part holds them; its number follows
    that of all `groups` of this `dimension`.
    """
    codes = np.zeros(count, dtype=np.int64)
    next_code = 1
    for _, rows in members:  # each group splits the combinations so far
        old_codes, ranks = np.unique(codes[rows], return_inverse=True)
        codes[rows] = next_code + ranks
        next_code += len(old_codes)
    untagged = np.flatnonzero(codes == 0)
    if len(untagged):
        if any(group.name == UNTAGGED for group, _ in members):
            raise InputError(
                f"the name {UNTAGGED!r} is needed for the elements that are in no group"
            )
        numbers = [group.number for group in groups if group.dimension == dimension]
        remainder = Group(max(numbers, default=0) + 1, UNTAGGED, dimension, [])
        members = [*members, (remainder, untagged)]
        codes[untagged] = next_code
    tags = np.unique(codes, return_inverse=True)[1] + 1
    parts = [
        Part(group.number, group.label, frozenset(tags[rows].tolist())) for group, rows in members
    ]
    return tags, parts
