"""Which tests cover a mutant, and in what order they are tried. Traces are kept until what they ran is edited."""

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


def digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:12]


@cache
def places(file: str, source: str) -> dict[int, str]:
    """A name for each line of a function or statement, which holds as long as that is not edited."""
    lines = source.split("\n")
    names: dict[int, str] = {}
    for _, part in parts(ast.parse(source)):
        span = range(part.lineno, (part.end_lineno or part.lineno) + 1)
        text = digest(*(lines[line - 1] for line in span))
        names |= {line: f"{file} {text} {line - part.lineno}" for line in span}
    return names


@dataclass(frozen=True)
class Covering:
    test: str
    seconds: float
    places: frozenset[str]


def trace(group: str, sources: dict[str, str], folder: Path) -> dict[str, Any]:
    """Of a group of tests, from `folder` if it is still true."""
    path = SUITE_ROOT / group
    own = digest(
        *(file.read_text(encoding="utf-8") for file in (sorted(path.glob("*.py")) or [path]))
    )
    kept = folder / f"{group.replace('/', '.')}.json"
    if kept.exists() and (old := json.loads(kept.read_bytes()))["digest"] == own:
        present = {
            place for file, source in sources.items() for place in places(file, source).values()
        }
        ran = {place for test in old["tests"].values() for place in test["lines"]}
        if ran - set(old["imported"]) <= present and all(
            test["passed"] for test in old["tests"].values()
        ):
            return old
    with tempfile.TemporaryDirectory(prefix="mixverify-mutant-") as scratch:
        root = Path(scratch).resolve()
        status = run_session(root, copy_library(root), [group], Tracing(root))
        if (
            status not in (0, 1, 5) or not (root / "trace.json").exists()
        ):  # passed, failed, or no quick case
            raise click.ClickException(
                f"{group} could not be run:\n{(root / 'log').read_text()[-2000:]}"
            )
        new = json.loads((root / "trace.json").read_bytes())

    def named(lines: list[tuple[str, int]]) -> list[str]:
        return [
            place
            for file, line in lines
            if file in sources and (place := places(file, sources[file]).get(line))
        ]

    tests = {name: test | {"lines": named(test["lines"])} for name, test in new["tests"].items()}
    new = {"digest": own, "tests": tests, "imported": named(new["imported"])}
    write_together(folder, {kept.name: json.dumps(new).encode()})
    click.echo(f"traced {group}: {len(tests)} tests")
    for name in [name for name, test in tests.items() if not test["passed"]]:
        click.echo(f"{name} fails already, so it can catch nothing")
    return new


class Coverage:
    def __init__(self, sources: dict[str, str], traces: list[dict[str, Any]]) -> None:
        self.sources = sources
        self.imported = {place for group in traces for place in group["imported"]}
        self.tests = [
            Covering(name, test["seconds"], frozenset(test["lines"]))
            for group in traces
            for name, test in group["tests"].items()
            if test["passed"]
        ]

    def of(self, mutant: Mutant) -> list[Covering]:
        """The tests that run its line. What runs once, on import or into a cache, may reach any user of its file."""
        source = self.sources[mutant.file]
        names = places(mutant.file, source)
        own = {names[line] for line in range(mutant.start[0], mutant.end[0] + 1) if line in names}
        direct = self._running(own)
        if not (own & self.imported or _runs_once(mutant, source)):
            return _in_order(direct, mutant)
        users = self._running(set(names.values())) or self._of_folder(mutant)
        return _in_order(direct + [test for test in users if test not in direct], mutant)

    def _running(self, wanted: set[str]) -> list[Covering]:
        return [test for test in self.tests if not wanted.isdisjoint(test.places)]

    def _of_folder(self, mutant: Mutant) -> list[Covering]:
        beside = [file for file in self.sources if Path(file).parent == Path(mutant.file).parent]
        return self._running(
            {place for file in beside for place in places(file, self.sources[file]).values()}
        )


def _runs_once(mutant: Mutant, source: str) -> bool:
    function = mutant.name.split(":")[1]
    part = dict(parts(ast.parse(source)))[function]
    if function == MODULE or not isinstance(part, ast.FunctionDef):
        return True
    return mutant.start[0] < part.body[0].lineno or any(
        "cache" in ast.unparse(d) for d in part.decorator_list
    )


def _in_order(tests: list[Covering], mutant: Mutant) -> list[Covering]:
    """Cheap ones first, and those named after the mutant's file or folder. A function's other parameters can wait."""
    words = Path(mutant.file).with_suffix("").parts
    earlier: Counter[str] = Counter()
    price = {}
    for test in sorted(tests, key=lambda test: (test.seconds, test.test)):
        function = test.test.partition("[")[0]
        earlier[function] += 1
        kinship = sum(word in function.partition("::")[0] for word in words)
        price[test.test] = (test.seconds + 0.1) * earlier[function] / 4**kinship
    return sorted(tests, key=lambda test: (price[test.test], test.test))
