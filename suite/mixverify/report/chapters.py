"""A paper's chapter: its notation, its problems as pictures, what is covered, and a section for each claim run."""

from __future__ import annotations

from collections import defaultdict

from mixverify.evidence.records import Paper
from mixverify.evidence.results import Results
from mixverify.report.claims import claim_section, is_condensed, led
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
from mixverify.report.meshes import example_figures
from mixverify.report.tables import listing, summary_table
from mixverify.report.text import Labels, joined, muted, rich, sentence, text


def paper_anchor(paper: Paper) -> str:
    return f"paper-{paper.id}"


def papers_run(results: Results) -> list[Paper]:
    return [
        paper
        for paper in results.papers
        if any(claim.record.paper == paper.id for claim in results.selected)
    ]


def section_numbers(results: Results) -> dict[str, str]:
    return {
        claim.id: f"{chapter}.{section}"
        for chapter, paper in enumerate(papers_run(results), 1)
        for section, claim in enumerate(
            (claim for claim in results.selected if claim.record.paper == paper.id), 1
        )
    }


def paper_chapter(paper: Paper, results: Results, number: int) -> Chapter:
    claims = [claim for claim in results.selected if claim.record.paper == paper.id]
    numbers = section_numbers(results)
    blocks: list[Block] = []
    if credit := joined([sentence(rich(paper.authors)), sentence(rich(paper.source))], " "):
        blocks.append(Paragraph(credit))
    blocks += led("" if results.run.command else "Notation.", paper.notation)
    if examples := example_figures([case for claim in claims for case in claim.cases]):
        blocks.append(Gallery(examples))
    if (summary := summary_table(claims)).rows:
        known = {
            name: label for claim in claims for name, label in claim.record.labels.items()
        } | paper.labels
        blocks.append(listing(summary, Labels(known), sentence(rich(paper.summary))))
    if paper.contents:
        checked = sum(bool(item.claims) for item in paper.contents)
        tally = (
            f"claims check {checked} of the paper's {len(paper.contents)} items, whole or in part"
        )
        lead = text(Span("Coverage: ", "strong"), tally, ".")
        digest = _coverage_in_brief(paper, numbers, lead) if is_condensed(results) else None
        blocks.append(
            Fold("What checks each item of the paper", [_coverage(paper, numbers, lead)], digest)
        )
    sections = [claim_section(claim, paper, results, numbers[claim.id]) for claim in claims]
    return Chapter(paper_anchor(paper), str(number), rich(paper.title), blocks, sections, paper.id)


def _coverage(paper: Paper, shown: dict[str, str], caption: Text) -> Listing:
    """What checks each numbered item of the paper. Only a claim that this report shows is a link."""
    rows = []
    for item in paper.contents:
        claims = joined(
            Span(name, "link", name) if name in shown else Span(name, "code")
            for name in item.claims
        )
        why = text("Not checked: " if not item.claims else "", rich(item.why))
        rows.append(
            Row(
                [
                    text(item.name),
                    rich(item.about),
                    joined([claims, muted(why) if item.why else ()], " · "),
                ]
            )
        )
    header = [text(name) for name in ("In the paper", "Subject", "Checked by")]
    return Listing(header, rows, caption, widths=[16, 34, 50])


def _coverage_in_brief(paper: Paper, numbers: dict[str, str], lead: Text) -> list[Block]:
    """The same as running text: each item with the numbers of its sections, and then each reason once."""
    entries, reasons = [], defaultdict(list)
    for item in paper.contents:
        links = [
            Span(numbers[name], "link", name) if name in numbers else Span(name, "code")
            for name in item.claims
        ]
        entries += (
            [text(item.name, "\N{NO-BREAK SPACE}→\N{NO-BREAK SPACE}", joined(links))]
            if links
            else []
        )
        if item.why:
            reasons[item.why, bool(links)].append(item.name)
    gaps = [
        text(
            Span(f"{', '.join(names)}, {'in part' if partly else 'not checked'}: ", "strong"),
            sentence(rich(why)),
        )
        for (why, partly), names in reasons.items()
    ]
    parts = [joined([lead, sentence(joined(entries, "; "))], " "), joined(gaps, " ")]
    return [Paragraph(words, "small") for words in parts if words]
