"""One sentence of what a claim's checks observed. Every number in it comes from those checks or their tables."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from mixverify.evidence.agreement import COLUMN as AGREEMENT
from mixverify.evidence.results import Check, Plot
from mixverify.report.check_rows import Judged, is_an_equation, row_of, typeset
from mixverify.report.document import Text
from mixverify.report.phrases import JOINT, counts_digits, phrase
from mixverify.report.text import Labels, capitalised, joined, listed, rich, sentence, text, width

MOST_CLAUSES = 3
_LONGEST = 70  # em, or some two lines; one more clause is added only below this
# Kinds of check that answer the same question: where a value lies, and whether it has a logarithm.
_RIVALS = (("identity", "zero", "at_most", "at_least"), ("log_factor", "no_log_factor"))


@dataclass(frozen=True)
class _Clause:
    checks: list[Judged]
    names: list[Text]  # of its quantities
    scope: (
        Text  # says which checks it speaks of, where others of the same quantity say something else
    )


def leading(judged: list[Judged]) -> list[list[Judged]]:
    """Like checks of one quantity: what fails as printed and its correction, or else the first; then the rest."""
    groups: dict[tuple, list[Judged]] = defaultdict(list)
    for item in judged:
        if item.check.role != "control" and item.check.column != AGREEMENT:
            groups[_sort(item.check), item.check.column].append(item)
    printed = [group for group in groups.values() if group[0].check.role == "printed"][:1]
    held = [group for group in groups.values() if group[0].check.role == "claim"]
    held[1:] = sorted(held[1:], key=len, reverse=True)
    if printed:
        held.sort(key=lambda group: _as_correction(group[0].check, printed[0][0]), reverse=True)
    firsts: dict[tuple[str, str], list[Judged]] = {}
    for group in held:
        firsts.setdefault((group[0].check.column, group[0].check.kind), group)
    return printed + list(firsts.values())


def _as_correction(check: Check, printed: Judged) -> tuple[bool, bool, bool]:
    """How well a check shows what holds in place of the printed statement. The order of a trend only repeats it."""
    same = check.column == printed.check.column
    plots = [
        plot.y
        for plot in printed.case.figures
        if isinstance(plot, Plot) and printed.check.column in plot.y
    ]
    repeats = same and (printed.check.kind, check.kind) == ("bounded", "rate")
    return (
        not repeats,
        same or any(check.column in columns for columns in plots),
        check.kind == printed.check.kind,
    )


def _sort(check: Check) -> tuple:
    return check.role, check.kind, check.against, counts_digits(check)


def observation(judged: list[Judged], labels: Labels, longest: float = _LONGEST) -> Text:
    """For checks that all came out as expected."""
    parts: list[Text] = []
    before: Text = ()  # the subject of the last clause that holds
    for clause in _clauses(judged, labels)[:MOST_CLAUSES]:
        if before and sum(map(width, parts)) > longest:
            break
        names = clause.names
        if len(names) > 3:
            names = [*names[:2], text(f"{len(names) - 2} more quantities")]
        subject = joined([listed(names), clause.scope], " ")
        predicate = phrase(clause.checks, labels, plural=len(names) > 1)
        if clause.checks[0].check.role == "printed":
            parts.append(text("contrary to the paper, ", subject, " ", predicate))
        elif subject == before:
            parts[-1] = text(parts[-1], ", and ", predicate)
        else:
            parts.append(text(before := subject, " ", predicate))
    return sentence(capitalised(joined(parts, "; "))) if parts else ()


def _clauses(judged: list[Judged], labels: Labels) -> list[_Clause]:
    """Quantities that were checked alike share a clause."""
    clauses: dict[tuple, _Clause] = {}
    for group in leading(judged):
        check, scope = group[0].check, _scope(group, judged, labels)
        alike = (
            _sort(check),
            frozenset((item.check.expected, item.check.side) for item in group),
            scope,
        )
        if check.kind != "pinned":  # it repeats the rejection of the printed numbers
            clause = clauses.setdefault(
                (*alike, check.kind in JOINT or check.column), _Clause([], [], scope)
            )
            clause.checks.extend(group)
            clause.names.append(_name(check, labels))
    return list(clauses.values())


def _name(check: Check, labels: Labels) -> Text:
    """A label of words is quoted, which makes a noun of any label."""
    name = labels(check.column)
    return text("“", name, "”") if any(span.style == "plain" for span in name) else name


def _scope(group: list[Judged], judged: list[Judged], labels: Labels) -> Text:
    """What sets these checks apart from others of their quantity: their own remark, or else their parameters."""
    check, notes = group[0].check, {item.check.note for item in group}

    def rows(item: Judged) -> tuple:
        return item.case.id, item.check.table, *item.check.group.items()

    own, kinds = (
        set(map(rows, group)),
        next((kinds for kinds in _RIVALS if check.kind in kinds), (check.kind,)),
    )
    others = [
        item
        for item in judged
        if item.check.column == check.column
        if check.kind in ("identity", "zero")
        or (item.check.against == check.against and item.check.kind in kinds)
        if item.check.role != "control" and rows(item) not in own
    ]
    if len(notes) == 1 and check.note and all(item.check.note != check.note for item in others):
        return (
            ()
            if any(check.note in span.text for span in labels(check.column))
            else _bracketed(check.note)
        )
    if not others:
        return ()
    settings = [(item.case.parameters | item.check.group).items() for item in group]
    common = {
        name: value
        for name, value in settings[0]
        if all((name, value) in other for other in settings)
    }
    if any(common.items() <= (item.case.parameters | item.check.group).items() for item in others):
        return text("(in some of the checks)")
    return text("(", labels.settings(common), ")")


def _bracketed(note: str) -> Text:
    return text(f"in {note}") if is_an_equation(note) else text("(", rich(note), ")")


def surprise(item: Judged, labels: Labels) -> Text:
    """A check that did not come out as expected, in words."""
    check = item.check
    where = labels.settings(item.case.parameters | check.group)
    wanted = {
        "claim": "expected: ",
        "control": "a control that must miss: ",
        "printed": "as printed, must miss: ",
    }
    return text(
        joined([_name(check, labels), _bracketed(check.note) if check.note else ()], " "),
        text(" for ", where) if where else "",
        " gives ",
        typeset(check.observed_text),
        row_of(check, labels),
        f" ({wanted[check.role]}",
        typeset(check.expected_text),
        ")",
    )
