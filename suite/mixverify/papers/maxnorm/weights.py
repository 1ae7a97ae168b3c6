"""Nitsche's weight, and the inequalities for weighted norms: Gastaldi and Nochetto, (2.7) to (3.4)."""

import firedrake as fd
import numpy as np
from ufl import dot, grad, inner, sqrt

from mixverify._support.aliases import Expression, Space
from mixverify.fem.maximum_norm import maximum_norm
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.point_values import sample
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import corners, lattice


def weight(mesh: Mesh, theta: float) -> Expression:
    """σ of (2.7), with x₀ at the origin."""
    return sqrt(dot(mesh.x, mesh.x) + fd.Constant(theta**2))


def weighted_norm(expression: Expression, density: Expression, quadrature: Quadrature) -> float:
    """(2.9), where the density is a power of σ."""
    return quadrature.norm(density * inner(expression, expression) * quadrature.mesh.dx)


def oscillation(sigma: Expression, mesh: Mesh) -> float:
    """(2.8): max σ / min σ on the worst cell."""
    values = sample(sigma, mesh, lattice(mesh.shape, 4))
    return mesh.largest(values.max(axis=1) / values.min(axis=1))


def derivative_constant(sigma: Expression, mesh: Mesh, alpha: int, order: int) -> float:
    """(3.1): the least C with |D^order σ^α| ≤ C σ^(α − order)."""
    derivative = sigma**alpha
    for _ in range(order):
        derivative = grad(derivative)
    return maximum_norm(derivative / sigma ** (alpha - order), mesh)


def point_value_constant(density: Expression, space: Space, quadrature: Quadrature) -> float:
    """For (3.4): the least C with |χ(x₀)| ≤ C ‖χ‖ in the weighted norm, over every χ of a discontinuous space."""
    mesh, u, v = quadrature.mesh, fd.TrialFunction(space), fd.TestFunction(space)
    cells, vertices = np.nonzero(~mesh.vertex_coordinates()[: len(mesh.cells)].any(axis=2))
    at_origin = mesh.reference.basis(space.ufl_element(), corners(mesh.shape))[0].T[vertices]
    masses = quadrature.cell_tensors(density * u * v * mesh.dx)[cells]
    return mesh.largest(
        np.sqrt(np.sum(at_origin * np.linalg.solve(masses, at_origin[..., None])[..., 0], axis=1))
    )
