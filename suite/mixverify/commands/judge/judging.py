"""One rung for one element: from the solver's answers to the checks of a case."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from mixverify.commands.judge.diagnosis import CLOSE
from mixverify.commands.judge.ladder import DISCRETE, ENERGY, NEUMANN, TOGETHER, Rung
from mixverify.commands.judge.measuring import Answer
from mixverify.commands.judge.problems import Pair, Problem
from mixverify.evidence.collector import Evidence
from mixverify.evidence.convergence import TOLERANCE
from mixverify.evidence.records import ClaimRecord, Tolerance
from mixverify.evidence.results import Case

PAPER = "judge"
_RATE = Tolerance(value=TOLERANCE, reason="on finite meshes, terms of higher order still show")
_ROUND_OFF = Tolerance(
    value=1e-8,
    reason=f"round-off, or the tolerance of a good iteration; up to {CLOSE:g} the verdict is inconclusive",
)
_DEFECTS = {
    "flux": r"error of $\sigma_h$",
    "scalar": "error of $u_h$",
    "balance": "defect of the mass balance",
    "jump": r"jump of $\sigma_h\cdot n$",
    "neumann": "defect of the Neumann flows",
    "energy": "defect of the energy",
    "degree": "part beyond the element's degree",
}
_CONSERVES = (
    r"On each cell the outflow is the integral of $f$, $\sigma_h\cdot n$ is continuous, and $u_h$ and "
    r"$\sigma_h\cdot n$ have the element's degrees."
)
_EXACT = r"Where the solution is known, $\sigma_h = \sigma$ and $u_h$ is the projection of $u$."
_MOREOVER = {
    TOGETHER: "The flow through each Neumann facet is the integral of $g$.",
    ENERGY: r"The first equation holds for $\tau = \sigma_h$, with exact integrals.",
    DISCRETE: r"$\sigma_h$ and $u_h$ are those that mixverify computes on Firedrake.",
}


@dataclass(frozen=True)
class Trial:
    rung: Rung
    pair: Pair
    case: Case
    worst: float = 0.0  # of the defects that should be round-off
    answer: Answer | None = None  # the first that is wrong, or else the worst


def record_of(rung: Rung) -> ClaimRecord:
    if rung.orders:
        statement = "The errors of the flux and of the scalar fall at the orders that theory gives."
        method = (
            r"Errors are in $L^2$, relative to the solution, by a Gauss rule of degree $2k + 3$."
        )
    else:
        statement = f"{_CONSERVES} {_MOREOVER.get(rung.name, _EXACT)}"
        method = "Each figure is the largest over the solver's point values, relative to their size, and 1 at most."
    return ClaimRecord(
        id=f"{PAPER}.{rung.name}",
        title=rung.title,
        place="",
        statement=statement,
        method=method,
        tolerances={"rate": _RATE} if rung.orders else {"identity": _ROUND_OFF},
        labels=_DEFECTS | {"h": "$h$", "epsilon": r"least $\varepsilon$"},
    )


def judge_answers(
    rung: Rung, case: Case, answers: list[Answer], ours: Callable[[Problem], Answer]
) -> Trial:
    evidence, pair = Evidence(record_of(rung), case), answers[0].problem.pair
    if rung.orders:
        rows = [
            {"h": 1 / a.problem.divisions, "cells": len(a.problem.mesh.cells), **a.l2_errors()}
            for a in answers
        ]
        for column, (order, side) in rung.orders(pair).items():
            (check,) = evidence.rate(pd.DataFrame(rows), column, order, side=side)
            if (
                check.outcome == "rejected" and rows[-1][column] < _ROUND_OFF.value
            ):  # the solver's own floor, perhaps
                check.outcome, check.margin = "inconclusive", 0.0
        return Trial(rung, pair, case)

    def wanted(problem: Problem) -> Answer | None:
        return (
            ours(problem)
            if rung.name == DISCRETE
            else Answer.exact(problem)
            if problem.exact
            else None
        )

    defects = pd.DataFrame([answer.defects(wanted(answer.problem)) for answer in answers])
    if rung.name == ENERGY:
        defects["energy"] = [answer.energy_defect() for answer in answers]
    if rung.name == TOGETHER and any(NEUMANN in answer.problem.epsilons for answer in answers):
        defects["neumann"] = [answer.neumann_defect() for answer in answers]
    table = (
        defects.assign(epsilon=[min(a.problem.epsilons) for a in answers])
        if len(answers) > 1
        else defects
    )
    for column in defects:
        (check,) = evidence.identity(table, column)
        if check.outcome == "rejected" and defects[column].max() < CLOSE:
            check.outcome, check.margin = "inconclusive", 0.0
    worst = defects.max(axis=1)
    return Trial(rung, pair, case, worst.max(), answers[worst.clip(upper=CLOSE).argmax()])
