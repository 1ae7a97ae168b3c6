"""The edge estimator and the data oscillation of Chen, Holst and Xu. Squares come in the grid's numbering."""

from typing import Literal

import firedrake as fd
import numpy as np
from ufl import curl, dot, jump, perp

from mixverify._support.aliases import Expression, Floats, Form, Function
from mixverify.darcy.elements import Element
from mixverify.fem.meshes.geometry import cell_volumes
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.quadrature import Quadrature

# The H of the rotation term, which Definition 5.1 leaves open: H_T, H_E or |T|^½. They are equivalent.
Weight = Literal["diameter", "edge", "area"]


def edge_indicators(flux: Function, mesh: Mesh, weight: Weight = "diameter") -> Floats:
    """Definition 5.1: η_E² = ‖H rot σ‖² on the cells at E + ‖H^½ [σ·t]‖² on E. On the boundary the jump is σ·t."""
    h, t, grid = mesh.facet_diameter, perp(mesh.n), mesh.grid
    jumps = h("+") * jump(flux, t) ** 2 * mesh.dS + h * dot(flux, t) ** 2 * mesh.ds
    parts = _exact_rule(flux, mesh).contributions(_rotation(flux, flux, mesh) + jumps)
    rotations = parts.cells[:, None] * _over_squared_diameter(weight, grid)[mesh.grid_cells]
    squares = np.bincount(grid.cell_facets[mesh.grid_cells].ravel(), rotations.ravel()).astype(
        np.float64
    )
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
    bound = (
        3 * _rotation(sigma, tau, mesh)
        + 2 * (traces("+") + traces("-")) * mesh.dS
        + 2 * traces * mesh.ds
    )
    rule = _exact_rule(sigma, mesh)
    quotients = np.linalg.solve(rule.cell_tensors(l2(sigma, tau, mesh)), rule.cell_tensors(bound))
    return float(np.sqrt(np.linalg.eigvals(quotients).real.max()))


def oscillations(load: Expression, projected: Expression, quadrature: Quadrature) -> Floats:
    """The square of the oscillation on each cell."""
    mesh = quadrature.mesh
    return quadrature.contributions(
        squared_oscillation(load, projected, mesh.cell_diameter, mesh)
    ).by_grid_cell()


def squared_oscillation(
    load: Expression, projected: Expression, diameter: Expression, mesh: Mesh
) -> Form:
    """Definition 2.1: ‖H (f − f_H)‖², where H is the diameter of the cells that f_H belongs to."""
    return (diameter * (load - projected)) ** 2 * mesh.dx


def _rotation(sigma: Expression, tau: Expression, mesh: Mesh) -> Form:
    return mesh.cell_diameter**2 * curl(sigma) * curl(tau) * mesh.dx


def _over_squared_diameter(weight: Weight, grid: Grid) -> Floats:
    """H² / H_T², for each cell and each of its edges."""
    if weight == "diameter":
        return np.ones(grid.cells.shape)
    corners = grid.vertices[grid.cells]
    edges = corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]]
    lengths, areas = (edges**2).sum(axis=2), cell_volumes(grid)
    squares = {"edge": lengths, "area": np.repeat(areas[:, None], 3, axis=1)}[weight]
    return squares / lengths.max(axis=1, keepdims=True)


def _exact_rule(flux: Expression, mesh: Mesh) -> Quadrature:
    return Quadrature(mesh, 2 * flux.ufl_element().degree())
