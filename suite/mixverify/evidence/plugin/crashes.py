"""Workers that crash: what killed them, and when it is useless to start another."""

import logging
import signal
import subprocess
from collections.abc import Callable
from typing import Any

import pytest

_logger = logging.getLogger(__name__)

# One crash at the start may be bad luck, but nothing differs between one start and the next.
MAX_CRASHES_AT_START = 3
# Cases do differ, so each of the first few gets its own try.
MAX_CRASHES_BEFORE_ANY_CASE_ENDS = 10

_PETSC_SIGNAL_STATUS = 59  # PETSC_ERR_SIG, with which PETSc exits once it has caught a signal


class CrashLimiter:
    """A pytest plugin that ends the run once no new worker can be expected to survive.

    It then calls `add_error` with the cause.
    """

    def __init__(self, config: pytest.Config, add_error: Callable[[str], None]) -> None:
        self._config = config
        self._add_error = add_error
        self._started_workers: set[object] = set()
        self._crashes = 0
        self._crashes_at_start = 0
        self._a_case_has_ended = False

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_node_collection_finished(self, node: Any) -> None:
        """Count the worker `node` as started."""
        self._started_workers.add(node)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """Notice when a worker has survived a whole case."""
        if report.when == "teardown":
            self._a_case_has_ended = True

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any, error: object) -> None:
        """Count a crash of the worker `node`, and stop replacing workers once a limit is met."""
        if error is None or error == "keyboard-interrupt":
            return
        self._crashes += 1
        if node not in self._started_workers:
            self._crashes_at_start += 1
        if self._crashes_at_start >= MAX_CRASHES_AT_START:
            self._give_up("workers died as they started", node)
        elif self._crashes >= MAX_CRASHES_BEFORE_ANY_CASE_ENDS and not self._a_case_has_ended:
            self._give_up("every case so far has killed its worker", node)

    def _give_up(self, reason: str, node: Any) -> None:
        self._add_error(f"{reason}, so no more were tried; {cause_of_crash(node)}")
        session: Any = self._config.pluginmanager.get_plugin("dsession")
        session._max_worker_restart = 0  # xdist reads its option only once


def cause_of_crash(node: Any) -> str:
    """Return in words how the xdist worker `node` ended: by which signal, or with which status."""
    try:
        status = node.gateway._io.popen.wait(timeout=5)
    except (AttributeError, subprocess.TimeoutExpired) as error:  # a remote one has no `popen`
        _logger.info("the exit status of a crashed worker is not known: %s", error)
        return "the worker crashed, or its connection was lost"
    if status < 0:
        name = signal.Signals(-status).name
        return f"the worker crashed: killed by {name} ({signal.strsignal(-status)})"
    cause = f"the worker crashed with exit status {status}"
    if status == _PETSC_SIGNAL_STATUS:
        cause += ", which is how PETSc ends after a signal such as SIGSEGV or SIGILL"
    return cause
