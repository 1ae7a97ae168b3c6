"""The balance of mass of a hybridised solution, and how it is restored.

Where K is large, the flux is K times a difference of multipliers that lies in their last digits, and the condensed
matrix has lost what the rest of the domain contributes. So the residual is taken from the flux itself, and each
correction is added to the flux, which is never computed from the multiplier again.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify.darcy.defects import LARGEST_DEFECT, WORTH_MENDING, Defects, Yardstick
from mixverify.darcy.solvers.condensation import Condensation

MOST_STEPS = 100
AIM, SPARE_STEPS = (
    LARGEST_DEFECT / 1000,
    5,
)  # where a step is cheap, a few more are taken than the check needs


@dataclass(frozen=True)
class Level:
    """The constant multiplier, where the boundary holds it weakly or not at all. The data has fixed it already.

    A correction must leave it alone: round-off in the total outflow would move it by ε times as much.
    """

    one: Floats
    leakage: (
        Floats | None
    )  # ⟨1/ε, μ⟩; none for pure Neumann data, where the level takes up the data's own imbalance


@dataclass(frozen=True)
class Balance:
    """div σ = f on each cell, and Σ ⟨σ·n, μ⟩ = ⟨λ/ε, μ⟩ + `outflow` on each facet whose λ is not `fixed`."""

    system: Condensation
    yardstick: Yardstick
    source: Floats  # (f, v) on each cell
    outflow: Floats
    conductances: Floats  # ⟨λ/ε, μ⟩ on each boundary facet
    fixed: Indices
    level: Level | None

    def defects(self, cells: Floats, multiplier: Floats) -> Defects:
        """`cells` holds the coefficients of the flux and of the scalar on each cell."""
        flow = self.yardstick.flow(cells[:, : self.system.flux_size])
        imbalance = self.yardstick.relative(self.source - self.system.divergence(cells), flow)
        jumps = self._excess(cells, multiplier, self.outflow)
        return Defects(imbalance, self.yardstick.relative(jumps, flow + abs(self.outflow)))

    def restore(
        self,
        cells: Floats,
        multiplier: Floats,
        precondition: Callable[[Floats], Floats],
        cheap: bool,
        leaky: bool = False,
    ) -> Defects:
        """Conjugate gradients, in place. They find the level of a conductive inclusion, which the matrix has lost.

        A `leaky` matrix, whose diagonal was raised, loses mass on every facet. However little, that adds up.
        """
        system, total = self.system, self.system.mesh.total
        defects = self.defects(cells, multiplier)
        if defects.worst <= (WORTH_MENDING if cheap else LARGEST_DEFECT) and not leaky:
            return defects
        direction, image, energy = np.zeros_like(multiplier), np.zeros_like(multiplier), 1.0
        spare = SPARE_STEPS if cheap else 1
        for _ in range(MOST_STEPS):
            cells += system.response_to_source(self.source - system.divergence(cells))
            residual = self._without_total(self._excess(cells, multiplier, self.outflow))
            correction = precondition(residual)
            correction[self.fixed] = 0
            if self.level and (leakage := self.level.leakage) is not None:
                correction -= (
                    total(leakage * correction) / total(leakage * self.level.one) * self.level.one
                )
            direction = correction - total(correction * image) / energy * direction
            response = system.response_to_multiplier(direction)
            image = -self._excess(response, direction, 0.0)
            if not (energy := total(direction * image)) > 0:
                break
            step = total(direction * residual) / energy
            multiplier += step * direction
            cells += step * response
            defects = self.defects(cells, multiplier)
            spare -= defects.negligible
            if defects.worst <= AIM or spare == 0:
                break
        return self.defects(cells, multiplier)

    def _excess(self, cells: Floats, multiplier: Floats, outflow: Floats | float) -> Floats:
        """What flows into each facet and does not leave it."""
        mesh = self.system.mesh
        excess = self.system.inflow(cells) - outflow
        nodes = mesh.facet_nodes(self.system.traces, mesh.boundary_facets)
        excess[nodes] -= np.einsum("fij,fj->fi", self.conductances, multiplier[nodes])
        excess[self.fixed] = 0
        return self._without_total(excess) if self.level and self.level.leakage is None else excess

    def _without_total(self, excess: Floats) -> Floats:
        if self.level is None:
            return excess
        one, total = self.level.one, self.system.mesh.total
        return excess - total(excess * one) / total(one * one) * one
