"""From the checks of a claim's cases to its verdict (docs/verdicts.md)."""

from mixverify.evidence.records import ClaimRecord
from mixverify.evidence.results import Case, Check, Table, Verdict, settings

_SIZE_COLUMNS = ("h", "cells", "dofs", "N")  # shown with any failure, to tell the rows apart


def verdict(
    record: ClaimRecord, cases: list[Case], controls_suffice: bool = False
) -> tuple[Verdict, str]:
    """Return the verdict of the claim with this `record`, and the reason if it is not a pass.

    `cases` are all those of the tier, finished or not. A failure counts even if others did not run.
    `controls_suffice` for a test without a record, whose whole claim may be that a variant fails.
    """
    for case in cases:
        if case.error:
            return "failed", case.error.splitlines()[0]
    unexpected = unexpected_checks(cases)
    if unexpected:
        worst = unexpected[0]
        if worst.outcome == "inconclusive":
            return "inconclusive", describe(worst)
        return "failed", describe(worst)
    if not cases:
        return "not_run", "no case was collected"
    unfinished = sum(not case.finished for case in cases)
    if unfinished:
        return "not_run", f"{unfinished} of {len(cases)} cases did not run"
    if missing := [case.missing_ability for case in cases if case.missing_ability]:
        abilities = "; nor ".join(dict.fromkeys(missing))
        share = f"{len(missing)} of {len(cases)} cases"
        return "unsupported", f"this Firedrake cannot {abilities} ({share}); no check failed"
    if not all(case.checks for case in cases):
        return "failed", "a case made no check"
    return ("confirmed", "") if controls_suffice else _verdict_of_checks(record, cases)


def _verdict_of_checks(record: ClaimRecord, cases: list[Case]) -> tuple[Verdict, str]:
    """Return the verdict when every case has ended, and every check has come out as expected."""
    checks = [check for case in cases for check in case.checks]
    roles = {check.role for check in checks}
    if "claim" not in roles:
        return "failed", "no check shows anything to hold"
    shown: Verdict
    if "printed" not in roles:
        shown = "confirmed"
    elif any(check.kind == "pinned" for check in checks):
        shown = "differs"
    else:
        shown = "corrected"
    if shown != record.expected:
        return "failed", f"the record expects {record.expected!r}, but the checks show {shown!r}"
    return shown, ""


def unexpected_checks(cases: list[Case]) -> list[Check]:
    """Return the checks of `cases` that did not come out as expected, sorted by `severity`."""
    unexpected = [check for case in cases for check in case.checks if not check.as_expected]
    return sorted(unexpected, key=severity)


def severity(check: Check) -> tuple[bool, float]:
    """Return a sort key that puts the check that misses by most first, inconclusive ones last."""
    return check.outcome == "inconclusive", check.margin or 0.0


def describe(check: Check) -> str:
    """Return one line on a `check` that missed: what was expected, and what was observed."""
    observed = check.observed_text
    if check.row:
        observed += f", where {' and '.join(settings(check.row))}"
    if check.role == "claim":
        return f"{check.subject}: expected {check.expected_text}; observed {observed}"
    what = "the control" if check.role == "control" else "the statement as printed"
    return f"{check.subject}: expected {what} to miss {check.expected_text}; observed {observed}"


def explain(case: Case) -> str:
    """Return a line for each check of `case` that missed, and then their tables; "" if none did."""
    unexpected = unexpected_checks([case])
    lines = []
    for check in unexpected:
        prefix = "inconclusive: " if check.outcome == "inconclusive" else ""
        lines.append(prefix + describe(check))
    for index in dict.fromkeys(check.table for check in unexpected):
        checks = [check for check in unexpected if check.table == index]
        lines += ["", _columns_read_by(checks, case.tables[index])]
    return "\n".join(lines)


def _columns_read_by(checks: list[Check], table: Table) -> str:
    """Return as text the columns of `table` that `checks` read, with those of the sizes."""
    wanted: set[object] = set(_SIZE_COLUMNS)
    for check in checks:
        wanted.update([check.column, check.against, check.reference, check.terms])
        wanted.update(check.group, check.row)
    columns = [name for name in table.columns if name in wanted]
    return table.frame()[columns].to_string(index=False, float_format="{:.5g}".format)
