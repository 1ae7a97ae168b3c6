"""The rules of the layout that no import shows, and that the import rules can tell a breach."""

import ast
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# The `node_set` of a boundary condition is public: it is how users name the subset for `assign`.
INTERNALS = re.compile(r"(?<!\bcondition)\.(dof_dset|cell_node_map|cell_closure|cell_set|node_set|lgmap)\b")


def test_firedrakes_internal_attributes_are_read_in_one_folder():
    files = [path for folder in ("suite", "cases") for path in (ROOT / folder).rglob("*.py")]
    assert {path.parent.name for path in files if INTERNALS.search(path.read_text())} == {"firedrake_internals"}


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("cases/robin/experiments.py", "from mixverify.fem.norms import l2_norm"),
        ("cases/robin/experiments.py", "from mixverify.papers.darcy import problems"),
        ("suite/mixverify/darcy/errors.py", "from mixverify.papers.robin import problems"),
        ("suite/mixverify/fem/box_elements.py", "from mixverify.darcy import elements"),
    ],
)
def test_lint_refuses_a_forbidden_import(tmp_path, file, line):
    for folder in ("suite", "cases"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / ".importlinter", tmp_path)
    with (tmp_path / file).open("a") as source:
        print(line, file=source)
    script = "import sys; sys.path[:0] = ['suite']; from importlinter.cli import lint_imports_command as lint; lint()"
    finished = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 1
    assert "BROKEN" in finished.stdout


def test_no_two_classes_or_constants_share_a_name():
    places = defaultdict(list)
    for path in (ROOT / "suite").rglob("*.py"):
        if "adapters" in path.parts:  # scripts that stand alone
            continue
        for node in ast.parse(path.read_text()).body:
            for name in defined_names(node):
                if name[0].isupper():
                    places[name].append(path.name)
    assert {name: files for name, files in places.items() if len(files) > 1} == {}


def defined_names(node):
    if isinstance(node, ast.ClassDef):
        return [node.name]
    targets = node.targets if isinstance(node, ast.Assign) else [node.target] if isinstance(node, ast.AnnAssign) else []
    return [part.id for target in targets for part in ast.walk(target) if isinstance(part, ast.Name)]


def test_the_picture_of_the_architecture_shows_every_room():
    rooms = {path.parent.name for path in (ROOT / "suite/mixverify").glob("*/__init__.py")} - {"cli"}
    assert set(re.findall(r">(\w+)/</text>", (ROOT / "docs/architecture.svg").read_text())) == rooms
