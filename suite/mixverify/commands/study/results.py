"""A study as results.json: one paper, with one claim and one case."""

from __future__ import annotations

import math
import re
from dataclasses import asdict

import pandas as pd

from mixverify.commands.study.answers import Answer
from mixverify.commands.study.columns import ANY_ORDER, FLOW, SIZES, TO_FINEST, Column
from mixverify.commands.study.tables import (
    ANSWER_HEADER,
    LABELS,
    answer_entries,
    describe,
    rate_entry,
)
from mixverify.evidence.convergence import TOLERANCE
from mixverify.evidence.records import ClaimRecord, Paper, Tolerance
from mixverify.evidence.results import (
    Case,
    Check,
    Claim,
    Environment,
    Outcome,
    Plot,
    Results,
    Run,
    Table,
    plain,
)
from mixverify.evidence.verdicts import verdict
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.schema import Boundary

CLAIM = "study.convergence"
ANSWERS = (
    r"Each flow is $\int\sigma_h\cdot n$ over a boundary part, positive outwards, and the energy is "
    r"$\int K^{-1}\sigma_h\cdot\sigma_h$. The true value should lie within the error bar of the extrapolated one. "
    "The bar is an estimate and not a bound, and it enters no verdict"
)

_OUTCOMES: dict[str | None, Outcome] = {
    "confirmed": "holds",
    "failed": "rejected",
    "inconclusive": "inconclusive",
}
_IMPOSITIONS = {
    "strong": "",
    "nitsche": r" Neumann data is imposed by Nitsche's symmetric method, with the weight $1/h$.",
    "nonsymmetric_nitsche": r" Neumann data is imposed by Nitsche's non-symmetric method, with the weight $1/h$.",
    "penalty": r" Neumann data is imposed by a penalty with the weight $h^{-(k+1)}$.",
}


def study_case(
    plan: Plan, table: pd.DataFrame, columns: list[Column], answers: list[Answer]
) -> Case:
    against, power = ("dofs", -1 / plan.dimension) if plan.adaptive else ("h", 1)
    inexact = [column for column in columns if not column.result.exact]
    slopes = {
        power * ((column.side == "both" and column.expected) or column.optimal)
        for column in inexact
    }
    names = [column.name for column in inexact]
    errors = table[
        [*SIZES, *(name for column in columns for name in (column.name, f"{column.name}_rate"))]
    ]
    summary = [
        {str(name): plain(value) for name, value in row.items()}
        for row in errors.to_dict("records")
    ]
    for column in columns:
        for row, rate in zip(summary, table[f"{column.name}_rate"], strict=True):
            row[f"{column.name}_rate"] = rate_entry(rate, column).replace(
                "-", "–" if math.isnan(rate) else "−"
            )
    plot = Plot(title="Convergence", table=0, x=against, y=names, slopes=sorted(slopes))
    return Case(
        id=CLAIM,
        finished=True,
        tables=[Table.of(table, "The levels, as in table.csv"), _answer_table(answers)],
        checks=[_check(column, against) for column in columns if column.judged],
        figures=[plot] if inexact and len(table) > 1 else [],
        summary=summary,
    )


def study_results(
    plan: Plan, case: Case, columns: list[Column], notes: list[str], run: Run, cut_short: str
) -> Results:
    """`cut_short` says why a level is missing, unless that is the `error` of the case."""
    record = ClaimRecord(
        id=CLAIM,
        title=f"{plan.element} with {plan.file.study.refine} refinement",
        place="",
        statement=_statement(plan, columns),
        method="\n\n".join([_method(plan), *map(_literal, notes)]),
        tolerances={
            "rate": Tolerance(
                value=TOLERANCE, reason="on finite meshes, terms of higher order still show"
            )
        },
    )
    outcome, reason = verdict(record, [case])
    if outcome == "failed" and not case.checks and not case.error:
        outcome, reason = "inconclusive", "no column is judged"
    if cut_short and outcome != "failed":
        outcome, reason = "not_run" if run.interrupted else "inconclusive", cut_short
    paper = Paper(
        id=record.paper,
        title="The problem and its convergence",
        notation=_description(plan),
        summary="Norms are those of $L^2$. Each rate is the order from the level before",
        labels=_labels(plan),
    )
    return Results(
        title=f"Convergence study: {plan.path.name}",
        tier="standard",
        run=run,
        environment=Environment.here(),
        papers=[paper],
        claims=[Claim(id=CLAIM, verdict=outcome, reason=reason, record=record, cases=[case])],
    )


def _answer_table(answers: list[Answer]) -> Table:
    table = Table.of(pd.DataFrame(map(asdict, answers)), ANSWERS)
    for answer in answers:
        name, *numbers = answer_entries(answer)
        table.display.append(
            [describe(name), *("–" if entry == "-" else entry for entry in numbers), answer.remark]
        )
    return table


