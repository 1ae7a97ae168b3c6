"""A plan in the library's terms: its problem, and its solutions level by level."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import ufl

from mixverify._support.aliases import Expression
from mixverify._support.exceptions import InputError
from mixverify.commands.study.columns import TO_FINEST
from mixverify.commands.study.fields import field, piecewise, with_wells
from mixverify.commands.study.levels import (
    Estimate,
    Level,
    adaptive_levels,
    answers,
    level_of,
    require_finite_data,
    squared_indicators,
)
from mixverify.darcy.distances import distances
from mixverify.darcy.formulations import STRONG, Imposition, Nitsche, Penalty
from mixverify.darcy.problem import Condition, Field, Problem
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.io.problems.formulas import ANGLES, PIECES, Formula
from mixverify.io.problems.plan import Plan

CANCELLED = 1e-12  # a sum of derivatives that is this far below its terms is their round-off


def problem_of(plan: Plan) -> Problem:
    section = plan.file.problem
    pieces = plan.materials.permeability
    unit = all(isinstance(piece.value, Formula) and piece.value.tree == 1 for piece in pieces)
    scalar, permeability = (
        field(section.exact),
        None if unit else piecewise(pieces, partial(field, compiled=True)),
    )
    parts = {
        tag: Condition(
            part.epsilon, field(part.u0, on_boundary=True), field(part.g, on_boundary=True)
        )
        for tag, part in plan.boundary.items()
    }
    trace = field(section.exact, on_boundary=True, pieces=True)
    if trace and any(formula.words & (ANGLES | PIECES) for _, formula in plan.file.formulas()):
        outflow = partial(
            _outflow, trace, piecewise(pieces, partial(field, on_boundary=True, pieces=True))
        )
        parts = {
            tag: Condition(part.epsilon, trace, outflow) for tag, part in plan.boundary.items()
        }
    source = with_wells(piecewise(plan.materials.source, field), plan)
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
    return ufl.dot(
        _flux(scalar, permeability, x), ufl.FacetNormal(ufl.domain.extract_unique_domain(x))
    )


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
    length = origin.extent if isinstance(origin, Grid) else 1.0
    impositions: dict[str, Imposition] = {
        "strong": STRONG,
        "nitsche": Nitsche(1, length=length),
        "nonsymmetric_nitsche": Nitsche(0, length=length),
        "penalty": Penalty(length=length),
    }
    return impositions[plan.neumann]


def estimator_of(plan: Plan) -> Estimate:
    """The power d makes an adaptive mesh grade towards a well. On uniform ones, 2(k + 1) more restore the order."""
    power = plan.dimension + (0 if plan.adaptive else 2 * plan.element.flux_order)
    return partial(
        squared_indicators,
        wells=np.array([well.at for well in plan.file.wells.values()]),
        power=power,
    )


def solve_levels(plan: Plan, most_unknowns: int, numbers: range | None = None) -> Iterator[Level]:
    """All of them, or those with these numbers if they are uniform and none is a reference for the others."""
    coarser: list[Solution] = []
    for level in _levels(plan, most_unknowns, numbers or range(plan.levels)):
        level = replace(level, row=level.row | answers(level, plan.parts.tags))
        if plan.file.study.reference and level.last:
            found = [distances(solution, level.solution) for solution in coarser]
            level = replace(
                level, to_finest=[dict(zip(TO_FINEST, pair, strict=True)) for pair in found]
            )
        elif plan.file.study.reference:
            coarser.append(level.solution)
        yield level


def _levels(plan: Plan, most_unknowns: int, numbers: range) -> Iterator[Level]:
    problem, estimate = problem_of(plan), estimator_of(plan)
    if plan.adaptive:
        grid = _mesh(plan, problem, 0).grid
        yield from adaptive_levels(
            problem, plan.element, grid, plan.levels, most_unknowns, estimate
        )
        return
    for number in numbers:
        solution = solve(problem, plan.element, _mesh(plan, problem, number), imposition_of(plan))
        yield level_of(
            solution,
            number + 1 == plan.levels,
            estimate(solution) if "estimator" in plan.columns else None,
        )


def _mesh(plan: Plan, problem: Problem, number: int) -> Mesh:
    """On the first, the data is tried out."""
    mesh = Mesh(plan.meshes.grid(number), plan.meshes.width(number))
    try:
        if number == 0:
            require_finite_data(problem.on(mesh), plan.element)
    except InputError as error:
        raise InputError(f"{plan.path}: {error}") from None
    except RecursionError:
        raise InputError(
            f"{plan.path}: a formula is nested too deeply to be differentiated; simplify it"
        ) from None
    return mesh
