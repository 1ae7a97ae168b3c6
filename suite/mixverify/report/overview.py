"""The blocks of a report's first page. `composers` chooses among them for each kind of run."""

from __future__ import annotations

from collections import Counter, defaultdict

from mixverify.evidence.records import SEVERITIES, ClaimRecord
from mixverify.evidence.results import PASSES, Claim, Results, Run, Verdict
from mixverify.report.chapters import chapter_anchor, section_numbers
from mixverify.report.claims import (
    MAX_CLAIMS_IN_FULL,
    first_page_anchor,
    link,
    reason_of,
    style_of_miss,
    title,
    traceback,
)
from mixverify.report.document import Block, Heading, Listing, Paragraph, Row, Span, Text
from mixverify.report.labels import labels_of
from mixverify.report.numerals import count
from mixverify.report.tables import display_listing
from mixverify.report.text import (
    NBSP,
    bold,
    capitalised,
    joined,
    muted,
    paragraphs,
    rich,
    sentence,
    text,
    texts,
    verdict,
)

# In the order in which the first page lists and counts the verdicts.
VERDICT_MEANINGS: dict[Verdict, str] = {
    "failed": "A check did not come out as expected, or a case crashed.",
    "inconclusive": (
        "Too few usable levels: round-off was reached, or the asymptotic range was not."
    ),
    "unsupported": (
        "This Firedrake cannot do what some case needs, and no check failed. That does not fail "
        "the run."
    ),
    "not_run": "Not selected, outside this tier, or interrupted.",
    "confirmed": "Every check holds.",
    "corrected": (
        "The statement as printed is shown to fail, and a stated correction is shown to hold."
    ),
    "differs": (
        "A published number is not reproduced and we do not know why; the size of the difference "
        "is checked."
    ),
}


def warnings(run: Run) -> list[Block]:
    """Say whether `run` was interrupted, and give each of its warnings."""
    blocks: list[Block] = []
    if run.interrupted:
        words = text("The run was interrupted, so this report is incomplete.")
        blocks.append(Paragraph(words, "failure"))
    return blocks + [Paragraph(text(warning), "finding") for warning in run.warnings]


def fallbacks(results: Results) -> list[Block]:
    """Give each fall-back of `results` with its claims, or with their number if they are many."""
    blocks: list[Block] = []
    for fallback, claims in results.fallbacks().items():
        if len(claims) <= MAX_CLAIMS_IN_FULL:
            where = joined(map(link, claims))
        else:
            where = text(count(len(claims), "claim"))
        blocks.append(Paragraph(text(bold("Fell back "), fallback, " in ", where, "."), "finding"))
    return blocks


def errors(run: Run) -> list[Block]:
    """Give each error of `run` that belongs to no claim, with its traceback."""
    blocks: list[Block] = []
    for error in run.errors:
        cause = error.strip().partition("\n")[0]
        blocks.append(Paragraph(text(bold("Error outside any claim. "), cause), "failure"))
        blocks += traceback(error)
    return blocks


def failures(results: Results) -> list[Block]:
    """List the selected claims of `results` that did not pass, each with its reason."""
    misses = [claim for claim in results.selected if claim.verdict not in PASSES]
    if not misses:
        return []
    misses.sort(key=lambda claim: list(VERDICT_MEANINGS).index(claim.verdict))
    blocks: list[Block] = [Heading(text("What did not pass"))]
    blocks += [_failure(claim, results) for claim in misses if claim.verdict != "not_run"]
    if unfinished := [link(claim) for claim in misses if claim.verdict == "not_run"]:
        words = text(bold("Selected, but not run to the end: "), joined(unfinished))
        blocks.append(Paragraph(words, "failure"))
    return blocks


def _failure(claim: Claim, results: Results) -> Paragraph:
    place = text(" (", rich(claim.record.place), ")") if claim.record.place else ""
    name = text("The claim “", title(claim), "”", place, ":")
    lead = joined([link(claim), verdict(claim.verdict), name], " · ")
    reason = reason_of(claim, labels_of(claim, results))
    return Paragraph(joined([lead, reason], " "), style_of_miss(claim), first_page_anchor(claim))


