"""Norms, written as inner products in UFL.

So one definition serves twice: `l2(e, e, mesh)` is a squared error, and `l2(trial, test, mesh)` is
the Gram matrix of that norm.
"""

from collections.abc import Mapping

import numpy as np
from ufl import as_ufl, curl, div, dot, grad, inner, jump

from mixverify._support.aliases import Expression, Form
from mixverify.fem.meshes.measures import measures_of
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.quadrature import Quadrature


def l2(u: Expression, v: Expression, mesh: Mesh) -> Form:
    """Return the L² inner product (u, v).

    Parameters
    ----------
    u, v : UFL expressions
        Of one shape: an error twice, or a trial and a test function.
    mesh : Mesh, or a mesh of Firedrake's
        The mesh that they live on.

    Returns
    -------
    UFL form
        For `Quadrature.norm`, or for `matrix_of`.
    """
    return inner(u, v) * measures_of(mesh).dx


def h1(u: Expression, v: Expression, mesh: Mesh) -> Form:
    """Return the form (u, v) + (∇u, ∇v), with the gradients taken cell by cell."""
    return l2(u, v, mesh) + h1_semi(u, v, mesh)


def h1_semi(u: Expression, v: Expression, mesh: Mesh) -> Form:
    """Return the form (∇u, ∇v), with the gradients taken cell by cell."""
    return l2(grad(u), grad(v), mesh)


def hcurl(u: Expression, v: Expression, mesh: Mesh) -> Form:
    """Return the H(curl) inner product (u, v) + (curl u, curl v)."""
    return l2(u, v, mesh) + l2(curl(u), curl(v), mesh)


def hdiv(sigma: Expression, tau: Expression, mesh: Mesh) -> Form:
    """Return the H(div) inner product (σ, τ) + (div σ, div τ).

    Parameters
    ----------
    sigma, tau : UFL expressions
        Vector fields: an error twice, or a trial and a test function.
    mesh : Mesh, or a mesh of Firedrake's
        The mesh that they live on.

    Returns
    -------
    UFL form
        For `Quadrature.norm`, or for `matrix_of`.
    """
    return (inner(sigma, tau) + inner(div(sigma), div(tau))) * measures_of(mesh).dx


def weighted_flux(sigma: Expression, tau: Expression, mesh: Mesh, weight: Expression) -> Form:
    """Return the form (σ, τ) + ⟨`weight` σ·n, τ·n⟩, whose second term is on the boundary."""
    return l2(sigma, tau, mesh) + weight * dot(sigma, mesh.n) * dot(tau, mesh.n) * mesh.ds


def broken_h1(u: Expression, v: Expression, mesh: Mesh, h: Expression, weight: Expression) -> Form:
    """Return the inner product of the broken H¹ norm.

    It is (∇u, ∇v) cell by cell, plus ⟨[u], [v]⟩ / h on the interior facets, plus ⟨weight u, v⟩ on
    the boundary.

    Parameters
    ----------
    u, v : UFL expressions
        Scalars that may jump between cells: an error twice, or a trial and a test function.
    mesh : Mesh, or a mesh of Firedrake's
        The mesh that they live on.
    h : UFL expression
        The size of the facets: a function on them, such as `mesh.facet_diameter`, or a `Constant`.
    weight : UFL expression or float
        The weight of the boundary term.

    Returns
    -------
    UFL form
        For `Quadrature.norm`, or for `matrix_of`.
    """
    dx, ds, dS = measures_of(mesh)
    return inner(grad(u), grad(v)) * dx + jump(u) * jump(v) / h("+") * dS + weight * u * v * ds


def l2_norm(expression: Expression, quadrature: Quadrature) -> float:
    """Return the L² norm of an expression over the domain.

    Parameters
    ----------
    expression : UFL expression
        A scalar, a vector or a tensor.
    quadrature : Quadrature
        The mesh and the rule, such as `solution.quadrature`.

    Returns
    -------
    float
        The square root of the integral of its squared Euclidean length.

    Examples
    --------
    >>> mesh = mesh_of(Domain("unit_square"), 2)
    >>> round(l2_norm(mesh.x, Quadrature(mesh, 2)) ** 2, 6)
    0.666667
    """
    return quadrature.norm(l2(expression, expression, quadrature.mesh))


def l2_norms(expressions: Mapping[str, Expression], quadrature: Quadrature) -> dict[str, float]:
    """Return the L² norm of each of `expressions`, by its name.

    On the NumPy engine, they cost together little more than the costliest of them does alone.
    """
    fields = [as_ufl(expression) for expression in expressions.values()]
    squares = quadrature.cell_integrals([inner(field, field) for field in fields])
    return dict(zip(expressions, np.sqrt(squares).tolist(), strict=True))
