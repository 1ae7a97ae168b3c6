"""Where the outline of a mesh file suggests another problem: a forgotten hole, or a curve."""

import math
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from mixverify._support.aliases import Indices
from mixverify._support.messages import listed
from mixverify.fem.meshes.geometry import facet_normals
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.locations import format_location
from mixverify.io.meshes.reading import MeshFile

# Neighbouring facets of a polygon that stands for a curve meet at such angles, in degrees. An
# octagon has 45, and coordinates with seven digits bend a straight side by less than the least.
_GENTLE_BEND = (0.1, 50)
_MIN_GENTLE_BENDS = 3


def warnings_on_holes(mesh: MeshFile, by_default: set[int]) -> list[str]:
    """Warn of a hole in `mesh` that has one of the tags `by_default`, which no key mentions."""
    grid = mesh.grid
    corners = grid.vertices[grid.boundary]
    normals = facet_normals(corners)
    inwards = grid.centres()[grid.boundary_sides[0]] - corners.mean(axis=1)
    normals *= -np.sign(np.sum(inwards * normals, axis=1, keepdims=True))
    # ∮ x·n over a closed piece of the boundary is d times its volume, and negative round a hole.
    terms = np.sum((corners.mean(axis=1) - grid.vertices.mean(axis=0)) * normals, axis=1)
    loops = _joined_by_vertices(grid.boundary)
    is_hole = np.bincount(loops, terms) < -1e-9 * np.bincount(loops, abs(terms))
    forgotten = is_hole[loops] & np.isin(grid.tags, list(by_default))
    if not forgotten.any():
        return []
    names = listed(mesh.parts.names[tag] for tag in np.unique(grid.tags[forgotten]).tolist())
    return [
        f"Warning: the mesh has a hole at {format_location(corners[forgotten][0], mesh.axes)}. "
        f"[boundary] does not mention its part ({names}), so it is held at u = 0. If nothing flows "
        'into it, write elsewhere = "neumann"; if u = 0 is meant, write elsewhere = "dirichlet".'
    ]


def notes_on_polygons(mesh: MeshFile) -> list[str]:
    """Note if straight facets of the boundary, or between regions, seem to stand for a curve."""
    grid = mesh.grid
    if grid.curving is not None:
        return []
    outlines = {"boundary": grid.boundary}
    if grid.regions is not None:
        first, second = grid.regions[grid.facet_sides.T // grid.cell_facets.shape[1]]
        outlines["interface of the regions"] = grid.facets[first != second]
    shape, curve = ("polygon", "curve") if grid.dimension == 2 else ("polyhedron", "curved surface")
    return [
        f"The {name} near {format_location(grid.vertices[bent[0]], mesh.axes)} is a {shape} that "
        f"seems to stand for a {curve}. Refinement keeps the {shape}, so the answers and their "
        f"bounds are those of the {shape}. For the {curve}, compare meshes that follow it ever "
        "more closely (mesh.files), or take cells of second order."
        for name, facets in outlines.items()
        if len(bent := _at_gentle_bends(facets, grid)) >= _MIN_GENTLE_BENDS
    ]


def _joined_by_vertices(facets: Indices) -> Indices:
    """Return the number of the connected piece that each of `facets` lies in."""
    first, others = np.repeat(facets[:, 0], facets.shape[1]), facets.ravel()
    links = csr_array((np.ones(len(others)), (first, others)), shape=(facets.max() + 1,) * 2)
    _, labels = connected_components(links, directed=False)
    return labels[facets[:, 0]]


def _at_gentle_bends(facets: Indices, grid: Grid) -> Indices:
    """Return one of the two `facets` at each gentle bend: a vertex in 2D, and an edge in 3D."""
    if not len(facets):
        return facets
    size = facets.shape[1]
    hinges = np.sort(facets, axis=1)[:, list(combinations(range(size), size - 1))]
    _, numbers = np.unique(hinges.reshape(-1, size - 1), axis=0, return_inverse=True)
    order = np.argsort(numbers.ravel(), kind="stable")
    ordered = numbers.ravel()[order]
    is_pair = (ordered[1:] == ordered[:-1]) & (np.bincount(ordered)[ordered[1:]] == 2)
    first, second = order[:-1][is_pair] // size, order[1:][is_pair] // size
    normals = facet_normals(grid.vertices[facets])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    cosines = abs(np.sum(normals[first] * normals[second], axis=1))
    highest, lowest = (math.cos(math.radians(angle)) for angle in _GENTLE_BEND)
    return facets[first[(lowest < cosines) & (cosines < highest)]]
