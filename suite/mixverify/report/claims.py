"""The section of one claim: its statement, what was observed, the figure that shows it, and then the detail."""

from __future__ import annotations

import shlex
from collections import defaultdict

from mixverify.evidence.records import Paper
from mixverify.evidence.results import PASSES, Claim, Results
from mixverify.evidence.verdicts import describe
from mixverify.report.check_rows import (
    check_listing,
    checks_of,
    tolerance_blocks,
    worst_of_each_kind,
)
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
from mixverify.report.galleries import claim_figures
from mixverify.report.observations import observation, surprise
from mixverify.report.provenance import engine_blocks, fallback_blocks
from mixverify.report.tables import comparisons, data_tables
from mixverify.report.text import (
    Labels,
    Words,
    count,
    duration,
    joined,
    muted,
    paragraphs,
    rich,
    text,
    verdict,
)

MOST_IN_FULL = 12  # the PDF of a run with more claims than this condenses those that passed
_MOST_TRACEBACK_LINES = 60


def is_condensed(results: Results) -> bool:
    return len(results.selected) > MOST_IN_FULL


def is_a_study(results: Results) -> bool:
    """The one claim of a command other than `verify`. Its figures and tables are the result, so none is folded."""
    return bool(results.run.command) and len(results.claims) == 1


def labels_of(claim: Claim, paper: Paper) -> Labels:
    return Labels(paper.labels | claim.record.labels)


def line_anchor(claim: Claim) -> str:
    """Of the line that a finding or a failure has on the first page."""
    return "" if claim.verdict in ("confirmed", "not_run") else f"line-{claim.id}"


def link(claim: Claim) -> Span:
    return Span(claim.id, "link", claim.id)


def title(claim: Claim) -> Text:
    return text(rich(claim.record.title), "\N{NO-BREAK SPACE}★" if claim.record.headline else "")


def led(lead: str, source: str, style: ParagraphStyle = "body") -> list[Block]:
    """The paragraphs of a record's field, the first after a few words in bold."""
    return [
        Paragraph(text(Span(f"{lead} " if lead and not index else "", "strong"), words), style)
        for index, words in enumerate(paragraphs(source))
    ]


def claim_section(claim: Claim, paper: Paper, results: Results, number: str) -> Section:
    """Nothing of a claim that did not pass is folded or condensed."""
    record, labels, judged = claim.record, labels_of(claim, paper), checks_of(claim)
    in_the_open = claim.verdict not in PASSES or is_a_study(results)
    condensed = is_condensed(results) and not in_the_open
    blocks = led(
        "" if record.expected == "confirmed" else "The claim under test.",
        record.statement,
        "statement",
    )
    if record.reconstructed:
        remark = "Our copy of the paper does not show this statement in full; we rebuilt it from the rest of the text."
        blocks.append(Paragraph(muted("Reconstructed. ", remark), "statement"))
    blocks += _outcome(claim, labels) + fallback_blocks(claim, labels)
    blocks += check_listing([item for item in judged if not item.check.as_expected], claim, labels)
    shown, others = claim_figures(claim, labels, all_shown=in_the_open, one_row=condensed)
    blocks += [Gallery(shown)] if shown else []
    lead = "Finding." if claim.verdict in PASSES else "Finding on record, not shown by this run."
    blocks += led(lead, record.finding, "finding")
    if weighing := [
        block for lead, words in record.weighing().items() for block in led(f"{lead}.", words)
    ]:
        blocks.append(Paragraph(_run_together(weighing), "finding"))

    def fold(title: str, content: list[Block], digest: list[Block]) -> list[Block]:
        return [Fold(title, content, digest if condensed else None, in_the_open)] if content else []

    expected = [item for item in judged if item.check.as_expected]
    rows = [*check_listing(expected, claim, labels), *comparisons(claim, labels)]
    name = "Checks" if len(expected) == len(judged) else "The other checks"
    blocks += fold(
        f"{name} ({len(expected)})",
        rows,
        worst_of_each_kind(expected, claim, labels) if condensed else [],
    )
    method = led("Method.", record.method) + (tolerance_blocks(claim) if judged else [])
    digest: list[Block] = [Paragraph(_run_together(method), "small")]
    blocks += fold(
        "Method and tolerances",
        [*method, *engine_blocks(claim, labels), _repeating(claim, results)],
        digest,
    )
    blocks += fold(f"More figures ({len(others)})", [Gallery(others)] if others else [], [])
    data = data_tables(claim, labels)
    return Section(
        claim.id,
        number,
        title(claim),
        claim.verdict,
        _subtitle(claim),
        blocks,
        data,
        line_anchor(claim),
    )


