"""The cells of a mesh file as a grid, if each has a proper shape and lies beside its neighbours."""

from dataclasses import replace

import numpy as np
from meshio import CellBlock

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.bisection import longest_edge_first
from mixverify.fem.meshes.geometry import cell_volumes, diameters, outward_normals
from mixverify.fem.meshes.grid import Curving, Grid
from mixverify.fem.meshes.quadratic import EDGES, QuadraticMap
from mixverify.io.meshes.contents import top_dimension
from mixverify.io.meshes.places import place

VERTEX_COUNTS = {
    "triangle": 3,
    "triangle6": 3,
    "quad": 4,
    "quad8": 4,
    "quad9": 4,
    "tetra": 4,
    "tetra10": 4,
}

FLAT = 1e-12  # a cell's thickness, relative to its diameter
THIN = 1e-6  # likewise; such a cell is solved, with a note
_STRAIGHT = (
    1e-9  # a middle node's distance from the middle, relative to the cell; Gmsh is no more accurate
)
_ROUND_OFF = 1e-15  # relative to the coordinates, which files give with 16 digits
_SIZES = (1e-40, 1e40)  # beyond these, products of volumes leave the range of floating point


def cell_nodes(blocks: list[CellBlock]) -> tuple[str, Indices]:
    """meshio's name for the cells, and the nodes of each, vertices first."""
    dimension = top_dimension(blocks)
    if dimension < 2:
        raise InputError(
            "the mesh has no cells; Gmsh saves only those in a Physical Surface or Physical Volume"
        )
    kinds = sorted({block.type for block in blocks if block.dim == dimension and len(block)})
    if len(kinds) > 1:
        raise InputError(f"the mesh has mixed cells ({', '.join(kinds)}); it must have one kind")
    if (kind := kinds[0]).startswith("hexahedron"):
        raise InputError(
            "hexahedron cells are not supported in a file: Firedrake has its H(div) elements only on extruded "
            'hexahedra; use tetrahedra, or domain = "unit_cube" with cell = "hexahedron"'
        )
    if kind not in VERTEX_COUNTS:
        raise InputError(
            f"{kind} cells are not supported; use triangles, quadrilaterals or tetrahedra of the first or second order"
        )
    nodes = np.vstack([block.data for block in blocks if block.type == kind and len(block)]).astype(
        np.int64
    )
    # Gmsh's format 2.2 lists a cell once for each of its physical groups.
    return kind, nodes[np.sort(np.unique(np.sort(nodes, axis=1), axis=0, return_index=True)[1])]


def varying_axes(points: Floats, dimension: int) -> str:
    """The coordinates that span a mesh with these points, such as "xz"."""
    if not np.isfinite(points).all():
        raise InputError("a node has a coordinate that is not finite")
    if abs(points).max() > _SIZES[1] or (extents := np.ptp(points, axis=0)).max() < _SIZES[0]:
        raise InputError(
            f"the size of the mesh must lie between {_SIZES[0]:g} and {_SIZES[1]:g}; change its unit"
        )
    if dimension == 3:
        return "xyz"
    constant = 2 - extents[::-1].argmin()
    if extents[constant] > _STRAIGHT * extents.max() + 10 * _ROUND_OFF * abs(points).max():
        raise InputError(
            "the surface does not lie in a plane where x, y or z is constant; turn a flat one into such a plane, and "
            "in Gmsh give a solid a Physical Volume"
        )
    return "xyz".replace("xyz"[constant], "")


def proper_grid(vertices: Floats, cells: Indices, axes: str) -> Grid:
    """With one tag on the whole boundary. The order in which a cell lists its vertices does not matter."""
    grid = Grid(vertices, cells, cells[:0, : len(axes)], cells[:0, 0])
    _require_volume(grid, axes)
    crowded = grid.facets[np.bincount(grid.cell_facets.ravel()) > 2]
    if len(crowded):
        raise InputError(
            f"cells overlap: more than two share the facet at {place(vertices[crowded[0]], axes)}"
        )
    _require_no_fold(grid, axes)
    boundary = grid.outer_facets()
    return replace(grid, boundary=boundary, tags=np.ones(len(boundary), dtype=np.int64))


