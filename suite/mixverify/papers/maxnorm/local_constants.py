"""Constants for the terms of `local_bounds`, from each triangle's own spaces. They serve every solution."""

import firedrake as fd
import numpy as np
from ufl import div, dot, grad

from mixverify._support.aliases import Expression, Floats
from mixverify.darcy.elements import Element
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import gauss, lattice
from mixverify.papers.maxnorm.local_bounds import INTERVALS
from mixverify.papers.maxnorm.multipliers import RECONSTRUCTION_SPACES, reconstruction_conditions

Constants = dict[str, dict[str, Floats]]  # by bound, term and cell


def local_constants(element: Element, mesh: Mesh) -> Constants:
    vertices = mesh.vertex_coordinates()
    edges = np.linalg.norm(vertices - np.roll(vertices, 1, axis=1), axis=2)
    area = Quadrature(mesh, 0).contributions(1 * mesh.dx).cells
    scaling = np.sqrt(
        area / (mesh.h * edges.min(axis=1))
    )  # between the L² norms of a cell and of its edges
    in_l2 = multiplier_constants(element, mesh)
    in_maximum = (element.order + 1) * scaling * in_l2  # on an edge, max |μ| ≤ (k + 1) |e|^−½ ‖μ‖
    constants = {
        "multiplier_l2": {"flux": in_l2, "projection": in_l2},
        "multiplier": {"flux": in_maximum, "projection": in_maximum},
        "postprocessed": _of_postprocessing(element, mesh, area, edges.sum(axis=1)),
    }
    if (element, mesh.cell) in RECONSTRUCTION_SPACES:
        constants |= _of_reconstruction(element, mesh, scaling)
    return constants


def multiplier_constants(element: Element, mesh: Mesh) -> Floats:
    """A C for (6.3) on each cell, as an inf-sup constant of its own spaces.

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
    return np.sqrt(
        np.linalg.eigvals(np.linalg.solve(dual_norm, around_cells(h * mu * nu))).real.max(axis=1)
    )


def _of_postprocessing(
    element: Element, mesh: Mesh, area: Floats, perimeter: Floats
) -> dict[str, Floats]:
    """(4.16). The mean of w = û − u*_h is that of P_h u − u_h, and since û is the L² projection, (4.17) gives

    ‖∇w‖² = −⟨u − û, ∂w/∂n⟩ − (p − p_h, ∇w) − (f − P_h f, w − its mean).
    """
    k, richer, rule = (
        element.order,
        mesh.polynomials(element.flux_order),
        Quadrature(mesh, 2 * element.flux_order),
    )
    w, v = fd.TrialFunction(richer), fd.TestFunction(richer)
    values = mesh.reference.basis(richer.ufl_element(), lattice(mesh.shape, INTERVALS))[0]
    from_mean = values - (rule.cell_tensors(v * mesh.dx) / area[:, None])[..., None]
    inverse = np.linalg.pinv(
        rule.cell_tensors(l2(grad(w), grad(v), mesh)), rcond=1e-10, hermitian=True
    )
    peak = np.sqrt(
        np.sum(from_mean * (inverse @ from_mean), axis=1).max(axis=1)
    )  # |w − its mean| ≤ peak ‖∇w‖
    trace = np.sqrt(
        (k + 1) * (k + 2) / 2 * perimeter / area
    )  # ‖q‖ on ∂T is at most trace ‖q‖, for q in P_k
    return {
        "best": 1 + peak * trace * np.sqrt(perimeter),
        "flux": peak * np.sqrt(area) / mesh.h,
        "load": peak**2 * area / mesh.h**2,
        "projection": np.ones_like(area),
    }


def _of_reconstruction(element: Element, mesh: Mesh, scaling: Floats) -> Constants:
    """(6.7) and (6.6). û − ũ_h has the moments of Q_h u − λ_h on the three edges, and for BDM that of P_h u − u_h."""
    space, inside, one = (
        RECONSTRUCTION_SPACES[element, mesh.cell],
        gauss(mesh.shape, 6),
        np.ones_like(scaling),
    )
    conditions, masses = reconstruction_conditions(element, mesh, space)

    def nodal_basis(points: Floats) -> list[Floats]:
        """(moment, point), for the moments on the edges and for that inside."""
        return np.split(np.linalg.solve(conditions.T, space.at(points)), [len(masses)])

    at_points, root = (
        lattice(mesh.shape, INTERVALS).coordinates,
        np.sqrt(inside.weights / inside.weights.sum()),
    )
    edges, cell = (np.linalg.norm(basis, axis=0).max() for basis in nodal_basis(at_points))
    edges_l2, cell_l2 = (np.linalg.norm(basis * root) for basis in nodal_basis(inside.coordinates))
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
