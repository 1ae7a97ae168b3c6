"""Errors of a user's Firedrake functions, and the size of their mesh. Both work under MPI."""

from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import estimate_total_polynomial_degree, extract_arguments
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.domain import extract_domains

from mixverify._support.aliases import Expression, FiredrakeMesh
from mixverify._support.exceptions import InputError, unknown
from mixverify.fem import norms
from mixverify.fem.maximum_norm import maximum_norm
from mixverify.fem.meshes.measures import discontinuous_family, largest_of_ranks, single_mesh
from mixverify.fem.quadrature import Quadrature

_INNER_PRODUCTS = {
    "L2": norms.l2,
    "H1": norms.h1,
    "H1-semi": norms.h1_semi,
    "Hdiv": norms.hdiv,
    "Hcurl": norms.hcurl,
}
_MAXIMUM = "Linf"
# The square of the leading term of an error has degree 2k + 2. With four more, the rule's own
# error is smaller than the square by h⁴ or more.
_DEGREES_BEYOND_THE_SQUARE = 6


def error_norm(
    exact: Expression,
    computed: Expression,
    norm: str = "L2",
    *,
    degree: int | None = None,
    mean_free: bool = False,
) -> float:
    """Return a norm of exact − computed. Nothing is interpolated, which could hide an error.

    Parameters
    ----------
    exact : UFL expression
        The solution, written in the coordinates of the mesh; or a number.
    computed : firedrake.Function or UFL expression
        Of the same shape. Of a mixed function, pass one field.
    norm : {"L2", "H1", "H1-semi", "Hdiv", "Hcurl", "Linf"}
        Derivatives are taken cell by cell. "Linf" is the largest value or Euclidean length on a
        lattice in each closed cell, with 12 intervals along an edge, or 6 in three dimensions.
    degree : int, optional
        That of the Gauss rule: 2k + 6 by default, where k is the polynomial degree of `computed`.
    mean_free : bool
        Subtracts the mean of the difference, as for a pressure that is known up to a constant.

    Returns
    -------
    float
        The same on every MPI rank.

    Examples
    --------
    >>> mesh = UnitSquareMesh(2, 2)
    >>> x, y = SpatialCoordinate(mesh)
    >>> round(error_norm(x * y, Function(FunctionSpace(mesh, "CG", 1))), 12)
    0.333333333333
    """
    spellings = {name.casefold(): name for name in (*_INNER_PRODUCTS, _MAXIMUM)}
    if str(norm).casefold() not in spellings:
        raise unknown("norm", str(norm), spellings.values())
    norm = spellings[norm.casefold()]
    if degree is not None and not (isinstance(degree, int | np.integer) and degree > 0):
        raise InputError(f"the degree must be a positive whole number, not {degree!r}")
    exact, computed = as_expression(exact, "exact"), as_expression(computed, "computed")
    error = _difference(exact, computed)
    mesh = mesh_of_expressions(exact, computed)
    if norm in ("Hdiv", "Hcurl") and not error.ufl_shape:
        raise InputError(f"the norm {norm} is for vector fields, and this is a scalar")

    default = 2 * _polynomial_degree(exact, computed) + _DEGREES_BEYOND_THE_SQUARE
    rule = Quadrature(mesh, int(degree or default))
    if mean_free:
        error = error - _mean(error, rule)
    if norm == _MAXIMUM:
        return maximum_norm(error, mesh)
    return rule.norm(_INNER_PRODUCTS[norm](error, error, mesh))


def mesh_size(mesh: FiredrakeMesh) -> float:
    """Return h, the largest distance between two vertices of one cell.

    Parameters
    ----------
    mesh : a mesh of Firedrake's
        It may be curved, extruded, periodic or distributed.

    Examples
    --------
    >>> round(mesh_size(UnitSquareMesh(4, 4)) * 4, 6)
    1.414214
    """
    if not isinstance(mesh, ufl.AbstractDomain):
        raise InputError(f"mesh_size takes a mesh of Firedrake's, not a {type(mesh).__name__}")
    mesh = single_mesh(mesh)
    # A discontinuous space numbers the nodes of each cell in one block.
    space = fd.VectorFunctionSpace(mesh, discontinuous_family(mesh), 1, variant="equispaced")
    vertices = fd.Function(space).interpolate(fd.SpatialCoordinate(mesh)).dat.data_ro.real
    cells = len(fd.Function(fd.FunctionSpace(mesh, discontinuous_family(mesh), 0)).dat.data_ro)
    by_cell = vertices.reshape(cells, -1, space.value_size) if cells else np.zeros((0, 1, 1))
    return largest_of_ranks(np.linalg.norm(by_cell[:, :, None] - by_cell[:, None], axis=-1), mesh)


def as_expression(value: Any, what: str) -> Expression:
    """Return `value`, a number or a tuple too, as UFL. `what` names it in an error."""
    try:
        expression = ufl.as_tensor(value) if isinstance(value, tuple | list) else ufl.as_ufl(value)
    except (TypeError, ValueError):
        expression = None
    if not isinstance(expression, ufl.core.expr.Expr):
        advice = ""
        if isinstance(value, tuple | list):
            advice = "; pass each field alone, such as one of a mixed function's `subfunctions`"
        raise InputError(f"{what} must be a UFL expression, not a {type(value).__name__}{advice}")
    if extract_arguments(expression):
        raise InputError(f"{what} must hold no test or trial function")
    return expression


def mesh_of_expressions(*expressions: Expression) -> FiredrakeMesh:
    """Return the one mesh that `expressions` live on, or raise `InputError`."""
    meshes = {single_mesh(mesh) for each in expressions for mesh in extract_domains(each)}
    if not meshes:
        raise InputError("no expression depends on a mesh: write it with SpatialCoordinate(mesh)")
    if len(meshes) > 1:
        raise InputError(
            "the expressions live on different meshes: write the exact solution anew for each "
            "mesh, with its own SpatialCoordinate; or interpolate the coarser function to the "
            "finer mesh"
        )
    return meshes.pop()


def _difference(exact: Expression, computed: Expression) -> Expression:
    if exact == 0 and not exact.ufl_shape:
        return computed
    if exact.ufl_shape != computed.ufl_shape:
        raise InputError(
            f"exact has the shape {exact.ufl_shape}, and computed has {computed.ufl_shape}; "
            "of a mixed function, pass one of its `subfunctions`"
        )
    return exact - computed


def _polynomial_degree(exact: Expression, computed: Expression) -> int:
    """Return that of the discrete side, even if the two were passed in the other order."""
    is_swapped = isinstance(exact, fd.Function) and not isinstance(computed, fd.Function)
    discrete = exact if is_swapped else computed
    return int(np.max(estimate_total_polynomial_degree(apply_algebra_lowering(discrete))))


def _mean(error: Expression, rule: Quadrature) -> Expression:
    means = [rule.mean(error[index]) for index in np.ndindex(error.ufl_shape)]
    return fd.Constant(np.reshape(means, error.ufl_shape))
