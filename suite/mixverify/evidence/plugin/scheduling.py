"""Which worker runs which case, and in what order. None of this can change a verdict."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import pytest
from xdist.scheduler import LoadGroupScheduling

from mixverify._support.files import BASELINE
from mixverify.evidence.plugin.second_opinion import is_second_opinion

SHARED_PARAMETERS = (
    "element",
    "cell",
)  # cases of a paper that agree in these share studies and compiled kernels


def group_longest_first(items: list[pytest.Item], claims: dict[pytest.Item, str]) -> None:
    """Marks the cases that belong on one worker, and sorts those groups by their time in the baseline."""
    known = _baseline_seconds() if claims else {}
    groups: dict[pytest.Item, str] = {}
    seconds: dict[str | None, float] = defaultdict(float)
    for item, claim in claims.items():
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        shared = [str(parameters[name]) for name in SHARED_PARAMETERS if name in parameters]
        own = item.get_closest_marker("xdist_group")
        shared += ["firedrake"] * is_second_opinion(
            item
        )  # a second opinion shares no kernel with the others
        groups[item] = (
            own.args[0]
            if own
            else "-".join([claim.partition(".")[0], *shared] if shared else [claim])
        )
        seconds[groups[item]] += known.get(item.nodeid.partition("::")[2], 1.0)
        if own is None:
            item.add_marker(pytest.mark.xdist_group(groups[item]))
    items.sort(key=lambda item: (-seconds[groups.get(item)], groups.get(item, "")))


def _baseline_seconds() -> dict[str, float]:
    try:
        claims = json.loads(BASELINE.read_bytes())["claims"]
        return {
            case["id"].partition("::")[2]: float(case["seconds"])
            for claim in claims
            for case in claim["cases"]
        }
    except (OSError, ValueError, KeyError, TypeError):
        return {}


class _CrashOnce(LoadGroupScheduling):
    """xdist would hand a case that killed its worker to the next worker, and so on until none is left."""

    def remove_node(self, node: Any) -> str | None:
        units = self.assigned_work[node].values()
        crashed = next(
            ((unit, case) for unit in units for case, done in unit.items() if not done), None
        )
        if crashed is None:
            return super().remove_node(node)
        unit, case = crashed
        unit[case] = True
        super().remove_node(node)
        return case.rpartition("@")[0] if case.rfind("@") > case.rfind("]") else case


class Scheduling:
    def __init__(self, studies_folder: Path) -> None:
        self.studies_folder = studies_folder

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput["mixverify_studies"] = str(self.studies_folder)

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_make_scheduler(
        self, config: pytest.Config, log: Any
    ) -> LoadGroupScheduling | None:
        if config.getvalue("dist") != "loadgroup":
            return None
        config.option.loadscopereorder = False
        return _CrashOnce(config, log)