def _labels(plan: Plan) -> dict[str, str]:
    rates = {f"{name}_rate": "rate" for name in [*plan.columns, *TO_FINEST]}
    flows = {FLOW + part: _literal(describe(FLOW + part)) for part in plan.parts.tags}
    answers = dict(zip(Answer.__annotations__, [*ANSWER_HEADER, "remark"], strict=True))
    return LABELS | rates | flows | answers | {"ordinate": "error"}


def _check(column: Column, against: str) -> Check:
    exact = column.result.exact
    check = Check(
        kind="exact" if exact else "rate",
        column=column.name,
        against=against,
        outcome=_OUTCOMES[column.verdict],
        expected=column.expected,
        observed=column.result.rate,
        uncertainty=column.result.uncertainty,
        tolerance=TOLERANCE,
        tolerance_name="rate",
        expected_text=column.expected_text,
        observed_text=column.observed_text,
        side=column.side,
    )
    return check.with_margin(1.0 if exact else column.result.distance)


def _literal(text: object) -> str:
    return str(text).replace("$", r"\$")


def _description(plan: Plan) -> str:
    problem, mesh = plan.file.problem, plan.file.mesh
    where = f"the domain {mesh.domain}" if mesh.domain else f"the mesh {_literal(mesh.file)}"
    if mesh.files:
        where = f"the meshes {_literal(', '.join(mesh.files[: plan.levels]))}"
    materials = f"$K$ = {_literal(next(iter(plan.materials.permeability), 1))}."
    data = f"The source is $f$ = {problem.source or 0}."
    if plan.file.regions:
        regions = (re.sub(" {2,}", ": ", line) for line in plan.region_lines())
        materials, data = f"these regions of the first mesh. {_literal('; '.join(regions))}.", ""
    for name, well in plan.file.wells.items():
        data += f" The well {_literal(name)} at ({', '.join(f'{x:g}' for x in well.at)}) has the rate {well.rate:g}."
    if problem.exact:
        data = f"The exact solution is $u$ = {problem.exact}, and the source and the boundary data follow from it."
    parts: dict[str, list[str]] = {}
    counts = plan.meshes.grid(0).facet_counts()
    for tag, part in plan.boundary.items():
        name = f"{_literal(plan.part_names[tag])} ({counts[tag]} facet{'s' * (counts[tag] != 1)})"
        parts.setdefault(_condition(part, given=not problem.exact), []).append(name)
    conditions = "; ".join(
        f"{condition} on {', '.join(names)}" for condition, names in parts.items()
    )
    return (
        rf"The problem is $\sigma = -K\nabla u$ and $\mathrm{{div}}\,\sigma = f$ on {where}, with {materials}"
        f" {data}\n\nBoundary of the first mesh: {conditions}."
        + "".join(f"\n\n{_literal(note)}" for note in plan.notes)
    )


def _condition(part: Boundary, given: bool) -> str:
    u0, g = part.u0 or 0, part.g or 0
    if part.epsilon == 0:
        return "Dirichlet" + f" with $u$ = {u0}" * given
    if part.epsilon == math.inf:
        return "Neumann" + rf" with $\sigma\cdot n$ = {g}" * given
    law = (
        rf"Robin, $\varepsilon(\sigma\cdot n - g) = u - u_0$ with $\varepsilon$ = {part.epsilon:g},"
    )
    return law + f" $u_0$ = {u0}, $g$ = {g}," * given


def _statement(plan: Plan, columns: list[Column]) -> str:
    if plan.adaptive:
        claim = "The estimator, and the flux error if it is known, fall at least at the optimal order in the unknowns."
    elif plan.file.problem.exact:
        claim = "Each error falls at least at the order that theory gives for a smooth solution, or is round-off."
        if any(column.expected == ANY_ORDER for column in columns):
            claim += " At the singular point $f$ need not be smooth, so the error of the divergence need only fall."
    elif any(column.expected == ANY_ORDER for column in columns):
        claim = "The estimator tends to zero at a positive order. Since $K$ jumps, theory gives no least one."
    else:
        claim = (
            "The estimator tends to zero. How smooth the solution is, is not known, so it need only reach the order "
            f"1/4 of the strongest corner singularity; a smooth solution gives {plan.element.flux_order}."
        )
    stated = (
        " Where the problem file states an order, that one is checked instead, from both sides."
    )
    return claim + stated if plan.file.study.expect else claim


def _method(plan: Plan) -> str:
    method = f"{plan.element} on {plan.cell} cells.{_IMPOSITIONS[plan.neumann]}"
    if plan.neumann != "strong":
        method += " The weight is divided by the harmonic mean of $K$; a mesh file's extent is its unit of length."
    method += (
        f" Data and errors are integrated with Gauss rules of degree {2 * plan.element.order + 6}"
    )
    method += ", graded towards the singular point." if plan.file.problem.singular_point else "."
    if "estimator" in plan.columns:
        method += r" The estimator $\eta$ is (5.2) of Könnö, Schötzau and Stenberg"
        method += ", weighted by $K$." if plan.materials.permeability else "."
    if plan.adaptive:
        method += r" The triangles that carry half of $\eta^2$ are cut into four, by newest-vertex bisection."
    return method
