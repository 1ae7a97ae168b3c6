"""A pytest plugin that notes which lines each test runs, and what it costs."""

import json
import os
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path

import coverage
import pytest

from tools.mutants.sessions import processor_time

IMPORT = ""  # the context of what runs before any test
SETTINGS = """[run]
data_file = {root}/coverage
parallel = true
include = {root}/suite/mixverify/*
disable_warnings = no-data-collected
"""


class Tracing:
    """A study is solved once, so it gets a context of its own. Its lines and its time go to each test that reads it."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.running = [IMPORT]
        self.seconds: dict[str, float] = defaultdict(float)
        self.reads: dict[str, set[str]] = defaultdict(set)
        self.passed: dict[str, bool] = {}

    def pytest_sessionstart(self) -> None:
        from mixverify._support.firedrake_internals import disk_cache
        from mixverify.evidence.plugin import memoisation

        disk_cache.cached_on_disk = lambda description, make: (
            make()
        )  # or else no test would run the code that makes it

        (self.root / "own.ini").write_text(SETTINGS.format(root=self.root))
        (self.root / "children.ini").write_text(
            SETTINGS.format(root=self.root) + "context = ${MUTANTS_CONTEXT}\n"
        )
        os.environ["COVERAGE_PROCESS_START"] = str(self.root / "children.ini")
        self.coverage = coverage.Coverage(config_file=self.root / "own.ini")
        self.coverage.start()
        shared, tracing = memoisation._shared, self

        def in_own_context(name: str, solve: Callable[[], bytes]) -> bytes:
            with self._context(name):
                return shared(name, solve)

        class Solved(dict[str, bytes]):
            def __getitem__(self, name: str) -> bytes:
                tracing.reads[tracing.running[-1]].add(name)
                return super().__getitem__(name)

        memoisation._shared, memoisation._solved = in_own_context, Solved()

    @contextmanager
    def _context(self, name: str) -> Iterator[None]:
        self.running.append(name)
        self.coverage.switch_context(name)
        started = processor_time()
        try:
            yield
        finally:
            spent = processor_time() - started
            self.seconds[self.running.pop()] += spent
            self.seconds[self.running[-1]] -= spent
            self.coverage.switch_context(self.running[-1])

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        os.environ["MUTANTS_CONTEXT"] = item.nodeid
        with self._context(item.nodeid):
            return (yield)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.passed[report.nodeid] = self.passed.get(report.nodeid, True) and not report.failed

    def pytest_sessionfinish(self) -> None:
        self.coverage.stop()
        self.coverage.save()
        self.coverage.combine()
        data, library = self.coverage.get_data(), self.root / "suite" / "mixverify"
        lines: dict[str, set[tuple[str, int]]] = defaultdict(set)
        for path in data.measured_files():
            file = Path(path).relative_to(library).as_posix()
            for line, contexts in data.contexts_by_lineno(path).items():
                for context in contexts:
                    lines[context].add((file, line))
        tests = {
            test: {
                "passed": passed,
                "seconds": sum(self.seconds[context] for context in self._with_studies(test)),
                "lines": sorted(
                    set().union(*(lines[context] for context in self._with_studies(test)))
                ),
            }
            for test, passed in self.passed.items()
        }
        (self.root / "trace.json").write_text(
            json.dumps({"tests": tests, "imported": sorted(lines[IMPORT])})
        )

    def _with_studies(self, context: str) -> set[str]:
        return {context}.union(*map(self._with_studies, self.reads[context]))
