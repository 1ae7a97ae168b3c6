"""One sentence of what a claim's checks observed.

Every number in it comes from those checks or their tables.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from mixverify.evidence.agreement import AGREEMENT_COLUMN as AGREEMENT
from mixverify.evidence.results import Check
from mixverify.report.checks import CaseCheck, deciding_row, is_equation_number, typeset
from mixverify.report.document import Text
from mixverify.report.labels import Labels
from mixverify.report.phrases import JOINT_KINDS, counts_digits, phrase
from mixverify.report.text import capitalised, joined, listed, rich, sentence, text, width

MAX_CLAUSES = 3  # the sentence is a summary; the table of checks has the rest
_MAX_WIDTH = 70  # in em, or some two lines; a sentence that is wider gets no further clause
# Kinds of check that answer the same question: where a value lies, and whether it has a logarithm.
_RELATED_KINDS = (("identity", "zero", "at_most", "at_least"), ("log_factor", "no_log_factor"))
_EXPECTATIONS = {
    "claim": "expected: ",
    "control": "a control that must miss: ",
    "printed": "as printed, must miss: ",
}


@dataclass(frozen=True)
class _Clause:
    items: list[CaseCheck]
    names: list[Text]  # of its quantities
    scope: Text  # which checks it speaks of, where others of the same quantity say something else


def observation(items: list[CaseCheck], labels: Labels, max_width: float = _MAX_WIDTH) -> Text:
    """Sum up the checks `items`, which must all have come out as expected, in one sentence.

    Once it tells of something that holds, and is wider than `max_width` em, no clause is added.
    """
    parts: list[Text] = []
    last_subject: Text = ()  # of the last clause that holds
    for clause in _clauses(items, labels)[:MAX_CLAUSES]:
        if last_subject and sum(map(width, parts)) > max_width:
            break
        names = clause.names
        if len(names) > 3:
            names = [*names[:2], text(f"{len(names) - 2} more quantities")]
        subject = joined([listed(names), clause.scope], " ")
        predicate = phrase(clause.items, labels, plural=len(names) > 1)
        if clause.items[0].check.role == "printed":
            parts.append(text("contrary to the paper, ", subject, " ", predicate))
        elif subject == last_subject:
            parts[-1] = text(parts[-1], ", and ", predicate)
        else:
            parts.append(text(subject, " ", predicate))
            last_subject = subject
    return sentence(capitalised(joined(parts, "; "))) if parts else ()


def surprise(item: CaseCheck, labels: Labels) -> Text:
    """Say what the check `item`, which did not come out as expected, observed and expected."""
    check = item.check
    name = _name(check, labels)
    if check.note:
        name = joined([name, _bracketed(check.note)], " ")
    if where := labels.settings(item.settings):
        name = text(name, " for ", where)
    observed = text(typeset(check.observed_text), deciding_row(check, labels))
    expected = text(_EXPECTATIONS[check.role], typeset(check.expected_text))
    return text(name, " gives ", observed, " (", expected, ")")


def ranked_groups(items: list[CaseCheck]) -> list[list[CaseCheck]]:
    """Group the checks `items` by kind and quantity, in the order in which a sentence tells them.

    What fails as printed comes first, with its correction; otherwise the first that was checked.
    The rest follow by their number. Controls, and comparisons of the engines, are left out.
    """
    groups: dict[tuple, list[CaseCheck]] = defaultdict(list)
    for item in items:
        if item.check.role != "control" and item.check.column != AGREEMENT:
            groups[_category(item.check), item.check.column].append(item)
    printed = [group for group in groups.values() if group[0].check.role == "printed"][:1]
    held = [group for group in groups.values() if group[0].check.role == "claim"]
    held[1:] = sorted(held[1:], key=len, reverse=True)
    if printed:
        rejected = printed[0][0]
        held.sort(key=lambda group: _rank_as_correction(group[0].check, rejected), reverse=True)
    first_of_kind: dict[tuple[str, str], list[CaseCheck]] = {}
    for group in held:
        first_of_kind.setdefault((group[0].check.column, group[0].check.kind), group)
    return printed + list(first_of_kind.values())


def _rank_as_correction(check: Check, printed: CaseCheck) -> tuple[bool, bool, bool]:
    """Rank `check` by how well it shows what holds in place of the `printed` statement."""
    wrong = printed.check
    same_column = check.column == wrong.column
    plotted_together = any({wrong.column, check.column} <= set(p.y) for p in printed.case.plots)
    # The order of a trend only repeats that there is one.
    repeats = same_column and (wrong.kind, check.kind) == ("bounded", "rate")
    return not repeats, same_column or plotted_together, check.kind == wrong.kind


def _category(check: Check) -> tuple:
    """Return what checks must have in common for one phrase to speak of them."""
    return check.role, check.kind, check.against, counts_digits(check)


def _clauses(items: list[CaseCheck], labels: Labels) -> list[_Clause]:
    """Make a clause of each ranked group. Quantities that were checked alike share one."""
    clauses: dict[tuple, _Clause] = {}
    for group in ranked_groups(items):
        check = group[0].check
        if check.kind == "pinned":  # it repeats the rejection of the printed numbers
            continue
        scope = _scope(group, items, labels)
        expectations = frozenset((item.check.expected, item.check.side) for item in group)
        column = None if check.kind in JOINT_KINDS else check.column
        key = (_category(check), expectations, scope, column)
        clause = clauses.setdefault(key, _Clause([], [], scope))
        clause.items.extend(group)
        clause.names.append(_name(check, labels))
    return list(clauses.values())


def _name(check: Check, labels: Labels) -> Text:
    """Name the column of `check`. A label with words is quoted, which makes a noun of any label."""
    name = labels(check.column)
    return text("“", name, "”") if any(span.style == "plain" for span in name) else name


def _scope(group: list[CaseCheck], items: list[CaseCheck], labels: Labels) -> Text:
    """Say what sets `group` apart from other `items` of its quantity: its note, or its settings."""
    check = group[0].check
    others = _related_checks(group, items)
    has_one_note = check.note and all(item.check.note == check.note for item in group)
    if has_one_note and all(item.check.note != check.note for item in others):
        is_in_label = any(check.note in span.text for span in labels(check.column))
        return () if is_in_label else _bracketed(check.note)
    return _common_settings(group, others, labels) if others else ()


def _related_checks(group: list[CaseCheck], items: list[CaseCheck]) -> list[CaseCheck]:
    """Return those `items` that answer the question of `group` for its column, on other rows."""
    check = group[0].check
    kinds = next((kinds for kinds in _RELATED_KINDS if check.kind in kinds), (check.kind,))
    own_rows = set(map(_rows_key, group))

    def is_related(other: Check) -> bool:
        if other.column != check.column or other.role == "control":
            return False
        if check.kind in ("identity", "zero"):  # a constant is at odds with any other behaviour
            return True
        return other.against == check.against and other.kind in kinds

    return [item for item in items if is_related(item.check) and _rows_key(item) not in own_rows]


def _rows_key(item: CaseCheck) -> tuple:
    return item.case.id, item.check.table, *item.check.group.items()


def _common_settings(group: list[CaseCheck], others: list[CaseCheck], labels: Labels) -> Text:
    """Name the settings that all of `group` share, if none of the `others` has them too."""
    common = {
        name: value
        for name, value in group[0].settings.items()
        if all((name, value) in item.settings.items() for item in group)
    }
    if any(common.items() <= item.settings.items() for item in others):
        return text("(in some of the checks)")
    return text("(", labels.settings(common), ")")


def _bracketed(note: str) -> Text:
    return text(f"in {note}") if is_equation_number(note) else text("(", rich(note), ")")
