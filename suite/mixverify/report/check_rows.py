"""The tables of expected against observed.

Checks that came out as expected share rows. Each of the others has its own.
"""

from __future__ import annotations

import re
from collections import defaultdict

from mixverify.evidence.agreement import AGREEMENT_COLUMN as AGREEMENT
from mixverify.evidence.results import Case, Check, Claim, Role
from mixverify.report.checks import CaseCheck, deciding_row, quantity_of, typeset, worst_of
from mixverify.report.document import Block, Listing, Row, Span, Text
from mixverify.report.formulas import fragments
from mixverify.report.labels import Labels
from mixverify.report.numerals import short
from mixverify.report.text import NBSP, joined, muted, text, texts, width

_MAX_ROWS = 30  # beyond this, cases with the same expectation share a row
# Widths, in em.
_TABLE_WIDTH = 58.0
_OUTCOME_WIDTH = 6.3  # of the last column
_MIN_COLUMN_WIDTH = 8.5  # of any other
_MAX_REPEATED_NAME_WIDTH = 12

_ROLE_HEADINGS: dict[Role, str] = {  # in the order of the tables
    "claim": "Must hold",
    "printed": "As printed: must be rejected",
    "control": "Controls, wrong on purpose: must be rejected",
}
_ROLE_PREFIXES: dict[Role, str] = {"claim": "", "printed": "As printed: ", "control": "Control: "}

_Batch = list[CaseCheck]  # the checks that share a row


def check_listing(items: list[CaseCheck], claim: Claim, labels: Labels) -> list[Block]:
    """Return the table of the checks `items` of `claim`, or nothing if there are none."""
    if not items:
        return []
    quantities = _batches(items, by_case=True)
    if sum(map(len, quantities)) > _MAX_ROWS:
        quantities = _batches(items, by_case=False)
    rows = []
    for role, heading in _ROLE_HEADINGS.items():
        of_role = [batches for batches in quantities if batches[0][0].check.role == role]
        if of_role:
            rows.append(Row([text(heading)], "heading"))
        for batches in of_role:
            rows += _rows_of_quantity(batches, claim, labels)
    header = texts("Quantity", "Case", "Expected", "Observed", "Outcome")
    if not any(row.cells[1] for row in rows if row.style != "heading"):  # no case has a name
        rows = [Row([*row.cells[:1], *row.cells[2:]], row.style) for row in rows]
        del header[1]
    return [Listing(header, rows, widths=_column_widths(rows))]


def worst_of_each_kind(items: list[CaseCheck], claim: Claim, labels: Labels) -> list[Block]:
    """Return a table with one row for each role and kind among the checks `items` of `claim`.

    They must all have come out as expected.
    """
    kinds: dict[tuple[Role, str], list[CaseCheck]] = defaultdict(list)
    for item in items:
        kinds[item.check.role, item.check.kind].append(item)
    roles = list(_ROLE_HEADINGS)
    rows = []
    for role, kind in sorted(kinds, key=lambda key: roles.index(key[0])):
        worst = worst_of(kinds[role, kind])
        where, expected, observed, outcome = cells_of([worst], claim, labels)
        name = text(_ROLE_PREFIXES[role], check_name(worst.check, where, labels))
        rows.append(Row(texts(name, expected, observed, str(len(kinds[role, kind])), outcome)))
    header = texts("The worst check of each kind", "Expected", "Observed", "Out of", "Outcome")
    return [Listing(header, rows, widths=[37.3, 21.5, 27, 6.2, 8], numeric=[3])] if rows else []


def check_name(check: Check, where: Text, labels: Labels) -> Text:
    """Name `check` in one cell: its quantity, and in grey its case, `where`."""
    return joined([quantity_of(check, labels), muted(where)], " · ")


def cells_of(batch: list[CaseCheck], claim: Claim, labels: Labels) -> list[Text]:
    """Return the cells Case, Expected, Observed and Outcome for a `batch` of checks of `claim`.

    They show the worst of the batch, and after its observed value the range of all.
    """
    worst = worst_of(batch)
    check = worst.check
    observed = _observed(check, labels)
    if len(batch) == 1:
        where = labels.settings(worst.settings)
    else:
        cases = list({id(item.case): item.case for item in batch}.values())
        where = _name_cases(cases, claim, labels)
        differing = {
            name: value
            for name, value in worst.case.parameters.items()
            if any(case.parameters.get(name) != value for case in cases)
        }
        which = joined([labels.settings(differing | check.group), _range_of(batch)], "; ")
        observed = text(observed, " ", muted("(", which, ")"))
    return [where, _expected(check, labels), observed, text(_outcome(check))]


