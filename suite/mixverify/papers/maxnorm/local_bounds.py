"""The bounds of Gastaldi and Nochetto that hold cell by cell, with all their terms. Serial only."""

import firedrake as fd
import numpy as np
from ufl import div, dot

from mixverify.aliases import Expression
from mixverify.discretisation.elements import Element
from mixverify.discretisation.grid import Floats
from mixverify.discretisation.mesh import Mesh, Region
from mixverify.discretisation.reference import lattice
from mixverify.measure.inner_products import l2
from mixverify.methods.solution import Solution
from mixverify.operators.point_values import sample
from mixverify.operators.projection import project, project_commuting
from mixverify.operators.quadrature import Quadrature
from mixverify.papers.maxnorm.errors import neumann_postprocess
from mixverify.papers.maxnorm.multipliers import (
    RECONSTRUCTION_SPACES,
    inner_facets,
    project_on_inner_facets,
    reconstruct,
)

INTERVALS = 6  # of the lattice on which a local maximum is sampled


def local_sides(solution: Solution, in_l2: bool = False) -> dict[str, tuple[Floats, Floats]]:
    """The left and the right side on each cell: of (4.16), (6.4) and (6.7). In L² the last two are (6.3) and (6.6)."""
    mesh, data, rule, h = solution.mesh, solution.data, solution.quadrature, solution.mesh.h
    scalars, traces = solution.scalar.function_space(), solution.multiplier.function_space()

    def maxima(expression: Expression, region: Region) -> Floats:
        values = sample(expression, mesh, lattice(mesh.shape_of(region), INTERVALS), region)
        return np.linalg.norm(values.reshape(*values.shape[:2], -1), axis=2).max(axis=1)

    def on_cells(error: Expression) -> Floats:
        return np.sqrt(rule.contributions(l2(error, error, mesh)).cells) if in_l2 else maxima(error, mesh.cells)

    def on_facets(error: Expression) -> Floats:
        """Over the interior facets of each cell; in L² with the weight h^½."""
        if in_l2:
            return np.sqrt(h * rule.contributions(error("+") ** 2 * mesh.dS).by_cell(share=1))
        largest = np.zeros(len(mesh.cells))
        np.maximum.at(largest, mesh.interior_facets.cells, maxima(error, inner_facets(mesh))[:, None])
        return largest

    best = on_cells(data.u - project(data.u, mesh.polynomials(solution.element.flux_order), rule))
    flux = h * on_cells(data.sigma - solution.flux)
    load = h**2 * on_cells(data.f - project_commuting(data.f, scalars, rule))
    projection = on_cells(project_commuting(data.u, scalars, rule) - solution.scalar)
    multiplier = on_facets(solution.multiplier - project_on_inner_facets(data.u, traces, rule))
    sides = {
        "postprocessed": (on_cells(data.u - neumann_postprocess(solution)), best + flux + load + projection),
        "multiplier": (multiplier, flux + projection),
    }
    if (solution.element, mesh.cell) in RECONSTRUCTION_SPACES:
        sides["reconstruction"] = on_cells(data.u - reconstruct(solution)[0]), best + projection + multiplier
    return sides


def multiplier_constants(element: Element, mesh: Mesh) -> Floats:
    """The C of (6.3) on each cell, as an inf-sup constant of its own spaces.

    By (6.1), ⟨λ_h − Q_h u, τ·n⟩ = (p − p_h, τ) − (P_h u − u_h, div τ) for each flux τ of the cell.
    """
    rule, h = Quadrature(mesh, 2 * element.flux_order), fd.Constant(mesh.h)
    fluxes, traces = element.flux_space(mesh), element.trace_space(mesh)
    sigma, tau = fd.TrialFunction(fluxes), fd.TestFunction(fluxes)
    mu, nu = fd.TrialFunction(traces), fd.TestFunction(traces)

    def around_cells(integrand: Expression) -> Floats:
        return rule.cell_tensors((integrand("+") + integrand("-")) * mesh.dS + integrand * mesh.ds)

    norm = rule.cell_tensors(l2(sigma / h, tau / h, mesh) + l2(div(sigma), div(tau), mesh))
    outflow = around_cells(mu * dot(tau, mesh.n))
    dual_norm = outflow.transpose(0, 2, 1) @ np.linalg.solve(norm, outflow)
    return np.sqrt(np.linalg.eigvals(np.linalg.solve(dual_norm, around_cells(h * mu * nu))).real.max(axis=1))
