"""Which tests cover a mutant, and in what order they are tried."""

import ast
import hashlib
import json
import tempfile
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import click

from mixverify._support.files import SUITE_ROOT, write_together
from tools.faults.catalogue import copy_library
from tools.mutants.changes import MODULE, Mutant, parts
from tools.mutants.sessions import run_session
from tools.mutants.tracing import Tracing

# Of one group of tests: the "digest" of its files, the lines "imported" before any test, and for
# each of its "tests" the "lines" that it ran, its "seconds" and whether it "passed".
Trace = dict[str, Any]


def digest(*texts: str) -> str:
    """Return a short hash of the `texts`."""
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:12]


@cache
def places(file: str, source: str) -> dict[int, str]:
    """Name each line of `source`, by number. A name holds until its function is edited."""
    lines = source.split("\n")
    names: dict[int, str] = {}
    for _, part in parts(ast.parse(source)):
        span = range(part.lineno, (part.end_lineno or part.lineno) + 1)
        text = digest(*(lines[line - 1] for line in span))
        names |= {line: f"{file} {text} {line - part.lineno}" for line in span}
    return names


@dataclass(frozen=True)
class Covering:
    """A test that passes, and what it runs."""

    test: str  # pytest's node id
    seconds: float  # of processor time
    places: frozenset[str]  # the lines that it runs, as `places` names them


def trace(group: str, sources: dict[str, str], folder: Path) -> Trace:
    """Return the trace of a `group` of tests through the `sources`.

    It is cached in `folder` until the tests, or a function that they ran, are edited.
    """
    path = SUITE_ROOT / group
    files = sorted(path.glob("*.py")) or [path]
    group_digest = digest(*(file.read_text(encoding="utf-8") for file in files))
    cached = folder / f"{group.replace('/', '.')}.json"
    if cached.exists():
        old = json.loads(cached.read_bytes())
        if old["digest"] == group_digest and _still_holds(old, sources):
            return old
    new: Trace = {"digest": group_digest, **_run_traced(group, sources)}
    write_together(folder, {cached.name: json.dumps(new).encode()})
    click.echo(f"traced {group}: {len(new['tests'])} tests")
    for name, test in new["tests"].items():
        if not test["passed"]:
            click.echo(f"{name} fails already, so it can catch nothing")
    return new


def _still_holds(old: Trace, sources: dict[str, str]) -> bool:
    """Whether all its tests passed, and no function that they ran has been edited."""
    tests = old["tests"].values()
    present = {place for file, source in sources.items() for place in places(file, source).values()}
    ran = {place for test in tests for place in test["lines"]} - set(old["imported"])
    return ran <= present and all(test["passed"] for test in tests)


def _run_traced(group: str, sources: dict[str, str]) -> Trace:
    with tempfile.TemporaryDirectory(prefix="mixverify-mutant-") as scratch:
        root = Path(scratch).resolve()
        status = run_session(root, copy_library(root), [group], Tracing(root))
        ran_to_its_end = status in (0, 1, 5)  # passed, failed, or has no quick case
        if not ran_to_its_end or not (root / "trace.json").exists():
            log = (root / "log").read_text()
            raise click.ClickException(f"{group} could not be run:\n{log[-2000:]}")
        raw = json.loads((root / "trace.json").read_bytes())

    def named(lines: list[tuple[str, int]]) -> list[str]:
        names = [places(file, sources[file]).get(line) for file, line in lines if file in sources]
        return [name for name in names if name]

    tests = {name: test | {"lines": named(test["lines"])} for name, test in raw["tests"].items()}
    return {"tests": tests, "imported": named(raw["imported"])}


class Coverage:
    """Which tests run which lines of the `sources`, from the `traces` of all groups."""

    def __init__(self, sources: dict[str, str], traces: list[Trace]) -> None:
        self.sources = sources
        self.imported = {place for group in traces for place in group["imported"]}
        self.tests = [
            Covering(name, test["seconds"], frozenset(test["lines"]))
            for group in traces
            for name, test in group["tests"].items()
            if test["passed"]
        ]

    def of(self, mutant: Mutant) -> list[Covering]:
        """Return the tests that run the line of `mutant`, in the order in which to try them.

        A line that runs once, on import or into a cache, may reach any test that uses its file.
        """
        source = self.sources[mutant.file]
        names = places(mutant.file, source)
        own = {names[line] for line in range(mutant.start[0], mutant.end[0] + 1) if line in names}
        direct = self._running(own)
        if not (own & self.imported or _runs_once(mutant, source)):
            return _in_order(direct, mutant)
        users = self._running(set(names.values())) or self._of_folder(mutant)
        return _in_order(direct + [test for test in users if test not in direct], mutant)

    def _running(self, lines: set[str]) -> list[Covering]:
        return [test for test in self.tests if not lines.isdisjoint(test.places)]

    def _of_folder(self, mutant: Mutant) -> list[Covering]:
        """Return the tests that run any file in the folder of `mutant`."""
        lines: set[str] = set()
        for file, source in self.sources.items():
            if Path(file).parent == Path(mutant.file).parent:
                lines.update(places(file, source).values())
        return self._running(lines)


def _runs_once(mutant: Mutant, source: str) -> bool:
    """Whether it is outside the body of any function, or in a cached function."""
    function = mutant.name.split(":")[1]
    part = dict(parts(ast.parse(source)))[function]
    if function == MODULE or not isinstance(part, ast.FunctionDef):
        return True
    before_the_body = mutant.start[0] < part.body[0].lineno
    is_cached = any("cache" in ast.unparse(decorator) for decorator in part.decorator_list)
    return before_the_body or is_cached


def _in_order(tests: list[Covering], mutant: Mutant) -> list[Covering]:
    """Put the cheap tests first, and those named after the mutant's file or folder.

    Further parameters of a test function come later than its first.
    """
    words = Path(mutant.file).with_suffix("").parts
    earlier: Counter[str] = Counter()
    cost = {}
    for test in sorted(tests, key=lambda test: (test.seconds, test.test)):
        function = test.test.partition("[")[0]
        earlier[function] += 1
        shared_words = sum(word in function.partition("::")[0] for word in words)
        cost[test.test] = (test.seconds + 0.1) * earlier[function] / 4**shared_words
    return sorted(tests, key=lambda test: (cost[test.test], test.test))
