"""A change is of one operator, the sample is seeded, and a failure is told by its kind. `make mutants` runs them."""

import ast
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tools.mutants import scope
from tools.mutants.__main__ import harmless, summary
from tools.mutants.changes import mutants_of, sample
from tools.mutants.covering import Coverage, places

SOURCE = '''
LIMIT = 2 * 3


def area(π: float | None, r):
    """A docstring - with * signs."""
    if r < 0:
        raise ValueError(f"{-r} is " + "negative")
    return -π * r**2 + max(abs(r), LIMIT)


def unused(names):
    names += [1] + names
'''
FILE = "fem/made_up.py"
MUTANTS = {mutant.name.partition(":")[2]: mutant for mutant in mutants_of(FILE, SOURCE)}


def test_each_operator_changes_once_and_types_and_messages_do_not():
    assert [mutant.wrong for mutant in MUTANTS.values()] == [
        *("2 / 3", "r > 0", "-π * r ** 2 - max(abs(r), LIMIT)", "-π / r ** 2", "π", "r * 2", "min", "r"),
        "names -= [1] + names",
    ]


def test_a_planted_change_keeps_its_precedence():
    values = []
    for name in ("area:3", "area:5", "area:6"):
        exec(MUTANTS[name].planted_in(SOURCE), namespace := {})
        values.append(namespace["area"](3, 5))
    assert values == pytest.approx([-3 / 25 + 6, -3 * 10 + 6, -75 + 5])
    assert "names -= [1] + names" in ast.unparse(ast.parse(MUTANTS["unused:1"].planted_in(SOURCE)))


def test_a_sample_depends_on_its_seed_alone_and_holds_the_smaller_ones():
    mutants = list(MUTANTS.values())
    assert sample(mutants, 1, 3) == sample(mutants[::-1], 1, 5)[:3] != sample(mutants, 2, 3)


def test_the_scope_exists_and_the_harmless_mutants_fit_the_source():
    sources = scope.sources()
    assert all(any(Path(file).match(pattern) for file in sources) for pattern in scope.CODE_THAT_COMPUTES)
    files = {name.split(":")[0] for name in harmless()}
    changes = {mutant.name: mutant.change for file in files for mutant in mutants_of(file, sources[file])}
    for name, entry in harmless().items():
        assert changes.get(name) == entry["change"] and entry["reason"], name


def test_covering_tests_are_those_of_the_line_or_for_a_constant_of_the_file():
    line = places(FILE, SOURCE)
    tests = {
        "tests/other.py::slow": (9, 9, True),
        "tests/other.py::quick": (2, 9, True),
        "tests/fem/test_made_up.py::own": (5, 9, True),
        "tests/other.py::early": (1, 7, True),
        "tests/other.py::broken": (0, 9, False),
    }
    traced = {name: {"seconds": time, "lines": [line[ran]], "passed": ok} for name, (time, ran, ok) in tests.items()}
    coverage = Coverage({FILE: SOURCE}, [{"tests": traced, "imported": [line[2]]}])

    def covering(name):
        return [found.test.partition("::")[2] for found in coverage.of(MUTANTS[name])]

    assert covering("area:3") == ["own", "quick", "slow"]
    assert covering("module:1") == ["own", "early", "quick", "slow"]
    assert covering("unused:1") == []


def test_only_a_listed_mutant_leaves_the_count():
    outcomes = ["rejected check", "crash", "time-out", "unnoticed", "not covered", "harmless"]
    totals = summary([{"outcome": outcome} for outcome in outcomes])
    assert (totals["caught"], totals["change_behaviour"]) == (3, 5)


def pytest_with(plugin, folder, *arguments):
    """In a process of its own, which the plugin may end."""
    script = f"""
import pathlib, sys, pytest
from tools.mutants import watching
from tools.mutants.tracing import Tracing
watching.time_limit, root = lambda seconds: seconds, pathlib.Path(sys.argv[1])
pytest.main(sys.argv[2:], plugins=[{plugin}])
"""
    options = ["--rootdir", folder, "-c", "/dev/null", "--disable-plugin-autoload", "-p", "no:cacheprovider"]
    command = [sys.executable, "-c", script, folder / "copy", *options, *arguments]
    return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=False).returncode


@pytest.mark.parametrize(
    ("body", "outcome", "status"),
    [
        ("pass", "unnoticed", 0),
        ("assert 1 == 2", "failed assertion", 0),
        ("1 / 0", "crash", 0),
        ("while True: pass", "crash", -signal.SIGPROF),
    ],
)
def test_the_first_failure_ends_a_run_and_is_told_by_its_kind(tmp_path, body, outcome, status):
    (tmp_path / "copy").mkdir()
    (tmp_path / "test_two.py").write_text(f"def test_a(): pass\ndef test_b():\n    {body}\ndef test_c(): 1 / 0\n")
    plugin = "watching.Watching(root / 'notes', {'test_two.py::test_b': 1, 'test_two.py::test_a': 9}, 99)"
    assert pytest_with(plugin, tmp_path, tmp_path) == status
    notes = json.loads((tmp_path / "copy" / "notes").read_text())
    assert (notes["outcome"], notes["tests_run"]) == (outcome, 2 if outcome == "unnoticed" else 1)


def test_each_test_that_reads_a_study_gets_its_lines(tmp_path):
    (library := tmp_path / "copy" / "suite" / "mixverify").mkdir(parents=True)
    (library / "solving.py").write_text(
        "from mixverify.evidence.plugin.memoisation import study\n@study\ndef f():\n    return 1\n"
    )
    tests = "def test_a(): solving.f()\ndef test_b(): solving.f()\ndef test_c(): pass\n"
    (tmp_path / "test_three.py").write_text(f"import sys\nsys.path.append({str(library)!r})\nimport solving\n{tests}")
    pytest_with("Tracing(root)", tmp_path, tmp_path)
    traced = json.loads((tmp_path / "copy" / "trace.json").read_text())["tests"]
    assert [test["lines"] for test in traced.values()] == [[["solving.py", 4]]] * 2 + [[]]
