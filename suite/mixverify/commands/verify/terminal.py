"""What `mixverify verify` shows while it runs, and when it ends."""

from __future__ import annotations

import math
import os
import sys
import time
from collections import Counter
from typing import TYPE_CHECKING, Any

import pytest
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from mixverify.evidence.results import PASSES, Case, Results
from mixverify.evidence.verdicts import explain, severity, surprises_of

if TYPE_CHECKING:
    from mixverify.evidence.plugin.recording import Recorder

COLOURS = {"confirmed": "green", "corrected": "cyan", "differs": "cyan", "failed": "red"}
LOG_INTERVAL = 20  # seconds between progress lines when the output is not a terminal
CLAIMS_LISTED = 12  # a larger run is summed up by paper
CASES_EXPLAINED = 3  # for each claim; the reports have the rest


class Display:
    """A pytest plugin that shows progress. It writes to a copy of stdout, which pytest does not capture."""

    def __init__(self) -> None:
        self.recorder: Recorder | None = None
        self.console = Console(
            file=os.fdopen(os.dup(sys.stdout.fileno()), "w"), markup=False, highlight=False
        )
        columns = (
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
        )
        self.bar = Progress(
            *columns,
            console=self.console,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=not self.console.is_terminal,
        )
        self.task = self.bar.add_task("starting the workers", total=None)
        self.logged = -float("inf")

    def __enter__(self) -> Display:
        if not self.bar.disable:
            self.bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if not self.bar.disable:
            self.bar.stop()
        self.console.file.close()

    @pytest.hookimpl(trylast=True)
    def pytest_configure(self, config: Any) -> None:
        self.recorder = config.pluginmanager.get_plugin("mixverify-recorder")

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        assert self.recorder is not None
        cases = self.recorder.cases
        claim = self.recorder.claim_of.get(report.nodeid, "")
        if report.when != "call" and not report.failed:
            return
        done = sum(case.finished for case in cases.values())
        self.bar.update(self.task, completed=done, total=len(cases), description=claim)
        if report.failed:
            self.console.print(
                f"not as expected: {claim} {report.nodeid.partition('::')[2]}",
                style="red",
                soft_wrap=True,
            )
        if self.bar.disable and time.monotonic() - self.logged > LOG_INTERVAL:
            self.logged = time.monotonic()
            self.console.print(f"{done}/{len(cases)} cases, at {claim}")


def print_summary(results: Results) -> None:
    console = Console(markup=False, highlight=False)
    for claim in results.selected:
        surprising = [(case, text) for case in claim.cases if (text := case.error or explain(case))]
        surprising.sort(key=lambda entry: _severity(entry[0]))
        for case, text in surprising[:CASES_EXPLAINED]:
            console.print(f"\n{claim.id}: {case.name}", style="bold red", soft_wrap=True)
            console.print(text, soft_wrap=True)
        if len(surprising) > CASES_EXPLAINED:
            console.print(
                f"... and {len(surprising) - CASES_EXPLAINED} more cases of {claim.id}; see the report"
            )
    console.print()
    few = len(results.selected) <= CLAIMS_LISTED
    if not few:
        console.print(_by_paper(results), end="\n\n")
        console.print()
    width = max((len(claim.id) for claim in results.selected), default=0)
    for claim in results.selected:
        if few or (claim.verdict != "confirmed" and claim.reason != "interrupted"):
            verdict = Text(f"{claim.verdict:12}", style=COLOURS.get(claim.verdict, "yellow"))
            console.print(
                f"{claim.id:{width}} ",
                verdict,
                "" if claim.verdict in PASSES else claim.reason,
                soft_wrap=True,
            )
    for fallback, claims in results.fallbacks().items():
        names = (
            ", ".join(claim.id for claim in claims)
            if len(claims) <= CLAIMS_LISTED
            else f"{len(claims)} claims"
        )
        console.print(f"Fell back {fallback} in {names}", style="yellow", soft_wrap=True)
    for warning in results.run.warnings:
        console.print(warning, style="yellow", soft_wrap=True)
    for error in results.run.errors:
        console.print(error, style="red", soft_wrap=True)
    engines = {"numpy": "", "firedrake": "Firedrake engine, ", "both": "both engines, "}[
        results.run.engine
    ]
    console.print(
        f"\n{results.headline()} ({results.tier} tier, {engines}{results.run.seconds:.0f} s)",
        style="bold green" if results.passed else "bold red",
        soft_wrap=True,
    )


def _severity(case: Case) -> tuple[bool, float]:
    """Sorts a crash first, and then the case that misses by most."""
    return (False, -math.inf) if case.error else severity(surprises_of([case])[0])


def _by_paper(results: Results) -> Table:
    counts: Counter[tuple[str, str]] = Counter(
        (claim.record.paper, claim.verdict) for claim in results.selected
    )
    verdicts = [
        v
        for v in (*PASSES, "failed", "inconclusive", "not_run")
        if any(v == key[1] for key in counts)
    ]
    table = Table("paper", box=None, pad_edge=False)
    for verdict in verdicts:
        table.add_column(verdict, justify="right", style=COLOURS.get(verdict, "yellow"))
    for paper in dict.fromkeys(paper for paper, _ in counts):
        table.add_row(paper, *(str(counts[paper, verdict] or "") for verdict in verdicts))
    return table
