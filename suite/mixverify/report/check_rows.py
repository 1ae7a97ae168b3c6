"""Expected against observed. Checks that came out as expected are condensed; each surprise has its own row."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

from mixverify.evidence.agreement import COLUMN as AGREEMENT
from mixverify.evidence.results import Case, Check, Claim, Role
from mixverify.evidence.round_off import SPARE, ZERO_TOLERANCE
from mixverify.report.document import Block, Listing, Paragraph, Row, Span, Text
from mixverify.report.formulas import pieces
from mixverify.report.text import PRINTED, Labels, joined, muted, rich, sentence, short, text, width

MOST_ROWS = 30  # beyond this, cases with the same expectation share a row
_LINE, _OUTCOME, _NARROWEST = 58.0, 6.3, 8.5  # em: the whole table, its last column, and any other

_ROLES: dict[Role, str] = {
    "claim": "Must hold",
    "printed": "As printed: must be rejected",
    "control": "Controls, wrong on purpose: must be rejected",
}


_ZERO = (
    f"Zero,\N{NO-BREAK SPACE}{short(ZERO_TOLERANCE)} of the terms that cancel: a hundred roundings, "
    f"with a factor of {SPARE} to spare."
)
_BRIEFLY: dict[Role, str] = {"claim": "", "printed": "As printed: ", "control": "Control: "}


@dataclass(frozen=True)
class Judged:
    case: Case
    check: Check


def checks_of(claim: Claim) -> list[Judged]:
    return [Judged(case, check) for case in claim.cases for check in case.checks]


def check_listing(judged: list[Judged], claim: Claim, labels: Labels) -> list[Block]:
    if not judged:
        return []
    calls = _calls(judged, by_case=True)
    if sum(len(batches) for batches in calls.values()) > MOST_ROWS:
        calls = _calls(judged, by_case=False)
    rows = []
    for role, heading in _ROLES.items():
        own = [batches for batches in calls.values() if batches[0][0].check.role == role]
        rows += [Row([text(heading)], "heading")] if own else []
        for first, *others in own:
            rows.append(
                Row([subject_of(first[0].check, labels), *cells_of(first, claim, labels)], "opens")
            )
            # A short name is repeated, so that a row can be read on its own after a page break.
            name = labels(first[0].check.column)
            again = name if width(name) <= 12 else ()
            rows += [Row([again, *cells_of(batch, claim, labels)]) for batch in others]
    header = [text(name) for name in ("Quantity", "Case", "Expected", "Observed", "Outcome")]
    if not any(row.cells[1] for row in rows if row.style != "heading"):
        rows = [Row([*row.cells[:1], *row.cells[2:]], row.style) for row in rows]
        del header[1]
    return [Listing(header, rows, widths=_widths(rows))]


def worst_of_each_kind(judged: list[Judged], claim: Claim, labels: Labels) -> list[Block]:
    """For checks that all came out as expected."""
    kinds: dict[tuple[int, str], list[Judged]] = defaultdict(list)
    for item in judged:
        kinds[list(_ROLES).index(item.check.role), item.check.kind].append(item)
    rows = []
    for _, own in sorted(kinds.items(), key=lambda entry: entry[0][0]):
        worst = max(own, key=lambda item: doubt(item.check))
        where, *cells = cells_of([worst], claim, labels)
        subject = text(
            _BRIEFLY[worst.check.role],
            joined([subject_of(worst.check, labels), muted(where)], " · "),
        )
        rows.append(Row([subject, *cells[:2], text(str(len(own))), cells[2]]))
    header = [
        text(name)
        for name in ("The worst check of each kind", "Expected", "Observed", "Out of", "Outcome")
    ]
    return [Listing(header, rows, widths=[37.3, 21.5, 27, 6.2, 8], numeric=[3])] if rows else []


def _widths(rows: list[Row]) -> list[float]:
    """Columns share the line as their longer entries do, but each has room for its widest unbreakable formula."""
    columns = list(zip(*(row.cells[:-1] for row in rows if row.style != "heading"), strict=True))
    needs = [
        1 + (sum(width(cell) ** 3 for cell in cells) / len(cells)) ** (1 / 3) for cells in columns
    ]
    formulas = [
        {span.text for cell in cells for span in cell if span.style == "formula"}
        for cells in columns
    ]
    least = [
        max([_NARROWEST, *(1.5 + piece.width for f in own for piece in pieces(f))])
        for own in formulas
    ]
    scale = (_LINE - _OUTCOME) / sum(needs)
    return [*(max(scale * need, floor) for need, floor in zip(needs, least, strict=True)), _OUTCOME]


def _calls(judged: list[Judged], by_case: bool) -> dict[tuple, list[list[Judged]]]:
    """For each kind of check of a quantity, the batches of checks that share a row."""
    calls: dict[tuple, dict[tuple, list[Judged]]] = defaultdict(lambda: defaultdict(list))
    for index, item in enumerate(judged):
        check = item.check
        call = (
            check.role,
            check.kind,
            check.column,
            check.against,
            check.note,
            check.tolerance_name,
        )
        batch = (
            (check.expected_text, id(item.case) if by_case else None)
            if check.as_expected
            else (index,)
        )
        calls[call][batch].append(item)
    return {call: list(batches.values()) for call, batches in calls.items()}


def subject_of(check: Check, labels: Labels) -> Text:
    details: list[Text] = []
    if check.against and check.against != "h" and check.kind != "independent":
        details.append(text("against ", labels(check.against)))
    remark = joined([*details, rich(check.note)], "; ")
    if is_an_equation(check.note) and not details:
        return text(labels(check.column), muted(f" in {check.note}"))
    return text(labels(check.column), muted(" (", remark, ")") if remark else "")


def is_an_equation(note: str) -> bool:
    """The number of one, such as (6.1)."""
    return bool(re.fullmatch(r"\([\w.]+\)", note))


def cells_of(batch: list[Judged], claim: Claim, labels: Labels) -> list[Text]:
    worst = max(batch, key=lambda item: doubt(item.check))
    check, parameters = worst.check, worst.case.parameters
    observed = typeset(check.observed_text)
    if (
        check.column == AGREEMENT and ", in " in check.observed_text
    ):  # earlier releases named the column so
        amount, _, name = check.observed_text.partition(", in ")
        observed = text(typeset(amount), ", in ", labels(name))
    elif check.column == AGREEMENT and check.row:
        observed = text(observed, ", in ", labels(str(check.row["quantity"])))
    elif not check.as_expected:
        observed = text(observed, row_of(check, labels))
    if len(batch) == 1:
        where = labels.settings(parameters | check.group)
    else:
        cases = list({id(item.case): item.case for item in batch}.values())
        differing = {
            n: v
            for n, v in parameters.items()
            if any(case.parameters.get(n) != v for case in cases)
        }
        where = _cases(cases, claim, labels)
        own = labels.settings(differing | check.group)
        observed = text(observed, " ", muted("(", joined([own, _spread(batch)], "; "), ")"))
    expected = typeset(check.expected_text)
    if check.against and check.expected_text.endswith(ending := f" over {check.against}"):
        expected = text(
            typeset(check.expected_text.removesuffix(ending)), " over ", labels(check.against)
        )
    if check.reference and (reference := labels.reference(check.reference)) != PRINTED:
        expected = text(
            reference,
            " ",
            typeset(re.sub(r"^the printed (values|digits) ", "", check.expected_text)),
        )
    if check.as_expected:
        outcome = Span(f"✓\N{NO-BREAK SPACE}{check.outcome}", "verdict", "confirmed")
    elif check.outcome == "inconclusive":
        outcome = Span(check.outcome, "verdict", "inconclusive")
    else:
        outcome = Span(
            f"✗\N{NO-BREAK SPACE}{'rejected' if check.role == 'claim' else 'not rejected'}",
            "verdict",
            "failed",
        )
    return [where, expected, observed, text(outcome)]


def row_of(check: Check, labels: Labels) -> Text:
    """Such as ", where ε = 1e12"; nothing if no single row decides the check."""
    return text(", where ", labels.settings(check.row)) if check.row else ()


def _cases(cases: list[Case], claim: Claim, labels: Labels) -> Text:
    """Names some cases by the parameter values that set them apart from the claim's other cases."""
    if len(cases) == 1:
        return labels.settings(cases[0].parameters)
    names, several = [], False
    for name in cases[0].parameters:
        values = list(dict.fromkeys(case.parameters.get(name) for case in cases))
        if None in values:
            continue
        if len(values) <= 3 and len(values) < len(
            {case.parameters.get(name) for case in claim.cases}
        ):
            names.append(joined((labels.setting(name, value) for value in values), " or "))
            several = several or len(values) > 1
    return joined(
        [joined(names, "; " if several else ", "), muted(f"({len(cases)}\N{NO-BREAK SPACE}cases)")],
        " ",
    )


