"""What a computed solution leaves of its equations, relative to the data. A factorisation never says this itself."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mixverify._support.aliases import Floats, PetscMatrix, PetscVector
from mixverify.darcy.permeability import permeability_range
from mixverify.darcy.problem import Data
from mixverify.fem.linear_solvers import residual_of
from mixverify.fem.quadrature import Quadrature

LARGEST_DEFECT = 1e-12  # some thousands of roundings
# Where factors are at hand a correction is cheap, so more than this is mended although it would pass. A level that the
# boundary holds weakly gathers the round-off of all facets, and ε multiplies it.
WORTH_MENDING = LARGEST_DEFECT / 100
TINY = np.finfo(float).tiny  # without data, a defect is 0 / TINY


@dataclass(frozen=True)
class Defects:
    imbalance: float  # of mass, on the worst cell
    residual: float  # of the worst of the other equations

    @property
    def worst(self) -> float:
        return float(np.max([self.imbalance, self.residual]))

    @property
    def negligible(self) -> bool:
        return self.worst <= LARGEST_DEFECT  # false for NaN

    def __str__(self) -> str:
        return f"the balance of mass is off by {self.imbalance:.1e} of the flow, and the residual is {self.residual:.1e}"


class Yardstick:
    """The sizes that defects are relative to.

    An equation is in the units of u, as Darcy's law is, or in those of a flow through a facet, as a balance is. The
    `potentials` and the `supplies` are the right sides of these two kinds.
    """

    def __init__(
        self, data: Data, quadrature: Quadrature, potentials: Floats, supplies: Floats
    ) -> None:
        self.mesh = mesh = data.mesh
        self.cells_across = mesh.grid.cell_count ** (1 / mesh.dimension)
        width = mesh.grid.extent / self.cells_across
        # The flow through a cell for each unit of a difference in u.
        self.least, self.greatest = (
            k * width ** (mesh.dimension - 2) for k in permeability_range(data, quadrature)
        )
        self.potential = max(mesh.largest(abs(potentials)), 0.0)
        self.most_flow = mesh.total(abs(supplies)) + self.greatest * mesh.total(abs(potentials))

    def flow(self, flux: Floats) -> float:
        """Through the domain, but never more than the data can drive: a flux that has blown up excuses nothing."""
        through_facet = min(self.mesh.largest(abs(flux)), self.most_flow)
        return self.cells_across * through_facet + self.least * self.potential + TINY

    def relative(self, residual: Floats, size: Floats | float) -> float:
        return max(self.mesh.largest(abs(residual) / size), 0.0)


def saddle_point_defects(
    yardstick: Yardstick,
    matrix: PetscMatrix,
    load: PetscVector,
    unknown: PetscVector,
    sizes: list[int],
) -> Defects:
    """The unknowns are this many fluxes, then this many scalars, then any multipliers."""
    vectors = residual_of(matrix, load, unknown), unknown, load, matrix.getDiagonal()
    (law, balance, jumps), (flux, scalar, _), (_, _, given), (resistance, _, _) = (
        np.split(abs(vector.array_r), np.cumsum(sizes)) for vector in vectors
    )
    flow = yardstick.flow(flux)
    potential = yardstick.potential + yardstick.mesh.largest(scalar) + resistance * flow + TINY
    residuals = yardstick.relative(law, potential), yardstick.relative(jumps, flow + given)
    return Defects(yardstick.relative(balance, flow), float(np.max(residuals)))
