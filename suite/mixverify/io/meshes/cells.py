"""Turning the cells of a mesh file into a grid, and refusing degenerate or inverted ones.

Throughout, `axes` names the file's coordinates that are the grid's, such as "xz", for messages.
"""

from dataclasses import replace

import numpy as np
from meshio import CellBlock

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.bisection import longest_edge_first
from mixverify.fem.meshes.geometry import cell_volumes, diameters, outward_normals
from mixverify.fem.meshes.grid import Curving, Grid
from mixverify.fem.meshes.quadratic import VTK_EDGES, QuadraticMap
from mixverify.io.meshes.contents import top_dimension
from mixverify.io.meshes.locations import format_location

# The supported cells, by meshio's names. Their further nodes are the middle nodes of second order.
VERTEX_COUNTS = {
    "triangle": 3,
    "triangle6": 3,
    "quad": 4,
    "quad8": 4,
    "quad9": 4,
    "tetra": 4,
    "tetra10": 4,
}

# The thickness of a cell is volume / diameter^d.
_MIN_THICKNESS = 1e-12  # a thinner cell is flat to round-off, and is refused
_MIN_THICKNESS_WITHOUT_NOTE = 1e-6  # a thinner cell is solved, but magnifies round-off
# Gmsh places a node no more accurately than this, relative to the size of its cell or mesh. So a
# smaller distance from a straight edge or from a plane, or a smaller Jacobian, counts as zero.
_NODE_ACCURACY = 1e-9
_COORDINATE_ROUND_OFF = 1e-15  # relative to the coordinates, which files give with 16 digits
# Beyond these sizes of a mesh, products of volumes leave the range of floating point.
_MIN_MESH_SIZE = 1e-40
_MAX_MESH_SIZE = 1e40


def cell_nodes(blocks: list[CellBlock]) -> tuple[str, Indices]:
    """Return meshio's name for the cells in `blocks`, and the nodes of each, vertices first.

    The cells are the elements of the highest dimension. Each is returned once, in the file's order.
    """
    cell_type = _supported_cell_type(blocks)
    rows = [block.data for block in blocks if block.type == cell_type and len(block)]
    nodes = np.vstack(rows).astype(np.int64)
    # Gmsh's format 2.2 lists a cell once for each of its physical groups.
    _, first_listings = np.unique(np.sort(nodes, axis=1), axis=0, return_index=True)
    return cell_type, nodes[np.sort(first_listings)]


def _supported_cell_type(blocks: list[CellBlock]) -> str:
    dimension = top_dimension(blocks)
    if dimension < 2:
        raise InputError(
            "the mesh has no cells; Gmsh saves only those in a Physical Surface or Physical Volume"
        )
    types = sorted({block.type for block in blocks if block.dim == dimension and len(block)})
    if len(types) > 1:
        raise InputError(f"the mesh has mixed cells ({', '.join(types)}); it must have one kind")
    cell_type = types[0]
    if cell_type.startswith("hexahedron"):
        raise InputError(
            "hexahedron cells are not supported in a file: Firedrake has its H(div) elements only "
            'on extruded hexahedra; use tetrahedra, or domain = "unit_cube" with '
            'cell = "hexahedron"'
        )
    if cell_type not in VERTEX_COUNTS:
        raise InputError(
            f"{cell_type} cells are not supported; use triangles, quadrilaterals or tetrahedra of "
            "the first or second order"
        )
    return cell_type


def varying_axes(points: Floats, dimension: int) -> str:
    """Return the coordinates that span a mesh of this `dimension`, such as "xz".

    `points` are its nodes, with three coordinates. Raises `InputError` if they are out of range, or
    if no coordinate of a 2D mesh is constant.
    """
    if not np.isfinite(points).all():
        raise InputError("a node has a coordinate that is not finite")
    magnitude = abs(points).max()
    if magnitude > _MAX_MESH_SIZE or np.ptp(points, axis=0).max() < _MIN_MESH_SIZE:
        raise InputError(
            f"the size of the mesh must lie between {_MIN_MESH_SIZE:g} and {_MAX_MESH_SIZE:g}; "
            "change its unit"
        )
    if dimension == 3:
        return "xyz"
    extents = np.ptp(points, axis=0)
    constant_axis = 2 - extents[::-1].argmin()  # of equal extents, the last
    tolerance = _NODE_ACCURACY * extents.max() + 10 * _COORDINATE_ROUND_OFF * magnitude
    if extents[constant_axis] > tolerance:
        raise InputError(
            "the surface does not lie in a plane where x, y or z is constant; turn a flat one into "
            "such a plane, and in Gmsh give a solid a Physical Volume"
        )
    return "xyz".replace("xyz"[constant_axis], "")


def checked_grid(vertices: Floats, cells: Indices, axes: str) -> Grid:
    """Return the straight grid of these `vertices` and `cells`, with the tag 1 on all its boundary.

    Raises `InputError` if a cell is degenerate or inverted, or if a facet has more than two cells.
    The orientation in which a cell lists its vertices does not matter.
    """
    grid = Grid(vertices, cells, boundary=cells[:0, : len(axes)], tags=cells[:0, 0])
    _require_nondegenerate(grid, axes)
    overshared = grid.facets[np.bincount(grid.cell_facets.ravel()) > 2]
    if len(overshared):
        where = format_location(vertices[overshared[0]], axes)
        raise InputError(f"cells overlap: more than two share the facet at {where}")
    _require_no_fold(grid, axes)
    boundary = grid.outer_facets()
    return replace(grid, boundary=boundary, tags=np.ones(len(boundary), dtype=np.int64))


