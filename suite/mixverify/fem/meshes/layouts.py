"""The vertices and cells of the meshes of the unit square that benchmarks distort on purpose.

Each function takes `divisions`, the number of cells along the bottom. `generators` tags the sides.
"""

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError

Layout = tuple[Floats, Indices]  # the coordinates of the vertices, and the vertices of each cell

# The corners of the line that halves the rows of Kershaw's mesh: a Z between two level pieces.
_ZIGZAG_X = np.array([0, 1, 2, 4, 5, 6]) / 6
_ZIGZAG_Y = [0.15, 0.15, 0.85, 0.15, 0.85, 0.85]

# The layer of Herbin and Hubert's tests 6 and 7.
_LAYER_SLOPE = 0.2
_LAYER_SIDES = (0.475, 0.525)  # the heights of its two sides at x = 1/2

# Fourteen acute triangles in a square, whose side is chosen to make the coordinates integers.
_TILE_SIDE = 40
_TILE_RIM = [[0, 0], [20, 0], [40, 0], [40, 20], [40, 40], [20, 40], [0, 40], [0, 20]]  # 0 to 7
_TILE_INTERIOR = [[12, 12], [26, 14], [28, 28], [14, 26]]  # vertices 8 to 11
_TILE_VERTICES = np.array(_TILE_RIM + _TILE_INTERIOR)
_TILE_CELLS = [
    # Two at each corner,
    [8, 7, 0], [8, 0, 1], [9, 1, 2], [9, 2, 3], [10, 3, 4], [10, 4, 5], [11, 5, 6], [11, 6, 7],
    # one at the middle of each side,
    [1, 9, 8], [3, 10, 9], [5, 11, 10], [7, 8, 11],
    # and two in the centre.
    [8, 9, 11], [10, 11, 9],
]  # fmt: skip


def trapezoids(divisions: int) -> Layout:
    """Return the trapezoids of Arnold, Boffi and Falk, *Quadrilateral H(div) finite elements*.

    One vertical side of each is twice the other, however fine the mesh is. With odd `divisions`,
    the top row is squares.
    """
    i, j = np.indices((divisions + 1, divisions + 1))
    on_zigzag = (j % 2 == 1) & (j < divisions)
    offsets = np.where(on_zigzag, (-1) ** i / 3, 0)
    return _quadrilaterals((j - offsets) / divisions)


def kershaw(divisions: int) -> Layout:
    """Return Kershaw's strongly sheared quadrilaterals, which tend to parallelograms."""
    ticks = np.linspace(0, 1, divisions + 1)
    middles = np.interp(ticks, _ZIGZAG_X, _ZIGZAG_Y)
    heights = [np.interp(ticks, [0, 0.5, 1], [0, middle, 1]) for middle in middles]
    return _quadrilaterals(np.array(heights))


def oblique_layer(divisions: int) -> Layout:
    """Return quadrilaterals whose rows follow the thin layer |y − 0.2x − 0.4| < 0.025.

    There are `divisions` rows below the layer, as many above it, and half as many in it.
    """
    first_rows = np.cumsum([0, divisions, _half_of(divisions), divisions])
    rows = np.arange(first_rows[-1] + 1)
    x = np.linspace(0, 1, divisions + 1)
    layer_sides = np.add.outer(_LAYER_SLOPE * (x - 0.5), _LAYER_SIDES)
    heights = [np.interp(rows, first_rows, [0, lower, upper, 1]) for lower, upper in layer_sides]
    return _quadrilaterals(np.array(heights))


def acute_triangles(divisions: int) -> Layout:
    """Return copies of one tile of 14 acute triangles, which has two cells along each side."""
    tiles_per_side = _half_of(divisions)
    origins = _TILE_SIDE * np.indices((tiles_per_side, tiles_per_side)).reshape(2, -1).T
    with_repeats = (origins[:, None] + _TILE_VERTICES).reshape(-1, 2)
    vertices, numbers = np.unique(with_repeats, axis=0, return_inverse=True)
    by_tile = numbers.reshape(len(origins), -1)
    cells = by_tile[:, _TILE_CELLS].reshape(-1, 3)
    return vertices / (_TILE_SIDE * tiles_per_side), cells


def _quadrilaterals(heights: Floats) -> Layout:
    """Join equally spaced vertical lines, whose vertices lie at `heights`, as (line, vertex)."""
    lines, per_line = heights.shape
    x = np.repeat(np.arange(lines) / (lines - 1), per_line)
    vertices = np.column_stack([x, heights.ravel()])
    numbers = np.arange(heights.size).reshape(heights.shape)
    lower_left = numbers[:-1, :-1].reshape(-1, 1)
    return vertices, lower_left + np.array([0, per_line, per_line + 1, 1])


def _half_of(divisions: int) -> int:
    if divisions % 2:
        raise InputError(f"this domain takes an even number of divisions, not {divisions}")
    return divisions // 2
