"""Which worker runs which case, and in what order. None of this can change a verdict."""

import logging
from collections import defaultdict
from pathlib import Path
from typing import Any

import pytest
from xdist.scheduler import LoadGroupScheduling

from mixverify._support.exceptions import InputError
from mixverify._support.files import BASELINE_SECONDS, read_json
from mixverify._support.logs import without_group
from mixverify.evidence.plugin.second_opinion import is_second_opinion, parameters_of

_logger = logging.getLogger(__name__)

SHARED_FOLDER_KEY = "mixverify_studies"  # in a worker's input: the folder for `@study`'s results
# Cases of a paper that agree in these parameters share computations and compiled kernels.
_SHARED_PARAMETERS = ("element", "cell")
_SECONDS_OF_NEW_CASE = 1.0  # assumed for a case that the baseline lacks


def group_longest_first(items: list[pytest.Item], claims: dict[pytest.Item, str]) -> None:
    """Mark the cases that belong on one worker, and sort `items` so that long groups start first.

    `claims` gives the claim of each item that is a case. Other items go last. The times are those
    stored with the baseline.
    """
    known_seconds = baseline_seconds() if claims else {}
    groups: dict[pytest.Item, str] = {}
    seconds: dict[str | None, float] = defaultdict(float)
    for item, claim in claims.items():
        mark = item.get_closest_marker("xdist_group")
        if mark:
            groups[item] = mark.args[0]
        else:
            groups[item] = _group_of(item, claim)
            item.add_marker(pytest.mark.xdist_group(groups[item]))
        name = item.nodeid.partition("::")[2]
        seconds[groups[item]] += known_seconds.get(name, _SECONDS_OF_NEW_CASE)
    items.sort(key=lambda item: (-seconds[groups.get(item)], groups.get(item, "")))


def _group_of(item: pytest.Item, claim: str) -> str:
    """Return a name such as "robin-RT0-triangle", or `claim` for a case that shares nothing."""
    parameters = parameters_of(item)
    shared = [str(parameters[name]) for name in _SHARED_PARAMETERS if name in parameters]
    if is_second_opinion(item):  # it shares no kernel with the others
        shared.append("firedrake")
    if not shared:
        return claim
    paper = claim.partition(".")[0]
    return "-".join([paper, *shared])


def baseline_seconds() -> dict[str, float]:
    """Return roughly how long each case of the baseline took, by its name; {} if that is lost."""
    try:
        return {name: float(seconds) for name, seconds in read_json(BASELINE_SECONDS).items()}
    except (InputError, AttributeError, TypeError, ValueError) as error:
        _logger.info("cases are ordered without the baseline's times: %s", error)
        return {}


class _SchedulingWithoutRetry(LoadGroupScheduling):
    """Scheduling by group, in which a case that has killed its worker is not run again.

    xdist would hand that case to the next worker, and so on until none is left.
    """

    def remove_node(self, node: Any) -> str | None:
        crashed = self._mark_running_case_done(node)
        if crashed is None:
            return super().remove_node(node)
        super().remove_node(node)
        return without_group(crashed)

    def _mark_running_case_done(self, node: Any) -> str | None:
        """Return the id of the first case that the worker `node` had not finished, if any."""
        for group in self.assigned_work[node].values():
            for case, done in group.items():
                if not done:
                    group[case] = True
                    return case
        return None


class Scheduler:
    """A pytest plugin that sets up xdist's workers, which share results through `shared_folder`."""

    def __init__(self, shared_folder: Path) -> None:
        self._shared_folder = shared_folder

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        """Tell the worker `node` of the shared folder."""
        node.workerinput[SHARED_FOLDER_KEY] = str(self._shared_folder)

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_make_scheduler(
        self, config: pytest.Config, log: Any
    ) -> LoadGroupScheduling | None:
        """Return the scheduler for `--dist=loadgroup`, and leave any other mode to xdist."""
        if config.getvalue("dist") != "loadgroup":
            return None
        config.option.loadscopereorder = False  # xdist would sort groups by their number of cases
        return _SchedulingWithoutRetry(config, log)
