"""From results to both reports."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count, product
from string import ascii_lowercase

from mixverify.evidence.results import Results
from mixverify.report.benchmarks import benchmark_chapter
from mixverify.report.chapters import paper_chapter, papers_run
from mixverify.report.claims import is_a_study
from mixverify.report.closing import closing_chapter
from mixverify.report.document import Block, Document, Gallery, Paragraph, unfolded
from mixverify.report.formulas import pieces
from mixverify.report.overview import opening
from mixverify.report.pdf import fonts, typesetting
from mixverify.report.text import text
from mixverify.report.web import as_html, page_template


def render(
    results: Results, benchmarks: dict | None = None, appendix: bool = False
) -> dict[str, bytes]:
    """The reports by file name. `benchmarks` is the content of benchmarks.json, which adds a chapter."""
    document = compose(results, benchmarks)
    printed = {"report.pdf": document} | (
        {"appendix.pdf": appendix_of(document)} if appendix else {}
    )
    with ThreadPoolExecutor() as pool:  # Typst works outside Python's lock
        pdfs = {name: pool.submit(typesetting(content)) for name, content in printed.items()}
        return {"report.html": as_html(document)} | {
            name: pdf.result() for name, pdf in pdfs.items()
        }


def warm_up() -> None:
    """Loads what the first report of a process would have to wait for."""
    page_template(), fonts(), pieces(r"\sigma = -K\nabla u^2_h")


def compose(results: Results, benchmarks: dict | None = None) -> Document:
    chapters = [
        paper_chapter(paper, results, number) for number, paper in enumerate(papers_run(results), 1)
    ]
    if benchmarks is not None:
        chapters.append(benchmark_chapter(benchmarks, len(chapters) + 1))
    chapters.append(closing_chapter(results, len(chapters) + 1))
    parts = [
        pair
        for c in chapters
        for pair in ((c.number, c.blocks), *((s.number, s.blocks) for s in c.sections))
    ]
    if len(results.selected) > 1:
        for number, blocks in parts:
            _number_figures(
                blocks,
                (number + "".join(s) for n in count(1) for s in product(ascii_lowercase, repeat=n)),
            )
    else:
        _number_figures([block for _, blocks in parts for block in blocks], map(str, count(1)))
    facts = [
        "mixverify",
        "" if results.run.command else f"{results.tier} tier",
        results.run.started[:10],
    ]
    return Document(
        title=results.title,
        label=results.label,
        dateline=" · ".join(filter(None, facts)),
        headline=results.headline(),
        passed=results.passed,
        opening=opening(results),
        chapters=chapters,
        with_data=is_a_study(results),
    )


def _number_figures(blocks: list[Block], numbers: Iterator[str]) -> None:
    """They go by their section, so that the HTML, the PDF and the appendix agree whatever each leaves out."""
    for block in unfolded(blocks):
        for figure in block.figures if isinstance(block, Gallery) else ():
            figure.number = next(numbers)


def appendix_of(document: Document) -> Document:
    """The chapters with nothing condensed, and with their data."""
    chapters = [
        replace(
            chapter,
            blocks=unfolded(chapter.blocks),
            sections=[
                replace(section, blocks=unfolded(section.blocks), back="")
                for section in chapter.sections
            ],
        )
        for chapter in document.chapters
        if chapter.sections
    ]
    note = (
        "The claims of report.pdf in full: all checks and figures, and every row of every table, rounded. Wide tables "
        "show only the columns that checks and figures use; the CSV files in report.html hold all, in full precision."
    )
    title = f"{document.title}: appendix"
    return replace(
        document, title=title, opening=[Paragraph(text(note))], chapters=chapters, with_data=True
    )