def answers(results: Results) -> list[Block]:
    """Set the tables of `results` for whose sake the run was made: those with a `display`."""
    blocks: list[Block] = []
    for claim in results.selected:
        for table in (table for case in claim.cases for table in case.tables if table.display):
            blocks.append(display_listing(table, labels_of(claim, results)))
            blocks.append(Paragraph(sentence(rich(table.title))))
    return [Heading(text("Answers")), *blocks] if blocks else []


def findings(results: Results) -> list[Block]:
    """List the findings that `results` shows by their first paragraphs.

    The errors of the papers come first, and the most severe first among them. If no record states
    a certainty, the findings are only sorted by their severity.
    """
    claims = [claim for claim in results.selected if claim.verdict in ("corrected", "differs")]
    if _states_certainty(claims):
        claims.sort(key=lambda claim: claim.record.rank)
        headings = {claim.id: _kind_of_finding(claim.record, results) for claim in claims}
    else:
        claims.sort(key=lambda claim: claim.record.weight)
        headings = {claim.id: capitalised(text(_severity(claim.record))) for claim in claims}
    numbers = section_numbers(results)
    groups: dict[Text, list[Row]] = defaultdict(list)
    for claim in claims:
        where = Span(f"{numbers[claim.id]}{NBSP}{claim.record.paper}", "link", claim.id)
        first_paragraph = next(iter(paragraphs(claim.record.finding)), ())
        row = Row(texts(where, first_paragraph), anchor=first_page_anchor(claim))
        groups[headings[claim.id]].append(row)
    rows = [row for name, group in groups.items() for row in (Row([name], "heading"), *group)]
    return [Listing(texts("Findings", ""), rows, widths=[10, 90])] if rows else []


def _states_certainty(claims: list[Claim]) -> bool:
    return any(claim.verdict == "corrected" and claim.record.certainty for claim in claims)


def _severity(record: ClaimRecord) -> str:
    return SEVERITIES[record.severity] if record.severity else "not weighed"


def _kind_of_finding(record: ClaimRecord, results: Results) -> Text:
    if record.is_error:
        return text("Errors of a paper: ", _severity(record))
    if record.expected == "differs":
        return text("Not counted as errors: numbers that differ, and we do not know why")
    if record.certainty:
        return text("Not counted as errors: ", record.standing)
    paper = next(paper for paper in results.papers if paper.id == record.paper)
    # A chapter without authors, such as Firedrake's, is about no paper.
    return text("Certainty not stated") if paper.authors else text("In “", rich(paper.title), "”")


def verdict_counts(results: Results) -> Listing:
    """Count the claims of each paper of `results` by their verdicts, and its certain errors."""
    occurring = {claim.verdict for claim in results.claims}
    verdicts = [name for name in VERDICT_MEANINGS if name in occurring]
    with_errors = _states_certainty(results.selected)

    def counts(claims: list[Claim]) -> list[Text]:
        tally = Counter(claim.verdict for claim in claims)
        cells = [_number(tally[name]) for name in verdicts]
        return [*cells, _number_of_errors(claims)] if with_errors else cells

    rows = []
    for paper in results.papers:
        claims = [claim for claim in results.claims if claim.record.paper == paper.id]
        if not claims:
            continue
        has_chapter = any(claim.selected for claim in claims)
        name = Span(paper.id, "link", chapter_anchor(paper.id)) if has_chapter else paper.id
        rows.append(Row(texts(name, rich(paper.authors or paper.title), *counts(claims))))
    if len(rows) > 1:
        rows.append(Row(texts("all", "", *counts(results.claims)), "opens"))
    header = texts("Chapter" if results.own else "Paper", "", *map(verdict, verdicts))
    numbers = [10.0] * len(verdicts)
    if with_errors:
        header.append(text("certain errors"))
        numbers.append(16)
    # With every verdict there is little left for the authors.
    widths = [11, max(89 - sum(numbers), 15), *numbers]
    return Listing(header, rows, widths=widths, numeric=list(range(2, len(header))))


def _number_of_errors(claims: list[Claim]) -> Text:
    """Count the errors among `claims`. If none states a certainty, even a dash says too much."""
    if not _states_certainty(claims):
        return ()
    return _number(sum(claim.verdict == "corrected" and claim.record.is_error for claim in claims))


def _number(number: int) -> Text:
    return text(str(number)) if number else muted("–")
