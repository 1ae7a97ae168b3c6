"""What a report says against a paper: a claim's finding with its erratum, and the misprints."""

from __future__ import annotations

from mixverify.evidence.records import (
    CERTAINTIES,
    CERTIFICATES,
    ClaimRecord,
    Misprint,
    Paper,
)
from mixverify.evidence.results import PASSES, Claim
from mixverify.report.document import Block, Fold, Listing, Paragraph, Row, Text
from mixverify.report.text import (
    NBSP,
    bold,
    code,
    joined,
    muted,
    paragraph_blocks,
    rich,
    run_together,
    sentence,
    text,
    texts,
)


def finding_blocks(claim: Claim, condensed: bool) -> list[Block]:
    """Set the finding of `claim`, its erratum, its certificates and how much it matters.

    If the report is `condensed`, what follows the finding is in small print, but for the corrected
    statement. A confirmed claim may have certificates and a reading too.
    """
    record = claim.record
    lead = "Finding." if claim.verdict in PASSES else "Finding on record, not shown by this run."
    blocks = paragraph_blocks(record.finding, lead, "finding")
    for heading, words in record.erratum().items():
        is_detail = condensed and words != record.correction.strip()
        blocks += paragraph_blocks(words, f"{heading}.", "detail" if is_detail else "finding")
    assessment: list[Block] = []
    for heading, words in record.weighing().items():
        assessment += paragraph_blocks(words, f"{heading}.")
    if remarks := joined([run_together(assessment), _certificates(record)], " "):
        blocks.append(Paragraph(remarks, "detail" if condensed else "finding"))
    return blocks


def _certificates(record: ClaimRecord) -> Text:
    if not record.certificates:
        return ()
    lead = "Certificate. " if len(record.certificates) == 1 else "Certificates. "
    paths = (code(f"{CERTIFICATES.name}/{name}") for name in record.certificates)
    return text(bold(lead), joined(paths))


def misprint_blocks(paper: Paper, condensed: bool) -> list[Block]:
    """Fold the table of the misprints of `paper`. A `condensed` PDF gives them as running text."""
    if not paper.misprints:
        return []
    rows = [
        Row(texts(rich(slip.place), rich(slip.printed), rich(slip.meant), _certainty(slip)))
        for slip in paper.misprints
    ]
    header = texts("Misprint in", "Printed", "Meant", "Certainty")
    table = Listing(header, rows, widths=[13, 28, 40, 19])
    lead = text(bold("Misprints"), " (printed → meant).")
    in_brief = Paragraph(joined([lead, *map(_in_brief, paper.misprints)], " "), "small")
    return [Fold(f"Misprints ({len(rows)})", [table], [in_brief] if condensed else None)]


def _certainty(slip: Misprint) -> str:
    return CERTAINTIES[slip.certainty]


def _in_brief(slip: Misprint) -> Text:
    place = tuple(bold(span.text) if span.style == "plain" else span for span in rich(slip.place))
    doubt = () if slip.certainty == "certain" else muted(f" ({_certainty(slip)})")
    change = text(rich(slip.printed), f"{NBSP}→ ", sentence(rich(slip.meant)))
    return text(place, doubt, ": ", change)
