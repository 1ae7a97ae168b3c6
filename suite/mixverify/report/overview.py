"""What a report opens and closes with: the result at a glance, and the record of the run."""

from __future__ import annotations

from collections import Counter, defaultdict

from mixverify.evidence.records import SEVERITIES, within
from mixverify.evidence.results import PASSES, Claim, Results, Verdict
from mixverify.report.claims import engines_of, link, paper_anchor, title, traceback
from mixverify.report.document import Block, Chapter, Heading, Listing, Paragraph, ParagraphStyle, Row, Span, Text
from mixverify.report.text import (
    count,
    duration,
    joined,
    muted,
    paragraphs,
    rich,
    sentence,
    short,
    strong,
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
        blocks.append(Paragraph(text("The run was interrupted, so this report is incomplete."), "failure"))
    blocks += [Paragraph(text(warning), "finding") for warning in results.run.warnings]
    for error in results.run.errors:
        cause = error.strip().partition("\n")[0]
        blocks += [Paragraph(text(Span("Error outside any claim. ", "strong"), cause), "failure"), *traceback(error)]
    if results.run.command:
        caveat = "This is numerical evidence on the meshes that were run, not proof."
        return [*blocks, Paragraph(text(caveat)), *_failures(results)]
    caveat = (
        "This report offers numerical evidence, not proof, and speaks only of the copies of the papers that we have. "
        "Where we could not confirm a statement as printed, another version of the paper may read differently, or "
        "the misreading may be ours; we would be glad to be corrected."
    )
    blocks += [_counts(results), *_left_out(results, most=3), Paragraph(text(caveat), "small"), *_failures(results)]
    if findings := [claim for claim in results.selected if claim.verdict in ("corrected", "differs")]:
        blocks.append(Heading(text("Findings")))
        for claim in sorted(findings, key=lambda claim: claim.record.weight):
            lead, severity = next(iter(paragraphs(claim.record.finding)), ()), claim.record.severity
            blocks.append(_entry(claim, text(lead, muted(f" ({SEVERITIES[severity]})") if severity else ""), "finding"))
    return blocks


def _counts(results: Results) -> Listing:
    present = [name for name in MEANINGS if any(claim.verdict == name for claim in results.claims)]

    def numbers(claims: list[Claim]) -> list[Text]:
        tally = Counter(claim.verdict for claim in claims)
        return [text(str(tally[name])) if tally[name] else muted("–") for name in present]

    rows = []
    for paper in results.papers:
        if claims := [claim for claim in results.claims if claim.record.paper == paper.id]:
            name = Span(paper.id, "link", paper_anchor(paper)) if any(c.selected for c in claims) else paper.id
            rows.append(
                Row([text(name), joined([rich(paper.title), muted(rich(paper.authors))], " · "), *numbers(claims)])
            )
    if len(rows) > 1:
        rows.append(Row([text("all"), (), *numbers(results.claims)], "opens"))
    header = [text("Paper"), (), *(text(verdict(name)) for name in present)]
    widths = [11.0, 89 - 10 * len(present), *[10] * len(present)]
    return Listing(header, rows, widths=widths, numeric=list(range(2, len(header))))


def _left_out(results: Results, most: int) -> list[Block]:
    """Why claims were not run. More than `most` with the same reason are only counted."""
    reasons = defaultdict(list)
    for claim in results.claims:
        if not claim.selected:
            tier = claim.record.tier
            reason = "Not selected" if within(tier, results.tier) else f"Not run, since the {tier} tier is needed"
            reasons[reason].append(Span(claim.id, "code"))
    entries = [
        text(reason, ": ", joined(names) if len(names) <= most else count(len(names), "claim"), ".")
        for reason, names in reasons.items()
    ]
    return [Paragraph(joined(entries, " "), "small")] if entries else []


def _failures(results: Results) -> list[Block]:
    order = list(MEANINGS)
    claims = sorted((c for c in results.selected if c.verdict not in PASSES), key=lambda c: order.index(c.verdict))
    entries = [_entry(claim, text(claim.reason), "failure") for claim in claims if claim.verdict != "not_run"]
    if unfinished := [link(claim) for claim in claims if claim.verdict == "not_run"]:
        entries.append(
            Paragraph(text(Span("Selected, but not run to the end: ", "strong"), joined(unfinished)), "failure")
        )
    return [Heading(text("What did not pass")), *entries] if entries else []


def _entry(claim: Claim, explanation: Text, style: ParagraphStyle) -> Block:
    place = text(" (", rich(claim.record.place), ")") if claim.record.place else ""
    lead = text(link(claim), " · ", verdict(claim.verdict), " · ", sentence(text(strong(title(claim)), place)))
    return Paragraph(joined([lead, explanation], " "), style)


def closing_chapter(results: Results, number: int) -> Chapter:
    blocks = [*_how_to_read(results), Heading(text("Versions, machine and times")), _environment(results)]
    papers = [paper for paper in results.papers if any(claim.record.paper == paper.id for claim in results.selected)]
    if len(papers) > 1:
        rows = []
        for paper in papers:
            cases = [case for claim in results.selected if claim.record.paper == paper.id for case in claim.cases]
            checks, seconds = sum(len(case.checks) for case in cases), sum(case.seconds for case in cases)
            rows.append(Row([text(entry) for entry in (paper.id, str(len(cases)), str(checks), duration(seconds))]))
        header = [text(name) for name in ("Paper", "Cases", "Checks", "Time in its cases")]
        blocks.append(Listing(header, rows, numeric=[1, 2, 3]))
    if left_out := _left_out(results, most=len(results.claims)):
        blocks += [Heading(text("Not run")), *left_out]
    if omissions := [(paper, omission) for paper in results.papers for omission in paper.not_checked]:
        rows = [Row([text(paper.id), rich(omission.what), rich(omission.why)]) for paper, omission in omissions]
        blocks.append(Heading(text("What the suite does not check")))
        blocks.append(Listing([text("Paper"), text("What"), text("Why")], rows, widths=[11, 39, 50]))
    return Chapter("about", str(number), text("About this run"), blocks)


def _how_to_read(results: Results) -> list[Block]:
    checks = [check for claim in results.selected for case in claim.cases for check in case.checks]
    remarks = [
        "A tick marks a check that came out as it must. Where a row stands for several checks, it gives the one that "
        "came nearest to the other outcome, and the range of all; results.json holds each of them."
    ]
    if any(check.role != "claim" for check in checks):
        remarks.append(
            "A control is wrong on purpose: that the same check rejects it shows that the check can tell right from "
            "wrong. A statement that we correct must likewise be rejected as printed. Figures draw both with dashes."
        )
    remarks.append(
        "The Firedrake engine has Firedrake assemble every load, norm and estimator. The NumPy engine evaluates the "
        "same forms without compiling them, and takes its matrices from Firedrake."
    )
    if any(claim.record.headline for claim in results.selected):
        remarks.append("A star (★) marks a headline claim.")
    blocks: list[Block] = [Heading(text("How to read the results")), Paragraph(joined(remarks, " "))]
    if not results.run.command:
        rows = [
            Row([text(verdict(name)), text("yes" if name in PASSES else "no"), text(MEANINGS[name])])
            for name in sorted(MEANINGS, key=lambda name: name not in PASSES)
        ]
        blocks.append(Listing([text("Verdict"), text("Passes"), text("Meaning")], rows, widths=[14, 9, 77]))
    return blocks


def _environment(results: Results) -> Listing:
    run, environment = results.run, results.environment
    facts = {
        "Command": text(Span(run.command, "code")),
        "Tier": text("" if run.command else results.tier),
        "Engines": text(engines_of([case for claim in results.selected for case in claim.cases])),
        "Started": text(run.started),
        "Time": text(f"{duration(run.seconds)} with {count(run.workers, 'worker')}"),
        "Folders": joined(Span(folder, "code") for folder in run.folders),
        "Commit": text(Span(environment.commit or "", "code")),
        "Versions": joined(f"{name} {version}" for name, version in environment.versions.items()),
        "Machine": joined((f"{name}: {short(value)}" for name, value in environment.machine.items()), "; "),
    }
    return Listing([], [Row([text(name), words]) for name, words in facts.items() if words], widths=[14, 86])
