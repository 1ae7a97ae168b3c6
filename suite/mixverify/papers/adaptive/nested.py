"""Two solutions on nested meshes, in the terms of Chen, Holst and Xu, §3 to §6."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from ufl import div

from mixverify._support.aliases import Expression, Floats, Form, Function
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2, l2_norm
from mixverify.fem.projection import project
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.transfer import coarse_cells, project_to_coarse, transfer
from mixverify.papers.adaptive.estimator import squared_oscillation

# On a cell whose squared bound is below this share of the largest, (4.2) compares only round-off.
_MIN_RELATIVE_SQUARED_BOUND = 1e-20


def edges_not_in(grid: Grid, other: Grid) -> NDArray[np.bool_]:
    """Return, for each edge of `grid`, whether the coarser or finer grid `other` lacks it.

    Refinement keeps the numbers of the vertices, so an edge is known by those of its two ends.
    """
    key = np.array([max(len(grid.vertices), len(other.vertices)), 1])
    return ~np.isin(grid.facets @ key, other.facets @ key, assume_unique=True)


def remainder(solution: Solution, coarse: Mesh) -> Expression:
    """Return u_h − Q_H u_h of Lemma 4.2, for a `solution` on a refinement of `coarse`."""
    projected = project_to_coarse(solution.scalar, solution.mesh, coarse)
    return solution.scalar - transfer(projected, coarse, solution.mesh)


@dataclass(frozen=True)
class NestedPair:
    """The solutions of one problem on a mesh T_H and on a refinement T_h, and their differences.

    The problem must have u = 0 on the boundary. Every function here lives on the fine mesh.
    """

    coarse: Solution  # σ_H and u_H
    fine: Solution  # σ_h and u_h

    @cached_property
    def coarse_flux(self) -> Function:
        """The coarse flux σ_H, transferred to the fine mesh."""
        return transfer(self.coarse.flux, self.coarse.mesh, self.fine.mesh)

    @cached_property
    def coarse_load(self) -> Function:
        """The coarse load f_H = div σ_H, as a scalar of the fine mesh."""
        scalars = self.fine.scalar.function_space()
        return project(div(self.coarse_flux), scalars, self.fine.quadrature)

    @cached_property
    def intermediate_flux(self) -> Function:
        """The flux σ̃_h of Lemma 3.1: the fine solution for the coarse load. It costs a solve."""
        problem = Problem("coarse load", source=lambda _: self.coarse_load)
        return solve(problem, self.fine.element, self.fine.mesh).flux

    @cached_property
    def change(self) -> float:
        """The whole change ‖σ_h − σ_H‖, whose square is the left side of (5.5)."""
        return l2_norm(self.fine.flux - self.coarse_flux, self.fine.quadrature)

    @cached_property
    def change_by_load(self) -> float:
        """The change ‖σ_h − σ̃_h‖ that the finer load makes: the left side of (4.3)."""
        return l2_norm(self.fine.flux - self.intermediate_flux, self.fine.quadrature)

    @cached_property
    def change_by_mesh(self) -> float:
        """The change ‖σ̃_h − σ_H‖ that the finer mesh makes: the left side of (5.9)."""
        return l2_norm(self.intermediate_flux - self.coarse_flux, self.fine.quadrature)

    @cached_property
    def oscillation(self) -> float:
        """The oscillation osc(f_h, T_H) = ‖H (f_h − f_H)‖ on the right of (3.3) and (4.3)."""
        return self.fine.quadrature.norm(self.oscillation_form)

    @cached_property
    def oscillation_form(self) -> Form:
        """The square of that oscillation, as a form."""
        fine, mesh = self.fine, self.fine.mesh
        return squared_oscillation(div(fine.flux), self.coarse_load, self._coarse_diameter, mesh)

    def error_product(self, quadrature: Quadrature) -> float:
        """Return (σ − σ_h, σ_h − σ_H), the left side of (3.3), by a `quadrature` on T_h."""
        fine = self.fine
        return quadrature.integral(
            l2(fine.data.sigma - fine.flux, fine.flux - self.coarse_flux, fine.mesh)
        )

    def poincare_constant(self) -> float:
        """Return the largest ‖u_h − Q_H u_h‖_T / (H_T ‖σ_h‖_T) of a coarse cell T: √C₀ of (4.2)."""
        remainders = self._squares_by_coarse_cell(remainder(self.fine, self.coarse.mesh))
        bounds = self._squares_by_coarse_cell(self._coarse_diameter * self.fine.flux)
        significant = bounds > _MIN_RELATIVE_SQUARED_BOUND * bounds.max()
        return float(np.sqrt(np.max(remainders[significant] / bounds[significant])))

    @cached_property
    def _coarse_diameter(self) -> Function:
        return transfer(self.coarse.mesh.cell_diameter, self.coarse.mesh, self.fine.mesh)

    def _squares_by_coarse_cell(self, field: Expression) -> Floats:
        squares = self.fine.quadrature.contributions(l2(field, field, self.fine.mesh)).cells
        parents = coarse_cells(self.coarse.mesh, self.fine.mesh)
        return np.bincount(parents, squares).astype(np.float64)
