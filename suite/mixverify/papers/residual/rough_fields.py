"""The estimate (12) of the Raviart–Thomas interpolant, for fields in H^s with s < 1. Serial."""

from itertools import product

import firedrake as fd
import numpy as np
from scipy.linalg import eigh
from scipy.special import roots_jacobi
from ufl import div

from mixverify._support.aliases import Expression, Floats, Space
from mixverify.darcy.elements import BDM, Element
from mixverify.darcy.interpolation import interpolation_matrix
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.point_values import sample
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_shapes import Points, gauss_jacobi

# Gauss points for the direction of x − y, the one variable in which the integrand is no polynomial.
_DIRECTION_POINTS = 16


def rough_interpolation_constant(triangle: Mesh, element: Element, degree: int, s: float) -> float:
    """Return the best C of (12) on a mesh of one `triangle`, for all fields of this `degree`.

    The two norms on the right are added in squares, which changes C by at most √2.
    """
    fields = BDM(degree)
    space, rule = fields.flux_space(triangle), Quadrature(triangle, 2 * degree)
    tau, rho = fd.TrialFunction(space), fd.TestFunction(space)
    flux = fd.TrialFunction(element.flux_space(triangle))
    mass, mixed_mass, divergence = (
        rule.cell_tensors(l2(first, second, triangle))[0]
        for first, second in [(tau, rho), (flux, rho), (div(tau), div(rho))]
    )
    # The fields contain the fluxes of `element`, so a projection gives their coefficients.
    embedding = np.linalg.solve(mass, mixed_mass).T
    error = np.eye(len(mass)) - interpolation_matrix(fields, element, triangle) @ embedding
    right = triangle.h ** (2 * s) * (mass + slobodeckij_gram(triangle, space, s) + divergence)
    return float(np.sqrt(eigh(error @ mass @ error.T, right, eigvals_only=True)[-1]))


def slobodeckij_gram(triangle: Mesh, space: Space, s: float) -> Floats:
    """Return the local Gram matrix of |τ|_s² = ∬ |τ(x) − τ(y)|² / |x − y|^(2 + 2s) on `space`.

    Up to their order, two points of the triangle are x = ρa + (1 − ρ)m and y = ρb + (1 − ρ)m for
    one vertex a, one b on the opposite edge, and one m in the triangle. The Jacobian ρ (1 − ρ)²
    and the singularity then make the weight of a Gauss–Jacobi rule in ρ.
    """
    count = space.ufl_element().degree() + 1
    nodes, radial_weights = roots_jacobi(count, 2, 1 - 2 * s)
    rho = ((nodes + 1) / 2)[:, None, None]
    inner = gauss_jacobi(triangle.shape, count)
    edge = gauss_jacobi(triangle.shape.facet, _DIRECTION_POINTS)
    corners = triangle.shape.vertices

    pairs, weights = [], []
    for vertex, (t, weight) in product(range(3), zip(edge.coordinates, edge.weights, strict=True)):
        a, first, second = np.roll(corners, vertex, axis=0)
        ends = a, first + t * (second - first)
        pairs.append([rho * end + (1 - rho) * inner.coordinates for end in ends])
        weights.append(weight * np.outer(radial_weights, inner.weights / inner.weights.sum()))
    x, y = (Points.at(points.reshape(-1, 2)) for points in np.moveaxis(np.array(pairs), 1, 0))

    def differences(field: Expression) -> Floats:
        return sample(field, triangle, x)[0] - sample(field, triangle, y)[0]

    radii = np.broadcast_to(rho[..., 0], np.shape(weights)).ravel()
    lengths = np.linalg.norm(differences(triangle.x), axis=1) / radii  # |a − b|
    area = Quadrature(triangle, 0).integral(1 * triangle.dx)
    # Both orders of the points count, and the rule in ρ is one on [−1, 1].
    factor = 2 * 2 * area**2 / 2 ** (4 - 2 * s)
    density = factor * np.ravel(weights) / (radii**2 * lengths ** (2 + 2 * s))
    basis = np.eye(space.dim())[triangle.nodes(space)[0]]
    table = np.array([differences(fd.Function(space, val=unit)) for unit in basis])
    table = (table * np.sqrt(density)[:, None]).reshape(len(basis), -1)
    return table @ table.T
