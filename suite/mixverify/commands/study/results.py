"""A study as results.json: the problem as its subject, and one claim with one case."""

from __future__ import annotations

import math
import re
from dataclasses import asdict

import pandas as pd

from mixverify._support.messages import literal
from mixverify.commands.study.answers import Answer
from mixverify.commands.study.columns import (
    ANY_ORDER,
    DISTANCE_COLUMNS,
    MESH_COLUMNS,
    RELATIVE_WIDTH,
    StudyColumn,
    quantities_of,
)
from mixverify.commands.study.tables import (
    ANSWER_LABELS,
    COLUMN_LABELS,
    answer_entries,
    answer_fields,
    rate_entry,
)
from mixverify.evidence.orders.thresholds import TOLERANCE
from mixverify.evidence.records import ClaimRecord, Tolerance
from mixverify.evidence.results import (
    Case,
    Check,
    Claim,
    Environment,
    Outcome,
    Plot,
    Results,
    Run,
    Subject,
    Table,
    Value,
    plain,
)
from mixverify.evidence.verdicts import verdict
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.schema import Boundary

_CLAIM_ID = "study.convergence"
_ON_QUANTITIES = (
    r"Each flow is $\int\sigma\cdot n$ over a boundary part, positive outwards, and the energy "
    r"is $\int K^{-1}\sigma\cdot\sigma$."
)
_ON_BOUNDS = (
    "The true value lies between the lower and the upper bound, by Prager and Synge's identity. It "
    "is extrapolated only where both bounds tend to the same value."
)
_ON_ESTIMATES = (
    "The true value should lie within the error bar of the extrapolated one. The bar is an "
    "estimate and not a bound, and it enters no verdict."
)
_OUTCOMES: dict[str | None, Outcome] = {  # by the verdict of a column
    "confirmed": "holds",
    "failed": "rejected",
    "inconclusive": "inconclusive",
}
_WEAK_IMPOSITIONS = {
    "nitsche": "Nitsche's symmetric method, with the weight $1/h$",
    "nonsymmetric_nitsche": "Nitsche's non-symmetric method, with the weight $1/h$",
    "penalty": "a penalty with the weight $h^{-(k+1)}$",
}


def study_case(
    plan: Plan, table: pd.DataFrame, columns: list[StudyColumn], answers: list[Answer]
) -> Case:
    """Return the one case of the study `plan`, with a check for each of `columns` that is judged.

    Its first table is `table`, which has a row for each level. Its second holds the `answers`.
    """
    against = "dofs" if plan.adaptive else "h"
    plot = _convergence_plot(plan, columns, against)
    checks = [_check(column, against) for column in columns if column.judged]
    figures = [plot] if plot.y and len(table) > 1 else []
    if plan.has_bounds and table[RELATIVE_WIDTH].count() > 1 and plot.y:
        title = "The half-width of the widest interval"
        figures.append(Plot(title=title, table=0, x=against, y=[RELATIVE_WIDTH]))
    return Case(
        id=_CLAIM_ID,
        finished=True,
        tables=[Table.of(table, "The levels, as in table.csv"), _answer_table(plan, answers)],
        checks=[_tolerance_check(plan.tolerance, table), *checks] if plan.tolerance else checks,
        figures=[*figures],
        summary=_summary_rows(table, columns),
    )


def study_results(
    plan: Plan, case: Case, columns: list[StudyColumn], notes: list[str], run: Run, cut_short: str
) -> Results:
    """Return the results of a `run` of the study `plan`, with the verdict on its `case`.

    The claim's statement says what is expected of the `columns`, and the `notes` follow its
    method. `cut_short` says why a level is missing, unless that is the `error` of the case.
    """
    tolerance = Tolerance(
        value=TOLERANCE, reason="on finite meshes, terms of higher order still show"
    )
    record = ClaimRecord(
        id=_CLAIM_ID,
        title=f"{plan.element} with {plan.file.study.refine} refinement",
        place="",
        statement=_statement(plan, columns),
        method="\n\n".join([_method(plan), *map(literal, notes)]),
        tolerances={"rate": tolerance} if any(column.judged for column in columns) else {},
    )
    outcome, reason = verdict(record, [case])
    if outcome == "failed" and not case.checks and not case.error:
        outcome, reason = "inconclusive", "no column is judged"
    if cut_short and outcome != "failed":
        outcome = "not_run" if run.interrupted else "inconclusive"
        reason = cut_short
    subject = Subject(
        title="The problem and its convergence",
        description=_description(plan),
        caption="Norms are those of $L^2$. Each rate is the order from the level before",
        labels=_labels(plan),
    )
    return Results(
        kind="study",
        title=f"Convergence study: {plan.path.name}",
        tier=None,
        run=run,
        environment=Environment.here(),
        papers=[],
        subject=subject,
        claims=[Claim(id=_CLAIM_ID, verdict=outcome, reason=reason, record=record, cases=[case])],
    )


