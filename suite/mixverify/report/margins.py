"""The table of the checks that came nearest to another outcome."""

from mixverify.evidence.results import Claim, Results
from mixverify.report.check_rows import cells_of, check_name
from mixverify.report.checks import CaseCheck, checks_of
from mixverify.report.claims import link
from mixverify.report.document import Block, Heading, Listing, Paragraph, Row
from mixverify.report.labels import Labels, labels_of
from mixverify.report.text import text, texts

_MAX_ROWS = 12
_EXPLANATION = (
    "A margin is how far a check is from another outcome, in units of its tolerance, or of its "
    "bound if it has none. It is 1 for a value that is just as expected, and 0 at the edge. An "
    "order counts with the drift that it still has. This is the thinnest margin of each claim, "
    "thinnest first; results.json has that of every check."
)


def thinnest_margins(results: Results) -> list[Block]:
    """List the claims of `results` that have the thinnest margins, each with its check.

    Only checks that came out as expected count. The others stand under their claims.
    """
    thinnest = [(claim, item) for claim in results.selected if (item := _thinnest(claim))]
    if not thinnest:
        return []
    thinnest.sort(key=lambda entry: _margin(entry[1]))
    rows = [_row(claim, item, labels_of(claim, results)) for claim, item in thinnest[:_MAX_ROWS]]
    header = texts("Claim", "Check", "Expected", "Observed", "Margin")
    listing = Listing(header, rows, widths=[24, 30, 19, 20, 7], numeric=[4])
    return [Heading(text("The thinnest margins")), Paragraph(text(_EXPLANATION)), listing]


def _row(claim: Claim, item: CaseCheck, labels: Labels) -> Row:
    where, expected, observed, _ = cells_of([item], claim, labels)
    if item.check.role != "claim":
        expected = text("to miss ", expected)
    name = check_name(item.check, where, labels)
    return Row(texts(link(claim), name, expected, observed, f"{_margin(item):.2f}"))


def _thinnest(claim: Claim) -> CaseCheck | None:
    items = [i for i in checks_of(claim) if i.check.as_expected and i.check.margin is not None]
    return min(items, key=_margin, default=None)


def _margin(item: CaseCheck) -> float:
    return item.check.margin or 0.0