def typeset(words: str) -> Text:
    """The checks write for a terminal; here they get minus signs and raised powers of h."""
    words = re.sub(r"(?:(?<=\de)|(?<![\w^]))-0*(?=\d)", "−", words).replace(
        "± ", "±\N{NO-BREAK SPACE}"
    )
    words = re.sub(r"(?<![\w.])[+−](?=0\.000\b)", "", words)
    runs = re.split(r"\bh\^(-?[\d.]*\d)", words)
    return text(
        *(Span(f"h^{{{run}}}", "formula") if index % 2 else run for index, run in enumerate(runs))
    )


def doubt(check: Check) -> float:
    """Orders like checks: the larger, the nearer this one came to the outcome that it must not have."""
    if check.kind.endswith("log_factor"):  # its gains have no expected value to miss
        return -(check.margin or 0.0)
    if check.observed is None or check.expected is None:
        return 0.0
    miss = _miss(check, check.observed - check.expected)
    return miss if check.role == "claim" else -miss


def _miss(check: Check, excess: float) -> float:
    miss = {"at_least": -excess, "at_most": excess, "both": abs(excess)}[check.side]
    # An inequality is measured by its bound, since its tolerance is only slack.
    scale = check.expected if check.kind in ("at_most", "at_least") else check.tolerance
    return miss / abs(scale or 1)


