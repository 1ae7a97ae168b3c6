"""What `mixverify verify` shows while it runs, and when it ends."""

from __future__ import annotations

import math
import os
import sys
import time
from collections import Counter
from typing import Any

import pytest
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from mixverify._support.logs import is_logging_to_stderr
from mixverify.evidence.plugin.recording import RECORDER_NAME, Recorder
from mixverify.evidence.results import PASSES, Case, Claim, Results
from mixverify.evidence.verdicts import explain, severity, unexpected_checks

_VERDICT_COLOURS = {
    "confirmed": "green",
    "corrected": "cyan",
    "differs": "cyan",
    "failed": "red",
    "inconclusive": "yellow",
    "unsupported": "yellow",
    "not_run": "yellow",
}
_ENGINE_REMARKS = {"numpy": "", "firedrake": "Firedrake engine, ", "both": "both engines, "}
_SECONDS_BETWEEN_LINES = 20  # of progress, where there is no bar
_MAX_CLAIMS_LISTED = 12  # more are summed up by paper, or counted
_MAX_CASES_EXPLAINED = 3  # for each claim; the reports have the rest


class ProgressDisplay:
    """A pytest plugin that shows the progress of a run, and each failure as it happens.

    Use it as a context manager around the run. It writes to a duplicate of standard output, which
    pytest does not capture. A terminal gets a bar, and anything else a line now and then.
    """

    def __init__(self) -> None:
        stdout = os.fdopen(os.dup(sys.stdout.fileno()), "w")
        self._console = Console(file=stdout, markup=False, highlight=False)
        # The workers' log would run into the bar.
        self._has_bar = self._console.is_terminal and not is_logging_to_stderr()
        self._bar = Progress(
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=not self._has_bar,
        )
        self._task = self._bar.add_task("starting the workers", total=None)
        self._time_of_last_line = -math.inf
        self._recorder: Recorder | None = None

    def __enter__(self) -> ProgressDisplay:
        if self._has_bar:
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._has_bar:
            self._bar.stop()
        self._console.file.close()

    @pytest.hookimpl(trylast=True)
    def pytest_configure(self, config: Any) -> None:
        """Find the recorder, which knows all the cases."""
        self._recorder = config.pluginmanager.get_plugin(RECORDER_NAME)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """Show the progress once the case of `report` has ended, and name the case if it failed."""
        if report.when != "call" and not report.failed:
            return
        assert self._recorder is not None
        cases = self._recorder.cases
        claim = self._recorder.claim_ids.get(report.nodeid, "")
        done = sum(case.finished for case in cases.values())
        self._bar.update(self._task, completed=done, total=len(cases), description=claim)
        if report.failed:
            name = report.nodeid.partition("::")[2]
            self._console.print(f"not as expected: {claim} {name}", style="red", soft_wrap=True)
        now = time.monotonic()
        if not self._has_bar and now - self._time_of_last_line > _SECONDS_BETWEEN_LINES:
            self._time_of_last_line = now
            self._console.print(f"{done}/{len(cases)} cases, at {claim}")


def print_summary(results: Results) -> None:
    """Print the failures of a run, its verdicts, its fall-backs and warnings, and its headline."""
    console = Console(markup=False, highlight=False)
    for claim in results.selected:
        _print_failures(console, claim)
    console.print()
    _print_verdicts(console, results)
    _print_remarks(console, results)
    engine = _ENGINE_REMARKS[results.run.engine]
    console.print(
        f"\n{results.headline()} ({results.tier} tier, {engine}{results.run.seconds:.0f} s)",
        style="bold green" if results.passed else "bold red",
        soft_wrap=True,
    )


def _print_failures(console: Console, claim: Claim) -> None:
    failed = [case for case in claim.cases if case.error or unexpected_checks([case])]
    failed.sort(key=_severity_of_case)
    for case in failed[:_MAX_CASES_EXPLAINED]:
        console.print(f"\n{claim.id}: {case.name}", style="bold red", soft_wrap=True)
        console.print(case.error or explain(case), soft_wrap=True)
    others = len(failed) - _MAX_CASES_EXPLAINED
    if others > 0:
        console.print(f"... and {others} more cases of {claim.id}; see the report")


def _severity_of_case(case: Case) -> tuple[bool, float]:
    """Return a sort key that puts a crash first, and then the case that misses by most."""
    if case.error:
        return False, -math.inf
    return severity(unexpected_checks([case])[0])


def _print_verdicts(console: Console, results: Results) -> None:
    """Print a line for each claim. Of many, print counts, and lines for those not confirmed."""
    listed = results.selected
    id_width = max((len(claim.id) for claim in listed), default=0)
    if len(listed) > _MAX_CLAIMS_LISTED:
        console.print(_counts_by_paper(results), end="\n\n")
        console.print()
        listed = [
            claim
            for claim in listed
            if claim.verdict != "confirmed" and claim.reason != "interrupted"
        ]
    for claim in listed:
        verdict = Text(f"{claim.verdict:12}", style=_VERDICT_COLOURS[claim.verdict])
        console.print(f"{claim.id:{id_width}} ", verdict, _remark(claim), soft_wrap=True)


def _remark(claim: Claim) -> str:
    """Say why `claim` did not pass, or how certain its correction is."""
    if claim.verdict not in PASSES:
        return claim.reason
    return claim.record.standing if claim.verdict == "corrected" else ""


def _counts_by_paper(results: Results) -> Table:
    counts: Counter[tuple[str, str]] = Counter(
        (claim.record.paper, claim.verdict) for claim in results.selected
    )
    present = {verdict for _, verdict in counts}
    verdicts = [verdict for verdict in _VERDICT_COLOURS if verdict in present]
    table = Table("paper", box=None, pad_edge=False)
    for verdict in verdicts:
        table.add_column(verdict, justify="right", style=_VERDICT_COLOURS[verdict])
    for paper in dict.fromkeys(paper for paper, _ in counts):
        entries = [str(counts[paper, verdict] or "") for verdict in verdicts]
        table.add_row(paper, *entries)
    return table


def _print_remarks(console: Console, results: Results) -> None:
    """Print the fall-backs, the warnings, and the errors outside any claim."""
    for fallback, claims in results.fallbacks().items():
        if len(claims) <= _MAX_CLAIMS_LISTED:
            where = ", ".join(claim.id for claim in claims)
        else:
            where = f"{len(claims)} claims"
        console.print(f"Fell back {fallback} in {where}", style="yellow", soft_wrap=True)
    for warning in results.run.warnings:
        console.print(warning, style="yellow", soft_wrap=True)
    for error in results.run.errors:
        console.print(error, style="red", soft_wrap=True)
