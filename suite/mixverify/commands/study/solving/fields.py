"""The data of a plan as fields: formulas, values by region or by cell, and wells.

A field is a function from the coordinates to a UFL expression, as `Problem` takes it.
"""

from collections.abc import Callable
from typing import Any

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

# How far inside the boundary the branch of a formula is chosen, as a share of the cell's width.
BRANCH_OFFSET = 1e-6

_TRIGONOMETRIC = ("sin", "cos", "tan", "asin", "acos", "atan", "atan2")
_NAMED_AS_IN_UFL = (*_TRIGONOMETRIC, "sinh", "cosh", "exp", "ln", "sqrt", "erf")
# Every operation that a formula may use, on UFL expressions.
UFL_OPERATIONS: Operations = {
    **ARITHMETIC,
    **{name: getattr(ufl, name) for name in _NAMED_AS_IN_UFL},
    "<": ufl.lt,
    "<=": ufl.le,
    ">": ufl.gt,
    ">=": ufl.ge,
    "if": ufl.conditional,
    "log": ufl.ln,
    "min": ufl.min_value,
    "max": ufl.max_value,
    "^": lambda base, exponent: ufl.as_ufl(base) ** exponent,
    "abs": lambda value: ufl.conditional(ufl.lt(value, 0), -value, value),
    # Beyond ±20 it is ±1 in floating point. UFL's derivative, a quotient of cosh, would overflow.
    "tanh": lambda value: ufl.tanh(ufl.max_value(-20, ufl.min_value(value, 20))),
}


def _as_constant(operand: Expression) -> Expression:
    return fd.Constant(operand) if isinstance(operand, float) else operand


def _on_constants(operation: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap an operation, so that it gets a Firedrake Constant in place of each number."""
    return lambda *operands: operation(*map(_as_constant, operands))


_OPERATIONS_ON_CONSTANTS: Operations = {
    **UFL_OPERATIONS,
    **{name: _on_constants(UFL_OPERATIONS[name]) for name in ("*", "/", "if")},
}


def formula_field(
    given: Formula | Matrix | None,
    on_boundary: bool = False,
    piece_from_inside: bool = False,
    with_constants: bool = False,
) -> Field | None:
    """Return the field of the `given` formula or matrix of formulas, or None for None.

    With `on_boundary`, the field is for boundary facets, and its angles are limits from inside the
    domain. With `piece_from_inside` too, so is the choice of a piece of if, abs, min and max.

    `with_constants` turns factors and the values of an if into Firedrake Constants. That is for K,
    which enters a compiled kernel: one kernel then serves all units and contrasts.
    """

    def expression(formula: Formula, x: Expression) -> Expression:
        try:
            if with_constants:
                return _as_constant(formula.evaluate(list(x), _OPERATIONS_ON_CONSTANTS))
            inside = list(_just_inside(x)) if on_boundary else []
            return formula.evaluate(list(x), UFL_OPERATIONS, inside, piece_from_inside)
        except (ArithmeticError, ValueError) as error:
            # UFL simplifies 0*x, and then meets 1/0 or log(0).
            raise InputError(f"a part of the formula {formula} has no value: {error}") from None

    if given is None:
        return None
    if isinstance(given, tuple):
        return lambda x: [[expression(entry, x) for entry in row] for row in given]
    return lambda x: expression(given, x)


def piecewise_field(
    pieces: list[Piece], field_of: Callable[[Formula | Matrix], Field | None]
) -> Field | None:
    """Join the `pieces` of K or f, each of which holds in some regions; None if there are none.

    `field_of` turns the formula of a piece into a field. All pieces that are constant on each cell
    go into one Firedrake function, so that their number does not enter a kernel.
    """
    if not pieces:
        return None
    first = pieces[0]
    if first.tags is None and isinstance(first.value, Formula | tuple) and not first.stepwise:
        return field_of(first.value)
    constant = [piece for piece in pieces if piece.stepwise or not piece.varies_in_cells]
    varying = [piece for piece in pieces if piece.varies_in_cells and not piece.stepwise]

    @_cached_by_mesh
    def joined(mesh: Mesh) -> Expression:
        values = on_cells(constant, mesh.grid)
        size = max(values.shape[1], *(len(piece.rows) for piece in pieces))
        expression = _as_tensor(_cellwise(values, mesh), size)
        for piece in varying:
            assert isinstance(piece.value, Formula | tuple)  # nothing else varies within a cell
            field = field_of(piece.value)
            assert field is not None
            in_its_regions = mesh.on_cells(piece.cells(mesh.grid)) > 0.5
            value = _as_tensor(field(mesh.x), size)
            expression = ufl.conditional(in_its_regions, value, expression)
        return expression

    return joined


def with_wells(source: Field | None, plan: Plan) -> Field | None:
    """Return `source` plus the wells of `plan`, as point sources in the space of the scalar."""
    wells = plan.file.wells
    if not wells:
        return source

    @_cached_by_mesh
    def total(mesh: Mesh) -> Expression:
        quadrature = quadrature_for(Problem("wells").on(mesh), plan.element)
        points = np.array([well.at for well in wells.values()])
        rates = np.array([well.rate for well in wells.values()])
        names = [f"wells.{name}" for name in wells]
        scalar_space = plan.element.scalar_space(mesh)
        from_wells = point_sources(points, rates, names, scalar_space, quadrature)
        distributed = source(mesh.x) if source else 0
        return from_wells + distributed

    return total


def _just_inside(x: Expression) -> Expression:
    """Move a point `x` of a boundary facet a little way into its cell."""
    domain = ufl.domain.extract_unique_domain(x)
    width = abs(ufl.JacobianDeterminant(domain)) ** (1 / len(x))
    return x - BRANCH_OFFSET * width * ufl.FacetNormal(domain)


def _cellwise(values: Floats, mesh: Mesh) -> Expression:
    """Turn symmetric matrices (cell, n, n) into rows of functions, or for n = 1 into a function.

    An entry off the diagonal that is zero on all cells stays out of the kernel.
    """
    size = values.shape[1]
    rows: list[list[Expression]] = [[0] * size for _ in range(size)]
    for i in range(size):
        for j in range(i + 1):
            if i == j or values[:, i, j].any():
                rows[i][j] = rows[j][i] = mesh.on_cells(values[:, i, j])
    return rows[0][0] if size == 1 else rows


def _as_tensor(value: Expression, size: int) -> Expression:
    """Turn a scalar or a list of rows into a UFL matrix of this `size`, or for 1 into a scalar."""
    if isinstance(value, list):
        return ufl.as_matrix(value) if len(value) > 1 else value[0][0]
    return value * ufl.Identity(size) if size > 1 else value


def _cached_by_mesh(build: Callable[[Mesh], Expression]) -> Field:
    """Turn a function of the mesh into a field, which calls it once for each mesh."""

    def field(x: Expression) -> Expression:
        mesh = Mesh.of(x)
        if build not in mesh.shared:
            mesh.shared[build] = build(mesh)
        return mesh.shared[build]

    return field
