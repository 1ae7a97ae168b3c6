"""Which route the set-up takes, where it puts each Firedrake, and which versions it pins. Nothing is built."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tomllib
from pathlib import Path

import pytest

from mixverify._support import installation
from tools.setup import releases

ROOT = Path(__file__).parents[2]
# The steps that take minutes say that they were called, and leave what the rest of the script looks for.
WITHOUT_BUILDING = """
. tools/setup.sh
conda_tool() { [ -n "$CONDA" ] && echo micromamba; }
pretend() { clear_venv; mkdir "$VENV/bin"; ln -s "$PYTHON" "$VENV/bin/python"; }
install_conda_packages() { pretend; mkdir "$VENV/conda"; [ "$CONDA" = resolves ]; }
build_on_conda() { echo conda; }
set_up_from_source() { pretend; echo source; }
pip_in() { shift; echo "$*" >>pip.log; }
check_python; choose_folder; set_up
"""
PYPROJECT = """
[project]
version = "2026.4.3"
dependencies = [
  "fenics-ufl>=2025.3,<2025.4", "firedrake-fiat @ git+https://example.org/fiat.git@main", "loopy>2024.1",
  "petsc4py==3.25.5", "pytools[siphash]", "islpy<1; sys_platform == 'darwin'",
]
"""


@pytest.fixture
def clone(tmp_path):
    folder = tmp_path / "clone"
    shutil.copytree(ROOT / "tools/setup", folder / "tools/setup")
    for name in ("tools/setup.sh", "tools/constraints.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, folder / name)
    python = tmp_path / "python"  # one that sees no Firedrake
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", python], check=True)
    return folder


@pytest.fixture
def checkout(tmp_path):
    folder = tmp_path / "firedrake"
    for name in ("firedrake/__init__.py", "firedrake/a.pyx", "firedrake/a.c", "firedrake/a.so", "docs/a", "tests/a"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    (folder / "pyproject.toml").write_text(PYPROJECT)
    return folder


def set_up(clone, script=WITHOUT_BUILDING, **variables):
    defaults = {"PYTHON": clone.parent / "python/bin/python", "MIXVERIFY_CACHE": clone / "cache", "CONDA": "resolves"}
    settings = defaults | {"FIREDRAKE": "", "SETUP": ""} | variables
    environment = os.environ | {name: str(value) for name, value in settings.items()}
    return subprocess.run(["bash", "-c", script], cwd=clone, env=environment, capture_output=True, text=True)


def route(clone, **variables):
    finished = set_up(clone, **variables)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout.strip()


@pytest.mark.parametrize(
    ("variables", "taken", "said"),
    [
        ({}, "conda", "conda-forge"),
        ({"CONDA": ""}, "source", "none of micromamba, mamba and conda"),
        ({"CONDA": "does not resolve"}, "source", "could not be installed"),
        ({"SETUP": "source"}, "source", ""),
    ],
)
def test_the_route(clone, variables, taken, said):
    finished = set_up(clone, **variables)
    assert (finished.returncode, finished.stdout.strip()) == (0, taken)
    assert said in finished.stderr


def test_an_environment_stays_until_the_other_route_is_asked_for(clone):
    routes = [route(clone, SETUP=asked) for asked in ("source", "", "source", "conda", "", "source")]
    assert routes == ["source", "", "", "conda", "", "source"]


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"SETUP": "conda", "CONDA": ""}, "SETUP=conda cannot be done"),
        ({"SETUP": "pip"}, "It can be conda or source"),
        ({"FIREDRAKE": "no/such/folder"}, "neither a release"),
        ({"FIREDRAKE": "2025.4.3"}, "2025.10 or later is needed"),
    ],
)
def test_bad_input_is_named_and_costs_no_environment(clone, variables, message):
    route(clone, SETUP="source")
    finished = set_up(clone, **variables)
    assert finished.returncode == 1 and message in finished.stderr
    assert route(clone) == ""


def test_the_tested_release_is_in_venv_and_another_beside_it(clone):
    def folder(firedrake):
        return set_up(clone, "bash tools/setup.sh folder", FIREDRAKE=firedrake).stdout.strip()

    assert [folder(name) for name in ("", installation.TESTED_FIREDRAKE, "2026.4.3")] == [
        ".venv",
        ".venv",
        ".venvs/2026.4.3",
    ]


@pytest.mark.parametrize("taken", ["conda", "source"])
def test_a_checkout_is_built_again_when_its_sources_change(clone, checkout, taken):
    assert route(clone, FIREDRAKE=checkout, SETUP=taken) == taken
    (checkout / "firedrake/a.so").write_text("built in place")
    assert route(clone, FIREDRAKE=checkout) == ""
    (checkout / "firedrake/a.pyx").write_text("edited")
    assert route(clone, FIREDRAKE=checkout) == taken
    assert not (clone / ".venv").exists()


def test_a_copy_of_a_checkout_has_nothing_that_was_built(checkout, tmp_path):
    releases.copy(checkout, tmp_path / "copy")
    files = {str(path.relative_to(tmp_path / "copy")) for path in (tmp_path / "copy").rglob("*") if path.is_file()}
    assert files == {"pyproject.toml", "firedrake/__init__.py", "firedrake/a.pyx", "tests/a"}


def test_an_active_environment_is_not_built_on_its_own_python(clone):
    conda = clone / ".venv/conda"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", conda], check=True)
    (clone / ".venv/made-by-mixverify").touch()
    ours = conda / "bin/python3"
    ours.unlink()
    ours.write_text(f'#!/bin/sh\ncase $2 in *_base_executable*) echo "$0" ;; *) exec "{conda}/bin/python" "$@" ;; esac')
    ours.chmod(0o755)
    path = os.pathsep.join([str(conda / "bin"), str(clone.parent / "python/bin"), os.environ["PATH"]])
    found = set_up(clone, ". tools/setup.sh; check_python; echo $PYTHON", PYTHON="python3", PATH=path)
    assert found.stdout == f"{clone.parent}/python/bin/python3\n"


def test_a_folder_called_firedrake_is_no_installation(clone):
    (clone / "firedrake").mkdir()
    assert set_up(clone, ". tools/setup.sh; has_firedrake $PYTHON").returncode == 1


def test_ones_own_firedrake_gets_no_pins(clone, tmp_path):
    (packages,) = (tmp_path / "python").glob("lib/*/site-packages")
    (packages / "firedrake.py").touch()
    assert route(clone) == ""
    assert (clone / "pip.log").read_text() == f"install -e {clone}[dev]\n"


def test_pins_change_only_where_the_release_demands_it():
    ours = "# ours\nfenics-ufl==2026.2.0\nfiredrake-fiat==2026.10.0\nislpy==2026.1\nloopy==2025.2\npetsc4py==3.26.0\n"
    assert set(releases.pins_for(tomllib.loads(PYPROJECT), ours).split()) == {
        *("fenics-ufl>=2025.3,<2025.4", "petsc4py==3.25.5", "petsc==3.25.5", "firedrake==2026.4.3"),
        *("islpy==2026.1", "loopy==2025.2"),
    }


def test_fiat_loses_its_pin_with_ufl():
    """As in a checkout of an older branch, which was written before the later FIAT that needs a later UFL."""
    ours = "petsc4py==3.26.0\nfenics-ufl==2026.2\nfiredrake-fiat==2026.10.0"

    def pins(*dependencies):
        return releases.pins_for({"project": {"version": "2026.4.2.dev0", "dependencies": dependencies}}, ours).split()

    assert "firedrake-fiat>=2026.4" in pins("fenics-ufl>=2025.3,<2025.4", "firedrake-fiat>=2026.4")
    assert "firedrake-fiat==2026.10.0" in pins("fenics-ufl>=2025.3", "firedrake-fiat>=2026.4")


@pytest.mark.parametrize("requirement", ["petsc4py>=3.99", "petsc4py @ git+https://example.org/petsc.git"])
def test_a_petsc_that_is_no_release_is_refused(requirement):
    with pytest.raises(releases.ReleaseError, match="PYTHON="):
        releases.pins_for({"project": {"version": "2099.4", "dependencies": [requirement]}}, "petsc4py==3.26.0")


def test_a_release_is_read_from_pips_index(monkeypatch):
    sources = io.BytesIO()
    with tarfile.open(fileobj=sources, mode="w:gz") as archive:
        entry = tarfile.TarInfo("firedrake-2026.4.3/pyproject.toml")
        entry.size = len(PYPROJECT)
        archive.addfile(entry, io.BytesIO(PYPROJECT.encode()))
    links = "".join(f'<a href="../../firedrake-{name}.tar.gz">' for name in ("2026.10.0", "2026.4.3", "2025.4.0"))
    index = {
        "https://example.org/simple/firedrake/": links.encode(),
        "https://example.org/firedrake-2026.4.3.tar.gz": sources.getvalue(),
    }
    monkeypatch.setenv("PIP_INDEX_URL", "https://example.org/simple")
    monkeypatch.setattr(releases, "_download", index.__getitem__)
    assert releases.project_of("2026.4.3") == tomllib.loads(PYPROJECT)
    with pytest.raises(releases.ReleaseError, match=r"no release 2026\.4 .* from: 2026\.4\.3, 2026\.10\.0$"):
        releases.project_of("2026.4")


def test_the_set_up_and_the_library_support_the_same_series():
    assert releases.OLDEST_SERIES == installation.MIN_FIREDRAKE_VERSION
