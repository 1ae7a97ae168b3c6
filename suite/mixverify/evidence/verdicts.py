"""From the checks of a claim's cases to its verdict."""

from mixverify.evidence.records import ClaimRecord
from mixverify.evidence.results import Case, Check, Verdict, settings


def describe(check: Check) -> str:
    """What was expected of a check that did not come out so, and what was observed."""
    observed = check.observed_text + (
        f", where {' and '.join(settings(check.row))}" if check.row else ""
    )
    if check.role == "claim":
        return f"{check.subject}: expected {check.expected_text}; observed {observed}"
    what = "the control" if check.role == "control" else "the statement as printed"
    return f"{check.subject}: expected {what} to miss {check.expected_text}; observed {observed}"


def surprises_of(cases: list[Case]) -> list[Check]:
    """The checks that did not come out as expected: the one that misses by most first, the inconclusive ones last."""
    surprises = [check for case in cases for check in case.checks if not check.as_expected]
    return sorted(surprises, key=severity)


def severity(check: Check) -> tuple[bool, float]:
    """Sorts the worst first."""
    return check.outcome == "inconclusive", check.margin or 0.0


def explain(case: Case) -> str:
    """Every surprise of a case, with the tables behind them."""
    surprises = surprises_of([case])
    lines = [
        ("inconclusive: " if c.outcome == "inconclusive" else "") + describe(c) for c in surprises
    ]
    for index in dict.fromkeys(check.table for check in surprises):
        own = [check for check in surprises if check.table == index]
        frame = case.tables[index].frame()
        used = {
            name
            for c in own
            for name in (c.column, c.against, c.reference, c.terms, *c.group, *c.row)
        }
        columns = [
            name for name in frame.columns if name in used or name in ("h", "cells", "dofs", "N")
        ]
        lines += ["", frame[columns].to_string(index=False, float_format="{:.5g}".format)]
    return "\n".join(lines)


def verdict(record: ClaimRecord, cases: list[Case]) -> tuple[Verdict, str]:
    """The verdict, and the reason if it is not a pass. `cases` are all those of the tier, finished or not."""
    for case in cases:
        if case.error:
            return "failed", case.error.splitlines()[0]
    if surprises := surprises_of(cases):
        return "inconclusive" if surprises[0].outcome == "inconclusive" else "failed", describe(
            surprises[0]
        )
    checks = [check for case in cases for check in case.checks]
    if not cases:
        return "not_run", "no case was collected"
    if unfinished := sum(not case.finished for case in cases):
        return "not_run", f"{unfinished} of {len(cases)} cases did not run"
    if not all(case.checks for case in cases):
        return "failed", "a case made no check"
    if not any(check.role == "claim" for check in checks):
        return "failed", "no check shows anything to hold"
    shown: Verdict = "confirmed"
    if any(check.role == "printed" for check in checks):
        shown = "differs" if any(check.kind == "pinned" for check in checks) else "corrected"
    if shown != record.expected:
        return "failed", f"the record expects {record.expected!r}, but the checks show {shown!r}"
    return shown, ""
