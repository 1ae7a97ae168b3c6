"""The paragraph that gives each tolerance of a claim, with its reason."""

from collections import Counter

from mixverify.evidence.records import Tolerance
from mixverify.evidence.results import Claim
from mixverify.evidence.round_off import SAFETY_FACTOR, ZERO_TOLERANCE
from mixverify.report.checks import checks_of
from mixverify.report.document import Block, Paragraph, Text
from mixverify.report.numerals import short
from mixverify.report.text import NBSP, bold, joined, rich, sentence, text

# More pinned differences than this, of one tolerance and reason, are only counted. The table of
# checks shows what each is pinned to.
_MAX_LISTED_DIFFERENCES = 3
_ZERO = (
    f"Zero,{NBSP}{short(ZERO_TOLERANCE)} of the terms that cancel: a hundred roundings, "
    f"with a factor of {SAFETY_FACTOR} to spare."
)


def tolerance_blocks(claim: Claim) -> list[Block]:
    """Return the paragraph on the tolerances of `claim`, or nothing if it has none."""
    entries = _recorded(claim.record.tolerances)
    if any(item.check.kind == "zero" for item in checks_of(claim)):
        entries.append(text(_ZERO))
    if not entries:
        return []
    lead = bold("Tolerance. " if len(entries) == 1 else "Tolerances. ")
    return [Paragraph(text(lead, joined(entries, " ")), "small")]


def _recorded(tolerances: dict[str, Tolerance]) -> list[Text]:
    pinned = Counter((t.value, t.reason) for t in tolerances.values() if t.pinned is not None)
    counted = {key: number for key, number in pinned.items() if number > _MAX_LISTED_DIFFERENCES}
    entries = [
        _entry(name, tolerance)
        for name, tolerance in tolerances.items()
        if tolerance.pinned is None or (tolerance.value, tolerance.reason) not in counted
    ]
    for (value, reason), number in counted.items():
        lead = f"{number} recorded differences, each within {short(value)}: "
        entries.append(text(lead, sentence(rich(reason))))
    return entries


def _entry(name: str, tolerance: Tolerance) -> Text:
    size = short(tolerance.value)
    if tolerance.pinned is not None:
        size += f" around {short(tolerance.pinned)}"
    title = name.replace("_", " ").capitalize()
    return text(f"{title},{NBSP}{size}: ", sentence(rich(tolerance.reason)))
