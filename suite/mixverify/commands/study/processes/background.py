"""Prepares what the verdict and the report of a study need, while the solver's process works.

This only saves time. Whatever was not prepared, or has failed, is computed when it is asked for.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

from mixverify._support.exceptions import InputError, SolverError
from mixverify._support.runtime import importing
from mixverify.commands.study.processes.child import Killed, child_process
from mixverify.commands.study.processes.memory import memory_limits
from mixverify.commands.study.processes.worker import FinishedLevel
from mixverify.evidence.pictures import Picture
from mixverify.io.problems.data_checks import DataCheck, DataCheckResult
from mixverify.io.problems.plan import Plan

_logger = logging.getLogger(__name__)


class BackgroundWork(ExitStack):
    """A process that checks the data of `plan`, and a thread that loads the reports and draws.

    It is a context manager. Leaving it kills the process, and cancels the thread's waiting jobs.
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan = plan
        self._thread: ThreadPoolExecutor | None = None
        self._from_check_process: Iterator[DataCheckResult] = iter(())
        self._drawn_level: FinishedLevel | None = None
        self._drawn: list[Picture] = []

    def start(self) -> None:
        """Start both. The solver's process must exist by now: no fork is safe beside a thread."""
        self._start_check_process()
        self._start_thread()

    def draw_early(self, level: FinishedLevel) -> None:
        """Have the thread draw the pictures of `level`, if the report is likely to show those."""
        if level.likely_pictured:
            self._submit(lambda: self.pictures(level))

    def join_thread(self) -> None:
        """Wait for the thread's present job, and cancel the others.

        Two threads must not import or draw at once, so call this before doing either.
        """
        if self._thread:
            self._thread.shutdown(cancel_futures=True)

    def data_check(self, number: int, level: FinishedLevel) -> DataCheck:
        """Return the check of the data on the mesh of `level`, and end all background work.

        `level` is the last that was finished, and `number` counts it from 0. Only if it is the
        finest of the plan does this wait for the checking process, and use what that has found.
        """
        found = None
        if number == self._plan.levels - 1:
            try:
                found = next(self._from_check_process, None)
            except (InputError, SolverError, MemoryError, Killed) as error:
                _logger.info("the check of the data is repeated, as its process failed: %r", error)
        self.close()
        return DataCheck(self._plan, level.grid or number, found)

    def pictures(self, level: FinishedLevel) -> list[Picture]:
        """Return the pictures of a `level` that has a snapshot. The last ones drawn are cached."""
        from mixverify.commands.study.drawing.solution_pictures import study_pictures

        if self._drawn_level is not level:
            assert level.snapshot is not None
            self._drawn = study_pictures(self._plan, level.snapshot, level.scales)
            self._drawn_level = level
        return self._drawn

    def _start_check_process(self) -> None:
        """Check the data on the finest mesh, if it is known beforehand.

        That takes a process, which can be killed: the mesh may never be reached, or be too large.
        """
        if self._plan.adaptive or self._plan.tolerance:
            return
        try:
            process = child_process(_check_finest_mesh(self._plan))
            self._from_check_process = self.enter_context(process)
        except OSError as error:
            _logger.info("the data is checked later, since no process could be started: %s", error)

    def _start_thread(self) -> None:
        if memory_limits():  # the thread could take what the command needs to say why it stops
            _logger.info("the reports are prepared later, since the memory is limited")
            return
        self._thread = ThreadPoolExecutor(1)
        self.callback(self._thread.shutdown, wait=False, cancel_futures=True)
        self._submit(_load_reports)

    def _submit(self, job: Callable[[], object]) -> None:
        if self._thread is None:
            return
        try:
            self._thread.submit(job).add_done_callback(_log_failure)
        except RuntimeError as error:  # no memory for a thread
            _logger.info("the reports are prepared later, since no thread could start: %s", error)


def _log_failure(job: Future[object]) -> None:
    if not job.cancelled() and job.exception() is not None:
        _logger.info("a part of the reports is prepared again, after %r", job.exception())


def _check_finest_mesh(plan: Plan) -> Iterator[DataCheckResult]:
    """Check the data in a process that matters less than the solver's."""
    _prefer_for_oom_kill()
    yield DataCheck(plan, plan.levels - 1).result()


def _prefer_for_oom_kill() -> None:
    """Tell Linux that this is the process to kill if the memory runs out."""
    try:
        Path("/proc/self/oom_score_adj").write_text("1000")
    except OSError as error:
        _logger.info("the check of the data is not the first process to be killed: %s", error)


def _load_reports() -> None:
    """Import the modules that draw and write, and load the reports' templates and fonts."""
    with importing():
        import_module("mixverify.commands.study.output")
        import_module("mixverify.commands.study.drawing.solution_pictures")
        import_module("scipy.optimize")  # for the extrapolation of the flows
        from mixverify.report.build import warm_up

        warm_up()
