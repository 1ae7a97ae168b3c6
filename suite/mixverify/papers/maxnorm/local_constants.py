"""Constants for the terms of `local_bounds`, which the paper only calls C.

They come from each triangle's own spaces, so they serve every solution.
"""

import firedrake as fd
import numpy as np
from ufl import div, dot, grad

from mixverify._support.aliases import Expression, Floats
from mixverify.darcy.elements import Element
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import gauss, lattice
from mixverify.papers.maxnorm.local_bounds import LATTICE_INTERVALS
from mixverify.papers.maxnorm.reconstruction import RECONSTRUCTION_SPACES, reconstruction_conditions

# By the name of the bound, then by the name of the term, an array with a constant for each cell.
BoundConstants = dict[str, dict[str, Floats]]


def local_constants(element: Element, mesh: Mesh) -> BoundConstants:
    """Return a constant for each term of `local_bounds`, in both norms, on each cell of `mesh`.

    The cells must be triangles. With these constants the bounds hold for `element` as they stand.
    """
    vertices = mesh.vertex_coordinates()
    edges = np.linalg.norm(vertices - np.roll(vertices, 1, axis=1), axis=2)
    area = Quadrature(mesh, 0).contributions(1 * mesh.dx).cells
    # The factor between the L² norms on a cell and on its edges.
    scaling = np.sqrt(area / (mesh.h * edges.min(axis=1)))
    in_l2 = multiplier_constants(element, mesh)
    in_maximum = (element.order + 1) * scaling * in_l2  # on an edge, max |μ| ≤ (k + 1) |e|^−½ ‖μ‖
    constants = {
        "multiplier_l2": {"flux": in_l2, "projection": in_l2},
        "multiplier": {"flux": in_maximum, "projection": in_maximum},
        "postprocessed": _postprocessing_constants(element, mesh, area, edges.sum(axis=1)),
    }
    if (element, mesh.cell) in RECONSTRUCTION_SPACES:
        constants |= _reconstruction_constants(element, mesh, scaling)
    return constants


def multiplier_constants(element: Element, mesh: Mesh) -> Floats:
    """Return a C for (6.3) on each cell of `mesh`.

    By (6.1), ⟨λ_h − Q_h u, τ·n⟩ = (p − p_h, τ) − (P_h u − u_h, div τ) for each flux τ of the cell.
    So C is the reciprocal of an inf-sup constant between the traces and the fluxes of `element`.
    """
    rule = Quadrature(mesh, 2 * element.flux_order)
    h = fd.Constant(mesh.h)
    fluxes = element.flux_space(mesh)
    traces = element.trace_space(mesh)
    sigma, tau = fd.TrialFunction(fluxes), fd.TestFunction(fluxes)
    mu, nu = fd.TrialFunction(traces), fd.TestFunction(traces)

    def around_cells(integrand: Expression) -> Floats:
        return rule.cell_tensors((integrand("+") + integrand("-")) * mesh.dS + integrand * mesh.ds)

    flux_norm = rule.cell_tensors(l2(sigma / h, tau / h, mesh) + l2(div(sigma), div(tau), mesh))
    outflow = around_cells(mu * dot(tau, mesh.n))
    dual_norm = outflow.transpose(0, 2, 1) @ np.linalg.solve(flux_norm, outflow)
    trace_norm = around_cells(h * mu * nu)
    return np.sqrt(np.linalg.eigvals(np.linalg.solve(dual_norm, trace_norm)).real.max(axis=1))


def _postprocessing_constants(
    element: Element, mesh: Mesh, area: Floats, perimeter: Floats
) -> dict[str, Floats]:
    """Return the constants of (4.16).

    The mean of w = û − u*_h is that of P_h u − u_h. Since û is the L² projection, (4.17) gives
    ‖∇w‖² = −⟨u − û, ∂w/∂n⟩ − (p − p_h, ∇w) − (f − P_h f, w − its mean).
    """
    k = element.order
    richer = mesh.polynomials(element.flux_order)
    rule = Quadrature(mesh, 2 * element.flux_order)
    w, v = fd.TrialFunction(richer), fd.TestFunction(richer)

    # |w − its mean| ≤ peak ‖∇w‖ at the points of the lattice.
    values = mesh.reference.basis(richer.ufl_element(), lattice(mesh.shape, LATTICE_INTERVALS))[0]
    means = rule.cell_tensors(v * mesh.dx) / area[:, None]
    from_mean = values - means[..., None]
    stiffness = rule.cell_tensors(l2(grad(w), grad(v), mesh))
    inverse = np.linalg.pinv(stiffness, rcond=1e-10, hermitian=True)
    peak = np.sqrt(np.sum(from_mean * (inverse @ from_mean), axis=1).max(axis=1))
    # For q in P_k, ‖q‖ on ∂T is at most trace ‖q‖ on T.
    trace = np.sqrt((k + 1) * (k + 2) / 2 * perimeter / area)
    return {
        "best": 1 + peak * trace * np.sqrt(perimeter),
        "flux": peak * np.sqrt(area) / mesh.h,
        "load": peak**2 * area / mesh.h**2,
        "projection": np.ones_like(area),
    }


def _reconstruction_constants(element: Element, mesh: Mesh, scaling: Floats) -> BoundConstants:
    """Return the constants of (6.7) and (6.6).

    û − ũ_h has the moments of Q_h u − λ_h on the three edges, and for BDM that of P_h u − u_h. So
    the constants are norms of the basis that is dual to these moments.
    """
    space = RECONSTRUCTION_SPACES[element, mesh.cell]
    conditions, masses = reconstruction_conditions(element, mesh, space)

    def nodal_basis(points: Floats) -> list[Floats]:
        """Return two arrays (moment, point): for the moments on the edges, and for that inside."""
        return np.split(np.linalg.solve(conditions.T, space.at(points)), [len(masses)])

    on_lattice = nodal_basis(lattice(mesh.shape, LATTICE_INTERVALS).coordinates)
    edges, cell = (np.linalg.norm(basis, axis=0).max() for basis in on_lattice)
    rule = gauss(mesh.shape, 6)
    root_weights = np.sqrt(rule.weights / rule.weights.sum())
    on_rule = nodal_basis(rule.coordinates)
    edges_l2, cell_l2 = (np.linalg.norm(basis * root_weights) for basis in on_rule)
    one = np.ones_like(scaling)
    return {
        "reconstruction": {
            "best": one,
            "projection": cell * one,
            "multiplier": np.sqrt(3) * edges * one,
        },
        "reconstruction_l2": {
            "best": one,
            "projection": cell_l2 * one,
            "multiplier": edges_l2 * scaling,
        },
    }
