"""Names the likely mistake behind the first rung that does not pass.

The evidence is a symptom in the answer; or else only what that rung adds to those below it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.commands.judge.ladder import ENERGY_RUNG, Rung, SolverMistake
from mixverify.commands.judge.measuring import (
    MAX_INCONCLUSIVE_DEFECT,
    SolverAnswer,
    relative_error,
    relative_size,
)
from mixverify.commands.judge.symbolic import values

_FIT_TOLERANCE = MAX_INCONCLUSIVE_DEFECT  # a symptom must fit to this relative error
# A wrong Piola map shows first on one of these.
_RUNGS_WITH_NEW_JACOBIANS = ("linear", "numbering", "orientation", "distorted")
# On these, a true mistake may leave only a small defect.
_RUNGS_WITH_SMALL_DEFECTS = (ENERGY_RUNG, "stiff-robin")


class _Symptom(NamedTuple):
    mistake: SolverMistake
    evidence: str  # what in the answer shows it


def diagnose(
    rung: Rung,
    answer: SolverAnswer | None,
    worst_defect: float,
    distorted: SolverAnswer | None,
    lower_rungs_tried: bool,
) -> str:
    """Return the sentences that name the mistake for which `rung` does not pass.

    There is an `answer`, with its `worst_defect`, if the rung is judged at round-off. `distorted`
    is the answer on the rung of that name, if there is one. The rung itself is evidence only with
    `lower_rungs_tried`.
    """
    if answer is not None:
        if worst_defect < MAX_INCONCLUSIVE_DEFECT and rung.name not in _RUNGS_WITH_SMALL_DEFECTS:
            return _sentences(
                SolverMistake.ACCURACY,
                f"The answer is right to {worst_defect:.0e} only, as after an iteration that stops "
                "early, a regularisation, single precision, or too few digits in the answer",
            )
        if symptom := next(_symptoms(answer), None):
            mistake, evidence = _reconsidered(symptom, rung, distorted)
            return _sentences(mistake, f"The answer shows that {evidence}")
    if not lower_rungs_tried:
        return _sentences(
            SolverMistake.UNKNOWN,
            "The answer fits no known pattern, and rungs below this one were left out; run them",
        )
    if rung.suspect == SolverMistake.UNKNOWN:
        return _sentences(rung.suspect, f"The answer fits no known pattern: {rung.advice}")
    return (
        f"Possible mistake: {rung.suspect}. This is a guess from what the rung adds: {rung.advice}."
    )


def _sentences(mistake: SolverMistake, reason: str) -> str:
    opening = "The mistake is" if mistake == SolverMistake.UNKNOWN else "Likely mistake:"
    return f"{opening} {mistake}. {reason}."


def _reconsidered(symptom: _Symptom, rung: Rung, distorted: SolverAnswer | None) -> _Symptom:
    """Correct `symptom` by what the other rungs show."""
    # On a square that is turned by a right angle, the transpose of J is −J.
    if (
        symptom.mistake == SolverMistake.ORIENTATION
        and distorted is not None
        and _kind_of_jump(distorted).mistake == SolverMistake.PIOLA
    ):
        return _Symptom(
            SolverMistake.PIOLA,
            "σ·n has wrong signs here, and on perturbed cells jumps by more, as with Jᵀ for J",
        )
    if symptom.mistake == SolverMistake.PIOLA and rung.name not in _RUNGS_WITH_NEW_JACOBIANS:
        return _Symptom(SolverMistake.UNKNOWN, symptom.evidence)
    return symptom


def _symptoms(answer: SolverAnswer) -> Iterator[_Symptom]:
    """Yield the symptoms that `answer` has, the most telling first."""
    problem = answer.problem
    defects = answer.defects(None)
    exact = SolverAnswer.exact(problem) if problem.has_exact_solution else None
    if not answer.table.any():
        yield _Symptom(
            SolverMistake.UNKNOWN,
            "every value is zero: nothing was solved, or the term −⟨u₀, τ·n⟩ is missing",
        )
    if exact:
        yield from _wrong_permeability(answer, exact)
        yield from _wrong_factors(answer, exact)
        yield from _wrong_columns(answer, exact)
    if defects["jump"] > _FIT_TOLERANCE:
        if answer.scalar_degree_defect() > _FIT_TOLERANCE:
            yield _Symptom(
                SolverMistake.UNKNOWN,
                "neither σ nor u lies in its space: "
                "check the order of the lines, and the cell of each point",
            )
        yield _kind_of_jump(answer)
    yield from _wrong_degree(answer, exact, defects["degree"])
    if defects["balance"] > _FIT_TOLERANCE:
        yield from _wrong_source(answer)


def _fits_only(found: Floats, expected: Floats, answer: SolverAnswer, exact: SolverAnswer) -> bool:
    """Tell whether `found` is `expected`, although the flux of `answer` is not that of `exact`."""
    return (
        relative_error(found, expected) < _FIT_TOLERANCE < relative_error(answer.flux, exact.flux)
    )


def _factor(found: Floats, expected: Floats) -> float | None:
    """Return the number c with `found` = c `expected`, or None if there is none."""
    factor = float(np.vdot(found, expected) / np.vdot(expected, expected))
    allowed = _FIT_TOLERANCE * abs(expected).max() * max(abs(factor), 1e-3)
    return round(factor, 9) if abs(found - factor * expected).max() < allowed else None


def _wrong_permeability(answer: SolverAnswer, exact: SolverAnswer) -> Iterator[_Symptom]:
    """Yield a symptom if the flux is −K'∇u for a matrix K' that may be mistaken for K.

    With a linear u and Dirichlet data, any constant K gives the same u. So the flux shows which
    one was used.
    """
    problem = answer.problem
    entries = [entry for row in problem.permeability_matrix for entry in row]
    if problem.permeability == 1 or not all(isinstance(entry, float) for entry in entries):
        return
    points = problem.points.coordinates
    gradient = np.column_stack([values(component, points) for component in problem.gradient])
    for matrix, mistake, words in _mistaken_matrices(np.array(problem.permeability_matrix)):
        if _fits_only(answer.flux, -gradient @ matrix, answer, exact):
            yield _Symptom(mistake, f"the flux is {words}")


def _mistaken_matrices(K: Floats) -> Iterator[tuple[np.ndarray, SolverMistake, str]]:
    """Yield what a solver may use in place of `K`, with the mistake and words for the flux."""
    inverse = np.linalg.inv(K)
    yield inverse, SolverMistake.K_FOR_INVERSE, "−K⁻¹∇u: the mass matrix must hold K⁻¹"
    yield np.eye(len(K)), SolverMistake.USE_OF_K, "−∇u: K is not used"
    yield np.diag(np.diag(K)), SolverMistake.USE_OF_K, "that of the diagonal of K alone"
    yield np.diag(1 / np.diag(inverse)), SolverMistake.USE_OF_K, "that of the diagonal of K⁻¹ alone"
    if K.all():
        yield np.linalg.inv(1 / K), SolverMistake.K_FOR_INVERSE, "that of K inverted entry by entry"


def _wrong_factors(answer: SolverAnswer, exact: SolverAnswer) -> Iterator[_Symptom]:
    """Yield the symptoms of a flux and a scalar that are multiples of the right ones."""
    problem = answer.problem
    flux = _factor(answer.flux, exact.flux)
    scalar = _factor(answer.scalar, exact.projected_scalar(problem.pair.element.scalar_degree))
    if not flux or not scalar:
        return
    if _is_near(flux, 1):
        if _is_near(scalar, -1):
            yield _Symptom(
                SolverMistake.FLUX_SIGN,
                "the flux is right and the scalar is −u: "
                "the term (u, div τ) has the sign that belongs to σ = +K∇u",
            )
        return
    if _is_near(scalar, 1) and _is_near(flux, -1):
        yield _Symptom(SolverMistake.FLUX_SIGN, "u is right and the flux is +K∇u; it must be −K∇u")
    if _is_near(scalar, 1) and problem.permeability == 1:
        yield _scaled_flux(flux, problem.divisions)
    if abs(flux - scalar) < _FIT_TOLERANCE * abs(flux):
        yield _Symptom(
            SolverMistake.BOUNDARY_TERM,
            f"σ and u are {flux:.4g} times the right ones: "
            "check the sign and the measure in −⟨u₀, τ·n⟩",
        )


def _is_near(value: float, target: float) -> bool:
    return abs(value - target) < _FIT_TOLERANCE


def _scaled_flux(factor: float, divisions: int) -> _Symptom:
    """Explain a right u with `factor` times the right flux, on a mesh with h = 1/`divisions`."""
    seen = f"u is right and the flux is {factor:.4g} times the right one"
    power = math.log(abs(factor), divisions)
    if _is_near(power, round(power)):
        return _Symptom(
            SolverMistake.PIOLA, f"{seen}. That is a power of h, as from a missing J or det J"
        )
    return _Symptom(
        SolverMistake.QUADRATURE,
        f"{seen}: the mass matrix has a wrong factor, as from weights with the wrong sum",
    )


def _wrong_columns(answer: SolverAnswer, exact: SolverAnswer) -> Iterator[_Symptom]:
    for columns in permutations(range(answer.table.shape[1]), answer.problem.pair.dimension):
        if _fits_only(answer.table[:, columns], exact.flux, answer, exact):
            numbers = ", ".join(str(column + 1) for column in columns)
            yield _Symptom(SolverMistake.COLUMN_ORDER, f"the flux stands in the columns {numbers}")


def _kind_of_jump(answer: SolverAnswer) -> _Symptom:
    """Tell from the way in which σ·n jumps whether the orientation or the Piola map is wrong."""
    if answer.flux_degree_defect() > _FIT_TOLERANCE:
        return _Symptom(
            SolverMistake.PIOLA,
            "σ·n jumps, and has too high a degree on the facets: check the map and the basis",
        )
    one, other = answer.both_sides(answer.flows)
    if relative_size(one + other, answer.flows) < _FIT_TOLERANCE:
        return _Symptom(
            SolverMistake.ORIENTATION,
            "each facet's flow is continuous, but σ·n is not: "
            "its cells order its unknowns differently",
        )
    if relative_size(abs(one) - abs(other), answer.flows) < _FIT_TOLERANCE:
        return _Symptom(
            SolverMistake.ORIENTATION,
            "the flow through some facets has the same size from both sides, but the opposite sign",
        )
    return _Symptom(
        SolverMistake.PIOLA,
        "σ·n jumps, by more than a sign: check the map, the basis, and where the flux is evaluated",
    )


def _wrong_degree(
    answer: SolverAnswer, exact: SolverAnswer | None, degree_defect: float
) -> Iterator[_Symptom]:
    element = answer.problem.pair.element
    degrees = (
        f"{element} has a scalar of degree {element.scalar_degree} "
        f"and σ·n of degree {element.order}"
    )
    if degree_defect > _FIT_TOLERANCE:
        yield _Symptom(
            SolverMistake.ELEMENT_NUMBERING,
            f"its degree is too high, or it is post-processed: {degrees}",
        )
    tests = (_scalar_lacks_top_degree, _flux_lacks_top_degree)
    if exact and any(lacks(answer) and not lacks(exact) for lacks in tests):
        yield _Symptom(
            SolverMistake.ELEMENT_NUMBERING,
            f"its degree is too low: {degrees}. Many codes call RT0 'RT1'",
        )


def _scalar_lacks_top_degree(answer: SolverAnswer) -> bool:
    degree = answer.problem.pair.element.scalar_degree
    if degree == 0:
        return False
    lower = answer.projected_scalar(degree - 1)
    return relative_error(lower, answer.projected_scalar(degree)) < _FIT_TOLERANCE


def _flux_lacks_top_degree(answer: SolverAnswer) -> bool:
    degree = answer.problem.pair.element.order
    if degree == 0:
        return False
    lower = answer.projected_normal_flux(degree - 1)
    return relative_error(lower, answer.normal_flux) < _FIT_TOLERANCE


def _wrong_source(answer: SolverAnswer) -> Iterator[_Symptom]:
    has_source = relative_size(answer.source_integrals, answer.flows) > _FIT_TOLERANCE
    factor = _factor(answer.flows.sum(axis=1), answer.source_integrals) if has_source else None
    if factor is not None:
        yield _Symptom(
            SolverMistake.SOURCE,
            f"the outflow of each cell is {factor:z.4g} times the integral of f",
        )
