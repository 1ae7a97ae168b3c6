"""A paper's chapter, and in it a section for each claim that was run."""

from __future__ import annotations

import shlex
from collections import Counter, defaultdict

from mixverify.evidence.records import Paper
from mixverify.evidence.results import PASSES, Case, Claim, Results
from mixverify.report.check_rows import check_blocks
from mixverify.report.document import (
    Block,
    Chapter,
    Gallery,
    Listing,
    Paragraph,
    ParagraphStyle,
    Row,
    Section,
    Span,
    Text,
    Verbatim,
)
from mixverify.report.figures import figure
from mixverify.report.meshes import mesh_figures
from mixverify.report.pictures import picture_figures
from mixverify.report.tables import comparisons, data_tables, listing, summary_table
from mixverify.report.text import (
    Labels,
    Words,
    count,
    duration,
    joined,
    muted,
    paragraphs,
    rich,
    sentence,
    text,
    verdict,
)
from mixverify.report.traces import traces_by_subject

_MOST_TRACEBACK_LINES = 60
_ENGINES = {"numpy": "NumPy", "firedrake": "Firedrake"}


def paper_chapter(paper: Paper, results: Results, number: int) -> Chapter:
    claims = [claim for claim in results.selected if claim.record.paper == paper.id]
    blocks: list[Block] = []
    if credit := joined([sentence(rich(paper.authors)), sentence(rich(paper.source))], " "):
        blocks.append(Paragraph(credit))
    blocks += led("Notation.", paper.notation)
    if (summary := summary_table(claims)).rows:
        known = {name: label for claim in claims for name, label in claim.record.labels.items()} | paper.labels
        blocks.append(listing(summary, Labels(known), sentence(rich(paper.summary))))
    if len(claims) > 1:
        rows = [Row([text(link(c)), title(c), rich(c.record.place), text(verdict(c.verdict))]) for c in claims]
        header = [text(name) for name in ("Claim", "Subject", "Place", "Verdict")]
        blocks.append(Listing(header, rows, widths=[28, 40, 21, 11]))
    blocks += _coverage(paper, {claim.id for claim in claims})
    sections = [_section(claim, paper, results, f"{number}.{index}") for index, claim in enumerate(claims, 1)]
    return Chapter(paper_anchor(paper), str(number), rich(paper.title), blocks, sections, paper.id)


def _coverage(paper: Paper, shown: set[str]) -> list[Block]:
    """What checks each numbered item of the paper. Only a claim that this report shows is a link."""
    rows = []
    for item in paper.contents:
        claims = joined(Span(name, "link", name) if name in shown else Span(name, "code") for name in item.claims)
        why = text("Not checked: " if not item.claims else "", rich(item.why))
        rows.append(Row([text(item.name), rich(item.about), joined([claims, muted(why) if item.why else ()], " · ")]))
    header = [text(name) for name in ("In the paper", "Subject", "Checked by")]
    checked = sum(bool(item.claims) for item in paper.contents)
    lead = text(Span("Coverage. ", "strong"), f"Claims check {checked} of these {len(rows)} items, whole or in part.")
    return [Paragraph(lead), Listing(header, rows, widths=[16, 34, 50])] if rows else []


def paper_anchor(paper: Paper) -> str:
    return f"paper-{paper.id}"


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


