"""Meshes of the unit square that benchmarks distort on purpose, as vertices and cells. domains.py names their sides."""

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError

Layout = tuple[Floats, Indices]

# The line that halves the rows of Kershaw's mesh, as heights over the sixths of the width: a Z between two flats.
_ZIGZAG = np.array([0, 1, 2, 4, 5, 6]) / 6, [0.15, 0.15, 0.85, 0.15, 0.85, 0.85]

# The layer of Herbin and Hubert's tests 6 and 7: its slope, and the heights of its two sides at x = 1/2.
_SLOPE, _LAYER = 0.2, (0.475, 0.525)

# Fourteen acute triangles in a square of side 40: its corners and midpoints in turn, and then four inner vertices.
_TILE_SIDE = 40
_TILE_RIM = [[0, 0], [20, 0], [40, 0], [40, 20], [40, 40], [20, 40], [0, 40], [0, 20]]
_TILE_VERTICES = np.array([*_TILE_RIM, [12, 12], [26, 14], [28, 28], [14, 26]])
_TILE_CELLS = [
    *(
        [8 + corner, (2 * corner + side - 1) % 8, 2 * corner + side]
        for corner in range(4)
        for side in range(2)
    ),
    *([2 * corner + 1, 8 + (corner + 1) % 4, 8 + corner] for corner in range(4)),
    [8, 9, 11],
    [10, 11, 9],
]


def trapezoids(divisions: int) -> Layout:
    """Those of Arnold, Boffi and Falk. One vertical side is twice the other, however fine the mesh is."""
    i, j = np.indices((divisions + 1, divisions + 1))
    zigzag = (j % 2 == 1) & (j < divisions)
    return _columns((j - zigzag * (-1) ** i / 3) / divisions)


def kershaw(divisions: int) -> Layout:
    """Strongly sheared quadrilaterals. Refinement brings them nearer to parallelograms."""
    steps = np.linspace(0, 1, divisions + 1)
    return _columns(
        np.array(
            [np.interp(steps, [0, 0.5, 1], [0, middle, 1]) for middle in np.interp(steps, *_ZIGZAG)]
        )
    )


def oblique_layer(divisions: int) -> Layout:
    """As many rows below the layer and above it as there are columns, and half as many in it."""
    rows = np.cumsum([0, divisions, _half_of(divisions), divisions])
    sides = np.add.outer(_SLOPE * (np.linspace(0, 1, divisions + 1) - 0.5), _LAYER)
    return _columns(
        np.array([np.interp(np.arange(rows[-1] + 1), rows, [0, *pair, 1]) for pair in sides])
    )


def acute_triangles(divisions: int) -> Layout:
    """Copies of one tile, whose sides have two cells each."""
    count = _half_of(divisions)
    origins = _TILE_SIDE * np.indices((count, count)).reshape(2, -1).T
    vertices, numbers = np.unique(
        (origins[:, None] + _TILE_VERTICES).reshape(-1, 2), axis=0, return_inverse=True
    )
    return vertices / (_TILE_SIDE * count), numbers.reshape(len(origins), -1)[
        :, _TILE_CELLS
    ].reshape(-1, 3)


def _columns(heights: Floats) -> Layout:
    """Quadrilaterals between equally spaced vertical lines, each of which has its vertices at these heights."""
    lines, per_line = heights.shape
    vertices = np.column_stack(
        [np.repeat(np.arange(lines) / (lines - 1), per_line), heights.ravel()]
    )
    corners = np.arange(heights.size).reshape(heights.shape)[:-1, :-1].reshape(-1, 1)
    return vertices, corners + np.array([0, per_line, per_line + 1, 1])


def _half_of(divisions: int) -> int:
    if divisions % 2:
        raise InputError(f"this domain takes an even number of divisions, not {divisions}")
    return divisions // 2
