"""The first page: failures, then the headline results, the count for each paper, and the findings."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import groupby

from mixverify.evidence.records import SEVERITIES, within
from mixverify.evidence.results import PASSES, Claim, Results, Verdict
from mixverify.report.chapters import paper_anchor, section_numbers
from mixverify.report.claims import (
    MOST_IN_FULL,
    labels_of,
    line_anchor,
    link,
    reason_of,
    title,
    traceback,
)
from mixverify.report.document import Block, Heading, Listing, Paragraph, Row, Span, Text
from mixverify.report.headlines import showcase
from mixverify.report.tables import displayed
from mixverify.report.text import (
    capitalised,
    count,
    joined,
    muted,
    paragraphs,
    rich,
    sentence,
    text,
    verdict,
)

MEANINGS: dict[Verdict, str] = {
    "failed": "A check did not come out as expected, or a case crashed.",
    "inconclusive": "Too few usable levels: round-off was reached, or the asymptotic range was not.",
    "not_run": "Not selected, outside this tier, or interrupted.",
    "confirmed": "Every check holds.",
    "corrected": "The statement as printed is shown to fail, and a stated correction is shown to hold.",
    "differs": "A published number is not reproduced and we do not know why; the size of the difference is checked.",
}


def opening(results: Results) -> list[Block]:
    blocks: list[Block] = []
    if results.run.interrupted:
        blocks.append(
            Paragraph(text("The run was interrupted, so this report is incomplete."), "failure")
        )
    blocks += [Paragraph(text(warning), "finding") for warning in results.run.warnings]
    for fallback, claims in results.fallbacks().items() if not results.run.command else ():
        where = (
            joined(map(link, claims))
            if len(claims) <= MOST_IN_FULL
            else count(len(claims), "claim")
        )
        blocks.append(
            Paragraph(text(Span("Fell back ", "strong"), fallback, " in ", where, "."), "finding")
        )
    for error in results.run.errors:
        cause = error.strip().partition("\n")[0]
        blocks += [
            Paragraph(text(Span("Error outside any claim. ", "strong"), cause), "failure"),
            *traceback(error),
        ]
    blocks += _failures(results) + showcase(results) + _answers(results)
    if results.run.command:
        caveat = "This is numerical evidence on the meshes that were run, not proof."
        return [*blocks, Paragraph(text(caveat)), *_findings(results)]
    caveat = (
        "This report offers numerical evidence, not proof, and speaks only of the copies of the papers that we have. "
        "Where we could not confirm a statement as printed, another version of the paper may read differently, or "
        "the misreading may be ours; we would be glad to be corrected."
    )
    small_print = joined([*(block.text for block in left_out(results, most=3)), caveat], " ")
    return [*blocks, _counts(results), *_findings(results), Paragraph(small_print, "small")]


def _answers(results: Results) -> list[Block]:
    """The tables for whose sake the run was made."""
    papers = {paper.id: paper for paper in results.papers}
    blocks: list[Block] = []
    for claim in results.selected:
        labels = labels_of(claim, papers[claim.record.paper])
        for table in (table for case in claim.cases for table in case.tables if table.display):
            blocks += [displayed(table, labels), Paragraph(sentence(rich(table.title)))]
    return [Heading(text("Answers")), *blocks] if blocks else []


def _findings(results: Results) -> list[Block]:
    findings = [claim for claim in results.selected if claim.verdict in ("corrected", "differs")]
    numbers, rows = section_numbers(results), []
    for _, alike in groupby(
        sorted(findings, key=lambda claim: claim.record.weight), lambda claim: claim.record.weight
    ):
        claims = list(alike)
        severity = claims[0].record.severity
        rows += [
            Row([capitalised(text(SEVERITIES[severity] if severity else "not weighed"))], "heading")
        ]
        for claim in claims:
            where = Span(
                f"{numbers[claim.id]}\N{NO-BREAK SPACE}{claim.record.paper}", "link", claim.id
            )
            lead = next(iter(paragraphs(claim.record.finding)), ())
            rows.append(Row([text(where), lead], anchor=line_anchor(claim)))
    return [Listing([text("Findings"), ()], rows, widths=[10, 90])] if rows else []


def _counts(results: Results) -> Listing:
    present = [name for name in MEANINGS if any(claim.verdict == name for claim in results.claims)]

    def numbers(claims: list[Claim]) -> list[Text]:
        tally = Counter(claim.verdict for claim in claims)
        return [text(str(tally[name])) if tally[name] else muted("–") for name in present]

    rows = []
    for paper in results.papers:
        if claims := [claim for claim in results.claims if claim.record.paper == paper.id]:
            name = (
                Span(paper.id, "link", paper_anchor(paper))
                if any(c.selected for c in claims)
                else paper.id
            )
            rows.append(Row([text(name), rich(paper.authors or paper.title), *numbers(claims)]))
    if len(rows) > 1:
        rows.append(Row([text("all"), (), *numbers(results.claims)], "opens"))
    header = [text("Paper"), (), *(text(verdict(name)) for name in present)]
    widths = [11.0, 89 - 10 * len(present), *[10] * len(present)]
    return Listing(header, rows, widths=widths, numeric=list(range(2, len(header))))


def left_out(results: Results, most: int) -> list[Paragraph]:
    """Why claims were not run. More than `most` with the same reason are only counted."""
    reasons = defaultdict(list)
    for claim in results.claims:
        if not claim.selected:
            tier = claim.record.tier
            reason = (
                "Not selected"
                if within(tier, results.tier)
                else f"Not run, since the {tier} tier is needed"
            )
            reasons["Not tried" if results.run.command else reason].append(Span(claim.id, "code"))
    entries = [
        text(reason, ": ", joined(names) if len(names) <= most else count(len(names), "claim"), ".")
        for reason, names in reasons.items()
    ]
    return [Paragraph(joined(entries, " "), "small")] if entries else []


def _failures(results: Results) -> list[Block]:
    order, papers = list(MEANINGS), {paper.id: paper for paper in results.papers}
    claims = sorted(
        (c for c in results.selected if c.verdict not in PASSES),
        key=lambda c: order.index(c.verdict),
    )
    entries: list[Block] = []
    for claim in (claim for claim in claims if claim.verdict != "not_run"):
        place = text(" (", rich(claim.record.place), ")") if claim.record.place else ""
        lead = text(
            link(claim),
            " · ",
            verdict(claim.verdict),
            " · ",
            text("The claim “", title(claim), "”", place, "."),
        )
        reason = reason_of(claim, labels_of(claim, papers[claim.record.paper]))
        entries.append(Paragraph(joined([lead, reason], " "), "failure", line_anchor(claim)))
    if unfinished := [link(claim) for claim in claims if claim.verdict == "not_run"]:
        entries.append(
            Paragraph(
                text(Span("Selected, but not run to the end: ", "strong"), joined(unfinished)),
                "failure",
            )
        )
    return [Heading(text("What did not pass")), *entries] if entries else []
