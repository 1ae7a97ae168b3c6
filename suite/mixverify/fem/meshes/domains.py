"""The built-in domains by name, and the random perturbation of their grids (docs/meshes.md)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError, unknown
from mixverify._support.variations import mesh_generator
from mixverify.fem.meshes import generators, layouts
from mixverify.fem.meshes.grid import Grid

# The most that a seed moves a vertex in each coordinate, as a fraction of the mesh width.
PERTURBATION = 0.2  # from 1/4 on, a triangle can flatten
TETRAHEDRON_PERTURBATION = 0.15  # from 1/6 on, a tetrahedron can
TILE_DIVISIONS = 2  # the cells along each side of the block that a tiled mesh repeats


class DomainEntry(NamedTuple):
    """What `DOMAINS` knows of a built-in domain."""

    generate: Callable[[int, str], Grid]  # from the divisions and the kind of cell to the grid
    cells: tuple[str, ...]  # the kinds of cell that it has


_PLANE_CELLS = ("triangle", "quadrilateral")
_SOLID_CELLS = ("tetrahedron", "hexahedron")

# The meshes of the unit square that are distorted on purpose, each with its kinds of cell.
LAYOUTS = {
    "acute_square": (layouts.acute_triangles, ("triangle",)),
    "kershaw_square": (layouts.kershaw, ("quadrilateral",)),
    "oblique_square": (layouts.oblique_layer, _PLANE_CELLS),
    "trapezoid_square": (layouts.trapezoids, ("quadrilateral",)),
}

# Every built-in domain, by its name.
DOMAINS = {
    "unit_square": DomainEntry(partial(generators.square, 0), _PLANE_CELLS),
    "centred_square": DomainEntry(partial(generators.square, -1), _PLANE_CELLS),
    "unit_cube": DomainEntry(partial(generators.cube, 0), _SOLID_CELLS),
    "centred_cube": DomainEntry(partial(generators.cube, -1), _SOLID_CELLS),
    "l_shape": DomainEntry(generators.l_shape, _PLANE_CELLS),
    "crossed_square": DomainEntry(generators.crossed_square, ("triangle",)),
    "crossed_l_shape": DomainEntry(generators.crossed_l_shape, ("triangle",)),
    "unit_disk": DomainEntry(generators.disk, ("triangle",)),
    "quarter_annulus": DomainEntry(generators.quarter_annulus, _PLANE_CELLS),
    **{
        name: DomainEntry(partial(generators.distorted_square, layout), cells)
        for name, (layout, cells) in LAYOUTS.items()
    },
}


@dataclass(frozen=True)
class Domain:
    """A built-in domain with a kind of cell: a family of grids, one for each number of divisions.

    Parameters
    ----------
    name : str
        The domain, such as "unit_square", "unit_cube" or "l_shape". docs/meshes.md lists them all,
        with the names of their boundary parts.
    cell : str, optional
        "triangle" (the default), "quadrilateral", "tetrahedron" or "hexahedron".
    seed : int, optional
        Moves the interior vertices at random, and reproducibly, by up to 0.2 h in each coordinate,
        or 0.15 h on tetrahedra. A vertex at the origin stays, for the sake of singular solutions.
    geometry_degree : int, optional
        The degree of the coordinate field. Above 1, the cells of a curved domain are curved too.
    diagonal : {"falling", "rising"}, optional
        The diagonal that cuts each square into two triangles. The default is the falling one.
    tiled : bool, optional
        Lets `seed` move the vertices of one block of 2^d squares or cubes, and makes every level of
        copies of that block.

    Raises
    ------
    InputError
        If the domain is unknown, or does not have these cells or take these options.

    Examples
    --------
    >>> Domain("l_shape", "quadrilateral", seed=1).grid(4).cell_count
    48
    """

    name: str
    cell: str = "triangle"
    seed: int | None = None
    geometry_degree: int = 1
    diagonal: str | None = None
    tiled: bool = False

    def __post_init__(self) -> None:
        self._check_cell()
        self._check_diagonal()
        self._check_seed()

    def __str__(self) -> str:
        words = [self.name, self.cell]
        if self.diagonal:
            words.append(self.diagonal)
        if self.seed is not None:
            words.append("perturbed")
        return "-".join(words)

    def grid(self, divisions: int) -> Grid:
        """Generate one grid of the family.

        Parameters
        ----------
        divisions : int
            The number of cells along each unit of length. The crossed domains need a power of 2.
            Tiled meshes, "acute_square" and "oblique_square" need an even number.

        Returns
        -------
        Grid
            A new grid, whose boundary is tagged with the parts of the domain.
        """
        if divisions < 1:
            raise InputError(f"a mesh needs at least 1 division, not {divisions}")
        grid = self._unperturbed_grid(divisions)
        if self.seed is None:
            return grid
        if self.tiled:
            shifts = self._tiled_shifts(grid, divisions, self.seed)
        else:
            shifts = _independent_shifts(grid, divisions, self.seed)
        amplitude = TETRAHEDRON_PERTURBATION if self.cell == "tetrahedron" else PERTURBATION
        vertices = grid.vertices + amplitude / divisions * shifts
        return replace(grid, vertices=vertices, coarser=None, parents=None)

    def _unperturbed_grid(self, divisions: int) -> Grid:
        generate = DOMAINS[self.name].generate
        if self.diagonal:
            grid = generate(divisions, "quadrilateral")
            grid = replace(grid, cells=generators.cut_squares(grid.cells, self.cell, self.diagonal))
        else:
            grid = generate(divisions, self.cell)
        if self.geometry_degree == 1:
            return grid.straightened()
        if grid.curving is None:
            return grid
        return replace(grid, curving=replace(grid.curving, degree=self.geometry_degree))

    def _tiled_shifts(self, grid: Grid, divisions: int, seed: int) -> Floats:
        """Draw the shifts of one block's vertices, in (−1, 1), and repeat them over the grid.

        Every level then has the same shapes of cell. With shifts that are drawn anew, the constants
        of an estimate vary by chance, and a finer level has a worse cell.
        """
        positions = grid.vertices * divisions
        on_lattice = np.allclose(positions, positions.round())
        if divisions % TILE_DIVISIONS or grid.layers or not on_lattice:
            raise InputError(
                f"{self} with {divisions} divisions cannot be tiled "
                f"with blocks of {TILE_DIVISIONS} a side"
            )
        in_block = positions.round().astype(int) % TILE_DIVISIONS
        block_shape = (TILE_DIVISIONS,) * grid.dimension
        block = mesh_generator(seed).uniform(-1, 1, (*block_shape, grid.dimension))
        return np.where(in_block == 0, 0, block[tuple(in_block.T)])  # a block's sides stay flat

    def _check_cell(self) -> None:
        if self.name not in DOMAINS:
            raise unknown("domain", self.name, DOMAINS)
        cells = DOMAINS[self.name].cells
        if self.cell not in cells:
            raise InputError(
                f"the domain {self.name!r} has no {self.cell} cells; it has: {', '.join(cells)}"
            )

    def _check_diagonal(self) -> None:
        if self.diagonal is None:
            return
        if self.diagonal not in generators.DIAGONALS:
            raise InputError(
                'the diagonal is "falling" (Firedrake\'s and FEniCS\'s "left") or "rising" '
                f'(their "right"), not {self.diagonal!r}; '
                "the domains crossed_square and crossed_l_shape have both"
            )
        if self.cell != "triangle" or "quadrilateral" not in DOMAINS[self.name].cells:
            names = [name for name, entry in DOMAINS.items() if entry.cells == _PLANE_CELLS]
            raise InputError(
                f"a diagonal can be chosen only for the triangles of {', '.join(names)}"
            )

    def _check_seed(self) -> None:
        if self.seed is not None and self.name in LAYOUTS:
            raise InputError(
                f"the domain {self.name!r} places its vertices on purpose, so it takes no seed"
            )
        if self.tiled and self.seed is None:
            raise InputError("a tiled mesh needs a seed, which moves the vertices of its block")


def _independent_shifts(grid: Grid, divisions: int, seed: int) -> Floats:
    """Draw a shift in (−1, 1) for each coordinate of each interior vertex."""
    shifts = mesh_generator(seed, divisions).uniform(-1, 1, grid.vertices.shape)
    shifts[grid.boundary] = 0
    at_origin = ~grid.vertices.any(axis=1)
    shifts[at_origin] = 0  # singular solutions need their vertex there
    return shifts
