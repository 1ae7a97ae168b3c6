"""The likely mistake behind the first rung that does not pass: from a pattern in the answer, or else from the rung."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.commands.judge.ladder import (
    BOUNDARY,
    ENERGY,
    ORIENTATION,
    PERMEABILITY,
    PIOLA,
    QUADRATURE,
    UNKNOWN,
    Rung,
)
from mixverify.commands.judge.measuring import Answer, distance, relative
from mixverify.commands.judge.symbolic import values

CLOSE = 1e-5  # a pattern fits to this; and a smaller defect may be a solver's tolerance, which is no mistake
SIGN, SOURCE, NUMBERING = "the sign of the flux", "the source", "the numbering of the element"
INVERSE, ACCURACY, COLUMNS = "K for its inverse", "accuracy", "the order of the values"
_NEW_JACOBIANS = (
    "linear",
    "numbering",
    "orientation",
    "distorted",
)  # a wrong Piola map shows on these rungs first

Pattern = tuple[str, str]  # a mistake, and what in the answer shows it


def diagnose(
    rung: Rung, answer: Answer | None, worst: float, distorted: Answer | None, clear_below: bool
) -> str:
    """There is an `answer`, and a `worst` defect, if the rung is judged at round-off. `distorted` is that rung's."""
    if answer is not None and worst < CLOSE and rung.name not in (ENERGY, "stiff-robin"):
        causes = "an iteration that stops early, a regularisation, single precision, or too few digits in the answer"
        return _named(ACCURACY, f"The answer is right to {worst:.0e} only, as after {causes}")
    if answer is not None and (pattern := next(_patterns(answer), None)):
        mistake, sign = pattern
        if mistake == ORIENTATION and distorted is not None and _jumps(distorted)[0] == PIOLA:
            # On a square that is turned by a right angle, the transpose of J is −J.
            mistake, sign = (
                PIOLA,
                "σ·n has wrong signs here, and on perturbed cells jumps by more, as with Jᵀ for J",
            )
        elif mistake == PIOLA and rung.name not in _NEW_JACOBIANS:
            mistake = UNKNOWN
        return _named(mistake, f"The answer shows that {sign}")
    if not clear_below:
        return _named(
            UNKNOWN,
            "The answer fits no known pattern, and rungs below this one were left out; run them",
        )
    if rung.suspect == UNKNOWN:
        return _named(UNKNOWN, f"The answer fits no known pattern: {rung.advice}")
    return (
        f"Possible mistake: {rung.suspect}. This is a guess from what the rung adds: {rung.advice}."
    )


def _named(mistake: str, why: str) -> str:
    return f"{'The mistake is' if mistake == UNKNOWN else 'Likely mistake:'} {mistake}. {why}."


def _patterns(answer: Answer) -> Iterator[Pattern]:
    """The most telling first."""
    problem, defects = answer.problem, answer.defects(None)
    exact = Answer.exact(problem) if problem.exact else None
    if not answer.table.any():
        yield UNKNOWN, "every value is zero: nothing was solved, or the term −⟨u₀, τ·n⟩ is missing"
    if exact:
        yield from _permeabilities(answer, exact)
        yield from _multiples(answer, exact)
        for columns in permutations(range(answer.table.shape[1]), problem.pair.dimension):
            if (
                distance(answer.table[:, columns], exact.flux)
                < CLOSE
                < distance(answer.flux, exact.flux)
            ):
                yield (
                    COLUMNS,
                    f"the flux stands in the columns {', '.join(str(column + 1) for column in columns)}",
                )
    if defects["jump"] > CLOSE:
        if (
            distance(answer.projected_scalar(problem.pair.element.scalar_degree), answer.scalar)
            > CLOSE
        ):
            yield (
                UNKNOWN,
                "neither σ nor u lies in its space: check the order of the lines, and the cell of each point",
            )
        yield _jumps(answer)
    yield from _degrees(answer, exact, defects["degree"])
    outflow, supply = answer.flows.sum(axis=1), answer.supply
    has_source = relative(supply, answer.flows) > CLOSE
    if (
        defects["balance"] > CLOSE
        and has_source
        and (factor := _factor(outflow, supply)) is not None
    ):
        yield SOURCE, f"the outflow of each cell is {factor:z.4g} times the integral of f"


def _factor(found: Floats, wanted: Floats) -> float | None:
    """The number c with found = c wanted, if there is one."""
    factor = float(np.vdot(found, wanted) / np.vdot(wanted, wanted))
    fits = abs(found - factor * wanted).max() < CLOSE * abs(wanted).max() * max(abs(factor), 1e-3)
    return round(factor, 9) if fits else None


