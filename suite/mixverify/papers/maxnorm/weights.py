"""Nitsche's weight σ and the weighted norms: Gastaldi and Nochetto, (2.7) to (3.4)."""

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
    """Return σ = (|x − x₀|² + θ²)^½ of (2.7) on `mesh`, for θ = `theta` and x₀ at the origin."""
    return sqrt(dot(mesh.x, mesh.x) + fd.Constant(theta**2))


def weighted_norm(expression: Expression, density: Expression, quadrature: Quadrature) -> float:
    """Return (∫ `density` |`expression`|²)^½: the norm (2.9), if the density is a power of σ."""
    return quadrature.norm(density * inner(expression, expression) * quadrature.mesh.dx)


def oscillation(sigma: Expression, mesh: Mesh) -> float:
    """Return the C of (2.8): the largest max σ / min σ on a cell of `mesh`, from samples."""
    values = sample(sigma, mesh, lattice(mesh.shape, 4))
    return mesh.largest(values.max(axis=1) / values.min(axis=1))


def derivative_constant(sigma: Expression, mesh: Mesh, alpha: int, order: int) -> float:
    """Return the least C with |D^i σ^α| ≤ C σ^(α − i) (3.1), for α = `alpha` and i = `order`."""
    derivative = sigma**alpha
    for _ in range(order):
        derivative = grad(derivative)
    return maximum_norm(derivative / sigma ** (alpha - order), mesh)


def point_value_constant(density: Expression, space: Space, quadrature: Quadrature) -> float:
    """Return the least C with |χ(x₀)| ≤ C ‖χ‖ for all χ of a discontinuous `space`, as in (3.4).

    The norm has the weight `density`. x₀ is the origin, which must be a vertex of the mesh.
    """
    mesh = quadrature.mesh
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    is_origin = ~mesh.vertex_coordinates()[: len(mesh.cells)].any(axis=2)
    cells, vertices = np.nonzero(is_origin)
    # On a cell with the mass matrix M, and the values φ of its basis at x₀, C² = φᵀM⁻¹φ.
    at_origin = mesh.reference.basis(space.ufl_element(), corners(mesh.shape))[0].T[vertices]
    masses = quadrature.cell_tensors(density * u * v * mesh.dx)[cells]
    representers = np.linalg.solve(masses, at_origin[..., None])[..., 0]
    return mesh.largest(np.sqrt(np.sum(at_origin * representers, axis=1)))
