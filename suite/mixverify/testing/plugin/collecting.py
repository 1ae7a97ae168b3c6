"""The workers' side: turns the assertions and the `evidence` of each test into a case.

The case travels to `reporting.Reporter` as a `CollectedTest`, in an attribute of pytest's report.
"""

import inspect
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest
from pydantic import BaseModel

from mixverify._support.engine_choice import using_engine
from mixverify._support.exceptions import InputError, unknown
from mixverify._support.journal import Journal
from mixverify.evidence.collector import Evidence
from mixverify.evidence.plugin.judging import claim_of, engine_used, finish_case, new_case
from mixverify.evidence.records import Catalogue, ClaimRecord, Paper, load_catalogue
from mixverify.evidence.results import Case
from mixverify.evidence.verdicts import unexpected_checks
from mixverify.testing import assertions
from mixverify.testing.plugin.checks import add_checks

COLLECTED_ATTRIBUTE = "mixverify_test"  # of a pytest report
_COLLECTOR_NAME = "mixverify-collector"


class CollectedTest(BaseModel):
    """A test that has made checks, with its record or else with what stands in for one."""

    case: Case
    record: ClaimRecord | None = None
    paper: Paper | None = None
    line: int = 0  # of its function in its file
    about_test: str = ""  # the docstring of its function
    about_file: str = ""  # and that of its module


def collector_of(config: pytest.Config) -> "Collector":
    """Return the collector of the run with this `config`. The first call registers it."""
    if not config.pluginmanager.has_plugin(_COLLECTOR_NAME):
        collector = Collector()
        config.pluginmanager.register(collector, _COLLECTOR_NAME)
        assertions.listeners.append(collector.heard.append)
        config.add_cleanup(lambda: assertions.listeners.remove(collector.heard.append))
    found = config.pluginmanager.get_plugin(_COLLECTOR_NAME)
    assert isinstance(found, Collector)
    return found


class Collector:
    """A pytest plugin that attaches to each test's report the checks that it has made."""

    def __init__(self) -> None:
        self.heard: list[assertions.Assertion] = []  # since the running test began
        self._with_record: dict[pytest.Item, tuple[CollectedTest, Journal]] = {}
        self._is_running = False  # a report that is made meanwhile is that of a subtest

    @contextmanager
    def evidence_for(self, item: pytest.Item) -> Iterator[Evidence]:
        """Yield the `evidence` of the test `item`, whose record is near its file."""
        claim = claim_of(item)
        if claim is None:
            pytest.fail("a case that asks for `evidence` needs @pytest.mark.claim(id)", False)
        try:
            catalogue = _catalogue_with(claim, item.path.parent, item.config.rootpath)
        except InputError as error:
            raise pytest.fail.Exception(f"the case has no record: {error}", False) from None
        record = catalogue.claims[claim]
        if "full" in [record.tier, *(mark.args[0] for mark in item.iter_markers("tier"))]:
            pytest.skip("it runs with `mixverify verify --tier full`")
        test = CollectedTest(
            case=new_case(item), record=record, paper=catalogue.papers[record.paper]
        )
        is_plain = item.get_closest_marker("plain_firedrake") is not None
        with using_engine("numpy", unaltered=is_plain) as journal:
            self._with_record[item] = test, journal
            yield Evidence(record, test.case)

    def pytest_runtest_logstart(self) -> None:
        """Forget what was asserted before this test."""
        self.heard.clear()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self) -> Generator[None, None, None]:
        """Note for how long the test itself runs."""
        self._is_running = True
        try:
            return (yield)
        finally:
            self._is_running = False

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        """Attach the case of `item` to the report of the phase with which it ends."""
        report = yield
        has_ended = call.when == "call" or (call.when == "setup" and not report.passed)
        if not has_ended or self._is_running or not (self.heard or item in self._with_record):
            return report
        test, journal = self._with_record.pop(item, None) or (_without_record(item), None)
        ending = call.excinfo.value if call.excinfo else None
        for assertion in self.heard:
            add_checks(test.case, assertion, was_caught=assertion.error not in (None, ending))
        if journal is None:
            test.case.finished, test.case.seconds = True, call.duration
            if call.excinfo and report.skipped and not unexpected_checks([test.case]):
                test.case.error = "the test was skipped, or failed under xfail, before its end"
        else:
            test.case.take_from(journal)
            test.case.engine = engine_used(journal)
            finish_case(test.case, call, report)
        test.line = item.location[1] or 0
        setattr(report, COLLECTED_ATTRIBUTE, test.model_dump_json())
        return report


def _without_record(item: pytest.Item) -> CollectedTest:
    case = new_case(item)
    case.engine = ""
    about_test, about_file = (
        inspect.cleandoc(getattr(item, name).__doc__ or "") if getattr(item, name, None) else ""
        for name in ("function", "module")
    )
    return CollectedTest(case=case, about_test=about_test, about_file=about_file)


@cache
def _catalogue_with(claim: str, folder: Path, root: Path) -> Catalogue:
    """Return the records in `folder`, or in the nearest one above it that has that of `claim`."""
    catalogue = load_catalogue([folder], built_in=False)
    if claim in catalogue.claims:
        return catalogue
    if folder == root or not folder.is_relative_to(root):
        raise unknown("claim", claim, catalogue.claims)
    return _catalogue_with(claim, folder.parent, root)
