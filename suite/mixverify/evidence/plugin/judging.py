"""The workers' side of the plugin, which selects the cases, runs them and reports their evidence.

The evidence travels to `recording.Recorder` as JSON, in an attribute of pytest's own reports. It
has these keys:

- "plan" and "versions", in a worker's first report: all selected cases, and what is installed;
- "case" and "warning", once a case has ended: its record, and why the NumPy engine did not run.
"""

import faulthandler
import json
import os
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from mixverify._support.engine_choice import EngineName, engine_fallback_message, using_engine
from mixverify._support.exceptions import MissingAbility, unknown
from mixverify._support.installation import TESTED_FIREDRAKE, version, versions
from mixverify._support.journal import Journal
from mixverify._support.runtime import (
    collect_garbage_less_often,
    importing,
    stop_searching_for_garbage,
)
from mixverify.evidence.agreement import add_agreement
from mixverify.evidence.plugin.scheduling import group_longest_first
from mixverify.evidence.plugin.second_opinion import (
    SECOND_OPINION,
    first_second_opinions,
    is_second_opinion,
    offer_second_opinions,
    parameters_of,
    rerun_on_numpy_engine,
)
from mixverify.evidence.records import TIERS, Catalogue, Tier, within
from mixverify.evidence.results import Case, Value, plain
from mixverify.evidence.verdicts import explain

if TYPE_CHECKING:
    from mixverify.evidence.collector import Evidence

MESSAGE_ATTRIBUTE = "mixverify"  # of a pytest report
_CASE = pytest.StashKey[Case]()


def claim_of(item: pytest.Item) -> str | None:
    """Return the id in the `claim` mark of `item`: "" if the mark is empty, None without a mark."""
    mark = item.get_closest_marker("claim")
    if mark is None:
        return None
    return str(mark.args[0]) if mark.args else ""


class CaseRunner:
    """A pytest plugin that runs the cases of the `chosen` claims of `catalogue`.

    `tier` and `engine` are the values of the options `--tier` and `--engine`.
    """

    def __init__(self, catalogue: Catalogue, chosen: list[str], tier: Tier, engine: str) -> None:
        self._catalogue = catalogue
        self._chosen = chosen
        self._tier = tier
        self._engine = engine
        self._plan: list[dict[str, object]] = []
        self._plan_sent = False
        self._stderr = os.dup(2)  # before pytest captures it

    @pytest.hookimpl(wrapper=True)
    def pytest_collection(self) -> Generator[None, object, object]:
        """Tune the garbage collector before the cases, and with them Firedrake, are imported."""
        collect_garbage_less_often()
        with importing():
            return (yield)

    def pytest_collection_finish(self) -> None:
        """Send the traceback of a crash to the terminal."""
        # Importing Firedrake starts MPI, whose handler would write only to pytest's capture.
        faulthandler.disable()
        faulthandler.enable(self._stderr)

    def pytest_unconfigure(self) -> None:
        """Release the duplicate of standard error, and prepare for a quick exit."""
        stop_searching_for_garbage()
        faulthandler.disable()
        os.close(self._stderr)

    @pytest.fixture(name="evidence")
    def evidence_fixture(self, request: pytest.FixtureRequest) -> "Evidence":
        """The object through which a case makes its checks, for the claim in its `claim` mark."""
        from mixverify.evidence.collector import Evidence

        claim = claim_of(request.node)
        if claim is None:
            message = "a case that asks for `evidence` needs @pytest.mark.claim(id)"
            pytest.fail(message, pytrace=False)
        return Evidence(self._catalogue.claims[claim], request.node.stash[_CASE])

    @pytest.fixture(name="tier")
    def tier_fixture(self, request: pytest.FixtureRequest) -> Tier:
        """The tier that is running: "quick", "standard" or "full".

        A case uses it to go to finer meshes in a larger tier. Its repetition on the Firedrake
        engine always gets "quick".
        """
        return "quick" if is_second_opinion(request.node) else self._tier

    @pytest.fixture(name=SECOND_OPINION)
    def second_opinion_fixture(self, request: pytest.FixtureRequest) -> bool:
        """Whether this case repeats another on the Firedrake engine. Cases do not ask for it."""
        return request.param

    @pytest.hookimpl(trylast=True)
    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        """Add the repetitions of a function that is marked `both_engines`."""
        offer_second_opinions(metafunc)

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_modifyitems(
        self, config: pytest.Config, items: list[pytest.Item]
    ) -> None:
        """Keep the `items` of the chosen claims and tier, enter them in the plan, and order them.

        This runs before -k and -m deselect, so that the plan holds every case that a verdict needs.
        """
        kept = self._select(config, items)
        config.hook.pytest_deselected(items=[item for item in items if item not in kept])
        items[:] = [item for item in items if item in kept]
        claims = {}
        for item in items:
            claim = claim_of(item)
            if claim is None:
                continue
            claims[item] = claim
            case = item.stash[_CASE] = new_case(item)
            self._plan.append({"claim": claim, "id": case.id, "parameters": case.parameters})
        group_longest_first(items, claims)

    def _select(self, config: pytest.Config, items: list[pytest.Item]) -> set[pytest.Item]:
        wanted = [item for item in items if self._is_wanted(config, item)]
        selected = {item for item in wanted if not is_second_opinion(item)}
        if (
            self._engine == "numpy" and not engine_fallback_message()
        ):  # or else all run on Firedrake anyway
            selected |= first_second_opinions(wanted)
        return selected

    def _is_wanted(self, config: pytest.Config, item: pytest.Item) -> bool:
        fixtures = getattr(item, "fixturenames", ())
        if "benchmark" in fixtures:
            return bool(config.getoption("benchmark_only", False))
        claim = claim_of(item)
        if claim is None:
            # A test among a user's cases may guard them, so it runs, and its failure fails the run.
            is_among_cases = _lies_in(item.path, config.option.records)
            return not config.option.claim or is_among_cases or "evidence" in fixtures
        if claim not in self._catalogue.claims:
            return True  # to fail in its set-up, where the message is seen
        return claim in self._chosen and self._is_in_tier(item, claim)

    def _is_in_tier(self, item: pytest.Item, claim: str) -> bool:
        tiers = [self._catalogue.claims[claim].tier]
        tiers += [mark.args[0] for mark in item.iter_markers("tier")]
        # An unknown tier is let through, to fail in the set-up.
        return all(within(tier, self._tier) for tier in tiers if tier in TIERS)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        """Fail a case whose marks name a claim or a tier that does not exist."""
        claim = claim_of(item)
        if claim is not None and claim not in self._catalogue.claims:
            error = unknown("claim", claim, self._catalogue.claims)
            pytest.fail(f"the case has no record: {error}", pytrace=False)
        for mark in item.iter_markers("tier"):
            if mark.args[0] not in TIERS:
                pytest.fail(str(unknown("tier", mark.args[0], TIERS)), pytrace=False)

    @pytest.hookimpl(wrapper=True)
    def pytest_pyfunc_call(self, pyfuncitem: pytest.Function) -> Generator[None, object, object]:
        """Run a case on its engine, and where the engines are compared, on the other one too."""
        case = pyfuncitem.stash.get(_CASE, None)
        claim = claim_of(pyfuncitem)
        if case is None or claim is None:
            return (yield)
        is_compared = is_second_opinion(pyfuncitem) or self._engine == "both"
        engine: EngineName = "firedrake" if is_compared or self._engine == "firedrake" else "numpy"
        is_plain = pyfuncitem.get_closest_marker("plain_firedrake") is not None
        with using_engine(engine, unaltered=is_plain) as journal:
            try:
                outcome = yield
            finally:
                case.take_from(journal)
                case.engine = "plain" if is_plain else engine_used(journal)
        if is_compared and case.checks and not engine_fallback_message():
            add_agreement(case, rerun_on_numpy_engine(pyfuncitem), self._catalogue.claims[claim])
        if is_second_opinion(pyfuncitem):
            case.summary.clear()  # the case that it repeats has given those rows
        return outcome

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        """Attach the message for the recorder to pytest's report of one phase of `item`."""
        report = yield
        message: dict[str, object] = {}
        if not self._plan_sent:
            message["plan"] = self._plan
            message["versions"] = versions()
            self._plan_sent = True
        case = item.stash.get(_CASE, None)
        if case is not None and (call.when == "call" or not report.passed):
            finish_case(case, call, report)
            message["case"] = case.model_dump(mode="json")
            message["warning"] = engine_fallback_message()
        if message:
            setattr(report, MESSAGE_ATTRIBUTE, json.dumps(message))
        return report


