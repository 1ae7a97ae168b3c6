"""A plan in the library's terms: its formulas as UFL, and its solutions level by level."""

from collections.abc import Iterator

import ufl

from mixverify.aliases import Expression
from mixverify.discretisation.mesh import Mesh
from mixverify.errors import InputError
from mixverify.methods.formulations import STRONG, Imposition, Nitsche, Penalty
from mixverify.problem_files.formulas import ARITHMETIC, Formula, Operations
from mixverify.problem_files.plan import Plan
from mixverify.problem_files.schema import Matrix
from mixverify.problems.problem import Condition, Field, Problem
from mixverify.user_study.levels import Level, adaptive_levels, require_finite_data, uniform_levels

IMPOSITIONS: dict[str, Imposition] = {
    "strong": STRONG,
    "nitsche": Nitsche(1),
    "nonsymmetric_nitsche": Nitsche(0),
    "penalty": Penalty(),
}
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


def field(given: Formula | Matrix | None) -> Field | None:
    def expression(formula: Formula, x: Expression) -> Expression:
        try:
            return formula.evaluate(list(x), UFL)
        except (ArithmeticError, ValueError) as error:  # UFL simplifies 0*x, and then meets 1/0 or log(0)
            raise InputError(f"a part of the formula {formula} has no value: {error}") from None

    if isinstance(given, tuple):
        return lambda x: [[expression(entry, x) for entry in row] for row in given]
    return None if given is None else lambda x: expression(given, x)


def problem_of(plan: Plan) -> Problem:
    section = plan.file.problem
    unit = isinstance(section.permeability, Formula) and section.permeability.tree == 1
    parts = {tag: Condition(part.epsilon, field(part.u0), field(part.g)) for tag, part in plan.boundary.items()}
    return Problem(
        plan.path.name,
        scalar=field(section.exact),
        permeability=None if unit else field(section.permeability),
        source=field(section.source),
        parts=tuple(parts.items()),
        singular_point=None if section.singular_point is None else tuple(section.singular_point),
    )


def solve_levels(plan: Plan, most_unknowns: int) -> Iterator[Level]:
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
    return uniform_levels(problem, plan.element, meshes, IMPOSITIONS[plan.neumann], "estimator" in plan.columns)
