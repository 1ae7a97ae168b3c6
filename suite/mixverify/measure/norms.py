"""Norms as UFL inner products: `l2(e, e, mesh)` is a squared error, and `l2(trial, test, mesh)` its matrix."""

from typing import Any

from ufl import div, dot, grad, inner, jump

from mixverify.discretisation.mesh import Mesh


def l2(u: Any, v: Any, mesh: Mesh) -> Any:
    return inner(u, v) * mesh.dx


def hdiv(sigma: Any, tau: Any, mesh: Mesh) -> Any:
    return (inner(sigma, tau) + div(sigma) * div(tau)) * mesh.dx


def weighted_flux(sigma: Any, tau: Any, mesh: Mesh, weight: Any) -> Any:
    """‖σ‖² + ‖weight^½ σ·n‖² on the boundary."""
    return l2(sigma, tau, mesh) + weight * dot(sigma, mesh.n) * dot(tau, mesh.n) * mesh.ds


def broken_h1(u: Any, v: Any, mesh: Mesh, h: Any, weight: Any) -> Any:
    """‖∇u‖² by cells + ‖h^−½ [u]‖² on interior facets + ‖weight^½ u‖² on the boundary."""
    return inner(grad(u), grad(v)) * mesh.dx + jump(u) * jump(v) / h("+") * mesh.dS + weight * u * v * mesh.ds


def robin_flux(sigma: Any, tau: Any, mesh: Mesh, epsilon: Any) -> Any:
    """⦀σ⦀²_{ε,h} of Könnö, Schötzau and Stenberg (3.3)."""
    return weighted_flux(sigma, tau, mesh, epsilon + mesh.facet_diameter)


def robin_scalar(u: Any, v: Any, mesh: Mesh, epsilon: Any, on_neumann: Any = 0) -> Any:
    """⦀u⦀²_{ε,h} of Könnö, Schötzau and Stenberg (3.4). The weight vanishes where ε = ∞."""
    h = mesh.facet_diameter
    return broken_h1(u, v, mesh, h, (1 - on_neumann) / (epsilon + h))
