"""What the report of a study needs, prepared on the second core while another process solves."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import TYPE_CHECKING

from mixverify.evidence.pictures import Picture
from mixverify.problem_files.plan import Plan
from mixverify.runtime import give_way, importing

if TYPE_CHECKING:
    from mixverify.problem_files.survey import Survey
    from mixverify.user_study.progress import Finished


class Meanwhile:
    """Each result is kept. One that was not prepared, or failed, is made when it is asked for."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._pool: ThreadPoolExecutor | None = None
        self._survey: tuple[float, Survey] | None = None
        self._pictures: tuple[Finished, list[Picture]] | None = None

    def __enter__(self) -> None:
        pass

    def __exit__(self, error: object, *_: object) -> None:
        if error and self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)

    def begin(self) -> None:
        """Once the solver's process has been forked, since that must not happen beside a thread."""
        self._pool = ThreadPoolExecutor(1, initializer=give_way)
        self._submit(self._load)
        if not self.plan.adaptive:
            self._submit(lambda: self.survey(self.plan.levels - 1, None).flaws(strictly=False))

    def notice(self, level: Finished) -> None:
        if level.pictured:
            self._submit(lambda: self.pictures(level))

    def finish(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def survey(self, number: int, level: Finished | None) -> Survey:
        from mixverify.problem_files.survey import Survey

        if self._survey is None or self._survey[0] != number:
            self._survey = number, Survey(self.plan, (level and level.grid) or self.plan.meshes.grid(number))
        return self._survey[1]

    def pictures(self, level: Finished) -> list[Picture]:
        from mixverify.user_study import pictures

        if self._pictures is None or self._pictures[0] is not level:
            assert level.snapshot is not None
            self._pictures = level, pictures.study_pictures(self.plan, level.snapshot, level.scales)
        return self._pictures[1]

    def _submit(self, job: Callable[[], object]) -> None:
        if self._pool:
            try:
                self._pool.submit(job)
            except RuntimeError:  # no memory for a thread
                self._pool = None

    def _load(self) -> None:
        with importing():
            for module in ("user_study.concluding", "user_study.pictures", "report.build"):
                import_module(f"mixverify.{module}")
            import_module("mixverify.report.build").warm_up()
