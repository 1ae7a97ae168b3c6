"""The Firedrake engine and the claims about Firedrake run on a Firedrake in which nothing is replaced."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest

from mixverify._support.engine_choice import using_engine
from mixverify._support.journal import new_journal
from mixverify.api import Domain, mesh_of
from mixverify.fem.meshes import building
from tests.evidence.plugin.own_claims import write_claims

ROOT = Path(__file__).parents[2]


def replaced():
    """Whatever of ours stands in a module or a class of Firedrake's packages, and the modules that are shut out."""
    import sys

    packages = ("firedrake", "finat", "FIAT", "gem", "tsfc", "pyop2", "ufl", "loopy", "netgen")
    found = set()
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] not in packages:
            continue
        if module is None:
            found.add(name)
            continue
        classes = [value for value in list(vars(module).values()) if type in type(value).__mro__]
        for owner in (module, *classes):
            for attribute, value in list(vars(owner).items()):
                function = value.func if type(value).__name__ == "partial" else value
                is_function = type(function).__name__ in ("function", "method")
                if is_function and (function.__module__ or "").startswith("mixverify"):
                    found.add(f"{owner.__name__}.{attribute}")
    return found


# Looks whenever Firedrake builds a mesh, which is when its functions would be replaced, and in each case.
SPY = f"""
import json, os, firedrake, pytest
from mixverify._support.engine_choice import current_engine
{inspect.getsource(replaced)}
seen, Mesh = {{}}, firedrake.Mesh
def look():
    case = os.environ.get("PYTEST_CURRENT_TEST", "study").split("::")[-1].split(" ")[0] + " on " + current_engine()
    seen[case] = sorted(replaced().union(seen.get(case, ())))
    with open(os.environ["SEEN"], "w") as file:
        json.dump(seen, file)
def spy(*arguments, **options):
    look()
    return Mesh(*arguments, **options)
firedrake.Mesh = spy
"""
SOLVES = """
from mixverify.api import BDM, Domain, flux_error, refinement_study
from mixverify.papers.robin.problems import HARMONIC
errors = refinement_study(HARMONIC, BDM(1), Domain("unit_square"), (4, 8, 16), lambda s: {"error": flux_error(s)})
evidence.rate(errors, "error", 2)
"""
pytestmark = pytest.mark.xdist_group("robin-BDM1-triangle-firedrake")  # the cases that compile the same forms


def test_only_the_numpy_engine_replaces_anything_and_its_meshes_stay_its_own(tmp_path, monkeypatch):
    """All run in one process. The plain case comes last, and must build its meshes anew."""
    on_other_meshes = SOLVES.replace("4, 8, 16", "6, 12, 24")
    write_claims(tmp_path, {"a": SOLVES, "b": on_other_meshes, "c": on_other_meshes}, SPY)
    source = tmp_path / "test_own.py"
    marks = {
        "def test_a": "@pytest.mark.both_engines\ndef test_a",
        "def test_c": "@pytest.mark.plain_firedrake\ndef test_c",
    }
    for function, marked in marks.items():
        source.write_text(source.read_text().replace(function, marked))
    monkeypatch.setenv("SEEN", str(tmp_path / "seen.json"))
    options = ["-p", "mixverify.plugin", "--records=.", "--results=results.json"]
    subprocess.run([sys.executable, "-m", "pytest", *options], cwd=tmp_path, check=True)
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert seen["test_a[firedrake] on firedrake"] == seen["test_c on numpy"] == []
    assert list(seen)[-2:] == ["test_b on numpy", "test_c on numpy"]
    assert "firedrake.cython.dmcommon.plex_renumbering" in seen["test_b on numpy"]
    claims = json.loads((tmp_path / "results.json").read_text())["claims"]
    engines = [sorted(case["engine"] for case in claim["cases"]) for claim in claims if claim["cases"]]
    assert engines == [["firedrake", "numpy"], ["numpy"], ["plain"]]


def test_every_claim_about_firedrake_is_marked_so():
    command = [sys.executable, "-m", "pytest", "cases/firedrake", "--tier=full", "--collect-only", "-q"]
    unmarked = subprocess.run([*command, "-m", "not plain_firedrake"], cwd=ROOT, capture_output=True, text=True)
    assert unmarked.returncode == pytest.ExitCode.NO_TESTS_COLLECTED and "deselected" in unmarked.stdout


def test_a_study_on_the_firedrake_engine_replaces_nothing(tmp_path):
    """Its solver is a child process that imports Firedrake itself, so the spy sits in the suite's own function."""
    problem, seen = tmp_path / "problem.toml", tmp_path / "seen"
    problem.write_text('[problem]\nexact = "x"\n[mesh]\ndomain = "unit_square"\ndivisions = 16\n[study]\nlevels = 1\n')
    script = f"""
{inspect.getsource(replaced)}
from mixverify.commands.main import main
from mixverify.commands.study.processes import worker
def spy(*fields):
    open({str(seen)!r}, "w").write(repr(sorted(replaced())))
    return FinishedLevel(*fields)
FinishedLevel, worker.FinishedLevel = worker.FinishedLevel, spy
FinishedLevel.__qualname__, worker.Unspied = "Unspied", FinishedLevel
main()
"""
    for engine, is_unaltered in {"numpy": False, "firedrake": True}.items():
        command = [sys.executable, "-c", script, "study", problem, "--out", tmp_path / engine, "--engine", engine]
        subprocess.run(command, check=False)
        assert (seen.read_text() == "[]") == is_unaltered
        seen.unlink()


def test_a_shared_mesh_that_fell_back_says_so_to_everyone(monkeypatch):
    monkeypatch.setattr(building, "both_ways_agree", lambda *kind: False)
    for _ in range(2):
        with new_journal() as journal:
            mesh_of(Domain("unit_square", diagonal="rising"), 19)
        assert list(journal.fallbacks) == ["from meshes built from arrays to Firedrake's own construction"]
    with using_engine("firedrake") as journal:
        mesh_of(Domain("unit_square", diagonal="rising"), 19)
    assert journal.fallbacks == {}
