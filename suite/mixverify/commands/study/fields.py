"""The data of a plan as UFL: formulas, values by region or by cell, and wells."""

from collections.abc import Callable

import firedrake as fd
import numpy as np
import ufl

from mixverify._support.aliases import Expression, Floats
from mixverify._support.exceptions import InputError
from mixverify.darcy.problem import Field, Problem
from mixverify.darcy.solution import quadrature_for
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.point_sources import point_sources
from mixverify.io.problems.formulas import ARITHMETIC, Formula, Operations
from mixverify.io.problems.materials import Piece, on_cells
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.values import Matrix

INWARD = 1e-6  # of the width of a cell: how far inside the boundary a branch is chosen

_SAME_NAME = (
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "atan2",
    "sinh",
    "cosh",
    "exp",
    "ln",
    "sqrt",
    "erf",
)
UFL: Operations = {
    **ARITHMETIC,
    **{name: getattr(ufl, name) for name in _SAME_NAME},
    **{"<": ufl.lt, "<=": ufl.le, ">": ufl.gt, ">=": ufl.ge, "if": ufl.conditional},
    **{"log": ufl.ln, "min": ufl.min_value, "max": ufl.max_value},
    "^": lambda base, exponent: ufl.as_ufl(base) ** exponent,
    "abs": lambda value: ufl.conditional(ufl.lt(value, 0), -value, value),
    # Beyond ±20 it is ±1 in floating point, and UFL's derivative, a quotient of cosh, would overflow.
    "tanh": lambda value: ufl.tanh(ufl.max_value(-20, ufl.min_value(value, 20))),
}


def _as_constant(operand: Expression) -> Expression:
    return fd.Constant(operand) if isinstance(operand, float) else operand


# K enters a compiled kernel. With its values as Constants, one kernel serves all units and contrasts.
_WITH_CONSTANTS: Operations = {
    **UFL,
    **{
        name: lambda *operands, name=name: UFL[name](*map(_as_constant, operands))
        for name in ("*", "/", "if")
    },
}


def field(
    given: Formula | Matrix | None,
    on_boundary: bool = False,
    pieces: bool = False,
    compiled: bool = False,
) -> Field | None:
    """`on_boundary`, angles are limits from inside the domain; with `pieces`, so is the choice of a piece."""

    def expression(formula: Formula, x: Expression) -> Expression:
        try:
            if compiled:
                return _as_constant(formula.evaluate(list(x), _WITH_CONSTANTS))
            return formula.evaluate(
                list(x), UFL, list(_just_inside(x)) if on_boundary else (), pieces
            )
        except (
            ArithmeticError,
            ValueError,
        ) as error:  # UFL simplifies 0*x, and then meets 1/0 or log(0)
            raise InputError(f"a part of the formula {formula} has no value: {error}") from None

    if isinstance(given, tuple):
        return lambda x: [[expression(entry, x) for entry in row] for row in given]
    return None if given is None else lambda x: expression(given, x)


def _just_inside(x: Expression) -> Expression:
    domain = ufl.domain.extract_unique_domain(x)
    width = abs(ufl.JacobianDeterminant(domain)) ** (1 / len(x))
    return x - INWARD * width * ufl.FacetNormal(domain)


def piecewise(
    pieces: list[Piece], field_of: Callable[[Formula | Matrix], Field | None]
) -> Field | None:
    """All pieces that are constant on cells make one function, so that their number does not enter a kernel."""
    if not pieces:
        return None
    if pieces[0].tags is None and isinstance(pieces[0].value, Formula | tuple):
        return field_of(pieces[0].value)

    @_once_for_each_mesh
    def joined(mesh: Mesh) -> Expression:
        values = on_cells([piece for piece in pieces if not piece.varies_in_cells], mesh.grid)
        size = max(values.shape[1], *(len(piece.rows) for piece in pieces))
        expression = _of_size(_cellwise(values, mesh), size)
        for piece in pieces:
            if (
                piece.varies_in_cells
                and isinstance(piece.value, Formula | tuple)
                and (given := field_of(piece.value))
            ):
                here = mesh.on_cells(piece.cells(mesh.grid)) > 0.5
                expression = ufl.conditional(here, _of_size(given(mesh.x), size), expression)
        return expression

    return joined


def _cellwise(values: Floats, mesh: Mesh) -> Expression:
    """Of symmetric matrices (cell, n, n). An entry that is zero on all cells stays out of the kernel."""
    size = range(values.shape[1])
    entries = {
        (i, j): mesh.on_cells(values[:, i, j])
        for i in size
        for j in size
        if i == j or (j < i and values[:, i, j].any())
    }
    return (
        entries[0, 0]
        if len(size) == 1
        else [[entries.get((max(i, j), min(i, j)), 0) for j in size] for i in size]
    )


def _of_size(value: Expression, size: int) -> Expression:
    if isinstance(value, list):
        return ufl.as_matrix(value) if len(value) > 1 else value[0][0]
    return value * ufl.Identity(size) if size > 1 else value


def with_wells(source: Field | None, plan: Plan) -> Field | None:
    if not (wells := plan.file.wells):
        return source

    @_once_for_each_mesh
    def loaded(mesh: Mesh) -> Expression:
        quadrature = quadrature_for(Problem("wells").on(mesh), plan.element)
        points, rates = (
            np.array([well.at for well in wells.values()]),
            np.array([w.rate for w in wells.values()]),
        )
        names, scalars = [f"wells.{name}" for name in wells], plan.element.scalar_space(mesh)
        return point_sources(points, rates, names, scalars, quadrature) + (
            source(mesh.x) if source else 0
        )

    return loaded


def _once_for_each_mesh(make: Callable[[Mesh], Expression]) -> Field:
    def at(x: Expression) -> Expression:
        if make not in (mesh := Mesh.of(x)).shared:
            mesh.shared[make] = make(mesh)
        return mesh.shared[make]

    return at
