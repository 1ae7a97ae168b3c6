"""The grids of the built-in domains, with their tagged boundary parts. `domains` names them.

A generator takes `divisions`, the number of cells along each unit of length, and `cell`, the kind
of cell. One that has a single kind ignores `cell`.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import permutations

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.grid import Curving, Grid
from mixverify.fem.meshes.layouts import Layout
from mixverify.fem.meshes.uniform import refine_uniformly

# Tells from the midpoints of boundary facets which of them belong to a part.
_PartTest = Callable[[Floats], np.ndarray]

# The two triangles of a square, by the diagonal that cuts it. Each starts at its right angle. The
# falling diagonal is that of Firedrake's UnitSquareMesh.
DIAGONALS = {"falling": [[0, 1, 3], [2, 3, 1]], "rising": [[1, 2, 0], [3, 0, 2]]}
# The four triangles of a square whose centre is node 4. Each starts at its right angle.
_QUARTERS = [[4, 0, 1], [4, 1, 2], [4, 2, 3], [4, 3, 0]]

# The names of the sides: the lower and the upper one along each axis in turn.
_SQUARE_SIDES = ("left", "right", "bottom", "top")
_CUBE_SIDES = ("left", "right", "front", "back", "bottom", "top")

_HEXAGON = np.array([[np.cos(angle), np.sin(angle)] for angle in np.arange(6) * np.pi / 3])


def square(low: int, divisions: int, cell: str) -> Grid:
    """Return a grid of the square (`low`, 1)²."""
    vertices, squares = _squares(low, 1, (1 - low) * divisions)
    return _tagged_grid(vertices, cut_squares(squares, cell), _sides(low, 1))


def cube(low: int, divisions: int, cell: str) -> Grid:
    """Return a grid of the cube (`low`, 1)³, in boxes or in Kuhn's six tetrahedra to a box."""
    count = (1 - low) * divisions
    if cell == "hexahedron":
        base = square(low, divisions, "quadrilateral")
        return replace(base, heights=np.linspace(low, 1, count + 1), names=_tags_of(_CUBE_SIDES))
    vertices, lowest_corners, strides = _lattice(low, 1, count, 3)
    # Each tetrahedron is a path along three edges, from the lowest corner of a box to the highest.
    paths = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    cells = (lowest_corners[:, None, None] + paths).reshape(-1, 4)
    return _tagged_grid(vertices, cells, _sides(low, 1, _CUBE_SIDES))


def l_shape(divisions: int, cell: str) -> Grid:
    """Return a grid of (−1, 1)² less the quadrant x > 0, y < 0.

    The part "corner" is the two sides that meet at the origin.
    """
    vertices, squares, parts = _l_shape_squares(divisions)
    return _tagged_grid(vertices, cut_squares(squares, cell), parts)


def crossed_square(divisions: int, cell: str) -> Grid:
    """Return a uniform refinement of 2 × 2 squares on (0, 1)², each cut by both diagonals."""
    vertices, squares = _squares(0, 1, 2)
    coarsest = _crossed_grid(vertices, squares, _sides(0, 1))
    return refine_uniformly(coarsest, _refinement_count(divisions, 2))


def crossed_l_shape(divisions: int, cell: str) -> Grid:
    """Return a uniform refinement of the L-shape's three squares, each cut by both diagonals."""
    coarsest = _crossed_grid(*_l_shape_squares(1))
    return refine_uniformly(coarsest, _refinement_count(divisions, 1))


def disk(divisions: int, cell: str) -> Grid:
    """Return a grid of a regular hexagon, with the curving that maps it onto the unit disk."""
    vertices, squares = _squares(-1, 1, 2 * divisions)
    triangles = cut_squares(squares, cell)
    # In coordinates along two of its radii, the hexagon is the part |x + y| < 1 of the square.
    centres = vertices[triangles].mean(axis=1)
    in_hexagon = abs(centres.sum(axis=1)) < 1
    grid = _tagged_grid(vertices @ _HEXAGON[:2], triangles[in_hexagon], {"circle": _everywhere})
    return replace(grid, curving=Curving(_hexagon_to_disk, 1))


def quarter_annulus(divisions: int, cell: str) -> Grid:
    """Return a grid of the unit square, with the curving that maps it onto 1 < r < 2, x, y > 0."""
    names = _tags_of(("inner", "outer", "bottom", "left"))
    return replace(square(0, divisions, cell), names=names, curving=Curving(_square_to_annulus, 1))


def distorted_square(layout: Callable[[int], Layout], divisions: int, cell: str) -> Grid:
    """Return the grid of the unit square whose vertices and cells are `layout(divisions)`."""
    vertices, cells = layout(divisions)
    if cells.shape[1] == 4:
        cells = cut_squares(cells, cell)
    return _tagged_grid(vertices, cells, _sides(0, 1))


