"""One sentence of what a claim's checks observed. Every number in it comes from those checks or their tables."""

from __future__ import annotations

from collections import defaultdict

from mixverify.evidence.agreement import COLUMN as AGREEMENT
from mixverify.report.check_rows import Judged, side_of, typeset
from mixverify.report.document import Text
from mixverify.report.phrases import phrase
from mixverify.report.text import Labels, capitalised, joined, sentence, text, width

MOST_CLAUSES = 3
_LONGEST = 75  # em, or some two lines; one more clause is added only below this


def leading(judged: list[Judged]) -> list[list[Judged]]:
    """Like checks of one quantity: what is rejected as printed, then the first that holds, then the most checked."""
    groups: dict[tuple, list[Judged]] = defaultdict(list)
    for item in judged:
        check = item.check
        if check.role != "control" and check.column != AGREEMENT:
            # Remarks such as "smooth u" set checks apart from the plain ones.
            groups[check.role, check.kind, side_of(check), check.column, check.against, bool(check.note)].append(item)
    printed = [group for key, group in groups.items() if key[0] == "printed"]
    held = [group for key, group in groups.items() if key[0] == "claim"]
    held[1:] = sorted(held[1:], key=lambda group: (not printed or _column(group) != _column(printed[0]), -len(group)))
    return [*printed[:1], *held][:MOST_CLAUSES]


def _column(group: list[Judged]) -> str:
    return group[0].check.column


def observation(judged: list[Judged], labels: Labels, longest: float = _LONGEST) -> Text:
    """For checks that all came out as expected."""
    clauses: list[Text] = []
    before: Text = ()
    for group in leading(judged):
        if sum(map(width, clauses)) > longest and before:
            break
        subject = _subject(group, labels)
        if group[0].check.role == "printed":
            clauses.append(text("contrary to the paper, ", subject, " ", phrase(group, labels)))
        elif subject == before:
            clauses[-1] = text(clauses[-1], ", and ", phrase(group, labels))
        else:
            clauses.append(text(before := subject, " ", phrase(group, labels)))
    return sentence(capitalised(joined(clauses, "; "))) if clauses else ()


def surprise(item: Judged, labels: Labels) -> Text:
    """A check that did not come out as expected, in words."""
    check = item.check
    where = labels.settings(item.case.parameters | check.group)
    wanted = {"claim": "expected: ", "control": "a control that must miss: ", "printed": "as printed, must miss: "}
    return text(
        _subject([item], labels),
        text(" for ", where) if where else "",
        " gives ",
        typeset(check.observed_text),
        f" ({wanted[check.role]}",
        typeset(check.expected_text),
        ")",
    )


def _subject(group: list[Judged], labels: Labels) -> Text:
    """A label of words is quoted, which makes a noun of any label."""
    name = labels(_column(group))
    if any(span.style == "plain" for span in name):
        name = text("“", name, "”")
    notes = list(dict.fromkeys(item.check.note for item in group if item.check.note))
    if len(notes) != 1:
        return name
    return text(name, " ", notes[0] if notes[0][0] + notes[0][-1] == "()" else f"({notes[0]})")
