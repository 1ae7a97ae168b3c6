"""The section of one claim: its statement, what was observed, a figure, and then the detail."""

from __future__ import annotations

import shlex
from collections import defaultdict
from dataclasses import replace

from mixverify.evidence.records import ClaimRecord
from mixverify.evidence.results import PASSES, Claim, Results
from mixverify.evidence.verdicts import describe
from mixverify.report.check_rows import check_listing, worst_of_each_kind
from mixverify.report.checks import checks_of
from mixverify.report.comparisons import comparisons
from mixverify.report.data_tables import data_tables
from mixverify.report.document import (
    Block,
    Fold,
    Gallery,
    Paragraph,
    ParagraphStyle,
    Section,
    Span,
    Text,
    Verbatim,
)
from mixverify.report.errata import finding_blocks
from mixverify.report.galleries import claim_figures
from mixverify.report.labels import Labels, labels_of
from mixverify.report.numerals import count, duration
from mixverify.report.observations import observation, surprise
from mixverify.report.provenance import engine_blocks, fallback_blocks
from mixverify.report.text import (
    NBSP,
    Words,
    bold,
    code,
    joined,
    muted,
    paragraph_blocks,
    rich,
    run_together,
    text,
    verdict,
)
from mixverify.report.tolerances import tolerance_blocks

MAX_CLAIMS_IN_FULL = 12  # the PDF of a run with more claims than this condenses those that passed
_MAX_TRACEBACK_LINES = 60
_TRACEBACK_HEAD_LINES = 10  # of a longer traceback; the rest come from its end
_RECONSTRUCTED = (
    "Reconstructed. Our copy of the paper does not show this statement in full; we rebuilt it from "
    "the rest of the text."
)


def is_condensed(results: Results) -> bool:
    """Return whether `results` has so many claims that the PDF condenses those that passed."""
    return len(results.selected) > MAX_CLAIMS_IN_FULL


def first_page_anchor(claim: Claim) -> str:
    """Return the anchor of the line that `claim` has on the first page, as a finding or failure."""
    return "" if claim.verdict in ("confirmed", "not_run") else f"line-{claim.id}"


def link(claim: Claim) -> Span:
    """Return the id of `claim`, as a link to its section."""
    return Span(claim.id, "link", claim.id)


def title(claim: Claim) -> Text:
    """Return the title of `claim`, with a star if it is a headline claim."""
    return text(rich(claim.record.title), f"{NBSP}★" if claim.record.headline else "")


def verify_command(name: str, results: Results) -> str:
    """Return the command that verifies the claim `name` again, as the run of `results` did."""
    if results.tier is None:  # pytest has run it
        cases = [case for claim in results.claims if claim.id == name for case in claim.cases]
        return shlex.join(["pytest", *dict.fromkeys(case.function for case in cases)])
    words = ["mixverify", "verify", name, *results.run.folders, "--tier", str(results.tier)]
    if results.run.engine != "numpy":
        words += ["--engine", results.run.engine]
    return shlex.join(words)


def claim_section(
    claim: Claim, results: Results, number: str, command: str, in_full: bool = False
) -> Section:
    """Return the section `number`, about `claim` of `results`. `command` is how to repeat it.

    With `in_full`, and of a claim that did not pass, nothing is folded or condensed.
    """
    labels = labels_of(claim, results)
    in_full = in_full or claim.verdict not in PASSES
    condensed = is_condensed(results) and not in_full
    surprises = [item for item in checks_of(claim) if not item.check.as_expected]
    main_figures, other_figures = claim_figures(claim, labels, all_shown=in_full, one_row=condensed)

    blocks = _statement(claim.record)
    blocks += _outcome(claim, labels)
    blocks += _crashes(claim, labels)
    blocks += fallback_blocks(claim, labels)
    blocks += check_listing(surprises, claim, labels)
    if main_figures:
        blocks.append(Gallery(main_figures))
    blocks += finding_blocks(claim, condensed)

    folds = [
        _checks_fold(claim, labels, condensed),
        _method_fold(claim, labels, command, condensed),
    ]
    if other_figures:
        name = f"More figures ({len(other_figures)})"
        folds.append(Fold(name, [Gallery(other_figures)], [] if condensed else None))
    blocks += [replace(fold, open=in_full) for fold in folds if fold.blocks]
    return Section(
        anchor=claim.id,
        number=number,
        title=title(claim),
        verdict=claim.verdict,
        subtitle=_subtitle(claim),
        blocks=blocks,
        data=data_tables(claim, labels),
        back=first_page_anchor(claim),
    )


