"""The chapters of claims: one for each paper, or one for the subject of a study or the judge."""

from __future__ import annotations

from collections import defaultdict

from mixverify.evidence.records import Paper
from mixverify.evidence.results import Claim, Results
from mixverify.report.claims import claim_section, is_condensed, verify_command
from mixverify.report.document import (
    Block,
    Chapter,
    Fold,
    Gallery,
    Listing,
    Paragraph,
    Row,
    Span,
    Text,
)
from mixverify.report.errata import misprint_blocks
from mixverify.report.labels import Labels
from mixverify.report.meshes import example_figures
from mixverify.report.tables import listing, summary_table
from mixverify.report.text import (
    NBSP,
    bold,
    code,
    joined,
    muted,
    paragraph_blocks,
    rich,
    sentence,
    text,
    texts,
)


def chapter_anchor(prefix: str) -> str:
    """Return the anchor of the chapter of the claims whose ids begin with `prefix`."""
    return f"paper-{prefix}"


def claims_of(paper: Paper, results: Results) -> list[Claim]:
    """Return the claims of `paper` that the run of `results` selected."""
    return [claim for claim in results.selected if claim.record.paper == paper.id]


def papers_run(results: Results) -> list[Paper]:
    """Return the papers of `results` that have a selected claim, and so a chapter."""
    return [paper for paper in results.papers if claims_of(paper, results)]


def section_numbers(results: Results) -> dict[str, str]:
    """Return the number of each claim's section in the papers' chapters, by the claim's id."""
    numbers = {}
    for chapter, paper in enumerate(papers_run(results), 1):
        for section, claim in enumerate(claims_of(paper, results), 1):
            numbers[claim.id] = f"{chapter}.{section}"
    return numbers


def paper_chapter(paper: Paper, results: Results, number: int) -> Chapter:
    """Return the chapter `number`, on `paper`, with a section for each of its claims in `results`.

    It opens with the notation, pictures of the problems, the summary table, the coverage and the
    misprints.
    """
    claims = claims_of(paper, results)
    numbers = section_numbers(results)
    blocks: list[Block] = []
    if credit := joined([sentence(rich(paper.authors)), sentence(rich(paper.source))], " "):
        blocks.append(Paragraph(credit))
    blocks += paragraph_blocks(paper.notation, "Notation.")
    if examples := example_figures([case for claim in claims for case in claim.cases]):
        blocks.append(Gallery(examples))
    blocks += _summary(claims, paper.summary, paper.labels)
    if paper.contents:
        blocks.append(_coverage(paper, numbers, is_condensed(results)))
    blocks += misprint_blocks(paper, is_condensed(results))
    sections = [
        claim_section(claim, results, numbers[claim.id], verify_command(claim.id, results))
        for claim in claims
    ]
    anchor = chapter_anchor(paper.id)
    return Chapter(anchor, str(number), rich(paper.title), blocks, sections, prefix=paper.id)


def subject_chapters(results: Results, in_full: bool = False) -> list[Chapter]:
    """Return chapter 1, on the subject of `results`, or nothing if no claim was selected.

    With `in_full`, nothing in its sections is folded or condensed.
    """
    subject, claims = results.subject, results.selected
    if subject is None or not claims:
        return []
    blocks = paragraph_blocks(subject.description)
    blocks += _summary(claims, subject.caption, subject.labels)
    sections = [
        claim_section(claim, results, f"1.{number}", results.run.command, in_full)
        for number, claim in enumerate(claims, 1)
    ]
    anchor = chapter_anchor(results.kind)
    return [Chapter(anchor, "1", rich(subject.title), blocks, sections, prefix=results.kind)]


def _summary(claims: list[Claim], caption: str, common_labels: dict[str, str]) -> list[Block]:
    """Set the summary table of `claims`. Since they share it, the common labels come first."""
    table = summary_table(claims)
    if not table.rows:
        return []
    own_labels = {name: label for claim in claims for name, label in claim.record.labels.items()}
    return [listing(table, Labels(own_labels | common_labels), sentence(rich(caption)))]


def _coverage(paper: Paper, numbers: dict[str, str], condensed: bool) -> Fold:
    """Say what checks each item of `paper`. Only a claim with a section in `numbers` is a link."""
    checked = sum(bool(item.claims) for item in paper.contents)
    tally = f"claims check {checked} of the paper's {len(paper.contents)} items, whole or in part."
    lead = text(bold("Coverage: "), tally)
    digest = _coverage_in_brief(paper, numbers, lead) if condensed else None
    table = _coverage_table(paper, numbers, lead)
    return Fold("What checks each item of the paper", [table], digest)


def _coverage_table(paper: Paper, numbers: dict[str, str], caption: Text) -> Listing:
    rows = []
    for item in paper.contents:
        links = [
            Span(name, "link", name) if name in numbers else code(name) for name in item.claims
        ]
        lead = "" if item.claims else "Not checked: "
        gap = muted(lead, rich(item.why)) if item.why else ()
        checked_by = joined([joined(links), gap], " · ")
        rows.append(Row(texts(item.name, rich(item.about), checked_by)))
    header = texts("In the paper", "Subject", "Checked by")
    return Listing(header, rows, caption, widths=[16, 34, 50])


def _coverage_in_brief(paper: Paper, numbers: dict[str, str], lead: Text) -> list[Block]:
    """Give the table as running text: each item with its sections, and then each reason once."""
    entries = []
    reasons = defaultdict(list)
    for item in paper.contents:
        links = [Span(numbers[n], "link", n) if n in numbers else code(n) for n in item.claims]
        if links:
            entries.append(text(item.name, f"{NBSP}→{NBSP}", joined(links)))
        if item.why:
            reasons[item.why, "in part" if links else "not checked"].append(item.name)
    gaps = [
        text(bold(f"{', '.join(names)}, {extent}: "), sentence(rich(why)))
        for (why, extent), names in reasons.items()
    ]
    parts = [joined([lead, sentence(joined(entries, "; "))], " "), joined(gaps, " ")]
    return [Paragraph(words, "small") for words in parts if words]
