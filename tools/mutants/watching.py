"""A pytest plugin that runs given tests in order until one fails, and notes how it failed."""

import json
import signal
from collections.abc import Generator
from pathlib import Path

import pytest

from tools.mutants.sessions import processor_time

NOTICED = (
    "rejected check",
    "failed assertion",
    "other check",
)  # the last: inconclusive, or a control that changed
BROKE = ("crash", "time-out")


def time_limit(usual_seconds: float) -> float:
    """Processor time for one test. A changed form is compiled first."""
    return 40 + 10 * usual_seconds


class Watching:
    """Its notes are on disk before each test, since the process may not outlive that."""

    def __init__(self, notes: Path, tests: dict[str, float], budget: float) -> None:
        self.notes, self.tests, self.budget = notes, tests, budget
        self.started = 0

    def _note(self, outcome: str, test: str = "", message: str = "") -> None:
        notes = {
            "outcome": outcome,
            "by": test,
            "message": message[:300],
            "tests_run": self.started,
        }
        self.notes.write_text(json.dumps(notes | {"seconds": round(processor_time(), 1)}))

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            self._note("crash", report.nodeid, report.longreprtext.strip().splitlines()[-1])
            pytest.exit("caught")

    def pytest_collection(self) -> None:
        signal.setitimer(signal.ITIMER_PROF, time_limit(10))

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[test] for test in self.tests if test in by_name]
        self._note("unnoticed")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        self.started += 1
        self._note("crash", item.nodeid, "the process died")
        signal.setitimer(
            signal.ITIMER_PROF, time_limit(self.tests[item.nodeid])
        )  # its signal ends the process
        result = yield
        self._note("unnoticed")
        if processor_time() > self.budget:
            pytest.exit("the budget is spent")
        return result

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, call: pytest.CallInfo[None]
    ) -> Generator[None, object, object]:
        self.error = call.excinfo
        return (yield)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            message = self.error.exconly() if self.error else report.longreprtext
            self._note(self._kind(report), report.nodeid, message)
            pytest.exit("caught")

    def _kind(self, report: pytest.TestReport) -> str:
        checks = json.loads(getattr(report, "mixverify", "{}")).get("case", {}).get("checks", [])
        if any(check["role"] == "claim" and check["outcome"] == "rejected" for check in checks):
            return "rejected check"
        if self.error is None:
            return "other check"
        in_library = self.notes.parent in Path(self.error.traceback[-1].path).parents
        asserted = self.error.errisinstance((AssertionError, pytest.fail.Exception))
        return "failed assertion" if asserted and not in_library else "crash"
