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
# For coverage.py.
SETTINGS = """[run]
data_file = {root}/coverage
parallel = true
include = {root}/suite/mixverify/*
disable_warnings = no-data-collected
"""


class Tracing:
    """Traces the copy of the library in `root`, and writes trace.json there.

    A `@study` is solved once, so it gets a context of its own. Its lines and its time go to each
    test that reads it.
    """

    def __init__(self, root: Path) -> None:
        self.root = root
        self.running = [IMPORT]  # the stack of contexts: a test, and the studies that it has called
        self.seconds: dict[str, float] = defaultdict(float)  # by context, without those within it
        self.reads: dict[str, set[str]] = defaultdict(set)  # the studies that each context reads
        self.passed: dict[str, bool] = {}

    def pytest_sessionstart(self) -> None:
        """Start coverage, here and in child processes, and give each study its context."""
        from mixverify._support.firedrake_internals import disk_cache
        from mixverify.evidence.plugin import memoisation

        # With the cache, no test would run the code that fills it.
        disk_cache.cached_on_disk = lambda description, make: make()

        settings = SETTINGS.format(root=self.root)
        (self.root / "own.ini").write_text(settings)
        (self.root / "children.ini").write_text(settings + "context = ${MUTANTS_CONTEXT}\n")
        os.environ["COVERAGE_PROCESS_START"] = str(self.root / "children.ini")
        self.coverage = coverage.Coverage(config_file=self.root / "own.ini")
        self.coverage.start()
        shared = memoisation._shared
        tracing = self

        def in_own_context(key: str, compute: Callable[[], bytes]) -> bytes:
            with self._context(key):
                return shared(key, compute)

        class Solved(dict[str, bytes]):
            def __getitem__(self, name: str) -> bytes:
                tracing.reads[tracing.running[-1]].add(name)
                return super().__getitem__(name)

        memoisation._shared = in_own_context
        memoisation._solved = Solved()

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
        """Run each test in a context of its name."""
        os.environ["MUTANTS_CONTEXT"] = item.nodeid
        with self._context(item.nodeid):
            return (yield)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """Note whether every phase of a test has passed."""
        self.passed[report.nodeid] = self.passed.get(report.nodeid, True) and not report.failed

    def pytest_sessionfinish(self) -> None:
        """Write trace.json."""
        self.coverage.stop()
        self.coverage.save()
        self.coverage.combine()
        lines = self._lines_by_context()
        tests = {}
        for test, passed in self.passed.items():
            contexts = self._with_studies(test)
            tests[test] = {
                "passed": passed,
                "seconds": sum(self.seconds[context] for context in contexts),
                "lines": sorted({line for context in contexts for line in lines[context]}),
            }
        trace = {"tests": tests, "imported": sorted(lines[IMPORT])}
        (self.root / "trace.json").write_text(json.dumps(trace))

    def _lines_by_context(self) -> dict[str, set[tuple[str, int]]]:
        data = self.coverage.get_data()
        library = self.root / "suite" / "mixverify"
        lines: dict[str, set[tuple[str, int]]] = defaultdict(set)
        for path in data.measured_files():
            file = Path(path).relative_to(library).as_posix()
            for line, contexts in data.contexts_by_lineno(path).items():
                for context in contexts:
                    lines[context].add((file, line))
        return lines

    def _with_studies(self, context: str) -> set[str]:
        """Return `context` and every study that it reads, directly or through another."""
        return {context}.union(*map(self._with_studies, self.reads[context]))