def _lies_in(path: Path, folders: list[str]) -> bool:
    return any(path.resolve().is_relative_to(Path(folder).resolve()) for folder in folders)


def new_case(item: pytest.Item) -> Case:
    """Return the empty record of the test `item`, with its parameters."""
    parameters = parameters_of(item)
    if parameters.pop(SECOND_OPINION, False):
        parameters["engine"] = "firedrake"
    return Case(id=item.nodeid, parameters={name: _shown(v) for name, v in parameters.items()})


def _shown(parameter: object) -> Value:
    """A function goes by its name, since its address in memory changes with every run."""
    value = plain(parameter)
    if isinstance(value, str) and value.startswith("<") and value is not parameter:
        return getattr(parameter, "__name__", type(parameter).__name__)
    return value


def engine_used(journal: Journal) -> str:
    """Return the engine that evaluated forms, or "none". It need not be the one asked for."""
    if "firedrake" in journal.engines:
        return "firedrake"
    return "numpy" if journal.engines else "none"


def _excuses(error: BaseException) -> bool:
    """Return whether `error` is no fault of the case. The pinned release can run every case."""
    return isinstance(error, MissingAbility) and version("firedrake") != TESTED_FIREDRAKE


def finish_case(case: Case, call: pytest.CallInfo[None], report: pytest.TestReport) -> None:
    """Complete the record of `case`, and make the outcome of `report` agree with it."""
    case.finished = True
    case.seconds += call.duration
    # The attribute is removed, since with it pytest would not count the report as a failure.
    was_xfail = report.__dict__.pop("wasxfail", None) is not None
    if report.skipped or was_xfail:
        case.error = "the case was skipped or marked xfail, so it verifies nothing"
    elif call.excinfo is not None and _excuses(call.excinfo.value):
        (case.missing_ability,) = call.excinfo.value.args
        report.outcome = "skipped"  # unless a check that it did make has failed; see below
        file, line, _ = report.location
        report.longrepr = (file, line or 0, str(call.excinfo.value))
    elif call.excinfo is not None:
        case.error = f"{call.excinfo.exconly(tryshort=True)}\n\n{report.longreprtext}"
        return
    elif not case.checks:
        case.error = "the case made no check"
    failure = case.error or explain(case)
    if failure:
        report.outcome = "failed"
        report.longrepr = failure
