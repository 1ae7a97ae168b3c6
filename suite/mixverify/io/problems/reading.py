"""From a path to a plan that can be solved."""

from pathlib import Path

from mixverify._support.exceptions import InputError
from mixverify.io.problems.admissible import require_admissible
from mixverify.io.problems.plan import Plan, make_plan
from mixverify.io.problems.schema import read_problem_file


def read_plan(path: Path, most_unknowns: int, changes: dict[str, object] | None = None) -> Plan:
    file = read_problem_file(path, changes)
    try:
        plan = make_plan(path, file, most_unknowns)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    try:
        require_admissible(plan)
    except InputError as error:  # its places are in the plane's own coordinates
        legend = (
            ""
            if plan.axes.startswith("xy")
            else f" (here x and y are the mesh file's {' and '.join(plan.axes)})"
        )
        raise InputError(f"{path}: {error}{legend}") from None
    return plan
