"""The balance of mass of a hybridised solution: its residuals, and an iteration that restores it.

Where K is large, the flux is K times a difference of multipliers that lies in their last digits,
and the condensed matrix has lost what the rest of the domain contributes. So the residual is taken
from the flux itself, and each correction is added to the flux, which is never computed from the
multiplier again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from mixverify._support.aliases import Floats, Indices
from mixverify.darcy.defects import MAX_DEFECT, MAX_UNCORRECTED_DEFECT, Defects, ResidualScales
from mixverify.darcy.solvers.condensation import Condensation

# An inclusion of contrast 1e14 takes a few iterations. After this many, the check reports failure.
MAX_BALANCE_ITERATIONS = 100
# With factors at hand an iteration is cheap, so it goes on beyond what the check needs: until the
# defect is this small, or until so many iterates have passed the check.
TARGET_DEFECT = MAX_DEFECT / 1000
MAX_PASSING_ITERATES = 5

# From a residual of the multiplier's equation to an approximate correction of the multiplier.
Preconditioner = Callable[[Floats], Floats]


@dataclass(frozen=True)
class ConstantMode:
    """The constant multiplier, where it is a null vector of the matrix or nearly one.

    Its coefficient in the solution follows from the data, so it is deflated from every correction:
    round-off in the total outflow would move it by ε times as much.
    """

    vector: Floats  # the coefficients of the function 1
    robin_moments: Floats  # ⟨1/ε, μ⟩, which is the matrix times `vector`
    # True for pure Neumann data. The residual along `vector` is then the imbalance of the data
    # itself, which no solution can remove.
    in_null_space: bool


@dataclass(frozen=True)
class Balance:
    """The two conservation laws of the hybrid method.

        (div σ, v) = `source`                  on each cell,
        Σ ⟨σ·n, μ⟩ = ⟨λ/ε, μ⟩ + `outflow`      on each facet whose λ is not `fixed`.

    In its methods, `cells` has a row for each cell with the coefficients of the flux and then of
    the scalar, and `multiplier` has the coefficients of λ that this rank owns.
    """

    condensed: Condensation
    scales: ResidualScales
    source: Floats  # (f, v) on each cell
    outflow: Floats  # ⟨g − u₀/ε, μ⟩, and the outflow due to a deflated constant
    robin_blocks: Floats  # the matrix of ⟨λ/ε, μ⟩ on each boundary facet
    fixed: Indices  # the multiplier's nodes on the Dirichlet parts
    constant_mode: ConstantMode | None  # None if it is not deflated

    def defects(self, cells: Floats, multiplier: Floats) -> Defects:
        """Return the relative residuals of the two laws, for `cells` and `multiplier`."""
        flow = self.scales.flow(cells[:, : self.condensed.flux_size])
        imbalance = self.scales.relative(self._cell_residual(cells), flow)
        jumps = self._facet_residual(cells, multiplier, self.outflow)
        return Defects(imbalance, self.scales.relative(jumps, flow + abs(self.outflow)))

    def restore(
        self,
        cells: Floats,
        multiplier: Floats,
        precondition: Preconditioner,
        direct: bool,
        shifted: bool = False,
    ) -> Defects:
        """Correct `cells` and `multiplier` in place if they need it, and return their defects.

        The iteration finds the constant value of u in a conductive inclusion, which the matrix has
        lost to round-off. `direct` says that `precondition` applies factors, and so is cheap.
        `shifted` says that the matrix had its diagonal raised. Its solution loses mass on every
        facet, and however little that is, it adds up; so it is always corrected.
        """
        defects = self.defects(cells, multiplier)
        acceptable = MAX_UNCORRECTED_DEFECT if direct else MAX_DEFECT
        if defects.worst <= acceptable and not shifted:
            return defects

        passes_left = MAX_PASSING_ITERATES if direct else 1
        iterates = self._conjugate_gradients(cells, multiplier, precondition)
        for defects in islice(iterates, MAX_BALANCE_ITERATIONS):
            if defects.negligible:
                passes_left -= 1
            if defects.worst <= TARGET_DEFECT or passes_left == 0:
                break
        return self.defects(cells, multiplier)

    def _conjugate_gradients(
        self, cells: Floats, multiplier: Floats, precondition: Preconditioner
    ) -> Iterator[Defects]:
        """Iterate in place until a breakdown, and yield the defects of each iterate.

        This is the flexible variant, since the preconditioner may be an iteration itself: each
        direction p is made conjugate to the one before it, with respect to the matrix S.
        """
        condensed = self.condensed
        total = condensed.mesh.total
        direction = np.zeros_like(multiplier)  # p
        image = np.zeros_like(multiplier)  # S p
        energy = 1.0  # pᵀ S p
        while True:
            # Local solves balance each cell, which leaves a residual on the facets alone.
            cells += condensed.response_to_source(self._cell_residual(cells))
            residual = self._deflated_residual(
                self._facet_residual(cells, multiplier, self.outflow)
            )
            correction = self._admissible_correction(precondition(residual))

            direction = correction - total(correction * image) / energy * direction
            response = condensed.response_to_multiplier(direction)
            image = -self._facet_residual(response, direction, 0.0)
            energy = total(direction * image)
            if not energy > 0:  # written so that NaN stops it too
                return

            step = total(direction * residual) / energy
            multiplier += step * direction
            cells += step * response
            yield self.defects(cells, multiplier)

    def _cell_residual(self, cells: Floats) -> Floats:
        """Return (f − div σ, v) on each cell."""
        return self.source - self.condensed.divergence(cells)

    def _facet_residual(self, cells: Floats, multiplier: Floats, outflow: Floats | float) -> Floats:
        """Return Σ ⟨σ·n, μ⟩ − ⟨λ/ε, μ⟩ − `outflow`: what enters each facet and does not leave."""
        mesh = self.condensed.mesh
        residual = self.condensed.inflow(cells) - outflow
        nodes = mesh.facet_nodes(self.condensed.traces, mesh.boundary_facets)
        residual[nodes] -= np.einsum("fij,fj->fi", self.robin_blocks, multiplier[nodes])
        residual[self.fixed] = 0
        if self.constant_mode is not None and self.constant_mode.in_null_space:
            return self._deflated_residual(residual)
        return residual

    def _deflated_residual(self, residual: Floats) -> Floats:
        """Return `residual` without its component along the constant mode, if that is deflated."""
        if self.constant_mode is None:
            return residual
        one = self.constant_mode.vector
        total = self.condensed.mesh.total
        return residual - total(residual * one) / total(one * one) * one

    def _admissible_correction(self, correction: Floats) -> Floats:
        """Make `correction` zero on the Dirichlet parts and S-orthogonal to a deflated constant."""
        correction[self.fixed] = 0
        mode = self.constant_mode
        if mode is not None and not mode.in_null_space:
            total = self.condensed.mesh.total
            share = total(mode.robin_moments * correction) / total(mode.robin_moments * mode.vector)
            correction -= share * mode.vector
        return correction
