"""Where the boundary of a mesh meets the mesh itself: overlaps, and facets that touch each other.

A seam, a hanging node and a slit all leave facets inside the domain that have one cell, and so
count as boundary. Two such facets that lie against each other are a contact.
"""

from dataclasses import dataclass

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.geometry import outward_normals
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.search import BoxTree
from mixverify.io.meshes.locations import format_location

# Two facets touch if the gap between them, relative to the thickness of their cells, and the angle
# between them, in radians, are both below this. An overlap of less than this share is let pass too.
_CONTACT_TOLERANCE = 0.01
# A hanging node on a curved line lies on the curve, and not on the coarse cell's facet. That leaves
# a lens: a wider gap, whose two sides meet at all vertices of the coarse facet.
_MAX_LENS_GAP = 0.25  # relative to the width of the coarse facet
_MAX_LENS_COSINE = -0.85  # between the outward normals of its sides, which must face each other


@dataclass(frozen=True)
class Contacts:
    """The pairs of boundary facets that lie against each other, each listed in both orders."""

    pairs: Indices  # (contact, side): numbers within `grid.boundary`
    matching: np.ndarray  # whether the two facets have their vertices at the same positions


def require_no_overlap(grid: Grid, axes: str) -> None:
    """Raise an `InputError`, with locations in the coordinates `axes`, if cells of `grid` overlap.

    The grid must have no folds. A region that is covered twice then ends at the boundary, so it is
    enough to look for a boundary facet that enters another cell.
    """
    corners = grid.vertices[grid.cells]
    owners = grid.boundary_sides[0]
    probes = _shrink(grid.vertices[grid.boundary], corners[owners].mean(axis=1))  # into their cells
    centres, normals = outward_normals(grid)
    for facets, cells in BoxTree(corners, np.zeros(len(corners))).near(probes):
        entering = _edges_enter(probes[facets], centres[cells], normals[cells])
        overlapping = entering & (cells != owners[facets])
        if overlapping.any():
            pair = overlapping.argmax()
            first = format_location(corners[owners[facets[pair]]], axes)
            second = format_location(corners[cells[pair]], axes)
            raise InputError(
                f"the cells at {first} and {second} overlap; if parts of the mesh were made "
                "separately, join them so that they share their nodes (in Gmsh: BooleanFragments)"
            )


def find_contacts(grid: Grid) -> Contacts:
    """Find the boundary facets of a straight `grid` that lie against each other.

    They face each other over some length or area, across next to no gap or across a lens.
    """
    facets = _BoundaryFacets(grid)
    touching, across_gap = _facing_pairs(facets)
    # A gap is a lens if every vertex of its second facet is met by some facet on the other side.
    met = np.zeros(grid.boundary.shape, dtype=bool)
    np.logical_or.at(met, across_gap[:, 1], facets.shared_vertices(across_gap))
    across_lens = across_gap[np.all(met[across_gap[:, 1]], axis=1)]
    pairs = np.vstack([touching, across_lens])
    pairs = np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0)
    return Contacts(pairs, matching=np.all(facets.shared_vertices(pairs), axis=1))