def reason_of(claim: Claim, labels: Labels) -> Text:
    """Say why `claim` did not pass. Where a check is the reason, its column goes by its label."""
    items = checks_of(claim)
    surprises = [item for item in items if not item.check.as_expected]
    for item in surprises:
        if describe(item.check) == claim.reason:
            tally = f"{len(surprises)} of {count(len(items), 'check')}"
            ending = ", among others." if len(surprises) > 1 else "."
            return text(tally, " did not come out as expected: ", surprise(item, labels), ending)
    return text(claim.reason)


def traceback(error: str) -> list[Block]:
    """Set what follows the first line of `error`. A long traceback loses its middle."""
    lines = error.strip().partition("\n")[2].strip("\n").splitlines()
    extra = len(lines) - _MAX_TRACEBACK_LINES
    if extra > 1:
        cut = slice(_TRACEBACK_HEAD_LINES, _TRACEBACK_HEAD_LINES + extra)
        lines[cut] = [f"[{extra} more lines are in results.json]"]
    return [Verbatim("\n".join(lines))] if lines else []


def _subtitle(claim: Claim) -> Text:
    checks = [item.check for item in checks_of(claim)]
    effort = [count(len(claim.cases), "case"), count(len(checks), "check")]
    if controls := sum(check.role == "control" and check.as_expected for check in checks):
        effort.append(f"{count(controls, 'control')} rejected")
    effort.append(duration(claim.seconds))
    details: list[Words] = [rich(claim.record.place), code(claim.id), joined(effort)]
    return joined([_verdict_and_scope(claim), muted(joined(details, " · "))], " · ")


def _verdict_and_scope(claim: Claim) -> Text:
    """Give the verdict, any doubt about a correction, and what the evidence covers."""
    record = claim.record
    is_doubtful = claim.verdict == "corrected" and record.certainty and not record.is_error
    outcome = text(verdict(claim.verdict), f" ({record.standing})" if is_doubtful else "")
    if not record.scope:
        return outcome
    lead = "Evidence: " if claim.verdict in PASSES else "Evidence sought: "
    return text(outcome, " · ", lead, joined(record.evidence))


def _statement(record: ClaimRecord) -> list[Block]:
    lead = "" if record.expected == "confirmed" else "The claim under test."
    blocks = paragraph_blocks(record.statement, lead, "statement")
    if record.reconstructed:
        blocks.append(Paragraph(muted(_RECONSTRUCTED), "statement"))
    return blocks


def _outcome(claim: Claim, labels: Labels) -> list[Block]:
    """Say what was observed, or else why the claim did not pass, unless a crash says that."""
    if claim.verdict in PASSES:
        words = observation(checks_of(claim), labels)
        if {item.check.role for item in checks_of(claim)} == {"control"}:
            words = text("A variant that is wrong on purpose is rejected. Nothing else is checked.")
        return [Paragraph(text(bold("Observed. "), words), "observation")] if words else []
    if not claim.reason or any(case.error.startswith(claim.reason) for case in claim.cases):
        return []
    lead = bold(f"{verdict(claim.verdict).text.capitalize()}: ")
    return [Paragraph(text(lead, reason_of(claim, labels)), style_of_miss(claim))]


def style_of_miss(claim: Claim) -> ParagraphStyle:
    """Return the style in which to say why `claim` did not pass. Only a wrong result is red."""
    return "finding" if claim.verdict == "unsupported" else "failure"


def _crashes(claim: Claim, labels: Labels) -> list[Block]:
    """Give each cause once, with the cases that it stopped and the traceback of the first."""
    causes = defaultdict(list)
    for case in claim.cases:
        if error := case.error.strip():
            causes[error.partition("\n")[0]].append(case)
    blocks: list[Block] = []
    for cause, cases in causes.items():
        names = joined((labels.settings(case.parameters) or case.id for case in cases), "; ")
        blocks.append(Paragraph(text(bold("Crashed "), "(", names, "): ", cause), "failure"))
        blocks += traceback(cases[0].error)
    return blocks


def _checks_fold(claim: Claim, labels: Labels, condensed: bool) -> Fold:
    """Fold the checks that came out as expected, and the comparisons with published values."""
    items = checks_of(claim)
    expected = [item for item in items if item.check.as_expected]
    name = "Checks" if len(expected) == len(items) else "The other checks"
    content = [*check_listing(expected, claim, labels), *comparisons(claim, labels)]
    digest = worst_of_each_kind(expected, claim, labels) if condensed else None
    return Fold(f"{name} ({len(expected)})", content, digest)


def _method_fold(claim: Claim, labels: Labels, command: str, condensed: bool) -> Fold:
    method = paragraph_blocks(claim.record.method, "Method.")
    if checks_of(claim):
        method += tolerance_blocks(claim)
    to_repeat = Paragraph(text(bold("To repeat: "), code(command)), "small")
    content = [*method, *engine_blocks(claim, labels), to_repeat]
    digest: list[Block] = [Paragraph(run_together(method), "small")]
    return Fold("Method and tolerances", content, digest if condensed else None)
