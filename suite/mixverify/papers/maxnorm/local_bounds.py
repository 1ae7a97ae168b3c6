"""The bounds of Gastaldi and Nochetto that hold cell by cell, with all their terms. Serial only."""

from dataclasses import replace
from typing import NamedTuple

import firedrake as fd
import numpy as np

from mixverify._support.aliases import Expression, Floats
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.mesh import Region
from mixverify.fem.norms import l2
from mixverify.fem.point_values import sample
from mixverify.fem.projection import project, project_commuting, project_on_boundary
from mixverify.fem.reference_cell import lattice
from mixverify.papers.maxnorm.errors import neumann_postprocess
from mixverify.papers.maxnorm.multipliers import (
    RECONSTRUCTION_SPACES,
    inner_facets,
    project_on_inner_facets,
    reconstruct,
)

INTERVALS = 6  # of the lattice on which a local maximum is sampled


class LocalBound(NamedTuple):
    """On each cell, the left side and the terms of the right side."""

    left: Floats
    terms: dict[str, Floats]

    def worst_ratio(self, constants: dict[str, Floats] | None = None) -> float:
        """Of the left side to the sum of the terms; with `constants`, of those that they name, each times its own."""
        parts = (
            self.terms.values()
            if constants is None
            else (c * self.terms[name] for name, c in constants.items())
        )
        return float(np.max(self.left / sum(parts)))


def local_bounds(solution: Solution, in_l2: bool = False) -> dict[str, LocalBound]:
    """(4.16), (6.4) and (6.7), or in L² (6.3) and (6.6)."""
    mesh, data, rule, h = solution.mesh, solution.data, solution.quadrature, solution.mesh.h
    scalars, traces = solution.scalar.function_space(), solution.multiplier.function_space()

    def maxima(expression: Expression, region: Region) -> Floats:
        values = sample(expression, mesh, lattice(mesh.shape_of(region), INTERVALS), region)
        return np.linalg.norm(values.reshape(*values.shape[:2], -1), axis=2).max(axis=1)

    def on_cells(error: Expression) -> Floats:
        return (
            np.sqrt(rule.contributions(l2(error, error, mesh)).cells)
            if in_l2
            else maxima(error, mesh.cells)
        )

    def on_facets(error: Expression) -> Floats:
        """Over the interior facets of each cell; in L² with the weight h^½."""
        if in_l2:
            return np.sqrt(h * rule.contributions(error("+") ** 2 * mesh.dS).by_cell(share=1))
        largest = np.zeros(len(mesh.cells))
        np.maximum.at(
            largest, mesh.interior_facets.cells, maxima(error, inner_facets(mesh))[:, None]
        )
        return largest

    u_in_cells = project_commuting(data.u, scalars, rule)
    u_on_facets = project_on_inner_facets(data.u, traces, rule)
    flux = h * on_cells(data.sigma - solution.flux)
    projection, multiplier = (
        on_cells(u_in_cells - solution.scalar),
        on_facets(solution.multiplier - u_on_facets),
    )
    bounds = {"multiplier": LocalBound(multiplier, {"flux": flux, "projection": projection})}
    if not in_l2:
        best = on_cells(
            data.u - project(data.u, mesh.polynomials(solution.element.flux_order), rule)
        )
        load = h**2 * on_cells(data.f - project_commuting(data.f, scalars, rule))
        terms = {"best": best, "flux": flux, "load": load, "projection": projection}
        bounds["postprocessed"] = LocalBound(
            on_cells(data.u - neumann_postprocess(solution)), terms
        )
    if (solution.element, mesh.cell) in RECONSTRUCTION_SPACES:
        # û must be the interpolant: in L², the distance to a projection does not bound the traces.
        on_all_facets = (
            u_on_facets.dat.data_ro + project_on_boundary(data.u, traces, rule).dat.data_ro
        )
        exact = replace(
            solution, scalar=u_in_cells, multiplier=fd.Function(traces, val=on_all_facets)
        )
        terms = {
            "best": on_cells(data.u - reconstruct(exact)[0]),
            "projection": projection,
            "multiplier": multiplier,
        }
        bounds["reconstruction"] = LocalBound(on_cells(data.u - reconstruct(solution)[0]), terms)
    return {f"{name}_l2" if in_l2 else name: bound for name, bound in bounds.items()}
