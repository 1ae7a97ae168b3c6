"""The checks that came nearest to another outcome."""

from mixverify.evidence.results import Claim, Results
from mixverify.report.check_rows import Judged, cells_of, checks_of, subject_of
from mixverify.report.claims import labels_of, link
from mixverify.report.document import Block, Heading, Listing, Paragraph, Row
from mixverify.report.text import joined, muted, text

MOST_LISTED = 12
_MEANING = (
    "A margin is how far a check is from another outcome, in units of its tolerance, or of its bound if it has none. "
    "It is 1 for a value that is just as expected, and 0 at the edge. An order counts with the drift that it still "
    "has. This is the thinnest margin of each claim, thinnest first; results.json has that of every check."
)


def thinnest_margins(results: Results) -> list[Block]:
    """Of the checks that came out as expected. The others stand under their claims."""
    papers = {paper.id: paper for paper in results.papers}
    found = [(claim, item) for claim in results.selected if (item := _thinnest(claim))]
    rows = []
    for claim, item in sorted(found, key=lambda entry: _margin(entry[1]))[:MOST_LISTED]:
        labels = labels_of(claim, papers[claim.record.paper])
        where, expected, observed, _ = cells_of([item], claim, labels)
        expected = expected if item.check.role == "claim" else text("to miss ", expected)
        subject = joined([subject_of(item.check, labels), muted(where)], " · ")
        rows.append(
            Row([text(link(claim)), subject, expected, observed, text(f"{_margin(item):.2f}")])
        )
    if not rows:
        return []
    header = [text(name) for name in ("Claim", "Check", "Expected", "Observed", "Margin")]
    listing = Listing(header, rows, widths=[24, 30, 19, 20, 7], numeric=[4])
    return [Heading(text("The thinnest margins")), Paragraph(text(_MEANING)), listing]


def _thinnest(claim: Claim) -> Judged | None:
    expected = [
        item
        for item in checks_of(claim)
        if item.check.as_expected and item.check.margin is not None
    ]
    return min(expected, key=_margin, default=None)


def _margin(item: Judged) -> float:
    return item.check.margin or 0.0