def _spread(batch: list[Judged]) -> str:
    check = batch[0].check
    values = [item.check.observed for item in batch if item.check.observed is not None]
    which = f"{'worst' if check.role == 'claim' else 'closest'} of {len(batch)}"
    if not values or check.reference:
        return which
    form = {"rate": "{:.3f}", "bounded": "{:+.3f}"}.get(check.kind)
    low, high = (
        form.format(v).replace("-", "−") if form else short(v, 3)
        for v in (min(values), max(values))
    )
    return (
        which
        if low == high
        else f"{which}: {'last gain ' * check.kind.endswith('log_factor')}{low} to {high}"
    )


def tolerance_blocks(claim: Claim) -> list[Block]:
    tolerances = claim.record.tolerances
    pins = Counter((t.value, t.reason) for t in tolerances.values() if t.pinned is not None)
    alike = {
        pin: number for pin, number in pins.items() if number > 3
    }  # the table shows what each is pinned to
    entries = [
        text(
            name.replace("_", " ").capitalize(),
            f",\N{NO-BREAK SPACE}{short(tolerance.value)}",
            "" if tolerance.pinned is None else f" around {short(tolerance.pinned)}",
            ": ",
            sentence(rich(tolerance.reason)),
        )
        for name, tolerance in tolerances.items()
        if tolerance.pinned is None or (tolerance.value, tolerance.reason) not in alike
    ]
    entries += [
        text(f"{number} recorded differences, each within {short(value)}: ", sentence(rich(reason)))
        for (value, reason), number in alike.items()
    ]
    if any(item.check.kind == "zero" for item in checks_of(claim)):
        entries.append(text(_ZERO))
    lead = Span("Tolerance. " if len(entries) == 1 else "Tolerances. ", "strong")
    return [Paragraph(text(lead, joined(entries, " ")), "small")] if entries else []
