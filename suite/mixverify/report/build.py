"""From results to a whole document, and from that to the files of the reports."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count, product
from string import ascii_lowercase

from mixverify.evidence.drift import Drift
from mixverify.evidence.results import Results
from mixverify.report.benchmarks import benchmark_chapter
from mixverify.report.changes import changes_document
from mixverify.report.composers import COMPOSERS
from mixverify.report.document import Block, Chapter, Document, Gallery, Paragraph, unfolded
from mixverify.report.formulas import fragments
from mixverify.report.pdf import fonts, typesetting
from mixverify.report.text import text
from mixverify.report.web import as_html, page_template

_ON_THE_APPENDIX = (
    "The claims of report.pdf in full: all checks and figures, and every row of every table, "
    "rounded. Wide tables show only the columns that checks and figures use; the CSV files in "
    "report.html hold all, in full precision."
)


def render(
    results: Results, benchmarks: dict | None = None, appendix: bool = False
) -> dict[str, bytes]:
    """Return report.html and report.pdf of `results` by name, and with `appendix` appendix.pdf.

    `benchmarks` is the content of benchmarks.json, which adds a chapter.
    """
    document = compose(results, benchmarks)
    printed = {"report.pdf": document}
    if appendix:
        printed["appendix.pdf"] = appendix_of(document)
    with ThreadPoolExecutor() as pool:  # Typst releases the GIL, so the HTML is made meanwhile
        pdfs = {name: pool.submit(typesetting(content)) for name, content in printed.items()}
        html = as_html(document)
        return {"report.html": html} | {name: pdf.result() for name, pdf in pdfs.items()}


def render_changes(old: Results, new: Results, found: Drift) -> dict[str, bytes]:
    """Return changes.html and changes.pdf by name, of the drift `found` from `old` to `new`."""
    document = changes_document(old, new, found)
    return {"changes.html": as_html(document), "changes.pdf": typesetting(document)()}


def warm_up() -> None:
    """Load the template, the fonts and mathtext, for which a process's first report would wait."""
    page_template()
    fonts()
    fragments(r"\sigma = -K\nabla u^2_h")


def compose(results: Results, benchmarks: dict | None = None) -> Document:
    """Return the report of `results`, with a chapter on the `benchmarks` if there are any."""
    outline = COMPOSERS[results.kind](results)
    chapters = list(outline.chapters)
    if benchmarks is not None:
        chapters.append(benchmark_chapter(benchmarks, len(chapters) + 1))
    number = str(len(chapters) + 1)
    chapters.append(Chapter("about", number, text("About this run"), outline.closing))
    _number_figures(chapters, by_section=len(results.selected) > 1)
    tier = f"{results.tier} tier" if results.tier else ""
    date = results.run.started[:10]
    return Document(
        title=results.title,
        label=results.label,
        dateline=" · ".join(filter(None, ["mixverify", tier, date])),
        headline=results.headline(),
        passed=results.passed,
        opening=outline.opening,
        chapters=chapters,
        with_data=outline.with_data,
    )


def appendix_of(document: Document) -> Document:
    """Return the chapters of claims of `document`, with nothing condensed and with their data."""
    chapters = []
    for chapter in document.chapters:
        sections = [replace(s, blocks=unfolded(s.blocks), back="") for s in chapter.sections]
        if sections:
            chapters.append(replace(chapter, blocks=unfolded(chapter.blocks), sections=sections))
    return replace(
        document,
        title=f"{document.title}: appendix",
        opening=[Paragraph(text(_ON_THE_APPENDIX))],
        chapters=chapters,
        with_data=True,
    )


def _number_figures(chapters: list[Chapter], by_section: bool) -> None:
    """Number the figures 1, 2, …, or `by_section` 1.1a, 1.1b, ….

    Folded figures count too, so that the HTML, the PDF and the appendix agree whatever each of
    them leaves out.
    """
    running = map(str, count(1))
    for chapter in chapters:
        parts = [(chapter.number, chapter.blocks)]
        parts += [(section.number, section.blocks) for section in chapter.sections]
        for number, blocks in parts:
            _assign(_lettered(number) if by_section else running, blocks)


def _assign(numbers: Iterator[str], blocks: list[Block]) -> None:
    for block in unfolded(blocks):
        if isinstance(block, Gallery):
            for figure in block.figures:
                figure.number = next(numbers)


def _lettered(number: str) -> Iterator[str]:
    """Yield `number` followed by a, b, …, z, aa, ab, …."""
    for length in count(1):
        for letters in product(ascii_lowercase, repeat=length):
            yield number + "".join(letters)
