"""What a report closes with: how to read it, and the record of the run."""

from __future__ import annotations

from mixverify.evidence.results import PASSES, Results
from mixverify.report.chapters import papers_run
from mixverify.report.claims import is_condensed, repeat_command
from mixverify.report.document import Block, Chapter, Heading, Listing, Paragraph, Row, Span
from mixverify.report.margins import thinnest_margins
from mixverify.report.overview import MEANINGS, left_out
from mixverify.report.provenance import engines_of, solvers_of
from mixverify.report.text import count, duration, joined, rich, short, text, verdict


def closing_chapter(results: Results, number: int) -> Chapter:
    blocks = _how_to_read(results) + ([] if results.run.command else thinnest_margins(results))
    blocks += [Heading(text("Versions, machine and times")), _environment(results)]
    if len(papers := papers_run(results)) > 1:
        rows = []
        for paper in papers:
            cases = [
                case
                for claim in results.selected
                if claim.record.paper == paper.id
                for case in claim.cases
            ]
            checks, seconds = (
                sum(len(case.checks) for case in cases),
                sum(case.seconds for case in cases),
            )
            rows.append(
                Row(
                    [
                        text(entry)
                        for entry in (paper.id, str(len(cases)), str(checks), duration(seconds))
                    ]
                )
            )
        header = [text(name) for name in ("Paper", "Cases", "Checks", "Time in its cases")]
        blocks.append(Listing(header, rows, numeric=[1, 2, 3]))
    if reasons := left_out(results, most=len(results.claims)):
        blocks += [Heading(text("Not run")), *reasons]
    if omissions := [
        (paper, omission) for paper in results.papers for omission in paper.not_checked
    ]:
        rows = [
            Row([text(paper.id), rich(omission.what), rich(omission.why)])
            for paper, omission in omissions
        ]
        blocks.append(Heading(text("What the suite does not check")))
        blocks.append(
            Listing([text("Paper"), text("What"), text("Why")], rows, widths=[11, 39, 50])
        )
    return Chapter("about", str(number), text("About this run"), blocks)


def _how_to_read(results: Results) -> list[Block]:
    checks = [check for claim in results.selected for case in claim.cases for check in case.checks]
    remarks = [
        "A case is one experiment, such as one element on a sequence of meshes, and a check judges one quantity that "
        "it measures. Orders and trends are those of the finest meshes. A two-sided check also rejects an order that "
        "is too high.",
        "A tick marks a check that came out as it must. Where a row stands for several checks, it gives the one that "
        "came nearest to the other outcome, and the range of all; results.json holds each of them.",
    ]
    if any(check.role != "claim" for check in checks):
        remarks.append(
            "A control is wrong on purpose: that the same check rejects it shows that the check can tell right from "
            "wrong. A statement that we correct must likewise be rejected as printed. Figures draw both with dashes."
        )
    if any(
        case.engine in ("numpy", "firedrake") for claim in results.selected for case in claim.cases
    ):
        remarks.append(
            "The Firedrake engine has Firedrake assemble every load, norm and estimator. The NumPy engine evaluates "
            "the same forms without compiling them, and takes its matrices from Firedrake."
        )
    if any(claim.record.headline for claim in results.selected):
        remarks.append("A star (★) marks a headline claim.")
    blocks: list[Block] = [
        Heading(text("How to read the results")),
        Paragraph(joined(remarks, " ")),
    ]
    if is_condensed(results):
        where = text(
            "For a claim that passed, the PDF shows one row of figures and the worst check of each kind. ",
            "The HTML report has all checks, figures and tables, and so has the file that ",
            Span("mixverify report results.json --appendix", "code"),
            " writes.",
        )
        command = Span(repeat_command("ID", results), "code")
        again = text(
            " To repeat a claim, run ", command, " with the id that stands under its title."
        )
        blocks.append(Paragraph(where if results.run.command else text(where, again)))
    if not results.run.command:
        rows = [
            Row(
                [text(verdict(name)), text("yes" if name in PASSES else "no"), text(MEANINGS[name])]
            )
            for name in sorted(MEANINGS, key=lambda name: name not in PASSES)
        ]
        blocks.append(
            Listing([text("Verdict"), text("Passes"), text("Meaning")], rows, widths=[14, 9, 77])
        )
    return blocks


def _environment(results: Results) -> Listing:
    run, environment = results.run, results.environment
    cases = [case for claim in results.selected for case in claim.cases]
    facts = {
        "Command": text(Span(run.command, "code")),
        "Tier": text("" if run.command else results.tier),
        "Engines": text(engines_of(cases)),
        "Solvers": text(solvers_of(cases)),
        "Started": text(run.started),
        "Time": text(f"{duration(run.seconds)} with {count(run.workers, 'worker')}"),
        "Folders": joined(Span(folder, "code") for folder in run.folders),
        "Commit": text(Span(environment.commit or "", "code")),
        "Versions": joined(f"{name} {version}" for name, version in environment.versions.items()),
        "Machine": joined(
            (f"{name}: {short(value)}" for name, value in environment.machine.items()), "; "
        ),
    }
    return Listing(
        [], [Row([text(name), words]) for name, words in facts.items() if words], widths=[14, 86]
    )
