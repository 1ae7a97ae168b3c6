"""A pytest plugin that runs given tests in order until one fails, and notes how it failed."""

import json
import signal
from collections.abc import Generator
from pathlib import Path

import pytest

from tools.mutants.sessions import processor_time

# The outcomes that catch a mutant. "other check" is an inconclusive one, or a control that changed.
CAUGHT = ("rejected check", "failed assertion", "other check", "crash", "time-out")


def time_limit(usual_seconds: float) -> float:
    """Return the CPU seconds that one test may take. They allow for compiling a changed form."""
    return 40 + 10 * usual_seconds


class Watching:
    """Runs `tests`, which come with their usual seconds, and starts none after `budget` seconds.

    The file `notes` is written before each test, since the process may not outlive that.
    """

    def __init__(self, notes: Path, tests: dict[str, float], budget: float) -> None:
        self.notes = notes
        self.tests = tests
        self.budget = budget
        self.started = 0

    def _note(self, outcome: str, test: str = "", message: str = "") -> None:
        notes = {
            "outcome": outcome,
            "by": test,
            "message": message[:300],
            "tests_run": self.started,
            "seconds": round(processor_time(), 1),
        }
        self.notes.write_text(json.dumps(notes))

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        """End the run if a file cannot be imported."""
        if report.failed:
            self._note("crash", report.nodeid, report.longreprtext.strip().splitlines()[-1])
            pytest.exit("caught")

    def pytest_collection(self) -> None:
        """Limit the time of collecting, which imports the changed code."""
        signal.setitimer(signal.ITIMER_PROF, time_limit(10))

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        """Keep only the given tests, in their order."""
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[test] for test in self.tests if test in by_name]
        self._note("unnoticed")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        """Run one test within its time limit, and end the run once the budget is spent."""
        self.started += 1
        self._note("crash", item.nodeid, "the process died")
        # The timer's signal ends the process.
        signal.setitimer(signal.ITIMER_PROF, time_limit(self.tests[item.nodeid]))
        result = yield
        self._note("unnoticed")
        if processor_time() > self.budget:
            pytest.exit("the budget is spent")
        return result

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, call: pytest.CallInfo[None]
    ) -> Generator[None, object, object]:
        """Keep the exception, which the report gives only as text."""
        self.error = call.excinfo
        return (yield)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """End the run at the first failure."""
        if report.failed:
            message = self.error.exconly() if self.error else report.longreprtext
            self._note(self._kind(report), report.nodeid, message)
            pytest.exit("caught")

    def _kind(self, report: pytest.TestReport) -> str:
        """Return the outcome of a failed test. An assertion inside the library is a crash."""
        checks = json.loads(getattr(report, "mixverify", "{}")).get("case", {}).get("checks", [])
        if any(check["role"] == "claim" and check["outcome"] == "rejected" for check in checks):
            return "rejected check"
        if self.error is None:
            return "other check"
        in_library = self.notes.parent in Path(self.error.traceback[-1].path).parents
        asserted = self.error.errisinstance((AssertionError, pytest.fail.Exception))
        return "failed assertion" if asserted and not in_library else "crash"