def cut_squares(squares: Indices, cell: str, diagonal: str = "falling") -> Indices:
    """Return the cells of `squares`: they themselves, or their halves along `diagonal`."""
    if cell == "quadrilateral":
        return squares
    return squares[:, DIAGONALS[diagonal]].reshape(-1, 3)


def _lattice(
    low: float, high: float, count: int, dimension: int
) -> tuple[Floats, Indices, Indices]:
    """Divide (`low`, `high`) into `count` intervals along each axis.

    Returns the vertices, the lowest vertex of each box, and the stride in vertex number by axis.
    """
    ticks = low + (high - low) * np.arange(count + 1) / count
    coordinates = np.meshgrid(*[ticks] * dimension, indexing="ij")
    vertices = np.stack(coordinates, axis=-1).reshape(-1, dimension)
    numbers = np.arange(len(vertices)).reshape((count + 1,) * dimension)
    lowest_corners = numbers[(slice(-1),) * dimension].ravel()
    strides = (count + 1) ** np.arange(dimension)[::-1]
    return vertices, lowest_corners, strides


def _squares(low: float, high: float, count: int) -> tuple[Floats, Indices]:
    """Return the vertices and the cells of `count` × `count` squares, each anticlockwise."""
    vertices, lowest_corners, (right, up) = _lattice(low, high, count, 2)
    return vertices, lowest_corners[:, None] + np.array([0, right, right + up, up])


def _l_shape_squares(divisions: int) -> tuple[Floats, Indices, dict[str, _PartTest]]:
    vertices, squares = _squares(-1, 1, 2 * divisions)
    x, y = vertices[squares].mean(axis=1).T
    parts = _sides(-1, 1) | {"corner": _on_the_axes}
    return vertices, squares[(x < 0) | (y > 0)], parts


def _crossed_grid(vertices: Floats, squares: Indices, parts: dict[str, _PartTest]) -> Grid:
    """Cut each square by both of its diagonals."""
    centres = vertices[squares].mean(axis=1)
    nodes = np.column_stack([squares, len(vertices) + np.arange(len(squares))])
    cells = nodes[:, _QUARTERS].reshape(-1, 3)
    return _tagged_grid(np.vstack([vertices, centres]), cells, parts)


def _refinement_count(divisions: int, coarsest: int) -> int:
    """Return how often a grid of `coarsest` divisions must be refined to have `divisions`."""
    count = (divisions // coarsest).bit_length() - 1
    if count < 0 or coarsest << count != divisions:
        raise InputError(
            f"this domain takes {coarsest}, {2 * coarsest}, {4 * coarsest}, ... divisions, "
            f"not {divisions}"
        )
    return count


def _tagged_grid(vertices: Floats, cells: Indices, parts: dict[str, _PartTest]) -> Grid:
    """Make a grid without the unused vertices, and tag its boundary with `parts`, from 1 on."""
    used = np.zeros(len(vertices), dtype=bool)
    used[cells] = True
    new_numbers = np.cumsum(used) - 1
    untagged = Grid(
        vertices=vertices[used],
        cells=new_numbers[cells],
        boundary=np.empty((0, 2), dtype=int),
        tags=np.empty(0, dtype=int),
    )
    boundary = untagged.outer_facets()
    midpoints = untagged.vertices[boundary].mean(axis=1)
    in_part = [test(midpoints) for test in parts.values()]
    tags = np.select(in_part, range(1, len(parts) + 1))
    return untagged.with_boundary(boundary, tags, _tags_of(parts))


def _tags_of(names: Iterable[str]) -> dict[str, int]:
    return {name: tag for tag, name in enumerate(names, start=1)}


def _sides(low: float, high: float, names: tuple[str, ...] = _SQUARE_SIDES) -> dict[str, _PartTest]:
    parts = {}
    for index, name in enumerate(names):
        axis, is_upper = divmod(index, 2)
        parts[name] = _on_plane(axis, high if is_upper else low)
    return parts


def _on_plane(axis: int, position: float) -> _PartTest:
    return lambda midpoints: np.isclose(midpoints[:, axis], position)


def _on_the_axes(midpoints: Floats) -> np.ndarray:
    return np.isclose(abs(midpoints).min(axis=1), 0)


def _everywhere(midpoints: Floats) -> np.ndarray:
    return np.ones(len(midpoints), dtype=bool)


def _hexagon_to_disk(points: Floats) -> Floats:
    """Stretch the hexagon along its rays.

    The map is smooth on each of the six sectors, and the identity to third order at the centre.
    """
    normals = (_HEXAGON + np.roll(_HEXAGON, 1, axis=0)) / 1.5
    level = (points @ normals.T).max(axis=1)  # 0 at the centre and 1 on the hexagon
    radius = np.linalg.norm(points, axis=1)
    stretch = np.divide(level, radius, out=np.ones_like(level), where=radius > 0)
    return points * (1 + level**2 * (stretch - 1))[:, None]


def _square_to_annulus(points: Floats) -> Floats:
    radius = 1 + points[:, 0]
    angle = np.pi / 2 * points[:, 1]
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
