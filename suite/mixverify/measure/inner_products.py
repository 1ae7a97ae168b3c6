"""Norms as UFL inner products: `l2(e, e, mesh)` is a squared error, and `l2(trial, test, mesh)` its matrix."""

from ufl import div, dot, grad, inner, jump

from mixverify.aliases import Expression, Form
from mixverify.discretisation.mesh import Mesh


def l2(u: Expression, v: Expression, mesh: Mesh) -> Form:
    return inner(u, v) * mesh.dx


def hdiv(sigma: Expression, tau: Expression, mesh: Mesh) -> Form:
    return (inner(sigma, tau) + div(sigma) * div(tau)) * mesh.dx


def weighted_flux(sigma: Expression, tau: Expression, mesh: Mesh, weight: Expression) -> Form:
    """‖σ‖² + ‖weight^½ σ·n‖² on the boundary."""
    return l2(sigma, tau, mesh) + weight * dot(sigma, mesh.n) * dot(tau, mesh.n) * mesh.ds


def broken_h1(u: Expression, v: Expression, mesh: Mesh, h: Expression, weight: Expression) -> Form:
    """‖∇u‖² by cells + ‖h^−½ [u]‖² on interior facets + ‖weight^½ u‖² on the boundary."""
    return inner(grad(u), grad(v)) * mesh.dx + jump(u) * jump(v) / h("+") * mesh.dS + weight * u * v * mesh.ds