def _convergence_plot(plan: Plan, columns: list[StudyColumn], against: str) -> Plot:
    """Plot the columns that are not round-off, each beside its stated or its optimal slope."""
    power = -1 / plan.dimension if plan.adaptive else 1  # h goes like the abscissa to this power
    inexact = [column for column in columns if not column.result.exact]
    slopes = set()
    for column in inexact:
        order = column.expected if column.side == "both" and column.expected else column.optimal
        slopes.add(power * order)
    names = [column.name for column in inexact]
    return Plot(title="Convergence", table=0, x=against, y=names, slopes=sorted(slopes))


def _summary_rows(table: pd.DataFrame, columns: list[StudyColumn]) -> list[dict[str, Value]]:
    """Return the sizes and errors of each level, with the rates rounded as in the terminal."""
    names = list(MESH_COLUMNS)
    for column in columns:
        names += [column.name, f"{column.name}_rate"]
    rows = [
        {str(name): plain(value) for name, value in row.items()}
        for row in table[names].to_dict("records")
    ]
    for column in columns:
        name = f"{column.name}_rate"
        for row, rate in zip(rows, table[name], strict=True):
            dash = "\N{EN DASH}" if math.isnan(rate) else "\N{MINUS SIGN}"
            row[name] = rate_entry(rate, column).replace("-", dash)
    return rows


def _answer_table(plan: Plan, answers: list[Answer]) -> Table:
    fields = [*answer_fields(answers), "remark"]
    caption = [_ON_QUANTITIES, _ON_BOUNDS if "lower" in fields else _ON_ESTIMATES]
    if "lower" in fields and any(answer.lower is None for answer in answers):
        caption.append("Where there are no bounds, the error bar is an estimate.")
    table = Table.of(pd.DataFrame(map(asdict, answers))[fields], " ".join(caption))
    labels = {each.name: each.label for each in quantities_of(plan)}
    for answer in answers:
        entries = {
            name: "\N{EN DASH}" if entry == "-" else entry
            for name, entry in answer_entries(answer).items()
        }
        entries |= {"name": labels[answer.name], "remark": answer.remark}
        table.display.append([entries[name] for name in fields])
    return table


def _labels(plan: Plan) -> dict[str, str]:
    labels = COLUMN_LABELS | ANSWER_LABELS | {"remark": "remark", "ordinate": "error"}
    labels |= {f"{name}_rate": "rate" for name in [*plan.columns, *DISTANCE_COLUMNS]}
    for each in quantities_of(plan):
        labels[each.name] = label = literal(each.label)
        if plan.has_bounds and each.can_be_bounded:
            labels |= zip(each.ends, (f"{label}, from", f"{label}, to"), strict=True)
    return labels


def _tolerance_check(tolerance: float, table: pd.DataFrame) -> Check:
    """Check the finest level. Bounds that are too wide are not wrong, so it is never rejected."""
    width = table[RELATIVE_WIDTH].iloc[-1]
    has_bounds = not math.isnan(width)
    check = Check(
        kind="at_most",
        column=RELATIVE_WIDTH,
        group={"dofs": plain(table["dofs"].iloc[-1])},
        outcome="holds" if width <= tolerance else "inconclusive",
        expected=tolerance,
        observed=width if has_bounds else None,
        tolerance=0,
        expected_text=f"at most {tolerance:g}",
        observed_text=f"{width:.3g}" if has_bounds else "no bounds",
        side="at_most",
    )
    return check.with_margin(1 - width / tolerance)


def _check(column: StudyColumn, against: str) -> Check:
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


def _description(plan: Plan) -> str:
    """Describe the problem: its equation, domain and data, and then its boundary conditions."""
    equation = r"The problem is $\sigma = -K\nabla u$ and $\mathrm{div}\,\sigma = f$"
    paragraphs = [
        f"{equation} on {_domain(plan)}, with {_materials(plan)}. {_data(plan)}",
        f"Boundary of the first mesh: {_conditions(plan)}.",
        *map(literal, plan.notes),
    ]
    return "\n\n".join(paragraphs)


def _domain(plan: Plan) -> str:
    mesh = plan.file.mesh
    if mesh.files:
        return f"the meshes {literal(', '.join(mesh.files[: plan.levels]))}"
    if mesh.domain:
        return f"the domain {mesh.domain}"
    return f"the mesh {literal(mesh.file)}"


