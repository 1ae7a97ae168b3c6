"""Writes an assertion as the tables and checks of a case, from which the reports are made."""

import math
from dataclasses import replace
from itertools import chain, count

from mixverify.evidence.judgement import INFINITE_DISTANCE
from mixverify.evidence.orders import thresholds
from mixverify.evidence.results import Case, Table, plain
from mixverify.testing.assertions import Assertion
from mixverify.testing.judged_size import JudgedSize


def add_checks(case: Case, assertion: Assertion, was_caught: bool) -> None:
    """Add `assertion` to `case`.

    If its error `was_caught`, as by `pytest.raises`, the test has expected the other verdict.
    """
    checked = assertion.checked
    must_fail = assertion.control != was_caught
    for part in checked.parts:
        judgement = part.judgement
        if must_fail and not part.is_finite:  # a broken control is no rejection
            judgement = replace(judgement, outcome="inconclusive")
        elif must_fail and checked.verdict == "failed" and judgement.outcome != "rejected":
            continue  # a wrong variant on a grid need be wrong in one size only
        own_name = part.judged.column.own_name
        name = _unlike_the_others(f"{own_name} in {part.size}" if checked.grid else own_name, case)
        table = _table_of(part, name)
        check = judgement.as_check(
            kind=part.kind,
            role="control" if must_fail else "claim",
            table=len(case.tables),
            column=name,
            against="h" if "h" in table.columns else part.size,
            tolerance=part.judged.expected.tolerance if part.judged.expected else None,
        )
        case.tables.append(table)
        case.checks.append(check)
    if checked.grid:
        case.tables.append(_table(checked.grid, "The errors of the grid"))


def _unlike_the_others(name: str, case: Case) -> str:
    """Number `name` if `case` has it already, or the reports would take two errors for one."""
    taken = {check.column for check in case.checks}
    candidates = chain([name], (f"{name} {number}" for number in count(2)))
    return next(candidate for candidate in candidates if candidate not in taken)


def _table_of(part: JudgedSize, name: str) -> Table:
    """Return the rows of `part`, whose errors are called `name`, with what `compare` may allow."""
    judged = part.judged
    sizes, values, result = judged.series.sizes, judged.column.values, judged.result
    columns = {part.size: sizes.given} | ({} if sizes.h == sizes.given else {"h": sizes.h})
    columns[name] = values
    if part.kind == "rate":
        columns["order"] = [judged.step_orders.get(row, math.nan) for row in range(len(values))]
    table = _table(columns)
    if part.kind == "rate" and part.is_finite:
        on_floor = values[result.levels :] if result.floor is not None or result.exact else []
        # A floor wanders. A fit magnifies round-off, within what it leaves open anyway.
        noise = thresholds.CLIMB * max(on_floor, default=0.0)
        table.round_off[name] = [noise + blur for blur in judged.column.rounding]
        table.round_off["order"] = [INFINITE_DISTANCE] * len(values)  # it only repeats the errors
    return table


def _table(columns: dict[str, list[float]], title: str = "") -> Table:
    rows = [list(map(plain, row)) for row in zip(*columns.values(), strict=True)]
    return Table(title=title, columns=list(columns), rows=rows)
