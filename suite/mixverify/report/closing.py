"""The blocks of a report's last chapter: how to read the report, and the record of the run."""

from __future__ import annotations

from collections import defaultdict

from mixverify.evidence.records import MISPRINT_STANDARD, SCOPE_MEANINGS, SCOPES, within
from mixverify.evidence.results import PASSES, Claim, Results
from mixverify.report.chapters import claims_of, papers_run
from mixverify.report.claims import is_condensed
from mixverify.report.document import Block, Heading, Listing, Paragraph, Row, Text
from mixverify.report.numerals import count, duration, short
from mixverify.report.overview import VERDICT_MEANINGS
from mixverify.report.provenance import engines_of, solvers_of
from mixverify.report.text import code, joined, rich, text, texts, verdict

_ON_CHECKS = (
    "A case is one experiment, such as one element on a sequence of meshes, and a check judges one "
    "quantity that it measures. Orders and trends are those of the finest meshes. A two-sided "
    "check also rejects an order that is too high. A tick marks a check that came out as it must. "
    "Where a row stands for several checks, it gives the one that came nearest to the other "
    "outcome, and the range of all; results.json holds each of them."
)
_ON_CONTROLS = (
    "A control is wrong on purpose: that the same check rejects it shows that the check can tell "
    "right from wrong."
)
_ON_PRINTED = (
    "A statement that we correct must likewise be rejected as printed. Figures draw both with "
    "dashes."
)
_ON_ENGINES = (
    "The Firedrake engine has Firedrake assemble every load, norm and estimator. The NumPy engine "
    "evaluates the same forms without compiling them, and takes its matrices from Firedrake."
)
_ON_SCOPES = (
    "Beside a verdict stands what the claim's evidence covers, as its record states it for the "
    "full tier. A lower tier may run only part of that."
)
_ON_CERTIFICATES = text(
    "This run did not execute the certificates. ",
    code("mixverify list --certificates"),
    " prints where they are.",
)
_ON_CONDENSING = text(
    "For a claim that passed, the PDF shows one row of figures and the worst check of each kind. ",
    "The HTML report has all checks, figures and tables, and so has the file that ",
    code("mixverify report results.json --appendix"),
    " writes.",
)


def how_to_read(results: Results, how_to_repeat: Text = ()) -> list[Block]:
    """Explain the terms and signs that the report of `results` uses.

    A condensed PDF lacks the command under each claim, so `how_to_repeat` is added to it here.
    """
    cases = [case for claim in results.selected for case in claim.cases]
    remarks = [_ON_CHECKS]
    roles = {check.role for case in cases for check in case.checks}
    if roles - {"claim"}:
        dashes = _ON_PRINTED if "printed" in roles else "Figures draw it with dashes."
        remarks += [_ON_CONTROLS, dashes]
    if any(case.engine in ("numpy", "firedrake") for case in cases):
        remarks.append(_ON_ENGINES)
    if any(claim.record.headline for claim in results.selected):
        remarks.append("A star (★) marks a headline claim.")
    blocks: list[Block] = [Heading(text("How to read the results"))]
    blocks.append(Paragraph(joined(remarks, " ")))
    if is_condensed(results):
        blocks.append(Paragraph(joined([_ON_CONDENSING, how_to_repeat], " ")))
    return blocks


def verdict_meanings(results: Results) -> Listing:
    """Explain each verdict, the passes first. Of a user's `results`, the rare ones are left out."""
    shown = {"confirmed", "failed", "inconclusive", *(claim.verdict for claim in results.claims)}
    rows = [
        Row(texts(verdict(name), "yes" if name in PASSES else "no", VERDICT_MEANINGS[name]))
        for name in sorted(VERDICT_MEANINGS, key=lambda name: name not in PASSES)
        if name in shown or not results.own
    ]
    return Listing(texts("Verdict", "Passes", "Meaning"), rows, widths=[14, 9, 77])


