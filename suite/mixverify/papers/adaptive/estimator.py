"""The edge estimator and the data oscillation of Chen, Holst and Xu, Definitions 5.1 and 2.1."""

from typing import Literal

import firedrake as fd
import numpy as np
from numpy.typing import ArrayLike
from ufl import curl, dot, jump, perp

from mixverify._support.aliases import Expression, Floats, Form, Function
from mixverify.darcy.elements import Element
from mixverify.fem.meshes.geometry import cell_volumes
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.quadrature import Quadrature

# The length H in the rotation term, which Definition 5.1 leaves open: the cell's diameter H_T, the
# edge's length H_E, or |T|^½. The three are equivalent on shape-regular meshes.
Weight = Literal["diameter", "edge", "area"]


def edge_indicators(flux: Function, mesh: Mesh, weight: Weight = "diameter") -> Floats:
    """Return η_E² of Definition 5.1 for the discrete `flux` σ, on each edge of the grid of `mesh`.

    η_E² = ‖H rot σ‖² on the cells at E + ‖H_E^½ [σ·t]‖² on E. On the boundary the jump is σ·t.
    `weight` chooses the H of the first term.
    """
    grid = mesh.grid
    terms = _terms(flux, mesh, mesh.cell_diameter**2, mesh.facet_diameter)
    parts = _exact_rule(flux, mesh).contributions(terms)

    # Each cell gives its rotation term to each of its edges. Both arrays are (cell, edge).
    rotations = parts.cells[:, None] * _relative_squared_weights(weight, grid)[mesh.grid_cells]
    edges = grid.cell_facets[mesh.grid_cells]
    squares = np.bincount(edges.ravel(), rotations.ravel()).astype(np.float64)
    squares[mesh.grid_facets(mesh.interior_facets)] += parts.interior
    squares[mesh.grid_facets(mesh.boundary_facets)] += parts.boundary
    return squares


def squared_estimator(
    flux: Expression, mesh: Mesh, shares: ArrayLike = 1, weight: Weight = "diameter"
) -> Form:
    """Return the form Σ s_E η_E² of the `edge_indicators`, as a side for `best_constant`.

    `shares` has s_E for each edge of the grid. With a mask of the edges F, the sum is η²(σ, F).
    """
    grid = mesh.grid
    on_edges = np.broadcast_to(shares, len(grid.facets))
    of_cells = (on_edges[grid.cell_facets] * _relative_squared_weights(weight, grid)).sum(axis=1)
    lengths = mesh.facet_diameter.copy(deepcopy=True)
    for facets in (mesh.interior_facets, mesh.boundary_facets):
        nodes = mesh.facet_nodes(lengths.function_space(), facets)
        lengths.dat.data[nodes[:, 0]] *= on_edges[mesh.grid_facets(facets)]
    return _terms(flux, mesh, mesh.on_cells(of_cells) * mesh.cell_diameter**2, lengths)


def continuity_bound(element: Element, mesh: Mesh) -> float:
    """Return a constant C with η(τ) ≤ C ‖τ‖ for every flux τ of `element` on `mesh`.

    This is the inverse inequality behind Lemma 5.2. The rotation of a cell counts for three edges,
    and (a + b)² ≤ 2a² + 2b² splits each jump, which leaves an eigenvalue problem on each cell.
    """
    space = element.flux_space(mesh)
    sigma, tau = fd.TrialFunction(space), fd.TestFunction(space)
    h = mesh.facet_diameter
    t = perp(mesh.n)
    traces = h * dot(sigma, t) * dot(tau, t)
    bound = (
        3 * _rotation(sigma, tau, mesh, mesh.cell_diameter**2)
        + 2 * (traces("+") + traces("-")) * mesh.dS
        + 2 * traces * mesh.ds
    )
    rule = _exact_rule(sigma, mesh)
    quotients = np.linalg.solve(rule.cell_tensors(l2(sigma, tau, mesh)), rule.cell_tensors(bound))
    return float(np.sqrt(np.linalg.eigvals(quotients).real.max()))


def oscillations(load: Expression, projected: Expression, quadrature: Quadrature) -> Floats:
    """Return ‖H_T (f − f_H)‖² on each cell of the grid, for f = `load` and f_H = `projected`."""
    mesh = quadrature.mesh
    form = squared_oscillation(load, projected, mesh.cell_diameter, mesh)
    return quadrature.contributions(form).by_grid_cell()


def squared_oscillation(
    load: Expression, projected: Expression, diameter: Expression, mesh: Mesh
) -> Form:
    """Return the form ‖H (f − f_H)‖² of Definition 2.1, for f = `load` and f_H = `projected`.

    `diameter` is H: that of the cells to which f_H belongs, which may be coarser than `mesh`.
    """
    return (diameter * (load - projected)) ** 2 * mesh.dx


def _terms(flux: Expression, mesh: Mesh, squared_h: Expression, h: Function) -> Form:
    """Return the terms of Definition 5.1, with `squared_h` on the cells and `h` on the edges."""
    t = perp(mesh.n)
    jumps = h("+") * jump(flux, t) ** 2 * mesh.dS + h * dot(flux, t) ** 2 * mesh.ds
    return _rotation(flux, flux, mesh, squared_h) + jumps


def _rotation(sigma: Expression, tau: Expression, mesh: Mesh, squared_h: Expression) -> Form:
    return squared_h * curl(sigma) * curl(tau) * mesh.dx


def _relative_squared_weights(weight: Weight, grid: Grid) -> Floats:
    """Return H² / H_T², as an array (cell, edge)."""
    if weight == "diameter":
        return np.ones(grid.cells.shape)
    corners = grid.vertices[grid.cells]
    edges = corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]]
    squared_lengths = (edges**2).sum(axis=2)
    areas = cell_volumes(grid)
    squares = {"edge": squared_lengths, "area": np.repeat(areas[:, None], 3, axis=1)}[weight]
    return squares / squared_lengths.max(axis=1, keepdims=True)


def _exact_rule(flux: Expression, mesh: Mesh) -> Quadrature:
    """Return a rule that integrates the square of `flux` exactly."""
    return Quadrature(mesh, 2 * flux.ufl_element().degree())
