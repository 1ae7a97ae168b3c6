"""Rectangles and boxes of any size, with a number of cells of their own along each axis, as reservoir models have."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mixverify.fem.meshes.domains import DOMAINS, Domain
from mixverify.fem.meshes.grid import Grid

_UNITS = {"rectangle": "unit_square", "box": "unit_cube"}
BLOCKS = {
    name: (dimension, DOMAINS[_UNITS[name]][1])
    for name, dimension in {"rectangle": 2, "box": 3}.items()
}


def block(
    size: Sequence[float], counts: Sequence[int], cell: str, diagonal: str | None = None
) -> Grid:
    """Copies of the unit square or cube, cut into cells as that is and with its parts, from the origin to `size`."""
    unit = Domain(_UNITS["box" if len(size) == 3 else "rectangle"], cell, diagonal=diagonal).grid(1)
    axes, steps = unit.vertices.shape[1], unit.vertices.round().astype(np.int64)
    shape = np.add(counts[:axes], 1)
    places = np.indices(counts[:axes]).reshape(axes, -1).T
    numbers = np.ravel_multi_index(
        tuple(np.moveaxis(places[:, None] + steps, 2, 0)), tuple(shape)
    )  # (copy, vertex)
    axis, upper = np.divmod(unit.tags - 1, 2)  # the parts come in pairs, axis by axis
    outer = places[:, axis] == upper * (shape[axis] - 2)
    return replace(
        unit,
        vertices=np.indices(tuple(shape)).reshape(axes, -1).T / counts[:axes] * size[:axes],
        cells=numbers[:, unit.cells].reshape(-1, unit.cells.shape[1]),
        boundary=numbers[:, unit.boundary][outer],
        tags=np.broadcast_to(unit.tags, outer.shape)[outer],
        heights=np.linspace(0, size[2], counts[2] + 1) if unit.layers else None,
    )
