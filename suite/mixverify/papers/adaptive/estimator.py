"""The edge estimator and the data oscillation of Chen, Holst and Xu. Squares come in the grid's numbering."""

import firedrake as fd
import numpy as np
from ufl import curl, dot, jump, perp

from mixverify.aliases import Expression, Form, Function
from mixverify.discretisation.elements import Element
from mixverify.discretisation.grid import Floats
from mixverify.discretisation.mesh import Mesh
from mixverify.measure.inner_products import l2
from mixverify.operators.quadrature import Quadrature


def edge_indicators(flux: Function, mesh: Mesh) -> Floats:
    """Definition 5.1: η_E² = ‖H rot σ‖² on the cells at E + ‖H^½ [σ·t]‖² on E. On the boundary the jump is σ·t."""
    h, t = mesh.facet_diameter, perp(mesh.n)
    jumps = h("+") * jump(flux, t) ** 2 * mesh.dS + h * dot(flux, t) ** 2 * mesh.ds
    parts = _exact_rule(flux, mesh).contributions(_rotation(flux, flux, mesh) + jumps)
    squares = np.bincount(mesh.grid.cell_facets[mesh.grid_cells].ravel(), np.repeat(parts.cells, 3)).astype(np.float64)
    squares[mesh.grid_facets(mesh.interior_facets)] += parts.interior
    squares[mesh.grid_facets(mesh.boundary_facets)] += parts.boundary
    return squares


def continuity_bound(element: Element, mesh: Mesh) -> float:
    """A constant C with η(τ) ≤ C ‖τ‖ for every discrete flux τ: the inverse inequality behind Lemma 5.2.

    A cell has three edges, and (a + b)² ≤ 2a² + 2b² parts each jump, which leaves an eigenvalue problem on each cell.
    """
    space, h, t = element.flux_space(mesh), mesh.facet_diameter, perp(mesh.n)
    sigma, tau = fd.TrialFunction(space), fd.TestFunction(space)
    traces = h * dot(sigma, t) * dot(tau, t)
    bound = 3 * _rotation(sigma, tau, mesh) + 2 * (traces("+") + traces("-")) * mesh.dS + 2 * traces * mesh.ds
    rule = _exact_rule(sigma, mesh)
    quotients = np.linalg.solve(rule.cell_tensors(l2(sigma, tau, mesh)), rule.cell_tensors(bound))
    return float(np.sqrt(np.linalg.eigvals(quotients).real.max()))


def oscillations(load: Expression, projected: Expression, quadrature: Quadrature) -> Floats:
    """The square of the oscillation on each cell."""
    mesh = quadrature.mesh
    return quadrature.contributions(squared_oscillation(load, projected, mesh.cell_diameter, mesh)).by_grid_cell()


def squared_oscillation(load: Expression, projected: Expression, diameter: Expression, mesh: Mesh) -> Form:
    """Definition 2.1: ‖H (f − f_H)‖², where H is the diameter of the cells that f_H belongs to."""
    return (diameter * (load - projected)) ** 2 * mesh.dx


def _rotation(sigma: Expression, tau: Expression, mesh: Mesh) -> Form:
    return mesh.cell_diameter**2 * curl(sigma) * curl(tau) * mesh.dx


def _exact_rule(flux: Expression, mesh: Mesh) -> Quadrature:
    return Quadrature(mesh, 2 * flux.ufl_element().degree())