def _section(claim: Claim, paper: Paper, results: Results, number: str) -> Section:
    record, labels = claim.record, Labels(paper.labels | claim.record.labels)
    blocks = led("" if record.expected == "confirmed" else "The claim under test.", record.statement, "statement")
    if record.reconstructed:
        remark = "Our copy of the paper does not show this statement in full; we rebuilt it from the rest of the text."
        blocks.append(Paragraph(text(Span("Reconstructed. ", "strong"), remark), "small"))
    if claim.reason and not any(case.error.startswith(claim.reason) for case in claim.cases):
        lead = Span(f"{verdict(claim.verdict).text.capitalize()}. ", "strong")
        blocks.append(Paragraph(text(lead, claim.reason), "failure"))
    blocks += _crashes(claim, labels)
    shown = claim.verdict in PASSES
    blocks += led("Finding." if shown else "Finding on record, not shown by this run.", record.finding, "finding")
    blocks += [block for lead, words in record.weighing().items() for block in led(f"{lead}.", words, "finding")]
    blocks += led("Method.", record.method)
    rerun = shlex.join(["mixverify", "verify", claim.id, *results.run.folders, "--tier", results.tier])
    rerun += "" if results.run.engine == "numpy" else f" --engine {results.run.engine}"
    blocks += _engines(claim, labels)
    blocks.append(Paragraph(text(Span("To repeat: ", "strong"), Span(results.run.command or rerun, "code")), "small"))
    blocks += check_blocks(claim, labels)
    blocks += comparisons(claim, labels)
    # A second opinion that agrees would only draw the same lines again.
    drawn = [case for case in claim.cases if not (case.is_second_opinion and all(c.as_expected for c in case.checks))]
    figures = [figure(subject, traces, labels) for subject, traces in traces_by_subject(drawn, labels).items()]
    if figures := picture_figures(drawn) + figures + mesh_figures(drawn, labels):
        blocks.append(Gallery(figures))
    checks = sum(len(case.checks) for case in claim.cases)
    effort = f"{count(len(claim.cases), 'case')}, {count(checks, 'check')}, {duration(claim.seconds)}"
    details: list[Words] = [
        rich(record.place),
        Span(claim.id, "code"),
        "reconstructed" if record.reconstructed else "",
        effort,
    ]
    subtitle = joined([verdict(claim.verdict), muted(joined(details, " · "))], " · ")
    return Section(claim.id, number, title(claim), claim.verdict, subtitle, blocks, data_tables(claim, labels))


def engines_of(cases: list[Case]) -> str:
    """How many cases ran on each engine."""
    tally = Counter(case.engine for case in cases if case.finished)
    return "; ".join(f"{_ENGINES.get(engine, engine)} for {count(number, 'case')}" for engine, number in tally.items())


def _engines(claim: Claim, labels: Labels) -> list[Block]:
    """Where the cases differ in their engine, those on Firedrake's are named."""
    if not (summary := engines_of(claim.cases)):
        return []
    own = [case for case in claim.cases if case.finished and case.engine == "firedrake"]
    settings = [{name: value for name, value in case.parameters.items() if name != "engine"} for case in own]
    named = joined(map(labels.settings, settings), "; ") if ";" in summary else ()
    outside = "; ".join(sorted({step for case in own for step in case.outside}))
    words = text(
        summary, text(" (", named, ")") if named else "", ".", outside and f" Done without Firedrake: {outside}."
    )
    return [Paragraph(text(Span("Engine. ", "strong"), words), "small")]


def _crashes(claim: Claim, labels: Labels) -> list[Block]:
    """Each cause once, with the cases that it stopped and the traceback of the first."""
    causes = defaultdict(list)
    for case in claim.cases:
        if case.error.strip():
            causes[case.error.strip().partition("\n")[0]].append(case)
    blocks: list[Block] = []
    for cause, cases in causes.items():
        names = joined((labels.settings(case.parameters) or case.id for case in cases), "; ")
        blocks.append(Paragraph(text(Span("Crashed ", "strong"), "(", names, "): ", cause), "failure"))
        blocks += traceback(cases[0].error)
    return blocks


def traceback(error: str) -> list[Block]:
    """What follows the first line of an error."""
    lines = error.strip().partition("\n")[2].strip("\n").splitlines()
    if (extra := len(lines) - _MOST_TRACEBACK_LINES) > 1:
        lines[10 : 10 + extra] = [f"[{extra} more lines are in results.json]"]
    return [Verbatim("\n".join(lines))] if lines else []