def scope_meanings(results: Results) -> list[Block]:
    """Explain the kinds of evidence, if any claim of `results` states its own."""
    records = [claim.record for claim in results.selected]
    if not any(record.scope for record in records):
        return []
    has_certificates = any(record.certificates for record in records)
    caption = joined([_ON_SCOPES, _ON_CERTIFICATES if has_certificates else ""], " ")
    rows = [Row(texts(SCOPES[scope], meaning)) for scope, meaning in SCOPE_MEANINGS.items()]
    return [Listing(texts("Evidence", "Meaning"), rows, caption, widths=[23, 77])]


def misprint_standard(results: Results) -> list[Block]:
    """Say what the chapters of `results` list as misprints, if any does."""
    has_misprints = any(paper.misprints for paper in papers_run(results))
    return [Paragraph(text(MISPRINT_STANDARD))] if has_misprints else []


def run_record(results: Results) -> list[Block]:
    """List how, where and when the run of `results` was made. What it lacks is left out."""
    run, environment = results.run, results.environment
    cases = [case for claim in results.selected for case in claim.cases]
    machine = (f"{name}: {short(value)}" for name, value in environment.machine.items())
    facts = {
        "Command": text(code(run.command)),
        "Tier": text(results.tier or ""),
        "Engines": text(engines_of(cases)),
        "Solvers": text(solvers_of(cases)),
        "Started": text(run.started),
        "Time": text(f"{duration(run.seconds)} with {count(run.workers, 'worker')}"),
        "Folders": joined(map(code, run.folders)),
        "Commit": text(code(environment.commit or "")),
        "Versions": joined(f"{name} {version}" for name, version in environment.versions.items()),
        "Machine": joined(machine, "; "),
    }
    rows = [Row(texts(name, words)) for name, words in facts.items() if words]
    return [Heading(text("Versions, machine and times")), Listing([], rows, widths=[14, 86])]


def times_by_paper(results: Results) -> list[Block]:
    """Count the cases, the checks and the time of each paper, if `results` ran several."""
    rows = []
    for paper in papers_run(results):
        cases = [case for claim in claims_of(paper, results) for case in claim.cases]
        checks = sum(len(case.checks) for case in cases)
        seconds = sum(case.seconds for case in cases)
        rows.append(Row(texts(paper.id, str(len(cases)), str(checks), duration(seconds))))
    header = texts("Chapter" if results.own else "Paper", "Cases", "Checks", "Time in its cases")
    return [Listing(header, rows, numeric=[1, 2, 3])] if len(rows) > 1 else []


def not_run(results: Results) -> list[Block]:
    """Name every claim that the run of `results` left out, under a heading."""
    words = left_out(results, max_named=len(results.claims))
    return [Heading(text("Not run")), Paragraph(words, "small")] if words else []


def left_out(results: Results, max_named: int) -> Text:
    """Say why `results` left claims out. More than `max_named` of one reason are only counted."""
    reasons = defaultdict(list)
    for claim in results.claims:
        if not claim.selected:
            reasons[_why_left_out(claim, results)].append(code(claim.id))
    entries = []
    for reason, names in reasons.items():
        which = joined(names) if len(names) <= max_named else count(len(names), "claim")
        entries.append(text(reason, ": ", which, "."))
    return joined(entries, " ")


def _why_left_out(claim: Claim, results: Results) -> str:
    if results.tier is None:
        return "Not tried"
    if within(claim.record.tier, results.tier):
        return "Not selected"
    return f"Not run, since the {claim.record.tier} tier is needed"


def omissions(results: Results) -> list[Block]:
    """List what the suite does not check of each paper of `results`, and why."""
    rows = [
        Row(texts(paper.id, rich(omission.what), rich(omission.why)))
        for paper in results.papers
        for omission in paper.not_checked
    ]
    if not rows:
        return []
    listing = Listing(texts("Paper", "What", "Why"), rows, widths=[11, 39, 50])
    heading = "What is not checked" if results.own else "What the suite does not check"
    return [Heading(text(heading)), listing]
