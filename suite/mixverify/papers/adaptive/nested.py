"""Two solutions on nested meshes, in the terms of Chen, Holst and Xu, §3 to §6."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from ufl import div

from mixverify._support.aliases import Expression, Floats, Function
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.norms import l2, l2_norm
from mixverify.fem.projection import project
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.transfer import coarse_cells, project_to_coarse, transfer
from mixverify.papers.adaptive.estimator import squared_oscillation


def edges_not_in(grid: Grid, other: Grid) -> NDArray[np.bool_]:
    """For each edge of a grid, whether a coarser or finer one lacks it. Refinement keeps the vertices' numbers."""
    key = np.array([max(len(grid.vertices), len(other.vertices)), 1])
    return ~np.isin(grid.facets @ key, other.facets @ key, assume_unique=True)


@dataclass(frozen=True)
class NestedPair:
    """σ_H and σ_h, for a problem with u = 0 on the boundary. Every function here lives on the fine mesh."""

    coarse: Solution
    fine: Solution

    @cached_property
    def coarse_flux(self) -> Function:
        """σ_H."""
        return transfer(self.coarse.flux, self.coarse.mesh, self.fine.mesh)

    @cached_property
    def coarse_load(self) -> Function:
        """f_H = div σ_H."""
        return project(
            div(self.coarse_flux), self.fine.scalar.function_space(), self.fine.quadrature
        )

    @cached_property
    def intermediate_flux(self) -> Function:
        """σ̃_h: the fine solution for the coarse load."""
        return solve(
            Problem("coarse load", source=lambda _: self.coarse_load),
            self.fine.element,
            self.fine.mesh,
        ).flux

    @cached_property
    def change(self) -> float:
        """‖σ_h − σ_H‖."""
        return l2_norm(self.fine.flux - self.coarse_flux, self.fine.quadrature)

    @cached_property
    def change_by_load(self) -> float:
        """‖σ_h − σ̃_h‖."""
        return l2_norm(self.fine.flux - self.intermediate_flux, self.fine.quadrature)

    @cached_property
    def change_by_mesh(self) -> float:
        """‖σ̃_h − σ_H‖."""
        return l2_norm(self.intermediate_flux - self.coarse_flux, self.fine.quadrature)

    @cached_property
    def oscillation(self) -> float:
        """osc(f_h, T_H)."""
        fine = self.fine
        return fine.quadrature.norm(
            squared_oscillation(div(fine.flux), self.coarse_load, self._coarse_diameter, fine.mesh)
        )

    def error_product(self, quadrature: Quadrature) -> float:
        """(σ − σ_h, σ_h − σ_H), the left side of (3.3)."""
        fine = self.fine
        return quadrature.integral(
            l2(fine.data.sigma - fine.flux, fine.flux - self.coarse_flux, fine.mesh)
        )

    def poincare_constant(self) -> float:
        """The largest ‖u_h − Q_H u_h‖_T / (H_T ‖σ_h‖_T) of a coarse cell T: Lemma 4.2."""
        coarse, fine = self.coarse.mesh, self.fine.mesh
        projected = transfer(project_to_coarse(self.fine.scalar, fine, coarse), coarse, fine)
        remainders = self._by_coarse_cell(self.fine.scalar - projected)
        bounds = self._by_coarse_cell(self._coarse_diameter * self.fine.flux)
        visible = bounds > 1e-20 * bounds.max()  # elsewhere the quotient is one of round-off
        return float(np.sqrt(np.max(remainders[visible] / bounds[visible])))

    @cached_property
    def _coarse_diameter(self) -> Function:
        return transfer(self.coarse.mesh.cell_diameter, self.coarse.mesh, self.fine.mesh)

    def _by_coarse_cell(self, field: Expression) -> Floats:
        squares = self.fine.quadrature.contributions(l2(field, field, self.fine.mesh)).cells
        return np.bincount(coarse_cells(self.coarse.mesh, self.fine.mesh), squares).astype(
            np.float64
        )