def thinness_notes(grid: Grid, axes: str) -> list[str]:
    thickness = cell_volumes(grid) / diameters(grid) ** grid.dimension
    if (count := np.count_nonzero(thickness < THIN)) == 0:
        return []
    where = place(grid.vertices[grid.cells[thickness.argmin()]], axes)
    return [
        f"The cell at {where} is nearly flat ({count} in all), which magnifies round-off and can delay the order."
    ]


def shaped(grid: Grid, points: Floats, middles: Indices, axes: str) -> Grid:
    """Curved through the `middles` of its cells, if it has any; and triangles start opposite their longest edge."""
    ready = longest_edge_first(grid) if grid.cell == "triangle" else grid
    if not middles.size:
        return ready
    _require_shared_middles(grid, middles, axes)
    corners, edges = grid.vertices[grid.cells], EDGES[grid.cell]
    bulges = points[middles[:, : len(edges)]] - corners[:, edges].mean(axis=2)
    if grid.cell == "quadrilateral":  # with eight nodes, the centre follows the edges
        centres = (
            points[middles[:, 4]] - corners.mean(axis=1)
            if middles.shape[1] == 5
            else bulges.sum(axis=1) / 2
        )
        bulges = np.concatenate([bulges, centres[:, None]], axis=1)
    if np.all(abs(bulges).max(axis=(1, 2)) <= _STRAIGHT * diameters(grid) + _round_off(grid)):
        return ready
    curving = QuadraticMap(grid, bulges)
    cause = "is so curved that it is inverted or flat in part, which Gmsh's Mesh.HighOrderOptimize can mend"
    _refuse(grid, curving.least_jacobians() <= _STRAIGHT, cause, axes)
    return replace(ready, curving=Curving(curving, 2))


def _round_off(grid: Grid) -> Floats:
    return _ROUND_OFF * abs(grid.vertices[grid.cells]).max(axis=(1, 2))


def _refuse(grid: Grid, bad: np.ndarray, cause: str, axes: str) -> None:
    if bad.any():
        where = place(grid.vertices[grid.cells[bad.argmax()]], axes)
        raise InputError(f"the cell at {where} {cause} ({np.count_nonzero(bad)} in all)")


def _require_volume(grid: Grid, axes: str) -> None:
    negligible = (FLAT * diameters(grid) + _round_off(grid)) * diameters(grid) ** (
        grid.dimension - 1
    )
    if grid.cell != "quadrilateral":
        return _refuse(grid, cell_volumes(grid) <= negligible, "is degenerate: it is flat", axes)
    corners = grid.vertices[grid.cells]
    sides = np.roll(corners, -1, axis=1) - corners
    turns = np.linalg.det(np.stack([sides, np.roll(sides, -1, axis=1)], axis=2))
    bad = (turns.min(axis=1) <= negligible) & (turns.max(axis=1) >= -negligible)
    return _refuse(grid, bad, "is degenerate or not convex", axes)


def _require_no_fold(grid: Grid, axes: str) -> None:
    """Two cells lie on opposite sides of their facet. An inverted cell fails this with all its neighbours."""
    normals = outward_normals(grid)[1].reshape(-1, grid.dimension)
    first, last = grid.facet_sides.T
    folded = (first != last) & (np.sum(normals[first] * normals[last], axis=1) > 0)
    if folded.any():
        # Of two such cells, the inverted one has more folded facets, or else is likely to be the smaller.
        worst = np.lexsort([cell_volumes(grid), -folded[grid.cell_facets].sum(axis=1)])[0]
        where = place(grid.vertices[grid.cells[worst]], axes)
        raise InputError(
            f"the mesh is folded: the cell at {where} is inverted, and overlaps its neighbour"
        )


def _require_shared_middles(grid: Grid, middles: Indices, axes: str) -> None:
    ends = np.sort(grid.cells[:, EDGES[grid.cell]], axis=2).reshape(-1, 2)
    nodes = middles[:, : len(EDGES[grid.cell])].ravel()
    _, first, edge = np.unique(
        ends @ [len(grid.vertices), 1], return_index=True, return_inverse=True
    )
    if (unshared := nodes != nodes[first][edge]).any():
        where = place(grid.vertices[ends[unshared.argmax()]], axes)
        raise InputError(
            f"the mesh has a seam at {where}: cells share the ends of that edge, but not its middle node"
        )
