"""RT0 by another route, in NumPy alone: Marini's formulas give it from the Crouzeix–Raviart solution.

It shares only the grid with the suite, and differentiates the two exact solutions by hand.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
EDGE_POINTS, EDGE_WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_S, _T = (axis.ravel() for axis in np.meshgrid(EDGE_POINTS, EDGE_POINTS))
BARYCENTRIC = np.stack([1 - _S, _S * (1 - _T), _S * _T], axis=1)
CELL_WEIGHTS = np.outer(EDGE_WEIGHTS, EDGE_WEIGHTS).ravel() * 2 * _S


def exact(example, points):
    """Return u, σ and f of Example 1 or 2 at `points`, whose last axis has the coordinates."""
    x, y = np.moveaxis(points, -1, 0)
    if example == 2:
        r, theta = np.hypot(x, y), 3 * np.pi / 4 + np.arctan2(-x - y, y - x)
        sigma = 2 / 3 * r ** (-1 / 3) * np.array([np.sin(theta / 3), -np.cos(theta / 3)])
        return r ** (2 / 3) * np.sin(2 * theta / 3), np.moveaxis(sigma, 0, -1), 0 * x
    (p, dp, ddp), (q, dq, ddq) = (
        np.exp(-10 * s**2) * np.array([1 - s, -1 - 20 * s * (1 - s), -20 + 60 * s + 400 * s**2 * (1 - s)])
        for s in (x, y)
    )
    return p * q, -np.stack([dp * q, p * dq], axis=-1), -ddp * q - p * ddq


def is_neumann(example, middles):
    return middles.min(axis=-1) < 1e-9 if example == 1 else abs(middles).max(axis=-1) > 1 - 1e-9


def best_approximation_by_constants(grid):
    """min ‖u − v‖ over piecewise constant v for Example 1, with no solver at all."""
    corners = grid.vertices[grid.cells]
    u = exact(1, BARYCENTRIC @ corners)[0]
    areas = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    return np.sqrt(areas @ (u - (u @ CELL_WEIGHTS)[:, None]) ** 2 @ CELL_WEIGHTS)


def one_point_norms(example, boundary, grid):
    """e₀(u), e(σ) and η, with the one-point rule on triangles. Arrays run over (cell, edge, point, coordinate)."""
    # The geometry.
    corners = grid.vertices[grid.cells]
    centres = corners.mean(axis=1)
    areas = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    pairs = np.sort(grid.cells[:, [[1, 2], [2, 0], [0, 1]]], axis=2)
    _, edges, sharing = np.unique(pairs.reshape(-1, 2), axis=0, return_inverse=True, return_counts=True)
    edges = edges.reshape(-1, 3)
    start, end = np.moveaxis(grid.vertices[pairs], 2, 0)
    lengths = np.linalg.norm(end - start, axis=2)
    tangents = (end - start) / lengths[..., None]  # the same from both sides
    normals = tangents[..., ::-1] * [1, -1]
    side = np.sign(np.sum((start - corners) * normals, axis=2))
    normals *= side[..., None]
    inside = sharing[edges] == 2
    neumann = ~inside & is_neumann(example, (start + end) / 2) & (boundary == "mixed")
    dirichlet = ~inside & ~neumann

    # The data: u₀ and g at the points of each edge, and the mean of f on each cell.
    on_edges = start[:, :, None] + EDGE_POINTS[:, None] * (end - start)[:, :, None]
    u0, sigma, _ = exact(example, on_edges)
    g = np.sum(sigma * normals[:, :, None], axis=3)
    f = exact(example, BARYCENTRIC @ corners)[2] @ CELL_WEIGHTS

    # The Crouzeix–Raviart solution, with one value on each edge, and from it u_h and σ_h.
    gradients = normals * (lengths / areas[:, None])[..., None]
    local = np.einsum("cid,cjd,c->cij", gradients, gradients, areas)
    matrix = sparse.csr_array((local.ravel(), (np.repeat(edges, 3), np.tile(edges, 3).ravel())))
    load = np.bincount(edges.ravel(), ((f * areas / 3)[:, None] - neumann * lengths * (g @ EDGE_WEIGHTS)).ravel())
    values = np.zeros(len(load))
    free = np.setdiff1d(edges, edges[dirichlet])
    values[edges[dirichlet]] = u0[dirichlet] @ EDGE_WEIGHTS
    values[free] = spsolve(matrix[free][:, free].tocsc(), (load - matrix @ values)[free])
    u_h = values[edges].mean(axis=1) + f * np.sum(lengths**2, axis=1) / 144
    sigma_h = -np.einsum("ci,cid->cd", values[edges], gradients)  # at the centre; f (x − centre)/2 is added elsewhere

    def jump(traces):
        sums = np.zeros((len(load), len(EDGE_POINTS)))
        np.add.at(sums, edges, side[..., None] * traces)
        return sums[edges]

    def on(chosen, traces):
        """Return the sum of h_e ‖traces‖² over the chosen edges."""
        return np.sum((lengths**2 * (traces**2 @ EDGE_WEIGHTS))[chosen])

    # The errors, and the square of the estimator.
    traces = sigma_h[:, None, None] + f[:, None, None, None] / 2 * (on_edges - centres[:, None, None])
    along = np.sum(traces * tangents[:, :, None], axis=3)
    u, sigma, f_at_centres = exact(example, centres)
    divergence = areas @ (f_at_centres - f) ** 2
    eta = divergence + (areas * lengths.max(axis=1) ** 2) @ np.sum(sigma_h**2, axis=1)
    eta += on(inside, jump(u_h[:, None, None])) + on(inside, jump(along))
    if boundary == "mixed":
        eta += on(dirichlet, along) + on(neumann, g - (g @ EDGE_WEIGHTS)[..., None])
    else:
        eta += on(dirichlet, u0 - u_h[:, None, None])
    return {
        "second_scalar_error": np.sqrt(areas @ (u - u_h) ** 2),
        "second_flux_error": np.sqrt(areas @ np.sum((sigma - sigma_h) ** 2, axis=1) + divergence),
        "second_estimator": np.sqrt(eta),
    }
