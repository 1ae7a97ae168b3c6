"""Perturbed and mirrored meshes that have the same cell shapes on every level."""

from dataclasses import dataclass, replace

import numpy as np

from mixverify.discretisation.domains import PERTURBATION, TETRAHEDRON_PERTURBATION, Domain
from mixverify.discretisation.grid import Grid
from mixverify.errors import InputError

PERIOD = 2


@dataclass(frozen=True)
class TiledDomain(Domain):
    """A square or cube, tiled with copies of one randomly perturbed block of two cells a side.

    If every vertex moves on its own, a finer mesh has a worse worst cell, which lowers the rate of a maximum.
    """

    seed: int | None = 1

    def grid(self, divisions: int) -> Grid:
        grid = Domain(self.name, self.cell).grid(divisions)
        steps = grid.vertices * divisions
        if divisions % PERIOD or grid.layers or not np.allclose(steps, steps.round()):
            raise InputError(f"{self} with {divisions} divisions cannot be tiled with blocks of {PERIOD} a side")
        places, dimension = steps.round().astype(int) % PERIOD, grid.dimension
        block = np.random.default_rng(self.seed).uniform(-1, 1, (*[PERIOD] * dimension, dimension))
        shift = np.where(places == 0, 0, block[tuple(places.T)])  # the sides of a block stay flat
        size = TETRAHEDRON_PERTURBATION if self.cell == "tetrahedron" else PERTURBATION
        return replace(grid, vertices=grid.vertices + size / divisions * shift)


@dataclass(frozen=True)
class MirroredDomain(Domain):
    """The triangles of (−1,1)², with the diagonals of each quadrant pointing away from the centre."""

    name: str = "centred_square"

    def grid(self, divisions: int) -> Grid:
        falling, rising = (Domain(self.name, diagonal=way).grid(divisions) for way in ("falling", "rising"))
        quadrant = falling.vertices[falling.cells].mean(axis=1).prod(axis=1, keepdims=True)
        return replace(falling, cells=np.where(quadrant > 0, rising.cells, falling.cells))
