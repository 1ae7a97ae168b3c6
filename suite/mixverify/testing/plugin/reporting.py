"""The controller's side: gathers the tests of all workers, and writes their reports."""

import os
import shlex
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest

from mixverify._support.exceptions import InputError
from mixverify._support.installation import rank_and_size
from mixverify._support.logs import without_group
from mixverify.evidence.plugin.recording import (
    cause_of_failed_collection,
    cause_of_failure,
)
from mixverify.evidence.results import Case, Environment, Results, Run
from mixverify.evidence.results.output_folder import is_of_kind
from mixverify.evidence.verdicts import unexpected_checks
from mixverify.report.publishing import REPORTS, formula_warnings, publish, require_writable
from mixverify.testing.plugin.claims import claims_of_tests
from mixverify.testing.plugin.collecting import COLLECTED_ATTRIBUTE, CollectedTest

_ON_SELECTION = "Some tests were left out, so each verdict speaks only of the cases that ran."


class Reporter:
    """A pytest plugin that writes into the folder which `config` has for `--mixverify-report`."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._folder = config.invocation_params.dir / config.option.mixverify_report
        self._tests: dict[str, CollectedTest] = {}  # by pytest's id
        self._failures: dict[str, str] = {}  # the first cause of each test that failed
        self._skipped: list[str] = []  # the tests that were, or that failed under xfail
        self._start = time.monotonic()
        self._run = Run(
            started=datetime.now(UTC).isoformat(timespec="seconds"),
            command=shlex.join(["pytest", *config.invocation_params.args]),
        )
        self._last_words: list[str] = []
        try:
            if config.pluginmanager.has_plugin("mixverify.plugin"):
                raise InputError("mixverify.plugin is loaded, which reports by `mixverify verify`")
            _require_no_other_reports(self._folder)
            require_writable(self._folder)
        except InputError as error:
            raise pytest.UsageError(f"--mixverify-report: {error}") from None

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        """Record a file of tests that failed to import as an error."""
        if report.failed and (error := cause_of_failed_collection(report)) not in self._run.errors:
            self._run.errors.append(error)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """Take in what a worker has attached to `report`, and whether its test has failed."""
        test_id = without_group(report.nodeid)
        if collected := getattr(report, COLLECTED_ATTRIBUTE, None):
            self._tests[test_id] = CollectedTest.model_validate_json(collected)
            self._tests[test_id].case.id = test_id
        if report.skipped:
            self._skipped.append(test_id)
        if report.failed:
            cause = f"{cause_of_failure(report)}\n\n{report.longreprtext}"
            self._failures.setdefault(test_id, cause)

    def pytest_keyboard_interrupt(self) -> None:
        """Record that the run was interrupted."""
        self._run.interrupted = True

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        """Write the reports, unless no assertion was made. Under MPI the first rank does."""
        if self._config.option.collectonly or rank_and_size()[0]:
            return
        if not self._tests:
            self._last_words = [f"No assertion of mixverify ran, so {self._folder} is unchanged."]
            return
        self._run.interrupted |= bool(session.shouldfail or session.shouldstop)
        results = self._results()
        self._last_words = [*results.run.warnings, results.headline()]
        try:
            publish(results, self._folder, {}, stale=REPORTS)
        except InputError as error:
            self._last_words.append(str(error))
            session.exitstatus = pytest.ExitCode.USAGE_ERROR
        else:
            self._last_words.append(f"Reports: {', '.join(str(self._folder / n) for n in REPORTS)}")

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        """Print the overall result, and where the reports are."""
        if self._last_words:
            terminalreporter.section("mixverify")
        for line in self._last_words:
            terminalreporter.line(line)

    def _results(self) -> Results:
        self._enter_failures()
        papers, claims = claims_of_tests(self._tests.values())
        option = self._config.option
        is_selection = option.keyword or option.markexpr or option.deselect
        if is_selection or getattr(option, "lf", False) or "::" in " ".join(self._config.args):
            self._run.warnings.append(_ON_SELECTION)
        functions = {test.case.function for test in self._tests.values()}
        self._run.warnings += [
            f"{test_id} ended before any assertion, by a skip or under xfail. "
            "The verdict on its function speaks only of the other cases."
            for test_id in sorted(set(self._skipped) - set(self._tests))
            if Case(id=test_id).function in functions
        ]
        self._run.seconds = time.monotonic() - self._start
        self._run.workers = len(self._config.getoption("tx", None) or [None])
        results = Results(
            kind="tests",
            own=True,
            tier=None,
            run=self._run,
            environment=Environment.here(),
            papers=papers,
            claims=claims,
        )
        results.run.warnings += formula_warnings(results)
        return results

    def _enter_failures(self) -> None:
        """No test fails unseen. One that crashed before its checks fails its function's claim."""
        by_function = {test.case.function: test for test in self._tests.values()}
        for test_id, cause in self._failures.items():
            crashed = Case(id=test_id, finished=True, engine="")
            sibling = by_function.get(crashed.function)
            if sibling is None:
                self._run.errors.append(f"{test_id}: {cause}")
                continue
            case = self._tests.setdefault(
                test_id, sibling.model_copy(update={"case": crashed})
            ).case
            if not case.error and not unexpected_checks([case]):
                case.error = cause


def _require_no_other_reports(folder: Path) -> None:
    """Raise `InputError` if a file that would be replaced is not from an earlier run of tests."""
    if is_of_kind(folder / "results.json", "tests"):
        return
    for name in ("results.json", *REPORTS):
        if os.path.lexists(folder / name):
            raise InputError(
                f"{folder} holds a {name} that this option did not write; name another folder"
            )
