"""The built-in domains, with their tagged boundary parts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError, unknown
from mixverify._support.variations import mesh_generator
from mixverify.fem.meshes import layouts
from mixverify.fem.meshes.grid import Curving, Grid
from mixverify.fem.meshes.uniform import refine_uniformly

Part = Callable[[Floats], np.ndarray]  # which facets, given by their midpoints, belong to it

# Of the mesh width, in each coordinate. From 1/4 a triangle can flatten, from 1/6 a tetrahedron.
PERTURBATION, TETRAHEDRON_PERTURBATION = 0.2, 0.15
TILE = 2  # cells along each side of the block that a tiled mesh repeats

# The triangles of a square, which start at the right angle. The falling diagonal is that of Firedrake's UnitSquareMesh.
_HALVES = {"falling": [[0, 1, 3], [2, 3, 1]], "rising": [[1, 2, 0], [3, 0, 2]]}


@dataclass(frozen=True)
class Domain:
    """A family of grids, with `divisions` cells along each unit of length."""

    name: str
    cell: str = "triangle"
    seed: int | None = None  # moves the interior vertices at random, and reproducibly
    geometry_degree: int = 1  # above 1, the cells of a curved domain are curved too
    diagonal: str | None = (
        None  # the one that cuts each square into two triangles; by default the falling one
    )
    tiled: bool = (
        False  # the seed moves one block of cells, and every level is made of copies of that block
    )

    def __post_init__(self) -> None:
        if self.name not in DOMAINS:
            raise unknown("domain", self.name, DOMAINS)
        cells = DOMAINS[self.name][1]
        if self.cell not in cells:
            raise InputError(
                f"the domain {self.name!r} has no {self.cell} cells; it has: {', '.join(cells)}"
            )
        if self.diagonal is not None and self.diagonal not in _HALVES:
            raise InputError(
                f'the diagonal is "falling" (Firedrake\'s and FEniCS\'s "left") or "rising" (their "right"), '
                f"not {self.diagonal!r}; the domains crossed_square and crossed_l_shape have both"
            )
        if self.diagonal is not None and (self.cell != "triangle" or "quadrilateral" not in cells):
            squared = ", ".join(name for name, (_, kinds) in DOMAINS.items() if kinds == _PLANE)
            raise InputError(f"a diagonal can be chosen only for the triangles of {squared}")
        if self.seed is not None and self.name in LAYOUTS:
            raise InputError(
                f"the domain {self.name!r} places its vertices on purpose, so it takes no seed"
            )
        if self.tiled and self.seed is None:
            raise InputError("a tiled mesh needs a seed, which moves the vertices of its block")

    def __str__(self) -> str:
        perturbed = None if self.seed is None else "perturbed"
        return "-".join(filter(None, [self.name, self.cell, self.diagonal, perturbed]))

    def grid(self, divisions: int) -> Grid:
        if divisions < 1:
            raise InputError(f"a mesh needs at least 1 division, not {divisions}")
        grid = DOMAINS[self.name][0](divisions, "quadrilateral" if self.diagonal else self.cell)
        if self.diagonal:
            grid = replace(grid, cells=_cut(grid.cells, self.cell, self.diagonal))
        if self.geometry_degree == 1:
            grid = grid.straightened()
        elif grid.curving is not None:
            grid = replace(grid, curving=replace(grid.curving, degree=self.geometry_degree))
        if self.seed is None:
            return grid
        if self.tiled:
            shift = self._shift_of_tiles(grid, divisions, self.seed)
        else:
            shift = mesh_generator(self.seed, divisions).uniform(-1, 1, grid.vertices.shape)
            shift[grid.boundary] = 0
            shift[~grid.vertices.any(axis=1)] = (
                0  # singular solutions need their vertex at the origin
            )
        size = TETRAHEDRON_PERTURBATION if self.cell == "tetrahedron" else PERTURBATION
        return replace(
            grid, vertices=grid.vertices + size / divisions * shift, coarser=None, parents=None
        )

    def _shift_of_tiles(self, grid: Grid, divisions: int, seed: int) -> Floats:
        """Every level has the same shapes. Drawn anew, each would have its own luck, and a finer one a worse cell."""
        steps = grid.vertices * divisions
        if divisions % TILE or grid.layers or not np.allclose(steps, steps.round()):
            raise InputError(
                f"{self} with {divisions} divisions cannot be tiled with blocks of {TILE} a side"
            )
        places = steps.round().astype(int) % TILE
        block = mesh_generator(seed).uniform(-1, 1, (*[TILE] * grid.dimension, grid.dimension))
        return np.where(places == 0, 0, block[tuple(places.T)])  # the sides of a block stay flat


def _plane(axis: int, position: float) -> Part:
    return lambda midpoints: np.isclose(midpoints[:, axis], position)


def _sides(
    low: float, high: float, names: tuple[str, ...] = ("left", "right", "bottom", "top")
) -> dict[str, Part]:
    return {name: _plane(index // 2, (low, high)[index % 2]) for index, name in enumerate(names)}


def _tagged(vertices: Floats, cells: Indices, parts: dict[str, Part]) -> Grid:
    used = np.zeros(len(vertices), dtype=bool)
    used[cells] = True
    renumbered = np.cumsum(used) - 1
    grid = Grid(
        vertices[used], renumbered[cells], np.empty((0, 2), dtype=int), np.empty(0, dtype=int)
    )
    boundary = grid.outer_facets()
    midpoints = grid.vertices[boundary].mean(axis=1)
    tags = np.select([part(midpoints) for part in parts.values()], range(1, len(parts) + 1))
    return grid.with_boundary(
        boundary, tags, {name: tag for tag, name in enumerate(parts, start=1)}
    )


def _lattice(
    low: float, high: float, count: int, dimension: int
) -> tuple[Floats, Indices, Indices]:
    """The vertices, the lowest vertex of each box, and the step in vertex number along each axis."""
    axis = low + (high - low) * np.arange(count + 1) / count
    vertices = np.stack(np.meshgrid(*[axis] * dimension, indexing="ij"), axis=-1).reshape(
        -1, dimension
    )
    numbers = np.arange(len(vertices)).reshape((count + 1,) * dimension)
    return (
        vertices,
        numbers[(slice(-1),) * dimension].ravel(),
        (count + 1) ** np.arange(dimension)[::-1],
    )


def _squares(low: float, high: float, count: int) -> tuple[Floats, Indices]:
    vertices, corners, (right, up) = _lattice(low, high, count, 2)
    return vertices, corners[:, None] + np.array([0, right, right + up, up])


def _cut(squares: Indices, cell: str, diagonal: str = "falling") -> Indices:
    return squares if cell == "quadrilateral" else squares[:, _HALVES[diagonal]].reshape(-1, 3)


def _square(low: int, divisions: int, cell: str) -> Grid:
    vertices, squares = _squares(low, 1, (1 - low) * divisions)
    return _tagged(vertices, _cut(squares, cell), _sides(low, 1))


def _cube(low: int, divisions: int, cell: str) -> Grid:
    count = (1 - low) * divisions
    names = ("left", "right", "front", "back", "bottom", "top")
    if cell == "hexahedron":
        base = _square(low, divisions, "quadrilateral")
        return replace(
            base,
            heights=np.linspace(low, 1, count + 1),
            names={n: t for t, n in enumerate(names, 1)},
        )
    vertices, corners, steps = _lattice(low, 1, count, 3)
    paths = np.array(
        [np.cumsum([0, *order]) for order in permutations(steps)]
    )  # Kuhn's six tetrahedra
    return _tagged(vertices, (corners[:, None, None] + paths).reshape(-1, 4), _sides(low, 1, names))


def _l_shape_squares(divisions: int) -> tuple[Floats, Indices, dict[str, Part]]:
    """(−1,1)² less the quadrant x > 0, y < 0. The part "corner" is the two sides that meet at the origin."""
    vertices, squares = _squares(-1, 1, 2 * divisions)
    x, y = vertices[squares].mean(axis=1).T
    corner: Part = lambda midpoints: np.isclose(abs(midpoints).min(axis=1), 0)  # noqa: E731
    return vertices, squares[(x < 0) | (y > 0)], _sides(-1, 1) | {"corner": corner}


def _l_shape(divisions: int, cell: str) -> Grid:
    vertices, squares, parts = _l_shape_squares(divisions)
    return _tagged(vertices, _cut(squares, cell), parts)


def _crossed(vertices: Floats, squares: Indices, parts: dict[str, Part]) -> Grid:
    """Each square is cut by both diagonals; the triangles start at the right angle."""
    nodes = np.column_stack([squares, len(vertices) + np.arange(len(squares))])
    cells = nodes[:, [[4, 0, 1], [4, 1, 2], [4, 2, 3], [4, 3, 0]]].reshape(-1, 3)
    return _tagged(np.vstack([vertices, vertices[squares].mean(axis=1)]), cells, parts)


def _halvings(divisions: int, coarsest: int) -> int:
    halvings = (divisions // coarsest).bit_length() - 1
    if halvings < 0 or coarsest << halvings != divisions:
        raise InputError(
            f"this domain takes {coarsest}, {2 * coarsest}, {4 * coarsest}, ... divisions, not {divisions}"
        )
    return halvings


def _crossed_square(divisions: int, cell: str) -> Grid:
    return refine_uniformly(_crossed(*_squares(0, 1, 2), _sides(0, 1)), _halvings(divisions, 2))


def _crossed_l_shape(divisions: int, cell: str) -> Grid:
    return refine_uniformly(_crossed(*_l_shape_squares(1)), _halvings(divisions, 1))


_HEXAGON = np.array([[np.cos(angle), np.sin(angle)] for angle in np.arange(6) * np.pi / 3])


def _hexagon_to_disk(points: Floats) -> Floats:
    """Smooth on each of the six sectors, and the identity to third order at the centre."""
    normals = (_HEXAGON + np.roll(_HEXAGON, 1, axis=0)) / 1.5
    level = (points @ normals.T).max(axis=1)  # 0 at the centre and 1 on the hexagon
    radius = np.linalg.norm(points, axis=1)
    stretch = np.divide(level, radius, out=np.ones_like(level), where=radius > 0)
    return points * (1 + level**2 * (stretch - 1))[:, None]


def _disk(divisions: int, cell: str) -> Grid:
    vertices, squares = _squares(-1, 1, 2 * divisions)
    cells = _cut(squares, cell)
    cells = cells[
        abs(vertices[cells].mean(axis=1).sum(axis=1)) < 1
    ]  # a hexagon, in skew coordinates
    grid = _tagged(
        vertices @ _HEXAGON[:2],
        cells,
        {"circle": lambda midpoints: np.ones(len(midpoints), dtype=bool)},
    )
    return replace(grid, curving=Curving(_hexagon_to_disk, 1))


def _square_to_annulus(points: Floats) -> Floats:
    radius, angle = 1 + points[:, 0], np.pi / 2 * points[:, 1]
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def _quarter_annulus(divisions: int, cell: str) -> Grid:
    names = {"inner": 1, "outer": 2, "bottom": 3, "left": 4}
    return replace(_square(0, divisions, cell), names=names, curving=Curving(_square_to_annulus, 1))


def _laid_out(layout: Callable[[int], layouts.Layout], divisions: int, cell: str) -> Grid:
    vertices, cells = layout(divisions)
    return _tagged(vertices, _cut(cells, cell) if cells.shape[1] == 4 else cells, _sides(0, 1))


_PLANE, _SOLID = ("triangle", "quadrilateral"), ("tetrahedron", "hexahedron")

LAYOUTS = {
    "acute_square": (layouts.acute_triangles, ("triangle",)),
    "kershaw_square": (layouts.kershaw, ("quadrilateral",)),
    "oblique_square": (layouts.oblique_layer, _PLANE),
    "trapezoid_square": (layouts.trapezoids, ("quadrilateral",)),
}

DOMAINS: dict[str, tuple[Callable[[int, str], Grid], tuple[str, ...]]] = {
    "unit_square": (partial(_square, 0), _PLANE),
    "centred_square": (partial(_square, -1), _PLANE),
    "unit_cube": (partial(_cube, 0), _SOLID),
    "centred_cube": (partial(_cube, -1), _SOLID),
    "l_shape": (_l_shape, _PLANE),
    "crossed_square": (_crossed_square, ("triangle",)),
    "crossed_l_shape": (_crossed_l_shape, ("triangle",)),
    "unit_disk": (_disk, ("triangle",)),
    "quarter_annulus": (_quarter_annulus, _PLANE),
    **{name: (partial(_laid_out, layout), cells) for name, (layout, cells) in LAYOUTS.items()},
}
