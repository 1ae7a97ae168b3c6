"""The chapter on speed, from benchmarks.json."""

from __future__ import annotations

from pathlib import Path

from pydantic import BaseModel, model_validator

from mixverify._support.files import validated
from mixverify.evidence.results import Case, Plot, Table
from mixverify.report.document import Block, Chapter, Gallery, Heading, Listing, Paragraph, Row
from mixverify.report.figures import figure
from mixverify.report.labels import Labels
from mixverify.report.tables import listing
from mixverify.report.text import code, paragraph_blocks, rich, sentence, text, texts
from mixverify.report.traces import traces_by_figure

_PEER_NAMES = {"firedrake": "plain Firedrake", "ngsolve": "NGSolve"}


class _Section(BaseModel):
    title: str
    text: str = ""
    table: Table | None = None
    plot: Plot | None = None  # of that table

    def as_case(self) -> Case:
        """Return the table and the plot as a case, which is what figures are drawn from."""
        plots = [self.plot.model_copy(update={"table": 0})] if self.plot else []
        return Case(id=self.title, tables=[self.table] if self.table else [], figures=[*plots])

    @model_validator(mode="after")
    def _plots_its_own_table(self) -> _Section:
        self.as_case()  # a case validates that
        return self


class _Benchmarks(BaseModel):
    speedup: dict[str, dict[str, float | None]] = {}  # by element, and then by peer
    measured: str = ""  # when and where
    sections: list[_Section] = []


def benchmark_chapter(data: dict, number: int) -> Chapter:
    """Return the chapter `number` from `data`, the content of benchmarks.json.

    Raises `InputError` if that is damaged.
    """
    benchmarks = validated(_Benchmarks, data, Path("benchmarks.json"))
    origin = text(
        "These figures come from a separate run of ", code("make bench"), " and enter no verdict."
    )
    if benchmarks.measured:
        origin = text(origin, f" Measured: {benchmarks.measured}")
    blocks = [Paragraph(sentence(origin)), *_speedup_table(benchmarks.speedup)]
    for section in benchmarks.sections:
        blocks += _section_blocks(section)
    return Chapter("benchmarks", str(number), text("Benchmarks"), blocks)


def _speedup_table(speedup: dict[str, dict[str, float | None]]) -> list[Block]:
    peers = list(dict.fromkeys(peer for ratios in speedup.values() for peer in ratios))
    if not peers:
        return []
    rows = []
    for element, ratios in speedup.items():
        entries = [f"{ratio:.2f}×" if ratio else "not measured" for ratio in map(ratios.get, peers)]
        rows.append(Row(texts(element, *entries)))
    header = texts("Element", *(f"against {_PEER_NAMES.get(peer, peer)}" for peer in peers))
    caption = text("Speed-up: the time that the peer takes, divided by ours.")
    return [Listing(header, rows, caption, numeric=list(range(1, len(header))))]


def _section_blocks(section: _Section) -> list[Block]:
    labels = Labels({})
    blocks = [Heading(rich(section.title)), *paragraph_blocks(section.text)]
    if section.table and section.table.rows:
        blocks.append(listing(section.table, labels, sentence(rich(section.table.title))))
    if plotted := traces_by_figure([section.as_case()], labels):
        blocks.append(Gallery([figure(key, traces, labels) for key, traces in plotted.items()]))
    return blocks
