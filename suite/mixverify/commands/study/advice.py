"""The notes under a study's table: what its numbers mean, and what to try next."""

import pandas as pd

from mixverify.commands.study.columns import ANY_ORDER, DISTANCE_COLUMNS, StudyColumn
from mixverify.commands.study.judging import ADAPTIVE_SPAN
from mixverify.evidence.orders.thresholds import MIN_LEVELS
from mixverify.io.problems.data_checks import DataWarnings
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.trees import PIECEWISE_WORDS


def study_notes(
    plan: Plan, table: pd.DataFrame, columns: list[StudyColumn], data_warnings: DataWarnings
) -> list[str]:
    """Return the notes on a study, each of a few sentences.

    `table` has the measured levels, and `columns` and `data_warnings` are those of `judge_study`.
    A warning makes the orders meaningless, so its note replaces those on the orders.
    """
    notes = _on_the_data(data_warnings)
    if not notes and (not plan.tolerance or plan.file.study.expect):
        notes = _on_orders(plan, table, columns)
    if plan.file.wells:
        notes.append(
            "At a point well u and the energy are infinite, so they grow with refinement, and the "
            "estimator is weighted by the distance from the wells. The flows converge most "
            "regularly if each well is a vertex."
        )
    if plan.file.study.reference:
        notes += _on_distances(table)
    return notes


def _on_the_data(data_warnings: DataWarnings) -> list[str]:
    notes = [f"Warning: {feature}." for feature in data_warnings.unresolved]
    if notes:
        notes.append(
            "So the numbers may be those of another problem. Use a mesh that follows this feature, "
            "or finer ones. If it is a singularity at a vertex, name that as singular_point."
        )
    if data_warnings.boundary_jump:
        notes.append(
            f"The Dirichlet data jumps {data_warnings.boundary_jump}. The flux then has infinite "
            "energy, and no refinement makes the estimator converge. Make the data continuous, or "
            "put a Robin or Neumann part between the values."
        )
    return notes


def _on_distances(table: pd.DataFrame) -> list[str]:
    flux_distance = DISTANCE_COLUMNS[0]
    if flux_distance not in table:
        return [
            "There are no distances from the finest solution: they need two levels, and a study "
            "that ends."
        ]
    notes = [
        "The finest solution has an error of its own, so the last rates of the distances from it "
        "are too high."
    ]
    if table[flux_distance][:-1].isna().any():
        notes.append("A mesh that the finest one reaches well beyond has no distance from it.")
    return notes


def _on_orders(plan: Plan, table: pd.DataFrame, columns: list[StudyColumn]) -> list[str]:
    if reason := _why_there_is_no_order(plan, columns):
        return [reason]
    judged = [column for column in columns if column.judged]
    notes = _on_too_few_levels(plan, table) or _on_low_orders(plan, judged)
    for column in judged:
        if column.expected == ANY_ORDER and not column.result.exact:
            cause = "Where K jumps" if column.name == "estimator" else "With a singular point"
            notes.append(
                f"{cause}, {column.name} may fall at any positive order, "
                "so no least one is assumed."
            )
    if plan.adaptive:
        notes.append(
            f"Orders are in dofs^(-1/{plan.dimension}), "
            "which is proportional to h on uniform meshes."
        )
    return notes


def _why_there_is_no_order(plan: Plan, columns: list[StudyColumn]) -> str:
    """Say why no order was judged; empty if one was."""
    judged = [column for column in columns if column.judged]
    if not judged and plan.file.study.unjudged:
        return "Nothing was judged: study.unjudged names every column that has an order to check."
    if not judged:
        return (
            "Nothing was judged: there is no exact solution, "
            'and the estimator needs neumann = "strong".'
        )
    all_exact = all(column.result.exact for column in columns)
    exact_for_given_data = not plan.file.problem.exact and judged[0].result.exact
    if all_exact or exact_for_given_data:
        return (
            "The solution lies in the discrete space: it is reproduced exactly, and there is no "
            "order to measure."
        )
    return ""


def _on_too_few_levels(plan: Plan, table: pd.DataFrame) -> list[str]:
    if len(table) < MIN_LEVELS:
        return [f"An order needs at least {MIN_LEVELS} levels."]
    growth = ADAPTIVE_SPAN**plan.dimension
    dofs = table["dofs"]
    if plan.adaptive and dofs.iloc[-1] < growth * dofs.iloc[0]:
        return [f"An adaptive order needs the unknowns to grow {growth:g} times: take more levels."]
    return []


def _on_low_orders(plan: Plan, judged: list[StudyColumn]) -> list[str]:
    """List the possible causes of the first order that is below that of a smooth solution."""
    for column in judged:
        any_order_will_do = column.expected == ANY_ORDER and column.verdict == "confirmed"
        if column.suboptimal and not any_order_will_do:
            return _causes_of_a_low_order(plan, column)
    return []


def _causes_of_a_low_order(plan: Plan, column: StudyColumn) -> list[str]:
    problem = plan.file.problem
    general = (
        f"{column.name} is below the order {column.optimal} of a smooth solution. Either the "
        "meshes are still too coarse, or the solution is not smooth, as at a corner, a change of "
        "boundary condition or a jump in the data. If you know its order, state it under [study], "
        f'as in expect = {{ {column.name} = "2/3" }}.'
    )
    if not plan.adaptive:
        general += ' On triangles, refine = "adaptive" restores the order at a singular point.'
    causes = [general]
    if plan.cell == "quadrilateral" and plan.file.mesh.files:
        causes.append(
            "Quadrilaterals that do not tend to parallelograms lose orders "
            "(Arnold, Boffi and Falk)."
        )
    if problem.exact and problem.singular_point is None:
        causes.append(
            "If u is singular at a vertex, name it as singular_point, "
            "so that it is integrated accurately."
        )
    if problem.exact and any(
        formula.words & PIECEWISE_WORDS for _, formula in plan.file.formulas()
    ):
        causes.append(
            "Where u or its normal flux jumps, at an abs, min, max or if, "
            "u does not solve the problem."
        )
    return causes
