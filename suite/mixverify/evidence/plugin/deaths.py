"""Workers that die: what killed them, and when it is useless to start another."""

import contextlib
import signal
import subprocess
from collections.abc import Callable
from typing import Any

import pytest

MOST_AT_START = 3  # one such death may be bad luck; nothing differs between one start and the next
MOST_BEFORE_ANY_CASE_ENDS = 10  # cases do differ, so each of the first few gets its own try


class Deaths:
    """A pytest plugin that ends the run, with the cause, once no new worker can be expected to live."""

    def __init__(self, config: pytest.Config, note: Callable[[str], None]) -> None:
        self.config, self.note = config, note
        self.started: set[object] = set()
        self.at_start = self.in_all = 0
        self.a_case_has_ended = False

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_node_collection_finished(self, node: Any) -> None:
        self.started.add(node)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.a_case_has_ended |= report.when == "teardown"

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any, error: object) -> None:
        if error is None or error == "keyboard-interrupt":
            return
        self.in_all += 1
        self.at_start += node not in self.started
        if self.at_start >= MOST_AT_START:
            self._give_up(
                f"workers died as they started, so no more were tried; {cause_of_death(node)}"
            )
        elif self.in_all >= MOST_BEFORE_ANY_CASE_ENDS and not self.a_case_has_ended:
            self._give_up(
                f"every case so far has killed its worker, so no more were tried; {cause_of_death(node)}"
            )

    def _give_up(self, cause: str) -> None:
        self.note(cause)
        session: Any = self.config.pluginmanager.get_plugin("dsession")
        session._max_worker_restart = 0  # xdist reads its option only once


def cause_of_death(node: Any) -> str:
    status = None
    with contextlib.suppress(
        AttributeError, subprocess.TimeoutExpired
    ):  # only a local worker has a process to ask
        status = node.gateway._io.popen.wait(timeout=5)
    if status is None:
        return "the worker crashed, or its connection was lost"
    if status < 0:
        return f"the worker crashed: killed by {signal.Signals(-status).name} ({signal.strsignal(-status)})"
    hint = (
        ", which is how PETSc ends after a signal such as SIGSEGV or SIGILL" if status == 59 else ""
    )
    return f"the worker crashed with exit status {status}{hint}"
