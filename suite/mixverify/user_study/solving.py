"""A plan in the library's terms: its formulas as UFL, and its solutions level by level."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import firedrake as fd
import numpy as np
import ufl

from mixverify.aliases import Expression
from mixverify.discretisation.grid import Grid
from mixverify.discretisation.mesh import Mesh
from mixverify.errors import InputError
from mixverify.methods.formulations import STRONG, Imposition, Nitsche, Penalty
from mixverify.problem_files.formulas import ANGLES, ARITHMETIC, PIECES, Formula, Operations
from mixverify.problem_files.plan import Plan
from mixverify.problem_files.schema import Matrix
from mixverify.problems.problem import Condition, Field, Problem
from mixverify.user_study.levels import Level, adaptive_levels, answers, require_finite_data, uniform_levels

INWARD = 1e-6  # of the width of a cell: how far inside the boundary a branch is chosen
CANCELLED = 1e-12  # a sum of derivatives that is this far below its terms is their round-off

_SAME_NAME = ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "exp", "ln", "sqrt", "erf")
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
    **{name: lambda *operands, name=name: UFL[name](*map(_as_constant, operands)) for name in ("*", "/", "if")},
}


def field(
    given: Formula | Matrix | None, on_boundary: bool = False, pieces: bool = False, compiled: bool = False
) -> Field | None:
    """`on_boundary`, angles are limits from inside the domain; with `pieces`, so is the choice of a piece."""

    def expression(formula: Formula, x: Expression) -> Expression:
        try:
            if compiled:
                return _as_constant(formula.evaluate(list(x), _WITH_CONSTANTS))
            return formula.evaluate(list(x), UFL, list(_just_inside(x)) if on_boundary else (), pieces)
        except (ArithmeticError, ValueError) as error:  # UFL simplifies 0*x, and then meets 1/0 or log(0)
            raise InputError(f"a part of the formula {formula} has no value: {error}") from None

    if isinstance(given, tuple):
        return lambda x: [[expression(entry, x) for entry in row] for row in given]
    return None if given is None else lambda x: expression(given, x)


def _just_inside(x: Expression) -> Expression:
    domain = ufl.domain.extract_unique_domain(x)
    width = abs(ufl.JacobianDeterminant(domain)) ** (1 / len(x))
    return x - INWARD * width * ufl.FacetNormal(domain)


def problem_of(plan: Plan) -> Problem:
    section = plan.file.problem
    unit = isinstance(section.permeability, Formula) and section.permeability.tree == 1
    scalar, permeability = field(section.exact), None if unit else field(section.permeability, compiled=True)
    parts = {
        tag: Condition(part.epsilon, field(part.u0, on_boundary=True), field(part.g, on_boundary=True))
        for tag, part in plan.boundary.items()
    }
    trace = field(section.exact, on_boundary=True, pieces=True)
    if trace and any(formula.words & (ANGLES | PIECES) for _, formula in plan.file.formulas()):
        outflow = partial(_outflow, trace, field(section.permeability, on_boundary=True, pieces=True))
        parts = {tag: Condition(part.epsilon, trace, outflow) for tag, part in plan.boundary.items()}
    source = field(section.source)
    if scalar and section.singular_point is not None:
        source = partial(_derived_source, scalar, permeability)
    return Problem(
        plan.path.name,
        scalar=scalar,
        permeability=permeability,
        source=source,
        parts=tuple(parts.items()),
        singular_point=None if section.singular_point is None else tuple(section.singular_point),
    )


def _flux(scalar: Field, permeability: Field | None, x: Expression) -> Expression:
    u, K = ufl.as_ufl(scalar(x)), 1 if permeability is None else permeability(x)
    gradient = ufl.grad(u) if ufl.domain.extract_domains(u) else ufl.zero(len(x))
    return -((ufl.as_tensor(K) if isinstance(K, list) else K) * gradient)


def _outflow(scalar: Field, permeability: Field | None, x: Expression) -> Expression:
    return ufl.dot(_flux(scalar, permeability, x), ufl.FacetNormal(ufl.domain.extract_unique_domain(x)))


def _derived_source(scalar: Field, permeability: Field | None, x: Expression) -> Expression:
    """div σ. Near a singular point its terms are huge, and what their cancellation leaves would pass for a source."""
    if not ufl.domain.extract_domains(sigma := _flux(scalar, permeability, x)):
        return ufl.zero()
    terms = ufl.grad(sigma)
    source = ufl.tr(terms)
    return ufl.conditional(ufl.lt(source**2, CANCELLED**2 * ufl.inner(terms, terms)), 0, source)


def imposition_of(plan: Plan) -> Imposition:
    """The built-in domains have the papers' unit of length. A mesh file may have any, so its extent is the unit."""
    origin = plan.meshes.origin
    length = float(np.ptp(origin.vertices, axis=0).max()) if isinstance(origin, Grid) else 1.0
    impositions: dict[str, Imposition] = {
        "strong": STRONG,
        "nitsche": Nitsche(1, length=length),
        "nonsymmetric_nitsche": Nitsche(0, length=length),
        "penalty": Penalty(length=length),
    }
    return impositions[plan.neumann]


def solve_levels(plan: Plan, most_unknowns: int) -> Iterator[Level]:
    for level in _levels(plan, most_unknowns):
        yield replace(level, row=level.row | answers(level, plan.parts.tags))


def _levels(plan: Plan, most_unknowns: int) -> Iterator[Level]:
    problem, count = problem_of(plan), plan.file.study.levels
    first = Mesh(plan.meshes.grid(0), plan.meshes.width(0))
    try:
        require_finite_data(problem.on(first), plan.element)
    except InputError as error:
        raise InputError(f"{plan.path}: {error}") from None
    except RecursionError:
        raise InputError(f"{plan.path}: a formula is nested too deeply to be differentiated; simplify it") from None
    if plan.adaptive:
        return adaptive_levels(problem, plan.element, first.grid, count, most_unknowns)
    meshes = (Mesh(plan.meshes.grid(level), plan.meshes.width(level)) if level else first for level in range(count))
    return uniform_levels(problem, plan.element, meshes, imposition_of(plan), "estimator" in plan.columns)