class _BoundaryFacets:
    """The geometry of the boundary facets of a grid. Each array has the facet as first index."""

    def __init__(self, grid: Grid) -> None:
        self.corners = grid.vertices[grid.boundary]
        centres, normals = outward_normals(grid)
        self.centres = centres[grid.boundary_sides]
        self.normals = normals[grid.boundary_sides]
        self.inward = _inward_directions(self.corners, self.normals)
        self.probes = _shrink(self.corners, self.centres)

        # The width of a facet is its length, or the least height of a triangle.
        heights = np.einsum("fvx,frx->frv", self.corners - self.corners[:, :1], self.inward)
        self.widths = np.ptp(heights, axis=2).min(axis=1)
        cell_corners = grid.vertices[grid.cells[grid.boundary_sides[0]]]
        depths = np.einsum("fvx,fx->fv", self.centres[:, None] - cell_corners, self.normals)
        self.tolerances = _CONTACT_TOLERANCE * np.minimum(self.widths, depths.max(axis=1))

    def enter_prisms(
        self, first: Indices, second: Indices, behind: Floats, ahead: Floats
    ) -> np.ndarray:
        """Tell whether each `first` facet reaches into a prism over the `second` one.

        The prism extends `behind` that facet into its cell, and `ahead` of it along its normal.
        """
        end_normals = np.stack([-self.normals[second], self.normals[second]], axis=1)
        distances = np.column_stack([behind, ahead])
        end_points = self.centres[second, None] + distances[..., None] * end_normals
        points = np.hstack([self.corners[second], end_points])
        normals = np.hstack([-self.inward[second], end_normals])
        return _edges_enter(self.probes[first], points, normals)

    def shared_vertices(self, pairs: Indices) -> np.ndarray:
        """Tell for each vertex of the second facet of each pair whether the first has one there."""
        offsets = self.corners[pairs[:, 0], None] - self.corners[pairs[:, 1], :, None]
        distances = np.linalg.norm(offsets, axis=3).min(axis=2)
        return distances <= self.tolerances[pairs].min(axis=1, keepdims=True)


def _facing_pairs(facets: _BoundaryFacets) -> tuple[Indices, Indices]:
    """Return the pairs of facets that touch, and those whose gap is narrow enough for a lens."""
    touching = [np.empty((0, 2), dtype=np.int64)]
    across_gap = [np.empty((0, 2), dtype=np.int64)]
    lens_gaps = _MAX_LENS_GAP * facets.widths
    for first, second in BoxTree(facets.corners, lens_gaps).near(facets.probes):
        cosines = np.sum(facets.normals[first] * facets.normals[second], axis=1)
        facing = cosines < _MAX_LENS_COSINE
        first, second, cosines = first[facing], second[facing], cosines[facing]
        pairs = np.column_stack([first, second])

        gaps = np.minimum(facets.tolerances[first], facets.tolerances[second])
        parallel = cosines < -np.cos(_CONTACT_TOLERANCE)
        touching.append(pairs[parallel & facets.enter_prisms(first, second, gaps, gaps)])
        in_front = facets.enter_prisms(first, second, np.zeros_like(gaps), lens_gaps[second])
        across_gap.append(pairs[in_front])
    return np.vstack(touching), np.vstack(across_gap)


def _shrink(corners: Floats, centres: Floats) -> Floats:
    """Move `corners` a little towards `centres`, so that mere neighbours of a facet miss it."""
    return corners + _CONTACT_TOLERANCE * (centres[:, None] - corners)


def _inward_directions(facets: Floats, normals: Floats) -> Floats:
    """Return the unit vectors that point into each facet, as (facet, vertex, coordinate).

    In the plane they start from its ends, and in space from the edge after each vertex.
    """
    directions = np.roll(facets, -1, axis=1) - facets
    if facets.shape[2] == 3:
        directions = np.cross(normals[:, None], directions)
        to_opposite_vertex = np.roll(facets, 1, axis=1) - facets
        directions *= np.sign(np.sum(directions * to_opposite_vertex, axis=2, keepdims=True))
    return directions / np.linalg.norm(directions, axis=2, keepdims=True)


def _edges_enter(facets: Floats, points: Floats, normals: Floats) -> np.ndarray:
    """Tell whether an edge of each facet enters a convex region, by clipping it against planes.

    Each facet has its own region, which lies behind the planes with these `points` and `normals`,
    both (facet, plane, coordinate).
    """
    # The heights of both ends of each edge above each plane.
    start = np.einsum("fvpx,fpx->fvp", facets[:, :, None] - points[:, None], normals)
    end = np.roll(start, -1, axis=1)
    with np.errstate(all="ignore"):
        crossings = start / (start - end)  # the fraction of the edge at which it passes each plane
    entries_from_outside = np.where(end < 0, crossings, np.inf)
    last_entry = np.where(start >= 0, entries_from_outside, 0).max(axis=2)
    first_exit = np.where((start < 0) & (end >= 0), crossings, 1).min(axis=2)
    return (last_entry < first_exit).any(axis=1)