def notes_on_thin_cells(grid: Grid, axes: str) -> list[str]:
    """Return a note on the thinnest cell of `grid` if that is nearly flat, and else none."""
    thickness = cell_volumes(grid) / diameters(grid) ** grid.dimension
    count = np.count_nonzero(thickness < _MIN_THICKNESS_WITHOUT_NOTE)
    if count == 0:
        return []
    where = format_location(grid.vertices[grid.cells[thickness.argmin()]], axes)
    return [
        f"The cell at {where} is nearly flat ({count} in all), which magnifies round-off and can "
        "delay the order."
    ]


def finish_grid(straight: Grid, points: Floats, middle_nodes: Indices, axes: str) -> Grid:
    """Return the `straight` grid ready for refinement, and curved as the file says.

    Triangles start opposite their longest edge, for bisection. `middle_nodes` (cell, node) are
    numbers of `points`; the grid stays straight if there are none, or if none of them bends a cell.
    """
    grid = longest_edge_first(straight) if straight.cell == "triangle" else straight
    if not middle_nodes.size:
        return grid
    _require_shared_middle_nodes(straight, middle_nodes, axes)
    offsets = _middle_node_offsets(straight, points, middle_nodes)
    tolerances = _NODE_ACCURACY * diameters(straight) + _coordinate_round_off(straight)
    if np.all(abs(offsets).max(axis=(1, 2)) <= tolerances):
        return grid
    quadratic_map = QuadraticMap(straight, offsets)
    inverted = quadratic_map.least_jacobians() <= _NODE_ACCURACY
    cause = (
        "is so curved that it is inverted or flat in part, which Gmsh's Mesh.HighOrderOptimize "
        "can mend"
    )
    _refuse_cells(straight, inverted, cause, axes)
    return replace(grid, curving=Curving(quadratic_map, 2))


def _middle_node_offsets(grid: Grid, points: Floats, middle_nodes: Indices) -> Floats:
    """Return (cell, node, coordinate): each middle node less its position in the straight cell."""
    corners = grid.vertices[grid.cells]
    edges = VTK_EDGES[grid.cell]
    on_edges = points[middle_nodes[:, : len(edges)]] - corners[:, edges].mean(axis=2)
    if grid.cell != "quadrilateral":
        return on_edges
    if middle_nodes.shape[1] == 5:
        at_centre = points[middle_nodes[:, 4]] - corners.mean(axis=1)
    else:  # with eight nodes, the centre follows the edges
        at_centre = on_edges.sum(axis=1) / 2
    return np.concatenate([on_edges, at_centre[:, None]], axis=1)


def _coordinate_round_off(grid: Grid) -> Floats:
    """Return for each cell the length by which the file may have rounded its coordinates."""
    return _COORDINATE_ROUND_OFF * abs(grid.vertices[grid.cells]).max(axis=(1, 2))


def _refuse_cells(grid: Grid, bad: np.ndarray, cause: str, axes: str) -> None:
    """Raise an `InputError` with the `cause` and the first cell that is `bad`, if any is."""
    if bad.any():
        where = format_location(grid.vertices[grid.cells[bad.argmax()]], axes)
        raise InputError(f"the cell at {where} {cause} ({np.count_nonzero(bad)} in all)")


def _require_nondegenerate(grid: Grid, axes: str) -> None:
    """Refuse a simplex without volume, and a quadrilateral that is not strictly convex."""
    sizes = diameters(grid)
    min_heights = _MIN_THICKNESS * sizes + _coordinate_round_off(grid)
    min_volumes = min_heights * sizes ** (grid.dimension - 1)
    if grid.cell == "quadrilateral":
        corners = grid.vertices[grid.cells]
        sides = np.roll(corners, -1, axis=1) - corners
        # The cross products of successive sides, which have one sign in a convex cell.
        turns = np.linalg.det(np.stack([sides, np.roll(sides, -1, axis=1)], axis=2))
        bad = (turns.min(axis=1) <= min_volumes) & (turns.max(axis=1) >= -min_volumes)
        _refuse_cells(grid, bad, "is degenerate or not convex", axes)
    else:
        _refuse_cells(grid, cell_volumes(grid) <= min_volumes, "is degenerate: it is flat", axes)


def _require_no_fold(grid: Grid, axes: str) -> None:
    """Refuse two cells on the same side of their facet, as an inverted cell and its neighbours."""
    _, normals = outward_normals(grid)
    normals = normals.reshape(-1, grid.dimension)
    first, second = grid.facet_sides.T
    folded = (first != second) & (np.sum(normals[first] * normals[second], axis=1) > 0)
    if not folded.any():
        return
    # Of two such cells, the inverted one has more folded facets, or else is likely the smaller.
    fold_counts = folded[grid.cell_facets].sum(axis=1)
    inverted = np.lexsort([cell_volumes(grid), -fold_counts])[0]
    where = format_location(grid.vertices[grid.cells[inverted]], axes)
    raise InputError(
        f"the mesh is folded: the cell at {where} is inverted, and overlaps its neighbour"
    )


def _require_shared_middle_nodes(grid: Grid, middle_nodes: Indices, axes: str) -> None:
    """Refuse an edge whose cells give it different middle nodes."""
    edges = VTK_EDGES[grid.cell]
    ends = np.sort(grid.cells[:, edges], axis=2).reshape(-1, 2)
    nodes = middle_nodes[:, : len(edges)].ravel()
    edge_keys = ends @ [len(grid.vertices), 1]
    _, first_listings, edge_numbers = np.unique(edge_keys, return_index=True, return_inverse=True)
    unshared = nodes != nodes[first_listings][edge_numbers]
    if unshared.any():
        where = format_location(grid.vertices[ends[unshared.argmax()]], axes)
        raise InputError(
            f"the mesh has a seam at {where}: cells share the ends of that edge, but not its "
            "middle node"
        )
