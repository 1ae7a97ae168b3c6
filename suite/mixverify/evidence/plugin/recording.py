"""The controller's side of the plugin, which gathers the workers' evidence into results.json."""

import json
import time
from collections.abc import Generator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pytest

from mixverify._support import installation
from mixverify._support.files import CASES, write_together
from mixverify._support.firedrake_internals.compiler import (
    c_compiler_version,
    kernels_compiled_since,
)
from mixverify.evidence.plugin.crashes import cause_of_crash
from mixverify.evidence.plugin.judging import MESSAGE_ATTRIBUTE
from mixverify.evidence.records import Catalogue, ClaimRecord, load_catalogue, within
from mixverify.evidence.results import HARMLESS, PASSES, Case, Claim, Environment, Results, Run
from mixverify.evidence.verdicts import explain, verdict

RECORDER_NAME = "mixverify-recorder"  # under which pytest's plugin manager knows the recorder


class Recorder:
    """A pytest plugin that gives each claim of `catalogue` its verdict.

    `chosen` lists the ids of the claims that were asked for.
    """

    def __init__(self, config: pytest.Config, catalogue: Catalogue, chosen: list[str]) -> None:
        self.cases: dict[str, Case] = {}  # every planned case, finished or not, by pytest's id
        self.claim_ids: dict[str, str] = {}  # the claim of each case, by pytest's id
        self._config = config
        self._catalogue = catalogue
        self._chosen = chosen
        self._versions = installation.versions()
        self._start_of_case: dict[str, float] = {}
        self._start_of_run = time.monotonic()
        self._start_by_the_clock = time.time()
        self._run = Run(
            started=datetime.now(UTC).isoformat(timespec="seconds"),
            folders=config.option.records,
            engine=config.option.engine,
            variation=config.option.variation,
            warnings=installation.version_warnings(),
        )
        if self._run.variation:
            self._run.warnings.append(
                f"This run is under the variation {self._run.variation}, "
                "a change that must not matter."
            )

    def results(self) -> Results:
        """Return the results so far. A claim whose cases have not all ended does not pass."""
        self._run.seconds = time.monotonic() - self._start_of_run
        worker_specs = self._config.getoption("tx", None)
        self._run.workers = len(worker_specs) if worker_specs else 1
        self._run.kernels_compiled = kernels_compiled_since(self._start_by_the_clock)
        compiler = c_compiler_version().partition("\n")[0]
        environment = Environment(
            commit=installation.commit(),
            versions=self._versions | ({"C compiler": compiler} if compiler else {}),
            machine=installation.machine(),
        )
        # A run of a user's claims alone says nothing of the built-in ones.
        built_in = load_catalogue().claims if self._config.option.records else self._chosen
        is_own = set(self._chosen).isdisjoint(built_in)
        claims = [claim for claim in self._claims() if not (is_own and claim.id in built_in)]
        papers = [
            paper
            for paper in self._catalogue.papers.values()
            if not is_own or any(claim.record.paper == paper.id for claim in claims)
        ]
        return Results(
            own=is_own,
            tier=self._config.option.tier,
            run=self._run,
            environment=environment,
            papers=papers,
            claims=claims,
        )

    def add_error(self, error: str) -> None:
        """Record something that went wrong outside any claim. It fails the run."""
        if error not in self._run.errors:
            self._run.errors.append(error)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        """Record a file of cases that failed to import, or skipped itself, as an error."""
        if report.failed or report.skipped:
            self.add_error(cause_of_failed_collection(report))

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        """Start the clock of a case, by which a time limit is told from a crash."""
        self._start_of_case[nodeid] = time.monotonic()

    @pytest.hookimpl(optionalhook=True)
    def pytest_handlecrashitem(self, crashitem: str, report: Any) -> None:
        """Record that the case `crashitem` has ended its worker, by a crash or its time limit."""
        now = time.monotonic()
        seconds = now - self._start_of_case.get(crashitem, now)
        limit = float(self._config.getini("faulthandler_timeout") or "inf")
        if seconds >= limit - 1:  # the worker's clock starts a little before ours
            cause = f"the case passed its time limit of {limit:g} s"
        else:
            cause = cause_of_crash(report.node)
        report.longrepr = cause
        case = self.cases.get(crashitem)
        if case:
            case.finished = True
            case.error = cause
            case.seconds = seconds

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """Take in what a worker has attached to `report`, and record tests that have no claim."""
        self._read_message(report)
        claim = self.claim_ids.get(report.nodeid)
        if report.failed:
            if claim not in self._catalogue.claims:
                self.add_error(f"{report.nodeid}: {cause_of_failure(report)}")
            return
        has_ended = report.when == "call" or report.skipped
        if claim is None and has_ended and self._config.option.records:
            self._run.warnings.append(
                f"{report.nodeid} has no claim mark, so it enters no verdict; "
                f"its outcome is '{report.outcome}'."
            )

    def _read_message(self, report: pytest.TestReport) -> None:
        message = json.loads(getattr(report, MESSAGE_ATTRIBUTE, "{}"))
        for entry in message.get("plan", ()):
            self.claim_ids[entry["id"]] = entry["claim"]
            self.cases.setdefault(entry["id"], Case(id=entry["id"], parameters=entry["parameters"]))
        worker = getattr(report, "worker_id", "a worker")
        for package, version in message.get("versions", {}).items():
            if version != self._versions.get(package):
                self._versions[f"{package} on {worker}"] = version
        if "case" in message:
            self.cases[report.nodeid] = Case.model_validate(message["case"])
        warning = message.get("warning")
        if warning and warning not in self._run.warnings:
            self._run.warnings.append(warning)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self) -> Generator[None, object, object]:
        """After the last case, report each claim that fails only as a whole as a failed test.

        Every case of a claim can pass while the claim is not what its record expects. As a test,
        such a claim shows in pytest's summary, exit status and junit.xml.
        """
        outcome = yield
        if not self._config.option.collectonly:
            for claim in self._unexpected_claims():
                if not any(case.error or explain(case) for case in claim.cases):
                    self._report_as_failed(claim)
        return outcome

    def _report_as_failed(self, claim: Claim) -> None:
        test_id = f"claims::{claim.id}"
        self.claim_ids[test_id] = claim.id
        location = ("claims", None, claim.id)
        cause = f"{claim.verdict}: {claim.reason}"
        call = pytest.TestReport(test_id, location, {}, "failed", cause, "call")
        teardown = pytest.TestReport(test_id, location, {}, "passed", None, "teardown")
        for report in (call, teardown):
            self._config.hook.pytest_runtest_logreport(report=report)

    def pytest_keyboard_interrupt(self) -> None:
        """Record that the run was interrupted."""
        self._run.interrupted = True

    def pytest_internalerror(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        """Record a failure of pytest itself as an error."""
        self.add_error(f"pytest failed: {excinfo.exconly()}")

    def pytest_sessionfinish(self) -> None:
        """Write the results to the file that `--results` names, if it names one."""
        if self._config.option.results:
            path = Path(self._config.option.results)
            write_together(path.parent, {path.name: self.results().to_json()})

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        """Print the run's warnings, and the claims that did not come out as expected."""
        for warning in self._run.warnings:
            terminalreporter.line(warning, yellow=True)
        for claim in self._claims():
            if claim.verdict == "unsupported":
                terminalreporter.line(f"{claim.id}: {claim.verdict}: {claim.reason}", yellow=True)
        for claim in self._unexpected_claims():
            terminalreporter.line(f"{claim.id}: {claim.verdict}: {claim.reason}", red=True)

    def _claims(self) -> list[Claim]:
        return [self._claim(record) for record in self._catalogue.claims.values()]

    def _claim(self, record: ClaimRecord) -> Claim:
        cases = [case for case in self.cases.values() if self.claim_ids[case.id] == record.id]
        outcome, reason = verdict(record, cases)
        claim = Claim(id=record.id, verdict=outcome, reason=reason, record=record, cases=cases)
        if record.id not in self._chosen:
            claim.selected = False
            claim.reason = "not selected"
        elif not within(record.tier, self._config.option.tier):
            claim.selected = record.id in self._config.option.claim  # asked for by its own id
            claim.reason = f"runs with --tier {record.tier}"
        elif outcome == "not_run" and self._run.interrupted:
            claim.reason = "interrupted"
        elif outcome == "not_run" and self._run.errors and not cases:
            claim.reason = "no case was collected; see the errors of the run"
        elif outcome in PASSES and not self._collected_whole_folders():
            claim.verdict = "not_run"
            claim.reason = "single files or cases were named, so it may have others"
        return claim

    def _collected_whole_folders(self) -> bool:
        return not any("::" in arg or arg.endswith(".py") for arg in self._config.args)

    def _unexpected_claims(self) -> list[Claim]:
        """Return the selected claims that failed, were inconclusive, or lack cases.

        Plain pytest may run any part of the suite, so a claim without a case counts only if all of
        cases/ was collected.
        """
        if not self._collected_whole_folders():
            return []
        folders = [Path(arg).resolve() for arg in self._config.args]
        needs_cases = bool(self.cases) and CASES in folders
        unexpected = []
        for claim in self._claims():
            missed = claim.verdict not in (*HARMLESS, "not_run")
            lacks_cases = needs_cases and not claim.cases
            if claim.selected and (missed or lacks_cases):
                unexpected.append(claim)
        return unexpected


def cause_of_failed_collection(report: pytest.CollectReport) -> str:
    """Return a line on why the file of `report` gave no tests."""
    lines = report.longreprtext.strip().splitlines() or [""]
    cause = lines[-1].removeprefix("E").strip()  # pytest marks the error's line with an E
    return f"{report.nodeid} could not be collected: {cause}"


def cause_of_failure(report: pytest.TestReport) -> str:
    """Return the line of the failure itself, such as `assert 1 == 2`."""
    crash = getattr(report.longrepr, "reprcrash", None)
    if crash:
        return crash.message.strip().partition("\n")[0]
    return report.longreprtext.strip().rpartition("\n")[2]
