"""The method of manufactured solutions, for an equation that the user writes in UFL."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives
from ufl.classes import Form, ScalarValue, Zero
from ufl.domain import extract_domains

from mixverify._support.aliases import Expression, FiredrakeMesh
from mixverify._support.exceptions import InputError
from mixverify.fem.plain.errors import as_expression, mesh_of_expressions


@dataclass(frozen=True)
class Manufactured:
    """What `manufactured` gives. Each is UFL, or a tuple of such, and follows a time that changes.

    Attributes
    ----------
    exact
        The solution, which is its own Dirichlet data and initial value.
    source
        The right side with which it solves the equation.
    boundary
        The data of the boundary operator, for integrals over `ds`; None without one.
    """

    exact: Any
    source: Any
    boundary: Any = None


def manufactured(
    operator: Callable[..., Any], *exact: Expression, boundary: Callable[..., Any] | None = None
) -> Manufactured:
    """Return the data with which a chosen function solves an equation.

    Parameters
    ----------
    operator : callable
        From the unknowns to the left side of the equation, in its strong form; for a system, to a
        tuple. It may be nonlinear, and may use `time_derivative`.
    *exact : UFL expressions
        One for each unknown.
    boundary : callable, optional
        From the unknowns and then the outward normal to the left side of a natural boundary
        condition, such as a flux or a traction.

    Examples
    --------
    >>> x, y = SpatialCoordinate(UnitSquareMesh(2, 2))
    >>> data = manufactured(lambda u: -div((1 + u**2) * grad(u)), x * y)
    >>> round(error_norm(-2 * x * y * (x**2 + y**2), data.source), 12)
    0.0
    """
    fields = tuple(as_expression(field, "an exact solution") for field in exact)
    if not callable(operator) or not fields:
        raise InputError("pass a function of the unknowns, and then an expression for each")
    _require_arguments(operator, len(fields), "the operator must take each unknown")
    if boundary:
        _require_arguments(
            boundary, len(fields) + 1, "boundary must take each unknown, and the normal"
        )
    mesh = mesh_of_expressions(*fields)
    on_mesh = [_on_mesh(field, mesh) for field in fields]
    return Manufactured(
        exact=fields if len(fields) > 1 else fields[0],
        source=_as_data(operator(*on_mesh)),
        boundary=_as_data(boundary(*on_mesh, fd.FacetNormal(mesh))) if boundary else None,
    )


def time_derivative(expression: Expression, t: Expression) -> Expression:
    """Return the partial derivative of an expression in time, as UFL.

    Parameters
    ----------
    expression : UFL expression
        Of any shape. It may be such a derivative itself. A `Function` in it counts as constant in
        time, even if it was interpolated from what is not.
    t : firedrake.Constant, or a Function in the space "R"
        The time, to which the solver assigns new values.
    """
    if not isinstance(t, fd.Constant | fd.Function) or t.ufl_shape:
        raise InputError(f"the time must be a scalar Constant, not a {type(t).__name__}")
    variable = ufl.variable(t)
    expression = ufl.replace(as_expression(expression, "the expression"), {t: variable})
    derivative = ufl.replace(expand_derivatives(ufl.diff(expression, variable)), {variable: t})
    return (
        _on_mesh(derivative, mesh_of_expressions(expression))
        if extract_domains(expression)
        else derivative
    )


def _require_arguments(function: Callable[..., Any], count: int, complaint: str) -> None:
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        raise InputError(f"{complaint}: that is {count} in all") from None


def _on_mesh(field: Expression, mesh: FiredrakeMesh) -> Expression:
    """UFL can neither differentiate nor integrate a field that has no mesh, such as a number."""
    if extract_domains(field):
        return field
    return field + fd.Constant(np.zeros(field.ufl_shape)) * fd.SpatialCoordinate(mesh)[0]


def _as_data(value: Any) -> Any:
    """Make a `Constant` of a number, since UFL drops the test function along with a zero."""
    if isinstance(value, tuple | list):
        return tuple(map(_as_data, value))
    if isinstance(value, Form):
        raise InputError(
            "the operator must give the strong form, such as -div(grad(u)): a load that is made "
            "from the weak form would hide the mistakes in that form"
        )
    expression = as_expression(value, "what the operator returns")
    if isinstance(expression, Zero):
        return fd.Constant(np.zeros(expression.ufl_shape))
    return fd.Constant(float(expression)) if isinstance(expression, ScalarValue) else expression
