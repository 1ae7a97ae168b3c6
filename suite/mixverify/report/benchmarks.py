"""The chapter on speed, from reports/benchmarks.json."""

from __future__ import annotations

from pathlib import Path

from pydantic import BaseModel, model_validator

from mixverify._support.files import validated
from mixverify.evidence.results import Case, Plot, Table
from mixverify.report.claims import led
from mixverify.report.document import (
    Block,
    Chapter,
    Gallery,
    Heading,
    Listing,
    Paragraph,
    Row,
    Span,
)
from mixverify.report.figures import figure
from mixverify.report.tables import listing
from mixverify.report.text import Labels, rich, sentence, text
from mixverify.report.traces import traces_by_subject

_PEERS = {"firedrake": "plain Firedrake", "ngsolve": "NGSolve"}


class _Section(BaseModel):
    title: str
    text: str = ""
    table: Table | None = None
    plot: Plot | None = None

    def as_case(self) -> Case:
        plots = [self.plot.model_copy(update={"table": 0})] if self.plot else []
        return Case(id=self.title, tables=[self.table] if self.table else [], figures=[*plots])

    @model_validator(mode="after")
    def _plots_its_own_table(self) -> _Section:
        self.as_case()
        return self


class _Benchmarks(BaseModel):
    speedup: dict[str, dict[str, float | None]] = {}
    measured: str = ""
    sections: list[_Section] = []


def benchmark_chapter(data: dict, number: int) -> Chapter:
    benchmarks = validated(_Benchmarks, data, Path("benchmarks.json"))
    origin = text(
        "These figures come from a separate run of ",
        Span("make bench", "code"),
        " and enter no verdict.",
    )
    blocks: list[Block] = [
        Paragraph(
            sentence(text(origin, benchmarks.measured and f" Measured: {benchmarks.measured}"))
        )
    ]
    if peers := list(
        dict.fromkeys(peer for ratios in benchmarks.speedup.values() for peer in ratios)
    ):
        rows = [
            Row(
                [
                    text(element),
                    *(text(f"{r:.2f}×" if (r := ratios.get(p)) else "not measured") for p in peers),
                ]
            )
            for element, ratios in benchmarks.speedup.items()
        ]
        header = [text("Element"), *(text("against ", _PEERS.get(peer, peer)) for peer in peers)]
        caption = text("Speed-up: the time that the peer takes, divided by ours.")
        blocks.append(Listing(header, rows, caption, numeric=list(range(1, len(header)))))
    labels = Labels({})
    for section in benchmarks.sections:
        blocks += [Heading(rich(section.title)), *led("", section.text)]
        if section.table and section.table.rows:
            blocks.append(listing(section.table, labels, sentence(rich(section.table.title))))
        if subjects := traces_by_subject([section.as_case()], labels):
            blocks.append(
                Gallery([figure(subject, traces, labels) for subject, traces in subjects.items()])
            )
    return Chapter("benchmarks", str(number), text("Benchmarks"), blocks)
