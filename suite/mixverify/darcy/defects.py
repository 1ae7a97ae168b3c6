"""The relative residuals of a computed solution, which a factorisation never reports itself."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mixverify._support.aliases import Floats, PetscMatrix, PetscVector
from mixverify.darcy.permeability import permeability_range
from mixverify.darcy.problem import Data
from mixverify.fem.linear_solvers import residual_of
from mixverify.fem.quadrature import Quadrature

# A solve with a larger defect is refused. It is some thousands of roundings.
MAX_DEFECT = 1e-12
# Where factors are at hand a correction is cheap, so a larger defect is corrected although it would
# pass. Near pure Neumann data, the constant part of u gathers the round-off of all facets, and ε
# multiplies it.
MAX_UNCORRECTED_DEFECT = MAX_DEFECT / 100
# Added to every scale, so that the defect of a problem without data is 0 and not 0 / 0.
MIN_RESIDUAL_SCALE = np.finfo(float).tiny


@dataclass(frozen=True)
class Defects:
    """The largest residuals of a solution, each relative to its scale in `ResidualScales`."""

    imbalance: float  # of mass, on the worst cell
    residual: float  # of the worst of the other equations

    @property
    def worst(self) -> float:
        """The larger of the two; NaN if either is."""
        return float(np.max([self.imbalance, self.residual]))

    @property
    def negligible(self) -> bool:
        """Whether the solution passes the check of every solve. NaN does not."""
        return self.worst <= MAX_DEFECT

    def __str__(self) -> str:
        return (
            f"the balance of mass is off by {self.imbalance:.1e} of the flow, "
            f"and the residual is {self.residual:.1e}"
        )


class ResidualScales:
    """The sizes that the residuals of a system for `data` are relative to.

    An equation is in the units of u, as Darcy's law is, or in those of a flow through a facet, as a
    balance is. `potentials` and `flows` are the right sides of these two kinds. K is sampled at the
    points of `quadrature`.

    Attributes
    ----------
    cells_across : float
        About how many cells lie across the domain.
    min_transmissibility, max_transmissibility : float
        K h^(d − 2) for the least and the greatest K: the flow through a cell for each unit of a
        difference in u.
    potential : float
        The largest of the `potentials`.
    max_flow : float
        A bound for the flow that the data can drive.
    """

    def __init__(
        self, data: Data, quadrature: Quadrature, potentials: Floats, flows: Floats
    ) -> None:
        self.mesh = mesh = data.mesh
        self.cells_across = mesh.grid.cell_count ** (1 / mesh.dimension)
        cell_width = mesh.grid.extent / self.cells_across
        min_permeability, max_permeability = permeability_range(data, quadrature)
        area_over_length = cell_width ** (mesh.dimension - 2)
        self.min_transmissibility = min_permeability * area_over_length
        self.max_transmissibility = max_permeability * area_over_length
        self.potential = max(mesh.largest(abs(potentials)), 0.0)
        driven_flow = self.max_transmissibility * mesh.total(abs(potentials))
        self.max_flow = mesh.total(abs(flows)) + driven_flow

    def flow(self, flux: Floats) -> float:
        """Estimate the flow through the domain from the coefficients `flux`.

        No facet counts for more than the data can drive, so that a flux that has blown up cannot
        make its own residuals look small.
        """
        through_facet = min(self.mesh.largest(abs(flux)), self.max_flow)
        driven_flow = self.min_transmissibility * self.potential
        return self.cells_across * through_facet + driven_flow + MIN_RESIDUAL_SCALE

    def relative(self, residual: Floats, scale: Floats | float) -> float:
        """Return the largest entry of |`residual`| / `scale` on any rank, or 0 if there is none."""
        return max(self.mesh.largest(abs(residual) / scale), 0.0)


def saddle_point_defects(
    scales: ResidualScales,
    matrix: PetscMatrix,
    load: PetscVector,
    unknown: PetscVector,
    sizes: list[int],
) -> Defects:
    """Return the defects of `unknown` in `matrix` · `unknown` = `load`, relative to `scales`.

    `sizes` are this rank's numbers of fluxes and of scalars, which come in that order. Any further
    unknowns are multipliers.
    """

    def by_field(vector: PetscVector) -> list[Floats]:
        return np.split(abs(vector.array_r), np.cumsum(sizes))

    darcy_law, mass_balance, flux_jumps = by_field(residual_of(matrix, load, unknown))
    flux, scalar, _ = by_field(unknown)
    _, _, given_outflow = by_field(load)
    resistance, _, _ = by_field(matrix.getDiagonal())

    flow = scales.flow(flux)
    potential = (
        scales.potential + scales.mesh.largest(scalar) + resistance * flow + MIN_RESIDUAL_SCALE
    )
    law_defect = scales.relative(darcy_law, potential)
    jump_defect = scales.relative(flux_jumps, flow + given_outflow)
    return Defects(scales.relative(mass_balance, flow), float(np.max([law_defect, jump_defect])))
