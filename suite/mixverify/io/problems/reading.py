"""Reading a problem file into a plan that can be solved."""

from pathlib import Path

from mixverify._support.exceptions import InputError
from mixverify.io.problems.admissible import require_admissible
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.planning import make_plan
from mixverify.io.problems.schema import read_problem_file


def read_plan(path: Path, max_unknowns: int, changes: dict[str, object] | None = None) -> Plan:
    """Read the problem file at `path` and its meshes, and check all that can be before a solve.

    `changes` replace the file's own values, under keys such as "mesh.divisions". Raises
    `InputError`, with the path, for a bad file or a study of more than `max_unknowns` unknowns.
    """
    file = read_problem_file(path, changes)
    try:
        plan = make_plan(path, file, max_unknowns)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    try:
        require_admissible(plan)
    except InputError as error:
        message = f"{path}: {error}"
        if not plan.axes.startswith("xy"):  # its locations are in the solver's coordinates
            message += f" (here x and y are the mesh file's {' and '.join(plan.axes)})"
        raise InputError(message) from None
    return plan
