"""Writes an assertion as the tables and checks of a case, from which the reports are made."""

from itertools import chain, count

from mixverify.evidence.results import Case, Role, Table, plain
from mixverify.testing.assertions import Assertion
from mixverify.testing.judged_size import JudgedSize


def add_checks(case: Case, assertion: Assertion, was_caught: bool) -> None:
    """Add `assertion` to `case`.

    If its error `was_caught`, as by `pytest.raises`, the test has expected the other verdict.
    """
    checked = assertion.checked
    must_fail = assertion.control != was_caught
    for part in checked.parts:
        role: Role = "control" if must_fail else "claim"
        if must_fail and checked.verdict == "failed" and part.judgement.outcome != "rejected":
            continue  # a wrong variant on a grid need be wrong in one size only
        sizes, column = part.judged.series.sizes, part.judged.column
        against = part.size if sizes.h == sizes.given else "h"
        name = f"{column.own_name} in {part.size}" if checked.grid else column.own_name
        name = _unlike_the_others(name, case)
        values = {part.size: sizes.given, against: sizes.h, name: column.values}
        case.checks.append(
            part.judgement.as_check(
                kind=part.kind,
                role=role,
                table=len(case.tables),
                column=name,
                against=against,
                tolerance=_tolerance(part),
            )
        )
        case.tables.append(_table(values))
        if column.blurred_by:  # a fit magnifies round-off, within what it leaves open anyway
            case.tables[-1].round_off[name] = column.rounding
    if checked.grid:
        case.tables.append(_table(checked.grid, "The errors of the grid"))


def _unlike_the_others(name: str, case: Case) -> str:
    """Number `name` if `case` has it already, or the reports would take two errors for one."""
    taken = {check.column for check in case.checks}
    candidates = chain([name], (f"{name} {number}" for number in count(2)))
    return next(candidate for candidate in candidates if candidate not in taken)


def _tolerance(part: JudgedSize) -> float | None:
    return part.judged.expected.tolerance if part.judged.expected else None


def _table(columns: dict[str, list[float]], title: str = "") -> Table:
    rows = [list(map(plain, row)) for row in zip(*columns.values(), strict=True)]
    return Table(title=title, columns=list(columns), rows=rows)
