"""Grids of rectangles and boxes of any size, with their own number of cells along each axis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mixverify.fem.meshes.domains import DOMAINS, Domain
from mixverify.fem.meshes.grid import Grid

# By the name that a problem file gives it: the dimension of a block, and its kinds of cell.
BLOCKS = {
    "rectangle": (2, DOMAINS["unit_square"].cells),
    "box": (3, DOMAINS["unit_cube"].cells),
}


def block(
    size: Sequence[float], counts: Sequence[int], cell: str, diagonal: str | None = None
) -> Grid:
    """Return a grid of the rectangle or the box that reaches from the origin to `size`.

    It is made of copies of the unit square or cube, `counts` of them along each axis. Each is cut
    as `Domain` cuts it for this `cell` and `diagonal`, and the boundary has that domain's parts.
    """
    unit_name = "unit_cube" if len(size) == 3 else "unit_square"
    unit = Domain(unit_name, cell, diagonal=diagonal).grid(1)
    axes = unit.vertices.shape[1]  # two for hexahedra, which are extruded along the third
    vertex_counts = np.add(counts[:axes], 1)

    # A position is a point of the integer lattice. That of a copy is its lowest corner.
    vertex_positions = np.indices(tuple(vertex_counts)).reshape(axes, -1).T
    copy_positions = np.indices(counts[:axes]).reshape(axes, -1).T
    corner_positions = copy_positions[:, None] + unit.vertices.round().astype(np.int64)
    by_axis = tuple(np.moveaxis(corner_positions, 2, 0))
    corners = np.ravel_multi_index(by_axis, tuple(vertex_counts))  # (copy, vertex of the unit)

    # The tags come in pairs, axis by axis: the lower side, and then the upper one.
    axis, is_upper = np.divmod(unit.tags - 1, 2)
    outermost_copy = np.where(is_upper, vertex_counts[axis] - 2, 0)
    on_boundary = copy_positions[:, axis] == outermost_copy  # (copy, boundary facet of the unit)
    return replace(
        unit,
        vertices=vertex_positions / counts[:axes] * size[:axes],
        cells=corners[:, unit.cells].reshape(-1, unit.cells.shape[1]),
        boundary=corners[:, unit.boundary][on_boundary],
        tags=np.broadcast_to(unit.tags, on_boundary.shape)[on_boundary],
        heights=np.linspace(0, size[2], counts[2] + 1) if unit.layers else None,
    )