def _materials(plan: Plan) -> str:
    if plan.file.regions:
        regions = (re.sub(" {2,}", ": ", line) for line in plan.region_lines())
        return f"these regions of the first mesh. {literal('; '.join(regions))}"
    permeability = next(iter(plan.materials.permeability), 1)
    return f"$K$ = {literal(permeability)}"


def _data(plan: Plan) -> str:
    problem = plan.file.problem
    if problem.exact:
        return (
            f"The exact solution is $u$ = {problem.exact}, "
            "and the source and the boundary data follow from it."
        )
    # Regions are listed with their own sources.
    words = "" if plan.file.regions else f"The source is $f$ = {problem.source or 0}."
    for name, well in plan.file.wells.items():
        place = ", ".join(f"{x:g}" for x in well.at)
        words += f" The well {literal(name)} at ({place}) has the rate {well.rate:g}."
    return words


def _conditions(plan: Plan) -> str:
    """Name each boundary condition once, with the parts on which it holds."""
    parts: dict[str, list[str]] = {}
    counts = plan.meshes.grid(0).facet_counts()
    for tag, part in plan.boundary.items():
        noun = "facet" if counts[tag] == 1 else "facets"
        name = f"{literal(plan.part_names[tag])} ({counts[tag]} {noun})"
        condition, data = _condition(part)
        if not plan.file.problem.exact:  # an exact solution gives the data itself
            condition = f"{condition} {data}"
        parts.setdefault(condition, []).append(name)
    return "; ".join(f"{condition} on {', '.join(names)}" for condition, names in parts.items())


def _condition(part: Boundary) -> tuple[str, str]:
    """Return the words for the kind of condition on `part`, and those for its data."""
    u0 = part.u0 or 0
    g = part.g or 0
    if part.epsilon == 0:
        return "Dirichlet", f"with $u$ = {u0}"
    if part.epsilon == math.inf:
        return "Neumann", rf"with $\sigma\cdot n$ = {g}"
    law = r"$\varepsilon(\sigma\cdot n - g) = u - u_0$"
    return rf"Robin, {law} with $\varepsilon$ = {part.epsilon:g},", f"$u_0$ = {u0}, $g$ = {g},"


def _statement(plan: Plan, columns: list[StudyColumn]) -> str:
    """State what the study's verdict is about."""
    any_order = any(column.expected == ANY_ORDER for column in columns)
    if plan.tolerance:
        claim = (
            f"The half-width of every guaranteed interval is at most {plan.tolerance:g} of the "
            "largest flow, of the energy, or of the range of $u$."
        )
    elif plan.adaptive:
        claim = (
            "The estimator, and the flux error if it is known, fall at least at the optimal order "
            "in the unknowns."
        )
    elif plan.file.problem.exact:
        claim = (
            "Each error falls at least at the order that theory gives for a smooth solution, or is "
            "round-off."
        )
        if any_order:
            claim += (
                " At the singular point $f$ need not be smooth, so the error of the divergence "
                "need only fall."
            )
    elif any_order:
        claim = (
            "The estimator tends to zero at a positive order. Since $K$ jumps, theory gives no "
            "least one."
        )
    else:
        claim = (
            "The estimator tends to zero. How smooth the solution is, is not known, so it need "
            "only reach the order 1/4 of the strongest corner singularity; a smooth solution gives "
            f"{plan.element.flux_order}."
        )
    if plan.file.study.expect:
        claim += (
            " Where the problem file states an order, that one is checked instead, from both sides."
        )
    return claim


def _method(plan: Plan) -> str:
    """Describe the discretisation, the quadrature, the estimator and the refinement."""
    sentences = [f"{plan.element} on {plan.cell} cells."]
    if plan.neumann != "strong":
        sentences += [
            f"Neumann data is imposed by {_WEAK_IMPOSITIONS[plan.neumann]}.",
            "The weight is divided by the harmonic mean of $K$; a mesh file's extent is its unit "
            "of length.",
        ]
    degree = 2 * plan.element.order + 6
    grading = ", graded towards the singular point" if plan.file.problem.singular_point else ""
    sentences.append(
        f"Data and errors are integrated with Gauss rules of degree {degree}{grading}."
    )
    if "estimator" in plan.columns:
        weight = ", weighted by $K$" if plan.materials.permeability else ""
        sentences.append(rf"The estimator $\eta$ is (5.2) of Könnö, Schötzau and Stenberg{weight}.")
    if plan.adaptive:
        indicator = "the intervals' width" if plan.tolerance else r"$\eta^2$"
        sentences.append(
            f"The triangles that carry half of {indicator} are cut into four, by newest-vertex "
            "bisection."
        )
        if plan.tolerance:
            sentences.append("Those with less than 1/16 of the largest share are left out.")
    return " ".join(sentences)
