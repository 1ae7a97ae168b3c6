"""The bounds of Gastaldi and Nochetto that hold cell by cell, with all their terms. Serial only."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import firedrake as fd
import numpy as np

from mixverify._support.aliases import Expression, Floats, Function
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.regions import Region
from mixverify.fem.norms import l2
from mixverify.fem.point_values import sample
from mixverify.fem.projection import project, project_commuting, project_on_boundary
from mixverify.fem.reference_cell import lattice
from mixverify.papers.maxnorm.multipliers import inner_facets, project_on_inner_facets
from mixverify.papers.maxnorm.postprocessing import neumann_postprocess
from mixverify.papers.maxnorm.reconstruction import RECONSTRUCTION_SPACES, reconstruct

# A local maximum is sampled on a lattice with this many intervals on each edge.
LATTICE_INTERVALS = 6


class LocalBound(NamedTuple):
    """Both sides of an inequality, with one value for each cell."""

    left: Floats  # the left side
    terms: dict[str, Floats]  # the terms of the right side, without constants

    def worst_ratio(self, constants: dict[str, Floats] | None = None) -> float:
        """Return the largest quotient, over the cells, of the left side and the sum of the terms.

        With `constants`, the sum has only the terms that they name, each times its constant.
        """
        if constants is None:
            right = sum(self.terms.values())
        else:
            right = sum(constant * self.terms[name] for name, constant in constants.items())
        return float(np.max(self.left / right))


def local_bounds(solution: Solution, in_l2: bool = False) -> dict[str, LocalBound]:
    """Measure both sides of the local bounds for a hybrid `solution`, in the maximum norm.

    They are "multiplier" (6.4), "postprocessed" (4.16) and, if the space has one, "reconstruction"
    (6.7). With `in_l2` they are "multiplier_l2" (6.3) and "reconstruction_l2" (6.6).

    The terms are "best", u − û; "flux", h (p − p_h); "load", h² (f − P_h f); "projection",
    P_h u − u_h; and "multiplier", λ_h − Q_h u.
    """
    mesh, data, rule, h = solution.mesh, solution.data, solution.quadrature, solution.mesh.h
    scalars = solution.scalar.function_space()
    norm = _LocalNorm(solution, in_l2)
    u_in_cells = project_commuting(data.u, scalars, rule)
    u_on_facets = project_on_inner_facets(data.u, solution.multiplier.function_space(), rule)
    flux = h * norm.on_cells(data.sigma - solution.flux)
    projection = norm.on_cells(u_in_cells - solution.scalar)
    multiplier = norm.on_facets(solution.multiplier - u_on_facets)
    bounds = {"multiplier": LocalBound(multiplier, {"flux": flux, "projection": projection})}

    if not in_l2:
        u_hat = project(data.u, mesh.polynomials(solution.element.flux_order), rule)
        best = norm.on_cells(data.u - u_hat)
        load = h**2 * norm.on_cells(data.f - project_commuting(data.f, scalars, rule))
        terms = {"best": best, "flux": flux, "load": load, "projection": projection}
        error = norm.on_cells(data.u - neumann_postprocess(solution))
        bounds["postprocessed"] = LocalBound(error, terms)

    if (solution.element, mesh.cell) in RECONSTRUCTION_SPACES:
        # û must be the interpolant: in L², the distance to a projection does not bound the traces.
        u_hat = _reconstruct_exact(solution, u_in_cells, u_on_facets)
        best = norm.on_cells(data.u - u_hat)
        terms = {"best": best, "projection": projection, "multiplier": multiplier}
        reconstructed, _ = reconstruct(solution)
        bounds["reconstruction"] = LocalBound(norm.on_cells(data.u - reconstructed), terms)

    suffix = "_l2" if in_l2 else ""
    return {name + suffix: bound for name, bound in bounds.items()}


def _reconstruct_exact(solution: Solution, u_in_cells: Function, u_on_facets: Function) -> Function:
    """Return the û of (6.6) and (6.7): what `reconstruct` makes of P_h u and Q_h u."""
    traces = solution.multiplier.function_space()
    u_on_boundary = project_on_boundary(solution.data.u, traces, solution.quadrature)
    multiplier = fd.Function(traces, val=u_on_facets.dat.data_ro + u_on_boundary.dat.data_ro)
    interpolant, _ = reconstruct(replace(solution, scalar=u_in_cells, multiplier=multiplier))
    return interpolant


@dataclass(frozen=True)
class _LocalNorm:
    """The maximum norm or the L² norm, with one value for each cell of a solution's mesh."""

    solution: Solution
    in_l2: bool

    def on_cells(self, error: Expression) -> Floats:
        """Return the norm of `error` on each cell."""
        mesh, rule = self.solution.mesh, self.solution.quadrature
        if self.in_l2:
            return np.sqrt(rule.contributions(l2(error, error, mesh)).cells)
        return self._maxima(error, mesh.cells)

    def on_facets(self, error: Expression) -> Floats:
        """Return the norm of `error` on the interior facets of each cell; in L², times h^½."""
        mesh, rule = self.solution.mesh, self.solution.quadrature
        if self.in_l2:
            squares = rule.contributions(error("+") ** 2 * mesh.dS).by_cell(share=1)
            return np.sqrt(mesh.h * squares)
        by_facet = self._maxima(error, inner_facets(mesh))
        by_cell = np.zeros(len(mesh.cells))
        np.maximum.at(by_cell, mesh.interior_facets.cells, by_facet[:, None])
        return by_cell

    def _maxima(self, expression: Expression, region: Region) -> Floats:
        mesh = self.solution.mesh
        values = sample(expression, mesh, lattice(mesh.shape_of(region), LATTICE_INTERVALS), region)
        return np.linalg.norm(values.reshape(*values.shape[:2], -1), axis=2).max(axis=1)