def _outcome(claim: Claim, labels: Labels) -> list[Block]:
    """The sentence of what was observed; and if the claim did not pass, why."""
    blocks: list[Block] = []
    if claim.verdict in PASSES:
        if words := observation(checks_of(claim), labels):
            blocks.append(Paragraph(text(Span("Observed. ", "strong"), words), "observation"))
    elif claim.reason and not any(case.error.startswith(claim.reason) for case in claim.cases):
        lead = Span(f"{verdict(claim.verdict).text.capitalize()}. ", "strong")
        blocks.append(Paragraph(text(lead, reason_of(claim, labels)), "failure"))
    return blocks + _crashes(claim, labels)


def reason_of(claim: Claim, labels: Labels) -> Text:
    """Why a claim did not pass. Where a check is the reason, its column goes by its label."""
    judged = checks_of(claim)
    surprises = [item for item in judged if not item.check.as_expected]
    for item in surprises:
        if describe(item.check) == claim.reason:
            tally = (
                f"{len(surprises)} of {count(len(judged), 'check')} did not come out as expected: "
            )
            return text(tally, surprise(item, labels), ", among others" * (len(surprises) > 1), ".")
    return text(claim.reason)


def _run_together(blocks: list[Block]) -> Text:
    return joined((block.text for block in blocks if isinstance(block, Paragraph)), " ")


def _subtitle(claim: Claim) -> Text:
    checks = [item.check for item in checks_of(claim)]
    controls = sum(check.role == "control" and check.as_expected for check in checks)
    effort = [count(len(claim.cases), "case"), count(len(checks), "check")]
    effort += [f"{count(controls, 'control')} rejected" * bool(controls), duration(claim.seconds)]
    details: list[Words] = [rich(claim.record.place), Span(claim.id, "code"), joined(effort)]
    return joined([verdict(claim.verdict), muted(joined(details, " · "))], " · ")


def _repeating(claim: Claim, results: Results) -> Block:
    command = results.run.command or repeat_command(claim.id, results)
    return Paragraph(text(Span("To repeat: ", "strong"), Span(command, "code")), "small")


def repeat_command(name: str, results: Results) -> str:
    engine = [] if results.run.engine == "numpy" else ["--engine", results.run.engine]
    return shlex.join(
        ["mixverify", "verify", name, *results.run.folders, "--tier", results.tier, *engine]
    )


def _crashes(claim: Claim, labels: Labels) -> list[Block]:
    """Each cause once, with the cases that it stopped and the traceback of the first."""
    causes = defaultdict(list)
    for case in claim.cases:
        if case.error.strip():
            causes[case.error.strip().partition("\n")[0]].append(case)
    blocks: list[Block] = []
    for cause, cases in causes.items():
        names = joined((labels.settings(case.parameters) or case.id for case in cases), "; ")
        blocks.append(
            Paragraph(text(Span("Crashed ", "strong"), "(", names, "): ", cause), "failure")
        )
        blocks += traceback(cases[0].error)
    return blocks


def traceback(error: str) -> list[Block]:
    """What follows the first line of an error."""
    lines = error.strip().partition("\n")[2].strip("\n").splitlines()
    if (extra := len(lines) - _MOST_TRACEBACK_LINES) > 1:
        lines[10 : 10 + extra] = [f"[{extra} more lines are in results.json]"]
    return [Verbatim("\n".join(lines))] if lines else []
