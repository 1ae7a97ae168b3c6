"""What the report of each kind of run consists of. No other module branches on the kind."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from mixverify.evidence.results import Results, RunKind
from mixverify.report import closing, overview
from mixverify.report.chapters import paper_chapter, papers_run, subject_chapters
from mixverify.report.claims import is_condensed, verify_command
from mixverify.report.document import Block, Chapter, Paragraph, Text
from mixverify.report.headlines import showcase
from mixverify.report.margins import thinnest_margins
from mixverify.report.text import code, joined, text

_CAVEAT_ON_PAPERS = (
    "This report offers numerical evidence, not proof, and speaks only of the copies of the papers "
    "that we have. Where we could not confirm a statement as printed, another version of the paper "
    "may read differently, or the misreading may be ours; we would be glad to be corrected."
)
_ON_PROOFS = "Only the examples that are computed in exact arithmetic are proved."
_CAVEAT_ON_MESHES = "This is numerical evidence on the meshes that were run, not proof."


@dataclass(frozen=True)
class Outline:
    """The parts of a report that depend on the kind of its run."""

    opening: list[Block]  # the first page
    chapters: list[Chapter]  # those of the claims, numbered from 1
    closing: list[Block]  # the chapter "About this run"
    with_data: bool = False  # whether the data tables are part of the result


def verify_outline(results: Results) -> Outline:
    """Outline the report of the `results` of claims or tests, with a chapter for each paper."""
    has_proofs = any("exact" in claim.record.scope for claim in results.selected)
    left_out = closing.left_out(results, max_named=3)
    caveat = _CAVEAT_ON_MESHES if results.own else _CAVEAT_ON_PAPERS
    small_print = joined([left_out, caveat, _ON_PROOFS if has_proofs else ""], " ")
    papers = enumerate(papers_run(results), 1)
    return Outline(
        opening=[
            *overview.warnings(results.run),
            *overview.fallbacks(results),
            *overview.errors(results.run),
            *overview.failures(results),
            *showcase(results),
            overview.verdict_counts(results),
            Paragraph(small_print, "small"),  # before the findings, which may run over the page
            *overview.findings(results),
        ],
        chapters=[paper_chapter(paper, results, number) for number, paper in papers],
        closing=[
            *closing.how_to_read(results, _how_to_repeat(results)),
            closing.verdict_meanings(results),
            *closing.scope_meanings(results),
            *closing.misprint_standard(results),
            *thinnest_margins(results),
            *closing.run_record(results),
            *closing.times_by_paper(results),
            *closing.not_run(results),
            *closing.omissions(results),
        ],
        with_data=results.kind == "tests" and not is_condensed(results),
    )


def _how_to_repeat(results: Results) -> Text:
    if results.tier is None:
        return ()  # the record of the run has pytest's command
    command = code(verify_command("ID", results))
    return text("To repeat a claim, run ", command, " with the id that stands under its title.")


def study_outline(results: Results) -> Outline:
    """Outline the report of a study. Its `results` are its figures and tables, so all are shown."""
    return Outline(
        opening=[
            *overview.warnings(results.run),
            *overview.errors(results.run),
            *overview.failures(results),
            *overview.answers(results),
            Paragraph(text(_CAVEAT_ON_MESHES)),
        ],
        chapters=subject_chapters(results, in_full=True),
        closing=[*closing.how_to_read(results), *closing.run_record(results)],
        with_data=True,
    )


def judge_outline(results: Results) -> Outline:
    """Outline the report of the judge's `results`, with a section for each rung that was tried."""
    return Outline(
        opening=[
            *overview.warnings(results.run),
            *overview.errors(results.run),
            *overview.failures(results),
            Paragraph(text(_CAVEAT_ON_MESHES)),
        ],
        chapters=subject_chapters(results),
        closing=[
            *closing.how_to_read(results),
            *closing.run_record(results),
            *closing.not_run(results),
        ],
    )


COMPOSERS: dict[RunKind, Callable[[Results], Outline]] = {
    "verify": verify_outline,
    "study": study_outline,
    "judge": judge_outline,
    "tests": verify_outline,
}
