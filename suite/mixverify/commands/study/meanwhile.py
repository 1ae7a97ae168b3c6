"""What the verdict and the report of a study need, prepared on another core while the solver's process works."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path

from mixverify._support.exceptions import InputError, SolverError
from mixverify._support.runtime import importing, lower_priority
from mixverify.commands.study.supervision import Killed, child_process
from mixverify.commands.study.worker import Finished
from mixverify.evidence.pictures import Picture
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.survey import Findings, Survey


class Meanwhile(ExitStack):
    """Whatever was not prepared, or failed, is made when it is asked for. Leaving it ends what is still under way."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self.plan = plan
        self._pool: ThreadPoolExecutor | None = None
        self._findings: Iterator[Findings] = iter(())
        self._pictures: tuple[Finished, list[Picture]] | None = None

    def begin(self) -> None:
        """Once the solver's process has been forked, since no fork may happen beside a thread."""
        if (
            not self.plan.adaptive
        ):  # in a process, since that mesh may never be reached, or be too large
            with suppress(OSError):
                self._findings = self.enter_context(child_process(_surveyed(self.plan)))
        self._pool = ThreadPoolExecutor(1, initializer=lower_priority)
        self.callback(self._pool.shutdown, wait=False, cancel_futures=True)
        self._submit(_load_reports)

    def notice(self, level: Finished) -> None:
        if level.pictured:
            self._submit(lambda: self.pictures(level))

    def finish(self) -> None:
        """Waits for the thread, which must not import or draw beside another."""
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def survey(self, number: int, level: Finished) -> Survey:
        found = None
        if number == self.plan.levels - 1:
            with suppress(InputError, SolverError, MemoryError, Killed):
                found = next(self._findings, None)
        self.close()
        return Survey(self.plan, level.grid or number, found)

    def pictures(self, level: Finished) -> list[Picture]:
        from mixverify.commands.study import pictures

        if self._pictures is None or self._pictures[0] is not level:
            assert level.snapshot is not None
            self._pictures = level, pictures.study_pictures(self.plan, level.snapshot, level.scales)
        return self._pictures[1]

    def _submit(self, job: Callable[[], object]) -> None:
        if self._pool:
            with suppress(RuntimeError):  # no memory for a thread
                self._pool.submit(job)


def _surveyed(plan: Plan) -> Iterator[Findings]:
    lower_priority()
    with suppress(OSError):  # if memory runs out, this is the process to kill
        Path("/proc/self/oom_score_adj").write_text("1000")
    yield Survey(plan, plan.levels - 1).findings()


def _load_reports() -> None:
    with importing():
        for module in ("commands.study.concluding", "commands.study.pictures"):
            import_module(f"mixverify.{module}")
        import_module("mixverify.report.build").warm_up()
