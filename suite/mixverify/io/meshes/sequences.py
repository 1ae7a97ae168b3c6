"""Checking that several mesh files can be the levels of one study, and giving them common tags.

The messages have no subject, since the caller puts the path of the file before them.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify._support.messages import listed
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.locations import format_location
from mixverify.io.meshes.parts import Parts
from mixverify.io.meshes.reading import MeshFile

# How far a side of the bounding box may move, relative to its extent: a polygon may near a circle.
_MAX_BOX_SHIFT = 0.15
_NEAREST_CELLS = 16  # among so many cells with the nearest centres, one holds a point or adjoins it


def as_next_level(mesh: MeshFile, earlier: list[MeshFile]) -> MeshFile:
    """Return `mesh` with the tags that its parts and regions have in the first `earlier` file.

    They are matched by name, so their numbers may differ from file to file. Raises `InputError`
    unless `mesh` is a finer mesh of the same domain, with the same cell type, parts and regions.
    """
    first, previous, grid = earlier[0], earlier[-1].grid, mesh.grid
    if (grid.cell, mesh.axes) != (first.grid.cell, first.axes):
        raise InputError(
            f"has {grid.cell} cells in {mesh.axes}, and the first file {first.grid.cell} cells in "
            f"{first.axes}"
        )
    if grid.cell_count <= previous.cell_count:
        raise InputError(
            f"has {grid.cell_count} cells, and the file before it {previous.cell_count}; "
            "list them from coarse to fine"
        )
    _require_same_bounding_box(grid, first.grid)
    tags = _translate_tags(grid.tags, mesh.parts, first.parts)
    grid = replace(grid, tags=tags, names=first.grid.names)
    if grid.regions is not None and mesh.regions and first.regions:
        grid = replace(grid, regions=_translate_tags(grid.regions, mesh.regions, first.regions))
    regions = None if grid.regions is None else first.regions
    _require_same_coverage(grid, previous, regions, mesh.axes)
    return replace(mesh, grid=grid, parts=first.parts, regions=first.regions)


def _require_same_bounding_box(grid: Grid, first: Grid) -> None:
    box = np.array([grid.vertices.min(axis=0), grid.vertices.max(axis=0)])
    first_box = np.array([first.vertices.min(axis=0), first.vertices.max(axis=0)])
    if np.any(abs(box - first_box) > _MAX_BOX_SHIFT * (first_box[1] - first_box[0])):
        raise InputError(
            f"is of another domain: it reaches from {box[0]} to {box[1]}, and the first file from "
            f"{first_box[0]} to {first_box[1]}"
        )


def _require_same_coverage(fine: Grid, coarse: Grid, regions: Parts | None, axes: str) -> None:
    """Refuse a cell of one grid that is further from the other than a coarse cell is wide.

    With `regions`, each of them is compared on its own.
    """
    low, high = coarse.cell_boxes()
    widths = np.linalg.norm(high - low, axis=1)
    fine_centres = fine.centres()
    coarse_centres = coarse.centres()
    names = {0: ""} if regions is None else regions.names
    for tag, name in names.items():
        in_fine = slice(None) if regions is None else fine.regions == tag
        in_coarse = slice(None) if regions is None else coarse.regions == tag
        added, lost = _unmatched_centres(
            fine_centres[in_fine], coarse_centres[in_coarse], widths[in_coarse]
        )
        cells = f"cells of the region {name}" if name else "cells"
        if len(added):
            where = format_location(coarse.vertices, axes, added[0])
            raise InputError(f"has {cells} near {where}, where the file before it has none")
        if len(lost):
            where = format_location(coarse.vertices, axes, lost[0])
            raise InputError(f"has no {cells} near {where}, where the file before it has some")


def _unmatched_centres(fine: Floats, coarse: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """Return the `fine` centres that no coarse cell is near, and the `coarse` ones likewise.

    Near means within the coarse cell's entry of `widths`.
    """
    ranks = range(1, min(_NEAREST_CELLS, len(coarse)) + 1)
    to_coarse, nearest = KDTree(coarse, balanced_tree=False).query(fine, ranks)
    to_fine, _ = KDTree(fine, balanced_tree=False).query(coarse)
    return fine[np.all(to_coarse > widths[nearest], axis=1)], coarse[to_fine > widths]


def _translate_tags(tags: Indices, parts: Parts, first_parts: Parts) -> Indices:
    """Replace each of the `tags` of `parts` by the tag of `first_parts` with the same labels."""
    first_tags = {labels: tag for tag, labels in _labels_by_tag(first_parts).items()}
    labels = _labels_by_tag(parts)
    if set(first_tags) != set(labels.values()):
        raise InputError(
            f"has the {parts.kind}s {listed(parts.names.values())}, and the first file "
            f"{listed(first_parts.names.values())}; all must have the same"
        )
    translation = [first_tags[labels[tag]] for tag in sorted(labels)]
    return np.array([0, *translation])[tags]  # tags count from 1


def _labels_by_tag(parts: Parts) -> dict[int, frozenset[str]]:
    return {
        tag: frozenset(part.label for part in parts.parts if tag in part.tags)
        for tag in parts.names
    }
