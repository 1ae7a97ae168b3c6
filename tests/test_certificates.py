"""Each certificate is a proof that stands alone: exact, with nothing of this suite, and able to fail."""

import ast
import shutil
import subprocess
import sys
import zipfile

import pytest
from click.testing import CliRunner

from mixverify.commands.main import main
from mixverify.evidence.records import CERTIFICATES

SCRIPTS = sorted(CERTIFICATES.glob("*.py"))
# These give a float without a literal.
INEXACT_CALLS = {"float", "complex", "Float", "evalf", "nsimplify", "nsolve", "nroots", "lambdify"}
# Runs a script, and lets it import no package but SymPy, with the one that SymPy needs.
ISOLATED = """
import runpy, sys
class OnlySymPy:
    def find_spec(self, name, path=None, target=None):
        if name.partition(".")[0] not in {*sys.stdlib_module_names, "sympy", "mpmath"}:
            raise ModuleNotFoundError(f"a certificate may not import {name}")
sys.meta_path.insert(0, OnlySymPy())
runpy.run_path(sys.argv[1], run_name="__main__")
"""


def breaches(source):
    tree = ast.parse(source)
    found = [] if ast.get_docstring(tree) else ["no docstring"]
    nodes = list(ast.walk(tree))
    if not any(isinstance(node, ast.Assert) for node in nodes):
        found.append("no assertion")
    for node in nodes:
        found += [f"imports {name}" for name in imported(node) if name not in {*sys.stdlib_module_names, "sympy"}]
        if isinstance(node, ast.Constant) and isinstance(node.value, float | complex):
            found.append(f"the float {node.value}")
        if is_integer_quotient(node):
            found.append(f"the float {ast.unparse(node)}")
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in INEXACT_CALLS:
            found.append(f"calls {ast.unparse(node.func)}")
    return found


def imported(node):
    if isinstance(node, ast.Import):
        return [alias.name.partition(".")[0] for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        return ["." * node.level + (node.module or "").partition(".")[0]]
    return []


def is_integer_quotient(node):
    """Python makes a float of 1 / 3 before SymPy sees it."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div)):
        return False
    return all(ast.unparse(side).lstrip("-").isdigit() for side in (node.left, node.right))


def run_alone(script, folder):
    command = [sys.executable, "-I", "-X", "utf8", "-c", ISOLATED, shutil.copy(script, folder)]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=120)


def test_there_are_certificates():
    assert SCRIPTS


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_certificate_is_exact_and_imports_only_sympy(script):
    assert breaches(script.read_text(encoding="utf-8")) == []


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_certificate_runs_alone_and_says_what_it_proved(script, tmp_path):
    finished = run_alone(script, tmp_path)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert finished.stdout.strip()


@pytest.mark.parametrize(
    ("line", "found"),
    [
        ("from sympy.abc import x; import fractions; assert x / 2", []),
        ("x = 1", ["no assertion"]),
        ("import numpy.linalg; assert True", ["imports numpy"]),
        ("from mixverify.api import RT; assert RT", ["imports mixverify"]),
        ("from . import other; assert other", ["imports ."]),
        ("assert x < 1e-9", ["the float 1e-09"]),
        ("assert -1 / 3 * x", ["the float -1 / 3"]),
        ("assert x.evalf() > 0", ["calls x.evalf"]),
    ],
)
def test_a_breach_is_found(line, found):
    assert breaches(f'"""A claim."""\n{line}') == found


@pytest.mark.parametrize(("line", "cause"), [("assert 1 > 2", "AssertionError"), ("import numpy", "may not import")])
def test_a_false_or_dependent_certificate_fails(tmp_path, line, cause):
    (tmp_path / "false.py").write_text(line)
    (tmp_path / "alone").mkdir()
    finished = run_alone(tmp_path / "false.py", tmp_path / "alone")
    assert (finished.returncode, cause in finished.stderr) == (1, True)


def test_list_prints_where_each_certificate_is(tmp_path):
    record = 'id = "own.a"\ntitle = ""\nplace = ""\nstatement = ""\ncertificates = ["own_a.py", "own_lost.py"]'
    (tmp_path / "a.toml").write_text(record)
    (tmp_path / "certificates").mkdir()
    (own := tmp_path / "certificates/own_a.py").touch()
    lines = CliRunner().invoke(main, ["list", "--certificates", str(tmp_path)]).output.splitlines()
    assert {line.split(maxsplit=1)[1] for line in lines} == {*map(str, [*SCRIPTS, own]), "own_lost.py (not found)"}


def test_a_wheel_holds_the_certificates_and_finds_them(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=CERTIFICATES.parent, check=True)
    site = tmp_path.resolve() / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    script = "from mixverify.commands.main import main; main(['list', '--certificates'])"
    listed = subprocess.check_output([sys.executable, "-c", script], cwd=site, encoding="utf-8").splitlines()
    expected = {str(site / "mixverify/certificates" / path.name) for path in SCRIPTS}
    assert {line.split(maxsplit=1)[1] for line in listed} == expected


def test_list_prints_either_records_or_certificates():
    outcome = CliRunner().invoke(main, ["list", "--certificates", "--json"])
    assert (outcome.exit_code, "not both" in outcome.output) == (2, True)
