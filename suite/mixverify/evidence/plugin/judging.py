"""The side that runs cases: it selects them, gives each its `evidence`, and attaches that to pytest's own reports."""

import faulthandler
import json
import os
import sys
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from mixverify._support.engine_choice import Engine, fallback_note, using_engine
from mixverify._support.exceptions import unknown
from mixverify._support.firedrake_internals.hashing import remember_element_hashes
from mixverify._support.installation import versions
from mixverify._support.journal import Journal
from mixverify._support.runtime import importing, tune_memory
from mixverify.evidence.agreement import add_agreement
from mixverify.evidence.plugin.scheduling import group_longest_first
from mixverify.evidence.plugin.second_opinion import (
    PARAMETER,
    first_second_opinions,
    is_second_opinion,
    offer_second_opinions,
    on_numpy_engine,
)
from mixverify.evidence.records import TIERS, Catalogue, Tier, within
from mixverify.evidence.results import Case, plain
from mixverify.evidence.verdicts import explain

if TYPE_CHECKING:
    from mixverify.evidence.collector import Evidence

_CASE = pytest.StashKey[Case]()


def claim_of(item: pytest.Item) -> str | None:
    mark = item.get_closest_marker("claim")
    return str(mark.args[0] if mark.args else "") if mark else None


class Judging:
    def __init__(self, catalogue: Catalogue, chosen: list[str], tier: Tier, engine: str) -> None:
        self.catalogue, self.chosen, self.chosen_tier, self.engine = catalogue, chosen, tier, engine
        self.plan: list[dict[str, object]] = []
        self.plan_sent = False
        self.terminal = os.dup(2)  # before pytest captures it

    def pytest_collection_finish(self) -> None:
        # Importing Firedrake starts MPI, whose own handler would report a crash only to pytest's capture.
        faulthandler.disable()
        faulthandler.enable(self.terminal)
        if "firedrake" in sys.modules and self.engine == "numpy":
            remember_element_hashes()

    @pytest.hookimpl(wrapper=True)
    def pytest_collection(self) -> Generator[None, object, object]:
        tune_memory()
        with importing():
            return (yield)

    def pytest_unconfigure(self) -> None:
        faulthandler.disable()
        os.close(self.terminal)

    @pytest.fixture(name="tier")
    def tier_fixture(self, request: pytest.FixtureRequest) -> Tier:
        """The name of the tier that is running, for cases that go to finer meshes in a larger one."""
        return "quick" if is_second_opinion(request.node) else self.chosen_tier

    @pytest.fixture(name=PARAMETER)
    def second_opinion_fixture(self, request: pytest.FixtureRequest) -> bool:
        return request.param

    @pytest.hookimpl(trylast=True)
    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        offer_second_opinions(metafunc)

    @pytest.fixture(name="evidence")
    def evidence_fixture(self, request: pytest.FixtureRequest) -> "Evidence":
        from mixverify.evidence.collector import Evidence

        claim = claim_of(request.node)
        if claim is None:
            pytest.fail(
                "a case that asks for `evidence` needs @pytest.mark.claim(id)", pytrace=False
            )
        return Evidence(self.catalogue.claims[claim], request.node.stash[_CASE])

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_modifyitems(
        self, config: pytest.Config, items: list[pytest.Item]
    ) -> None:
        """Runs before -k and -m deselect, so that the plan holds every case that a verdict needs."""
        wanted = [item for item in items if self._wanted(config, item)]
        repeated = (
            first_second_opinions(wanted)
            if self.engine == "numpy" and not fallback_note()
            else set()
        )
        kept = {item for item in wanted if not is_second_opinion(item)} | repeated
        config.hook.pytest_deselected(items=[item for item in items if item not in kept])
        items[:] = [item for item in items if item in kept]
        cases = {item: claim for item in items if (claim := claim_of(item)) is not None}
        for item, claim in cases.items():
            parameters = dict(item.callspec.params) if hasattr(item, "callspec") else {}
            if parameters.pop(PARAMETER, False):
                parameters["engine"] = "firedrake"
            case = Case(
                id=item.nodeid,
                parameters={name: plain(value) for name, value in parameters.items()},
            )
            item.stash[_CASE] = case
            self.plan.append({"claim": claim, "id": case.id, "parameters": case.parameters})
        group_longest_first(items, cases)

    def _wanted(self, config: pytest.Config, item: pytest.Item) -> bool:
        if "benchmark" in getattr(item, "fixturenames", ()):
            return bool(config.getoption("benchmark_only", False))
        claim = claim_of(item)
        if claim is None:
            # A test among a user's cases may well guard them, so it runs, and its failure fails the run.
            among_cases = any(
                item.path.resolve().is_relative_to(Path(own).resolve())
                for own in config.option.records
            )
            return (
                not config.option.claim
                or among_cases
                or "evidence" in getattr(item, "fixturenames", ())
            )
        if claim not in self.catalogue.claims:
            return True  # to fail in its set-up, where the message is seen
        tiers = [
            self.catalogue.claims[claim].tier,
            *(mark.args[0] for mark in item.iter_markers("tier")),
        ]
        return claim in self.chosen and all(
            tier not in TIERS or within(tier, self.chosen_tier) for tier in tiers
        )

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        claim = claim_of(item)
        if claim is not None and claim not in self.catalogue.claims:
            pytest.fail(
                f"the case has no record: {unknown('claim', claim, self.catalogue.claims)}",
                pytrace=False,
            )
        for mark in item.iter_markers("tier"):
            if mark.args[0] not in TIERS:
                pytest.fail(str(unknown("tier", mark.args[0], TIERS)), pytrace=False)

    @pytest.hookimpl(wrapper=True)
    def pytest_pyfunc_call(self, pyfuncitem: pytest.Function) -> Generator[None, object, object]:
        """Runs a case on its engine."""
        case, claim = pyfuncitem.stash.get(_CASE, None), claim_of(pyfuncitem)
        if case is None or claim is None:
            return (yield)
        compared = is_second_opinion(pyfuncitem) or self.engine == "both"
        engine: Engine = "firedrake" if compared or self.engine == "firedrake" else "numpy"
        is_plain = pyfuncitem.get_closest_marker("plain_firedrake") is not None
        with using_engine(engine, unaltered=is_plain) as journal:
            try:
                outcome = yield
            finally:
                case.take_from(journal)
                case.engine = _engine_of(journal, is_plain)
        if compared and case.checks and not fallback_note():
            add_agreement(case, on_numpy_engine(pyfuncitem), self.catalogue.claims[claim])
        if is_second_opinion(pyfuncitem):
            case.summary.clear()  # the case that it repeats has given those rows
        return outcome

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        message: dict[str, object] = {}
        if not self.plan_sent:
            message["plan"], message["versions"], self.plan_sent = self.plan, versions(), True
        case = item.stash.get(_CASE, None)
        if case is not None and (call.when == "call" or not report.passed):
            _conclude(case, call, report)
            message["case"], message["warning"] = case.model_dump(mode="json"), fallback_note()
        if message:
            report.__dict__["mixverify"] = json.dumps(message)
        return report


def _engine_of(journal: Journal, is_plain: bool) -> str:
    """The one that evaluated forms, which need not be the one that was asked for. A case may also use none."""
    if is_plain:
        return "plain"
    return "firedrake" if "firedrake" in journal.engines else "numpy" if journal.engines else "none"


def _conclude(case: Case, call: pytest.CallInfo[None], report: pytest.TestReport) -> None:
    """Completes the case's record, and makes pytest's outcome agree with it."""
    case.finished = True
    case.seconds += call.duration
    if report.skipped or report.__dict__.pop("wasxfail", None) is not None:
        case.error = "the case was skipped or marked xfail, so it verifies nothing"
    elif call.excinfo is not None:
        case.error = f"{call.excinfo.exconly(tryshort=True)}\n\n{report.longreprtext}"
        return
    elif not case.checks:
        case.error = "the case made no check"
    if failure := case.error or explain(case):
        report.__dict__.pop("wasxfail", None)
        report.outcome, report.longrepr = "failed", failure
