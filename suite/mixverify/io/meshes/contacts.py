"""Where the boundary of a mesh meets the mesh itself: overlaps, and the facets that lie against each other.

A seam, a hanging node and a slit all leave facets that have one cell, and so count as boundary, inside the domain.
"""

from dataclasses import dataclass

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.geometry import outward_normals
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.search import BoxTree
from mixverify.io.meshes.places import place

TOUCHING = 0.01  # a gap, relative to the thickness of the cells on its sides; and the angle between its sides
LENS = 0.25  # a gap whose sides meet at all vertices of a facet, relative to that facet's width
_FACING = -0.85  # the cosine between the normals of the sides of a lens


@dataclass(frozen=True)
class Contacts:
    pairs: Indices  # (contact, side): numbers within `grid.boundary`; each contact is listed from both sides
    matching: np.ndarray  # whether the two facets have their vertices at the same places


def require_no_overlap(grid: Grid, axes: str) -> None:
    """Without folds, a region that is covered twice ends at the boundary, so only that must be searched."""
    corners, owners = grid.vertices[grid.cells], grid.boundary_sides[0]
    probes = _shrunk(
        grid.vertices[grid.boundary], corners[owners].mean(axis=1)
    )  # inside their own cells
    centres, normals = outward_normals(grid)
    for facets, cells in BoxTree(corners, np.zeros(len(corners))).near(probes):
        inside = (cells != owners[facets]) & _edges_enter(
            probes[facets], centres[cells], normals[cells]
        )
        if inside.any():
            first, second = (
                place(corners[cell[inside.argmax()]], axes) for cell in (owners[facets], cells)
            )
            raise InputError(
                f"the cells at {first} and {second} overlap; if parts of the mesh were made separately, join them so "
                "that they share their nodes (in Gmsh: BooleanFragments)"
            )


def find_contacts(grid: Grid) -> Contacts:
    """Facets that face each other over some length or area, across next to no gap or across a lens.

    A lens is what a hanging node leaves on a curved line: it lies on the curve, and not on the coarse cell's facet.
    """
    facets, sides = grid.vertices[grid.boundary], grid.boundary_sides
    centres, normals = (array[sides] for array in outward_normals(grid))
    inward = _inward(facets, normals)
    widths = np.ptp(np.einsum("fvx,frx->frv", facets - facets[:, :1], inward), axis=2).min(axis=1)
    depths = np.einsum(
        "fvx,fx->fv", centres[:, None] - grid.vertices[grid.cells[sides[0]]], normals
    ).max(axis=1)
    tolerances, probes = TOUCHING * np.minimum(widths, depths), _shrunk(facets, centres)

    def enter(first: Indices, second: Indices, behind: Floats, ahead: Floats) -> np.ndarray:
        """Whether the first facets reach into the prisms over the second ones."""
        ends = np.stack([-normals[second], normals[second]], axis=1)
        lids = centres[second, None] + np.column_stack([behind, ahead])[..., None] * ends
        return _edges_enter(
            probes[first], np.hstack([facets[second], lids]), np.hstack([-inward[second], ends])
        )

    found, lenses = [np.empty((0, 2), dtype=np.int64)], [np.empty((0, 2), dtype=np.int64)]
    for first, second in BoxTree(facets, LENS * widths).near(probes):
        cosines = np.sum(normals[first] * normals[second], axis=1)
        first, second, cosines = (array[cosines < _FACING] for array in (first, second, cosines))
        pairs, gaps = (
            np.column_stack([first, second]),
            np.minimum(tolerances[first], tolerances[second]),
        )
        found.append(pairs[(cosines < -np.cos(TOUCHING)) & enter(first, second, gaps, gaps)])
        lenses.append(pairs[enter(first, second, 0 * gaps, LENS * widths[second])])

    def met(pairs: Indices) -> np.ndarray:
        """For each vertex of the second facet, whether the first has one at the same place."""
        distances = np.linalg.norm(facets[pairs[:, 0], None] - facets[pairs[:, 1], :, None], axis=3)
        return distances.min(axis=2) <= tolerances[pairs].min(axis=1, keepdims=True)

    lens, closed = np.vstack(lenses), np.zeros(grid.boundary.shape, dtype=bool)
    np.logical_or.at(closed, lens[:, 1], met(lens))
    pairs = np.vstack([*found, lens[np.all(closed[lens[:, 1]], axis=1)]])
    pairs = np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0)
    return Contacts(pairs, np.all(met(pairs), axis=1))


def _shrunk(corners: Floats, centres: Floats) -> Floats:
    """So that neighbours, which have only a vertex or an edge in common, do not meet."""
    return corners + TOUCHING * (centres[:, None] - corners)


def _inward(facets: Floats, normals: Floats) -> Floats:
    """The unit vectors that point into each facet from its ends, or in space from the edge after each vertex."""
    along = np.roll(facets, -1, axis=1) - facets
    if facets.shape[2] == 3:
        along = np.cross(normals[:, None], along)
        along *= np.sign(
            np.sum(along * (np.roll(facets, 1, axis=1) - facets), axis=2, keepdims=True)
        )
    return along / np.linalg.norm(along, axis=2, keepdims=True)


def _edges_enter(facets: Floats, points: Floats, normals: Floats) -> np.ndarray:
    """Whether an edge of each facet enters its convex region, which lies behind planes through these points."""
    heights = np.einsum("fvpx,fpx->fvp", facets[:, :, None] - points[:, None], normals)
    start, end = heights, np.roll(heights, -1, axis=1)
    with np.errstate(all="ignore"):
        crossings = start / (start - end)  # the fraction of the edge at which it passes each plane
    entries = np.where(start >= 0, np.where(end < 0, crossings, np.inf), 0).max(axis=2)
    exits = np.where((start < 0) & (end >= 0), crossings, 1).min(axis=2)
    return (entries < exits).any(axis=1)
