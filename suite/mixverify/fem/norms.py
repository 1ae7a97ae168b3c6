"""Norms as UFL inner products: `l2(e, e, mesh)` is a squared error, and `l2(trial, test, mesh)` its matrix."""

from collections.abc import Mapping

import numpy as np
from ufl import as_ufl, div, dot, grad, inner, jump

from mixverify._support.aliases import Expression, Form
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.quadrature import Quadrature


def l2(u: Expression, v: Expression, mesh: Mesh) -> Form:
    return inner(u, v) * mesh.dx


def hdiv(sigma: Expression, tau: Expression, mesh: Mesh) -> Form:
    return (inner(sigma, tau) + div(sigma) * div(tau)) * mesh.dx


def weighted_flux(sigma: Expression, tau: Expression, mesh: Mesh, weight: Expression) -> Form:
    """‖σ‖² + ‖weight^½ σ·n‖² on the boundary."""
    return l2(sigma, tau, mesh) + weight * dot(sigma, mesh.n) * dot(tau, mesh.n) * mesh.ds


def broken_h1(u: Expression, v: Expression, mesh: Mesh, h: Expression, weight: Expression) -> Form:
    """‖∇u‖² by cells + ‖h^−½ [u]‖² on interior facets + ‖weight^½ u‖² on the boundary."""
    return (
        inner(grad(u), grad(v)) * mesh.dx
        + jump(u) * jump(v) / h("+") * mesh.dS
        + weight * u * v * mesh.ds
    )


def l2_norm(expression: Expression, quadrature: Quadrature) -> float:
    return quadrature.norm(l2(expression, expression, quadrature.mesh))


def l2_norms(expressions: Mapping[str, Expression], quadrature: Quadrature) -> dict[str, float]:
    """Together, which costs little more than the dearest of them alone."""
    squares = quadrature.cell_integrals(
        [inner(each, each) for each in map(as_ufl, expressions.values())]
    )
    return dict(zip(expressions, np.sqrt(squares).tolist(), strict=True))
