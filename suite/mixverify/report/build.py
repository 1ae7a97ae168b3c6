"""From results to both reports."""

from __future__ import annotations

from mixverify.evidence.results import Results
from mixverify.report.benchmarks import benchmark_chapter
from mixverify.report.claims import paper_chapter
from mixverify.report.document import Document, Gallery
from mixverify.report.overview import closing_chapter, opening
from mixverify.report.pdf import as_pdf
from mixverify.report.web import as_html


def render(results: Results, benchmarks: dict | None = None) -> dict[str, bytes]:
    """The reports by file name. `benchmarks` is the content of benchmarks.json, which adds a chapter."""
    document = compose(results, benchmarks)
    return {"report.html": as_html(document), "report.pdf": as_pdf(document)}


def compose(results: Results, benchmarks: dict | None = None) -> Document:
    papers = [paper for paper in results.papers if any(claim.record.paper == paper.id for claim in results.selected)]
    chapters = [paper_chapter(paper, results, number) for number, paper in enumerate(papers, 1)]
    if benchmarks is not None:
        chapters.append(benchmark_chapter(benchmarks, len(chapters) + 1))
    chapters.append(closing_chapter(results, len(chapters) + 1))
    blocks = [b for c in chapters for own in (c.blocks, *(section.blocks for section in c.sections)) for b in own]
    for number, figure in enumerate((f for block in blocks if isinstance(block, Gallery) for f in block.figures), 1):
        figure.number = number
    facts = ["mixverify", "" if results.run.command else f"{results.tier} tier", results.run.started[:10]]
    return Document(
        title=results.title,
        label=results.label,
        dateline=" · ".join(filter(None, facts)),
        headline=results.headline(),
        passed=results.passed,
        opening=opening(results),
        chapters=chapters,
    )
