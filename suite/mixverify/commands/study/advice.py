"""What the numbers of a study mean, and what to try next."""

import pandas as pd

from mixverify.commands.study.columns import ANY_ORDER, TO_FINEST, Column
from mixverify.commands.study.judging import ADAPTIVE_SPAN
from mixverify.evidence.checks import LEVELS_NEEDED
from mixverify.io.problems.formulas import PIECES
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.survey import Flaws


def notes(plan: Plan, table: pd.DataFrame, columns: list[Column], flaws: Flaws) -> list[str]:
    found = _on_flaws(flaws) or _on_orders(plan, table, columns)
    if plan.file.wells:
        found.append(
            "At a point well u and the energy are infinite, so they grow with refinement, and the estimator is "
            "weighted by the distance from the wells. The flows converge most regularly if each well is a vertex."
        )
    if plan.file.study.reference and TO_FINEST[0] in table:
        found.append(
            "The finest solution has an error of its own, so the last rates of the distances from it are too high."
        )
        if table[TO_FINEST[0]][:-1].isna().any():
            found.append("A mesh that the finest one reaches well beyond has no distance from it.")
    elif plan.file.study.reference:
        found.append(
            "There are no distances from the finest solution: they need two levels, and a study that ends."
        )
    return found


def _on_orders(plan: Plan, table: pd.DataFrame, columns: list[Column]) -> list[str]:
    judged = [column for column in columns if column.judged]
    if not judged and plan.file.study.unjudged:
        return ["Nothing was judged: study.unjudged names every column that has an order to check."]
    if not judged:
        return [
            'Nothing was judged: there is no exact solution, and the estimator needs neumann = "strong".'
        ]
    if all(column.result.exact for column in columns) or (
        not plan.file.problem.exact and judged[0].result.exact
    ):
        return [
            "The solution lies in the discrete space: it is reproduced exactly, and there is no order to measure."
        ]
    found = []
    rough = [
        column
        for column in judged
        if column.expected == ANY_ORDER and column.verdict == "confirmed"
    ]
    if len(table) < LEVELS_NEEDED:
        found.append(f"An order needs at least {LEVELS_NEEDED} levels.")
    elif (
        plan.adaptive
        and table["dofs"].iloc[-1]
        < (growth := ADAPTIVE_SPAN**plan.dimension) * table["dofs"].iloc[0]
    ):
        found.append(
            f"An adaptive order needs the unknowns to grow {growth:g} times: take more levels."
        )
    elif slow := [column for column in judged if column.slow and column not in rough]:
        found += _causes_of_a_low_order(plan, slow)
    for column in judged:
        if column.expected == ANY_ORDER and not column.result.exact:
            cause = "Where K jumps" if column.name == "estimator" else "With a singular point"
            found.append(
                f"{cause}, {column.name} may fall at any positive order, so no least one is assumed."
            )
    if plan.adaptive:
        found.append(
            f"Orders are in dofs^(-1/{plan.dimension}), which is proportional to h on uniform meshes."
        )
    return found


def _on_flaws(flaws: Flaws) -> list[str]:
    found = [f"Warning: {feature}." for feature in flaws.unresolved]
    if found:
        found.append(
            "So the numbers may be those of another problem. Use a mesh that follows this feature, or finer ones. "
            "If it is a singularity at a vertex, name that as singular_point."
        )
    if flaws.boundary_jump:
        found.append(
            f"The Dirichlet data jumps {flaws.boundary_jump}. The flux then has infinite energy, and no refinement "
            "makes the estimator converge. Make the data continuous, or put a Robin or Neumann part between the values."
        )
    return found


def _causes_of_a_low_order(plan: Plan, slow: list[Column]) -> list[str]:
    problem, first = plan.file.problem, slow[0]
    cure = (
        ""
        if plan.adaptive
        else ' On triangles, refine = "adaptive" restores the order at a singular point.'
    )
    causes = [
        f"{first.name} is below the order {first.optimal} of a smooth solution. Either the meshes are still too "
        "coarse, or the solution is not smooth, as at a corner, a change of boundary condition or a jump in the data. "
        f'If you know its order, state it under [study], as in expect = {{ {first.name} = "2/3" }}.{cure}'
    ]
    if plan.cell == "quadrilateral" and plan.file.mesh.files:
        causes.append(
            "Quadrilaterals that do not tend to parallelograms lose orders (Arnold, Boffi and Falk)."
        )
    if problem.exact and problem.singular_point is None:
        causes.append(
            "If u is singular at a vertex, name it as singular_point, so that it is integrated accurately."
        )
    if problem.exact and any(formula.words & PIECES for _, formula in plan.file.formulas()):
        causes.append(
            "Where u or its normal flux jumps, at an abs, min, max or if, u does not solve the problem."
        )
    return causes
