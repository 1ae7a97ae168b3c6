"""The side that listens: it gathers the evidence from pytest's reports into results.json."""

import json
import time
from collections.abc import Generator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pytest

from mixverify._support import installation
from mixverify._support.files import CASES, write_together
from mixverify.evidence.plugin.deaths import cause_of_death
from mixverify.evidence.records import Catalogue, within
from mixverify.evidence.results import PASSES, Case, Claim, Environment, Results, Run
from mixverify.evidence.verdicts import explain, verdict


class Recorder:
    def __init__(self, config: pytest.Config, catalogue: Catalogue, chosen: list[str]) -> None:
        self.config, self.catalogue, self.chosen = config, catalogue, chosen
        self.cases: dict[str, Case] = {}
        self.claim_of: dict[str, str] = {}
        self.started_at: dict[str, float] = {}
        self.versions = installation.versions()
        self.clock = time.monotonic()
        self.run = Run(
            started=datetime.now(UTC).isoformat(timespec="seconds"), folders=config.option.records
        )
        self.run.engine, self.run.warnings = config.option.engine, installation.version_warnings()
        if variation := config.option.variation:
            self.run.variation = variation
            self.run.warnings.append(
                f"This run is under the variation {variation}, a change that must not matter."
            )

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        self.started_at[nodeid] = time.monotonic()

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed or report.skipped:
            lines = report.longreprtext.strip().splitlines() or [""]
            self.note(
                f"{report.nodeid} could not be collected: {lines[-1].removeprefix('E').strip()}"
            )

    @pytest.hookimpl(optionalhook=True)
    def pytest_handlecrashitem(self, crashitem: str, report: Any) -> None:
        seconds = time.monotonic() - self.started_at.get(crashitem, time.monotonic())
        limit = float(self.config.getini("faulthandler_timeout") or "inf")
        # The worker's clock starts a little before ours.
        too_late = seconds >= limit - 1
        cause = (
            f"the case passed its time limit of {limit:g} s"
            if too_late
            else cause_of_death(report.node)
        )
        report.longrepr = cause
        if case := self.cases.get(crashitem):
            case.finished, case.error, case.seconds = True, cause, seconds

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        message = json.loads(getattr(report, "mixverify", "{}"))
        for entry in message.get("plan", ()):
            self.claim_of[entry["id"]] = entry["claim"]
            self.cases.setdefault(entry["id"], Case(id=entry["id"], parameters=entry["parameters"]))
        for name, version in message.get("versions", {}).items():
            if version != self.versions.get(name):
                self.versions[f"{name} on {getattr(report, 'worker_id', 'a worker')}"] = version
        if "case" in message:
            self.cases[report.nodeid] = Case.model_validate(message["case"])
        if (warning := message.get("warning")) and warning not in self.run.warnings:
            self.run.warnings.append(warning)
        if report.failed and self.claim_of.get(report.nodeid) not in self.catalogue.claims:
            self.note(f"{report.nodeid}: {_cause_of(report)}")
        elif (
            report.nodeid not in self.claim_of and self.config.option.records and not report.failed
        ):
            self._note_unmarked(report)

    def _note_unmarked(self, report: pytest.TestReport) -> None:
        if report.when == "call" or report.skipped:
            warning = f"{report.nodeid} has no claim mark, so it enters no verdict; its outcome is '{report.outcome}'."
            self.run.warnings.append(warning)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self) -> Generator[None, object, object]:
        """Every case of a claim can pass while the claim is not what its record expects.

        Such a claim is reported as a failed test, so that pytest's summary, exit status and junit.xml all show it.
        """
        outcome = yield
        for claim in self._unexpected() if not self.config.option.collectonly else ():
            if not any(case.error or explain(case) for case in claim.cases):
                self._report_as_failed(claim)
        return outcome

    def _report_as_failed(self, claim: Claim) -> None:
        self.claim_of[name := f"claims::{claim.id}"] = claim.id
        place, cause = ("claims", None, claim.id), f"{claim.verdict}: {claim.reason}"
        self.config.hook.pytest_runtest_logreport(
            report=pytest.TestReport(name, place, {}, "failed", cause, "call")
        )
        self.config.hook.pytest_runtest_logreport(
            report=pytest.TestReport(name, place, {}, "passed", None, "teardown")
        )

    def pytest_keyboard_interrupt(self) -> None:
        self.run.interrupted = True

    def pytest_internalerror(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        self.note(f"pytest failed: {excinfo.exconly()}")

    def pytest_sessionfinish(self) -> None:
        if path := self.config.option.results:
            write_together(Path(path).parent, {Path(path).name: self.results().to_json()})

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        for warning in self.run.warnings:
            terminalreporter.line(warning, yellow=True)
        for claim in self._unexpected():
            terminalreporter.line(f"{claim.id}: {claim.verdict}: {claim.reason}", red=True)

    def results(self) -> Results:
        self.run.seconds = time.monotonic() - self.clock
        self.run.workers = len(self.config.getoption("tx", None) or ()) or 1
        environment = Environment(
            commit=installation.commit(), versions=self.versions, machine=installation.machine()
        )
        papers = list(self.catalogue.papers.values())
        return Results(
            tier=self.config.option.tier,
            run=self.run,
            environment=environment,
            papers=papers,
            claims=self._claims(),
        )

    def _claims(self) -> list[Claim]:
        claims = []
        for record in self.catalogue.claims.values():
            cases = [case for case in self.cases.values() if self.claim_of[case.id] == record.id]
            outcome, reason = verdict(record, cases)
            in_tier = within(record.tier, self.config.option.tier)
            selected = record.id in self.chosen and (
                in_tier or record.id in self.config.option.claim
            )
            if record.id not in self.chosen:
                reason = "not selected"
            elif not in_tier:
                reason = f"runs with --tier {record.tier}"
            elif outcome == "not_run" and self.run.interrupted:
                reason = "interrupted"
            elif outcome == "not_run" and self.run.errors and not cases:
                reason = "no case was collected; see the errors of the run"
            elif outcome in PASSES and not self._collected_everything():
                outcome, reason = (
                    "not_run",
                    "single files or cases were named, so it may have others",
                )
            claims.append(
                Claim(
                    id=record.id,
                    verdict=outcome,
                    reason=reason,
                    selected=selected,
                    record=record,
                    cases=cases,
                )
            )
        return claims

    def _collected_everything(self) -> bool:
        return not any("::" in arg or arg.endswith(".py") for arg in self.config.args)

    def _unexpected(self) -> list[Claim]:
        """Plain pytest may run any part of the suite. Only with all of cases/ is a claim without a case a fault."""
        claims = [
            claim for claim in self._claims() if claim.selected and self._collected_everything()
        ]
        every_paper = bool(self.cases) and CASES in [
            Path(arg).resolve() for arg in self.config.args
        ]
        return [
            c
            for c in claims
            if c.verdict not in (*PASSES, "not_run") or (every_paper and not c.cases)
        ]

    def note(self, error: str) -> None:
        """Of what went wrong outside any claim."""
        if error not in self.run.errors:
            self.run.errors.append(error)


def _cause_of(report: pytest.TestReport) -> str:
    """The line of the failure itself, such as `assert 1 == 2`."""
    crash = getattr(report.longrepr, "reprcrash", None)
    return (
        crash.message.strip().partition("\n")[0]
        if crash
        else report.longreprtext.strip().splitlines()[-1]
    )