def _batches(items: list[CaseCheck], by_case: bool) -> list[list[_Batch]]:
    """Group `items` by what they check, and each group into the batches that share a row."""
    groups: dict[tuple, dict[tuple, _Batch]] = defaultdict(lambda: defaultdict(list))
    for index, item in enumerate(items):
        c = item.check
        quantity = (c.role, c.kind, c.column, c.against, c.note, c.tolerance_name)
        case = id(item.case) if by_case else None
        batch = (c.expected_text, case) if c.as_expected else (index,)
        groups[quantity][batch].append(item)
    return [list(batches.values()) for batches in groups.values()]


def _rows_of_quantity(batches: list[_Batch], claim: Claim, labels: Labels) -> list[Row]:
    first, *others = batches
    check = first[0].check
    rows = [Row([quantity_of(check, labels), *cells_of(first, claim, labels)], "opens")]
    # A short name is repeated, so that a row can be read on its own after a page break.
    name = labels(check.column)
    repeated = name if width(name) <= _MAX_REPEATED_NAME_WIDTH else ()
    return rows + [Row([repeated, *cells_of(batch, claim, labels)]) for batch in others]


def _column_widths(rows: list[Row]) -> list[float]:
    """Share out the line among the columns, in proportion to their longer entries."""
    columns = list(zip(*(row.cells[:-1] for row in rows if row.style != "heading"), strict=True))
    # The cubic mean lies nearer to the longest entry than to the shortest.
    needs = [
        1 + (sum(width(cell) ** 3 for cell in cells) / len(cells)) ** (1 / 3) for cells in columns
    ]
    scale = (_TABLE_WIDTH - _OUTCOME_WIDTH) / sum(needs)
    widths = [
        max(scale * need, _min_width(cells)) for need, cells in zip(needs, columns, strict=True)
    ]
    return [*widths, _OUTCOME_WIDTH]


def _min_width(cells: tuple[Text, ...]) -> float:
    """Return the room that `cells` need for their widest formula that cannot wrap."""
    formulas = {span.text for cell in cells for span in cell if span.style == "formula"}
    widths = [1.5 + fragment.width for formula in formulas for fragment in fragments(formula)]
    return max([_MIN_COLUMN_WIDTH, *widths])


def _observed(check: Check, labels: Labels) -> Text:
    observed = typeset(check.observed_text)
    if check.column == AGREEMENT:
        # Earlier releases named the column in which the engines differ most within the text.
        amount, separator, name = check.observed_text.partition(", in ")
        if separator:
            return text(typeset(amount), ", in ", labels(name))
        if check.row:
            return text(observed, ", in ", labels(str(check.row["quantity"])))
    return observed if check.as_expected else text(observed, deciding_row(check, labels))


def _expected(check: Check, labels: Labels) -> Text:
    """Typeset what `check` expects, with labels in place of the names of columns."""
    words = check.expected_text
    if check.reference and not labels.is_printed(check.reference):
        rest = re.sub(r"^the printed (values|digits) ", "", words)
        return text(labels.reference(check.reference), " ", typeset(rest))
    ending = f" over {check.against}"
    if check.against and words.endswith(ending):
        return text(typeset(words.removesuffix(ending)), " over ", labels(check.against))
    return typeset(words)


def _outcome(check: Check) -> Span:
    if check.as_expected:
        return Span(f"✓{NBSP}{check.outcome}", "verdict", "confirmed")
    if check.outcome == "inconclusive":
        return Span(check.outcome, "verdict", "inconclusive")
    words = "rejected" if check.role == "claim" else "not rejected"
    return Span(f"✗{NBSP}{words}", "verdict", "failed")


def _name_cases(cases: list[Case], claim: Claim, labels: Labels) -> Text:
    """Name `cases` by the parameter values that set them apart from the others of `claim`."""
    if len(cases) == 1:
        return labels.settings(cases[0].parameters)
    names = []
    separator = ", "
    for name in cases[0].parameters:
        values = list(dict.fromkeys(case.parameters.get(name) for case in cases))
        all_values = {case.parameters.get(name) for case in claim.cases}
        if None not in values and len(values) <= 3 and len(values) < len(all_values):
            names.append(joined((labels.setting(name, value) for value in values), " or "))
            if len(values) > 1:
                separator = "; "
    return joined([joined(names, separator), muted(f"({len(cases)}{NBSP}cases)")], " ")


def _range_of(batch: _Batch) -> str:
    """Say for how many checks a row stands, and what they observed: "worst of 3: 0.99 to 1.01"."""
    check = batch[0].check
    which = f"{'worst' if check.role == 'claim' else 'closest'} of {len(batch)}"
    values = [item.check.observed for item in batch if item.check.observed is not None]
    if not values or check.reference:
        return which
    low = _rounded(min(values), check.kind)
    high = _rounded(max(values), check.kind)
    if low == high:
        return which
    what = "last gain " if check.kind.endswith("log_factor") else ""
    return f"{which}: {what}{low} to {high}"


def _rounded(observed: float, kind: str) -> str:
    notation = {"rate": ".3f", "bounded": "+.3f"}.get(kind)
    return format(observed, notation).replace("-", "−") if notation else short(observed, 3)
