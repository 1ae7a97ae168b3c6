"""Mesh files that are to be the levels of one study."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from mixverify._support.aliases import Indices
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.contents import listed
from mixverify.io.meshes.parts import Parts
from mixverify.io.meshes.places import place
from mixverify.io.meshes.reading import MeshFile

SAME_BOX = 0.15  # of the extent: how far a side of the bounding box may move, as when a polygon nears a circle
NEIGHBOURS = 16  # among so many cells with the nearest centres, one holds a point or lies beside it


def like_the_first(mesh: MeshFile, earlier: list[MeshFile]) -> MeshFile:
    """With the tags that its parts and regions have in the first file, where their numbers may be others."""
    first, grid = earlier[0], mesh.grid
    if (grid.cell, mesh.axes) != (first.grid.cell, first.axes):
        raise InputError(
            f"has {grid.cell} cells in {mesh.axes}, and the first file {first.grid.cell} cells in {first.axes}"
        )
    if grid.cell_count <= (before := earlier[-1].grid.cell_count):
        raise InputError(
            f"has {grid.cell_count} cells, and the file before it {before}; list them from coarse to fine"
        )
    ours, theirs = (
        np.array([g.vertices.min(axis=0), g.vertices.max(axis=0)]) for g in (grid, first.grid)
    )
    if np.any(abs(ours - theirs) > SAME_BOX * (theirs[1] - theirs[0])):
        raise InputError(
            f"is of another domain: it reaches from {ours[0]} to {ours[1]}, and the first file from "
            f"{theirs[0]} to {theirs[1]}"
        )
    grid = replace(grid, tags=_retagged(grid.tags, mesh.parts, first.parts), names=first.grid.names)
    if grid.regions is not None and mesh.regions and first.regions:
        grid = replace(grid, regions=_retagged(grid.regions, mesh.regions, first.regions))
    _require_same_places(
        grid, earlier[-1].grid, first.regions if grid.regions is not None else None, mesh.axes
    )
    return replace(mesh, grid=grid, parts=first.parts, regions=first.regions)


def _require_same_places(fine: Grid, coarse: Grid, regions: Parts | None, axes: str) -> None:
    """Of the domain, or of each region: no cell of one mesh lies further from the other than a coarse cell is wide."""
    low, high = coarse.cell_boxes()
    for tag, name in ({0: ""} if regions is None else regions.names).items():
        ours, theirs = (
            slice(None) if regions is None else grid.regions == tag for grid in (fine, coarse)
        )
        points, centres, widths = (
            fine.centres()[ours],
            coarse.centres()[theirs],
            np.linalg.norm(high - low, axis=1),
        )
        apart, near = KDTree(centres, balanced_tree=False).query(
            points, range(1, min(NEIGHBOURS, len(centres)) + 1)
        )
        added = points[np.all(apart > widths[theirs][near], axis=1)]
        lost = centres[KDTree(points, balanced_tree=False).query(centres)[0] > widths[theirs]]
        what = f"cells of the region {name}" if name else "cells"
        for strays, here, there in [(added, what, "none"), (lost, f"no {what}", "some")]:
            if len(strays):
                where = place(coarse.vertices, axes, strays[0])
                raise InputError(f"has {here} near {where}, where the file before it has {there}")


def _retagged(tags: Indices, ours: Parts, theirs: Parts) -> Indices:
    known = {labels: tag for tag, labels in _labels(theirs).items()}
    if set(known) != set((labels := _labels(ours)).values()):
        here, there = (listed(parts.names.values()) for parts in (ours, theirs))
        raise InputError(
            f"has the {ours.kind}s {here}, and the first file {there}; all must have the same"
        )
    return np.array([0, *(known[labels[tag]] for tag in sorted(labels))])[tags]


def _labels(parts: Parts) -> dict[int, frozenset[str]]:
    return {
        tag: frozenset(part.label for part in parts.parts if tag in part.tags)
        for tag in parts.names
    }
