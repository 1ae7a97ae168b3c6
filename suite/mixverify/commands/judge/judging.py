"""Judges one rung for one element: from the solver's answers to the checks of a case."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from mixverify.commands.judge.ladder import DISCRETE_RUNG, ENERGY_RUNG, TOGETHER_RUNG, Rung
from mixverify.commands.judge.measuring import MAX_INCONCLUSIVE_DEFECT, SolverAnswer
from mixverify.commands.judge.problems import NEUMANN_EPSILON, CellElementPair, LadderProblem
from mixverify.commands.judge.rung_problems import OrdersByColumn
from mixverify.evidence.collector import Evidence
from mixverify.evidence.orders.thresholds import TOLERANCE
from mixverify.evidence.records import ClaimRecord, Tolerance
from mixverify.evidence.results import Case, Check

_ORDER_TOLERANCE = Tolerance(
    value=TOLERANCE, reason="on finite meshes, terms of higher order still show"
)
_DEFECT_TOLERANCE = Tolerance(
    value=1e-8,
    reason="round-off, or the tolerance of a good iteration; "
    f"up to {MAX_INCONCLUSIVE_DEFECT:g} the verdict is inconclusive",
)
_COLUMN_LABELS = {
    "flux": r"error of $\sigma_h$",
    "scalar": "error of $u_h$",
    "balance": "defect of the mass balance",
    "jump": r"jump of $\sigma_h\cdot n$",
    "neumann": "defect of the Neumann flows",
    "energy": "defect of the energy",
    "degree": "part beyond the element's degree",
    "h": "$h$",
    "epsilon": r"least $\varepsilon$",
}
# A rung that is judged at round-off claims conservation, and exactness or a statement of its own.
_CONSERVATION = (
    r"On each cell the outflow is the integral of $f$, $\sigma_h\cdot n$ is continuous, "
    r"and $u_h$ and $\sigma_h\cdot n$ have the element's degrees."
)
_EXACTNESS = r"Where the solution is known, $\sigma_h = \sigma$ and $u_h$ is the projection of $u$."
_OWN_STATEMENTS = {
    TOGETHER_RUNG: "The flow through each Neumann facet is the integral of $g$.",
    ENERGY_RUNG: r"The first equation holds for $\tau = \sigma_h$, with exact integrals.",
    DISCRETE_RUNG: r"$\sigma_h$ and $u_h$ are those that mixverify computes on Firedrake.",
}


@dataclass(frozen=True)
class RungTrial:
    """One rung as it was tried for one element, with what a diagnosis needs."""

    rung: Rung
    pair: CellElementPair
    case: Case  # holds the checks
    worst_defect: float = 0.0  # of those that should be round-off
    # The first answer that is wrong, or else the worst. None for a rung of orders.
    answer: SolverAnswer | None = None


def record_of(rung: Rung) -> ClaimRecord:
    """Return the claim that `rung` makes, with its tolerance, as the reports show it."""
    if rung.orders:
        statement = "The errors of the flux and of the scalar fall at the orders that theory gives."
        method = (
            r"Errors are in $L^2$, relative to the solution, by a Gauss rule of degree $2k + 3$."
        )
        tolerances = {"rate": _ORDER_TOLERANCE}
    else:
        statement = f"{_CONSERVATION} {_OWN_STATEMENTS.get(rung.name, _EXACTNESS)}"
        method = (
            "Each figure is the largest over the solver's point values, relative to their size, "
            "and 1 at most."
        )
        tolerances = {"identity": _DEFECT_TOLERANCE}
    return ClaimRecord(
        id=f"judge.{rung.name}",
        title=rung.title,
        place="",
        statement=statement,
        method=method,
        tolerances=tolerances,
        labels=_COLUMN_LABELS,
    )


def judge_answers(
    rung: Rung,
    case: Case,
    answers: list[SolverAnswer],
    solve: Callable[[LadderProblem], SolverAnswer],
) -> RungTrial:
    """Add to `case` the checks of `rung` on the `answers` to its problems for one element.

    `solve` gives mixverify's own discrete solution. It is called only on the rung "discrete".
    """
    evidence = Evidence(record_of(rung), case)
    pair = answers[0].problem.pair
    if rung.orders:
        _check_orders(evidence, answers, rung.orders(pair))
        return RungTrial(rung, pair, case)
    defects = _defects(rung, answers, solve)
    _check_defects(evidence, answers, defects)
    worst = defects.max(axis=1)
    # All defects above the limit count as equal, so that the first wrong answer is taken.
    telling = worst.clip(upper=MAX_INCONCLUSIVE_DEFECT).argmax()
    return RungTrial(rung, pair, case, worst.max(), answers[telling])


def _check_orders(evidence: Evidence, answers: list[SolverAnswer], orders: OrdersByColumn) -> None:
    rows = []
    for answer in answers:
        mesh = {"h": 1 / answer.problem.divisions, "cells": len(answer.problem.mesh.cells)}
        rows.append(mesh | answer.l2_errors())
    for column, (order, side) in orders.items():
        (check,) = evidence.rate(pd.DataFrame(rows), column, order, side=side)
        if rows[-1][column] < _DEFECT_TOLERANCE.value:  # perhaps the solver's own floor
            _doubt_rejection(check)


def _defects(
    rung: Rung, answers: list[SolverAnswer], solve: Callable[[LadderProblem], SolverAnswer]
) -> pd.DataFrame:
    """Return a row for each of `answers`, with a column for each defect that `rung` judges."""

    def expected(problem: LadderProblem) -> SolverAnswer | None:
        if rung.name == DISCRETE_RUNG:
            return solve(problem)
        return SolverAnswer.exact(problem) if problem.has_exact_solution else None

    defects = pd.DataFrame([answer.defects(expected(answer.problem)) for answer in answers])
    if rung.name == ENERGY_RUNG:
        defects["energy"] = [answer.energy_defect() for answer in answers]
    has_neumann_data = any(NEUMANN_EPSILON in answer.problem.epsilons for answer in answers)
    if rung.name == TOGETHER_RUNG and has_neumann_data:
        defects["neumann"] = [answer.neumann_defect() for answer in answers]
    return defects


def _check_defects(evidence: Evidence, answers: list[SolverAnswer], defects: pd.DataFrame) -> None:
    table = defects
    if len(answers) > 1:  # the report shows ε, by which the problems of a rung may differ
        table = defects.assign(epsilon=[min(answer.problem.epsilons) for answer in answers])
    for column in defects:
        (check,) = evidence.identity(table, column)
        if defects[column].max() < MAX_INCONCLUSIVE_DEFECT:
            _doubt_rejection(check)


def _doubt_rejection(check: Check) -> None:
    """Make `check` inconclusive if it is rejected, since a solver's tolerance may be the cause."""
    if check.outcome == "rejected":
        check.outcome = "inconclusive"
        check.with_margin(None)