def _multiples(answer: Answer, exact: Answer) -> Iterator[Pattern]:
    problem = answer.problem
    flux = _factor(answer.flux, exact.flux)
    scalar = _factor(answer.scalar, exact.projected_scalar(problem.pair.element.scalar_degree))
    if not flux or not scalar:
        return
    right_flux, right_scalar = abs(flux - 1) < CLOSE, abs(scalar - 1) < CLOSE
    if right_scalar and abs(flux + 1) < CLOSE:
        yield SIGN, "u is right and the flux is +K∇u; it must be −K∇u"
    if right_flux and abs(scalar + 1) < CLOSE:
        yield (
            SIGN,
            "the flux is right and the scalar is −u: the term (u, div τ) has the sign that belongs to σ = +K∇u",
        )
    if right_scalar and not right_flux and problem.permeability == 1:
        seen = f"u is right and the flux is {flux:.4g} times the right one"
        power = math.log(abs(flux), problem.divisions)
        if abs(power - round(power)) < CLOSE:
            yield PIOLA, f"{seen}. That is a power of h, as from a missing J or det J"
        yield (
            QUADRATURE,
            f"{seen}: the mass matrix has a wrong factor, as from weights with the wrong sum",
        )
    if not right_flux and abs(flux - scalar) < CLOSE * abs(flux):
        yield (
            BOUNDARY,
            f"σ and u are {flux:.4g} times the right ones: check the sign and the measure in −⟨u₀, τ·n⟩",
        )


def _jumps(answer: Answer) -> Pattern:
    one, other = answer.both_sides(answer.flows)
    if (
        distance(
            answer.projected_normal_flux(answer.problem.pair.element.order), answer.normal_flux
        )
        > CLOSE
    ):
        return (
            PIOLA,
            "σ·n jumps, and has too high a degree on the facets: check the map and the basis",
        )
    if relative(one + other, answer.flows) < CLOSE:
        return (
            ORIENTATION,
            "each facet's flow is continuous, but σ·n is not: its cells order its unknowns differently",
        )
    if relative(abs(one) - abs(other), answer.flows) < CLOSE:
        return (
            ORIENTATION,
            "the flow through some facets has the same size from both sides, but the opposite sign",
        )
    return (
        PIOLA,
        "σ·n jumps, by more than a sign: check the map, the basis, and where the flux is evaluated",
    )


def _permeabilities(answer: Answer, exact: Answer) -> Iterator[Pattern]:
    """With a linear u and Dirichlet data, any constant K gives the same u, so the flux shows which one was used."""
    problem = answer.problem
    if problem.permeability == 1 or not all(
        isinstance(entry, float) for row in problem.matrix for entry in row
    ):
        return
    K, gradient = (
        np.array(problem.matrix),
        np.column_stack([values(g, problem.points[1]) for g in problem.gradient]),
    )
    used = [
        (INVERSE, "−K⁻¹∇u: the mass matrix must hold K⁻¹", np.linalg.inv(K)),
        (PERMEABILITY, "−∇u: K is not used", np.eye(len(K))),
        (PERMEABILITY, "that of the diagonal of K alone", np.diag(np.diag(K))),
        (PERMEABILITY, "that of the diagonal of K⁻¹ alone", np.diag(1 / np.diag(np.linalg.inv(K)))),
        *(
            [(INVERSE, "that of K inverted entry by entry", np.linalg.inv(1 / K))]
            if K.all()
            else []
        ),
    ]
    for mistake, words, matrix in used:
        if distance(answer.flux, -gradient @ matrix) < CLOSE < distance(answer.flux, exact.flux):
            yield mistake, f"the flux is {words}"


def _degrees(answer: Answer, exact: Answer | None, excess: float) -> Iterator[Pattern]:
    element = answer.problem.pair.element
    own = f"{element} has a scalar of degree {element.scalar_degree} and σ·n of degree {element.order}"

    def lower(some: Answer) -> tuple[bool, bool]:
        degree, order = element.scalar_degree, element.order
        return (
            degree > 0
            and distance(some.projected_scalar(degree - 1), some.projected_scalar(degree)) < CLOSE,
            order > 0 and distance(some.projected_normal_flux(order - 1), some.normal_flux) < CLOSE,
        )

    if excess > CLOSE:
        yield NUMBERING, f"its degree is too high, or it is post-processed: {own}"
    if exact and any(
        found and not due for found, due in zip(lower(answer), lower(exact), strict=True)
    ):
        yield NUMBERING, f"its degree is too low: {own}. Many codes call RT0 'RT1'"
