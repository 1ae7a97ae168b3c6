"""The local postprocessing of Könnö, Schötzau and Stenberg, §4.1."""

import firedrake as fd
import numpy as np
from ufl import dot, grad

from mixverify._support.aliases import Function, Space
from mixverify.darcy.solution import Solution
from mixverify.fem.projection import from_cells, reference_density
from mixverify.fem.quadrature import Quadrature


def richer_space(solution: Solution) -> Space:
    """V*_h of (4.1): one degree above the flux's complete polynomials."""
    mesh, element = solution.mesh, solution.element
    tensor_product = element.family == "RT" and not mesh.shape.simplex
    if tensor_product and mesh.dimension * element.order > element.flux_order:
        return mesh.space(
            mesh.finite_element("DQ", element.flux_order)
        )  # P_{k+1} would not contain the scalars, Q_k
    return mesh.polynomials(element.flux_order)


def postprocess(solution: Solution) -> Function:
    """u*_h: P_h u* = u_h (4.2), and (∇u*, ∇v) = −(σ_h, ∇v) for every v with P_h v = 0 (4.3), on each cell.

    The constraint (4.2) gets a multiplier, which leaves exactly the test functions of (4.3).
    """
    mesh, data = solution.mesh, solution.data
    richer, scalars = richer_space(solution), solution.element.scalar_space(mesh)
    u, v = fd.TrialFunction(richer), fd.TestFunction(richer)
    q = reference_density(mesh) * fd.TestFunction(
        scalars
    )  # u_h is superclose to the commuting projection only
    rule = Quadrature(mesh, 2 * solution.element.flux_order)
    stiffness = rule.cell_tensors(dot(grad(u), grad(v)) * mesh.dx)
    gradient = rule.cell_tensors(dot(data.b - data.resistance(solution.flux), grad(v)) * mesh.dx)
    moments, targets = (
        rule.cell_tensors(u * q * mesh.dx),
        rule.cell_tensors(solution.scalar * q * mesh.dx),
    )
    size = abs(moments).max(axis=(1, 2)) / abs(stiffness).max(
        axis=(1, 2)
    )  # equilibrates tiny cells
    moments, targets = moments / size[:, None, None], targets / size[:, None]
    zeros = np.zeros((*targets.shape, targets.shape[1]))
    matrices = np.block([[stiffness, moments.transpose(0, 2, 1)], [moments, zeros]])
    coefficients = np.linalg.solve(matrices, np.hstack([gradient, targets])[..., None])
    return from_cells(coefficients[:, : gradient.shape[1], 0], richer, mesh)
