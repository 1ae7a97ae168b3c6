"""The two engines, and what happens when Firedrake is not the one that was tested."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from ufl import div, grad

from mixverify._support import installation
from mixverify._support.engine_choice import current_engine, note_outside, using_engine
from mixverify._support.files import SUITE_ROOT
from mixverify._support.firedrake_internals import compiler, disk_cache
from mixverify._support.firedrake_internals.bases import firedrake_rule
from mixverify._support.firedrake_internals.compiler import KERNEL_GENERATORS
from mixverify.api import BDM, NEUMANN, Domain, flux_error, mesh_of, robin, solve, study
from mixverify.api.adaptivity import error_indicators
from mixverify.api.meshes import Mesh
from mixverify.api.norms import Quadrature
from mixverify.api.solvers import solve_mixed
from mixverify.commands.main import main
from mixverify.evidence.agreement import add_agreement
from mixverify.evidence.records import load_catalogue
from mixverify.evidence.results import Case, Table
from mixverify.evidence.round_off import ZERO_TOLERANCE
from mixverify.fem.engines.numpy_engine import sampling
from mixverify.papers.robin.problems import HARMONIC
from tests.evidence.plugin.own_claims import claims_in, mixverify, write_claims
from tools.faults.catalogue import copy_package

pytestmark = pytest.mark.xdist_group("robin-BDM1-triangle-firedrake")  # the cases that compile the same forms

SOLVES = """
from mixverify.api import BDM, Domain, flux_error, refinement_study
from mixverify.papers.robin.problems import HARMONIC
errors = refinement_study(HARMONIC, BDM(1), Domain("unit_square"), (4, 8, 16, 32), lambda s: {"error": flux_error(s)})
evidence.rate(errors, "error", 2)
"""


def measured(problem, solver):
    solution = solver(problem, BDM(1), mesh_of(Domain("unit_square"), 4))
    return [flux_error(solution), *error_indicators(solution) ** 0.5]


@pytest.mark.parametrize("solver", [solve, solve_mixed])
@pytest.mark.parametrize("condition", [robin(0), robin(1), robin(1e12), NEUMANN], ids=lambda c: str(c.epsilon))
def test_the_firedrake_engine_gives_the_same_numbers_without_the_numpy_one(condition, solver, monkeypatch):
    problem = HARMONIC.with_boundary(condition)
    expected = measured(problem, solver)
    monkeypatch.setattr(sampling, "translate", None)
    with using_engine("firedrake") as journal:
        assert measured(problem, solver) == pytest.approx(expected, rel=1e-6)
        assert journal.outside == set()


def test_data_that_vanishes_when_differentiated():
    mesh = mesh_of(Domain("unit_square"), 2)
    load = div(grad(mesh.x[0])) * fd.TestFunction(mesh.polynomials(0)) * mesh.dx
    with using_engine("firedrake"):
        assert not Quadrature(mesh, 2).moments(load, mesh.polynomials(0)).dat.data_ro.any()


def test_a_graded_rule_is_named_and_counted_once():
    rule = replace(solve(HARMONIC, BDM(1), mesh_of(Domain("unit_square"), 2)).quadrature, singular_point=(0, 0))
    x = rule.mesh.x
    form = (x[0] + x[1]) ** -0.5 * rule.mesh.dx + x[0] ** 2 * rule.mesh.dS
    expected = rule.integral(form)
    with using_engine("firedrake") as journal:
        assert rule.integral(form) == pytest.approx(expected, rel=ZERO_TOLERANCE)  # a sum of positive terms
        assert journal.outside == {"graded quadrature at the singular point"}


def test_a_study_is_solved_once_on_each_engine_and_remembers_what_was_outside():
    @study
    def engine():
        note_outside("a step")
        return current_engine()

    assert engine() == "numpy"
    for _ in range(2):
        with using_engine("firedrake") as journal:
            assert (engine(), journal.outside) == ("firedrake", {"a step"})


@pytest.mark.parametrize(
    ("errors", "outcome"),
    [
        ([1.0, 1.1e-12], "holds"),
        ([1.0, 2e-12], "rejected"),
        ([1.0001, 1e-12], "rejected"),
        ([1.0, None], "rejected"),
        ([1.0], "rejected"),
    ],
)
def test_the_engines_agree_only_to_round_off(errors, outcome):
    reference, case = (Case(id="a", tables=[Table.of(pd.DataFrame({"e": e}))]) for e in ([1.0, 1e-12], errors))
    reference.terms = {"flux_l2": 200.0}  # whose round-off is 2e-13
    add_agreement(case, reference, load_catalogue().claims["robin.energy-rate"])
    assert [check.outcome for check in case.checks] == [outcome]


def test_a_marked_case_is_repeated_on_firedrake_and_the_report_says_so(tmp_path):
    own = write_claims(tmp_path / "own", {"solves": SOLVES})
    source = own / "test_own.py"
    source.write_text(source.read_text().replace("def test_", "@pytest.mark.both_engines\ndef test_"))
    assert mixverify("verify", own, "-n", "1", "--out", tmp_path).returncode == 0
    cases = {case["engine"]: case for case in claims_in(tmp_path)["solves"]["cases"]}
    assert [check["kind"] for check in cases["numpy"]["checks"]] == ["rate"]
    assert [check["kind"] for check in cases["firedrake"]["checks"]] == ["rate", "identity"]
    assert "Firedrake for 1 case" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("hidden", ["firedrake.slate.slac.compile_expression", "gem.interpreter.evaluate"])
def test_without_an_internal_the_suite_says_so_and_runs_on_firedrake(tmp_path, hidden):
    own = write_claims(
        tmp_path / "own", {"solves": SOLVES}, preamble=f"import firedrake, gem.interpreter\ndel {hidden}"
    )
    finished = mixverify("verify", own, "-n", "1", "--out", tmp_path)
    assert finished.returncode == 0, finished.stdout
    assert finished.stdout.count(f"lacks {hidden}") == 1
    assert [case["engine"] for case in claims_in(tmp_path)["solves"]["cases"]] == ["firedrake"]
    assert hidden in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "domain", [Domain("l_shape", seed=1), Domain("unit_cube", "hexahedron")], ids=["plane", "boxes"]
)
def test_cells_find_their_place_in_the_grid_without_firedrakes_help(domain, monkeypatch):
    grid = domain.grid(3)
    expected = Mesh(grid).grid_cells
    monkeypatch.setattr("mixverify.fem.meshes.mesh.given_cell_numbers", lambda mesh: None)
    assert Mesh(grid).grid_cells.tolist() == expected.tolist()


def test_the_tested_version_is_the_pinned_one_and_another_gets_a_warning(tmp_path, monkeypatch):
    assert f"firedrake=={installation.TESTED_FIREDRAKE}\n" in (SUITE_ROOT / "tools/constraints.txt").read_text()
    monkeypatch.setattr(installation, "TESTED_FIREDRAKE", "2026.4.0")
    problem = tmp_path / "problem.toml"
    problem.write_text('[problem]\nexact = "x"\n[mesh]\ndomain = "unit_square"\n[study]\nlevels = 1\n')
    finished = CliRunner().invoke(main, ["study", str(problem), "--out", str(tmp_path)])
    assert len([line for line in finished.output.splitlines() if "is untested" in line]) == 1
    assert len(json.loads((tmp_path / "results.json").read_text())["run"]["warnings"]) == 1


def kernel_folders(**variables):
    script = (
        "import os; from mixverify._support.firedrake_internals.compiler import prepare_compiler; prepare_compiler();"
        "print(os.environ['PYOP2_CACHE_DIR'], os.environ['FIREDRAKE_TSFC_KERNEL_CACHE_DIR'], sep='\\n')"
    )
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | variables, text=True)
    return set(output.splitlines())


@pytest.mark.parametrize("package", KERNEL_GENERATORS)
def test_an_edit_to_what_generates_kernels_empties_the_cache(tmp_path, package):
    copy_package(package, tmp_path)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    assert kernel_folders(PYTHONPATH=path) == kernel_folders()
    with max((tmp_path / package).rglob("*.py")).open("a") as source:
        source.write("\n")
    assert not kernel_folders(PYTHONPATH=path) & kernel_folders()


def test_so_does_another_processor(monkeypatch):
    here = compiler.compiler_fingerprint()
    assert len(compiler.processor().split()) > 1
    monkeypatch.setattr(compiler, "processor", lambda: "x86_64 with other instructions")
    assert compiler.compiler_fingerprint.__wrapped__() != here


def test_so_does_another_c_compiler_even_in_a_folder_of_the_users_choice(tmp_path):
    other = tmp_path / "cc"
    other.write_text(f'#!/bin/sh\necho another; exec {shutil.which("cc")} "$@"\n')
    other.chmod(0o755)
    own = {"PYOP2_CACHE_DIR": str(tmp_path), "FIREDRAKE_CACHE_DIR": str(tmp_path)}
    before, after = kernel_folders(**own), kernel_folders(**own, OMPI_CC=str(other), MPICH_CC=str(other))
    assert all(folder.startswith(str(tmp_path)) for folder in before | after)
    assert not before & after


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_keying_the_cache_finds_the_c_compiler_without_loading_petsc():
    script = (
        "import sys; from mixverify._support.firedrake_internals import compiler; compiler.prepare_compiler();"
        "assert compiler.c_compiler_version() and 'libpetsc' not in open('/proc/self/maps').read()"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_two_rules_whose_points_print_alike_get_their_own_kernels():
    mesh = fd.UnitIntervalMesh(1)
    (x,) = fd.SpatialCoordinate(mesh)

    def distance_from_the_middle(point):
        rule = firedrake_rule(np.array([[point]]), np.ones(1), mesh.ufl_cell())
        return abs(fd.assemble((x - 0.5) * fd.dx(scheme=rule)))

    shift = 2.0**-30  # below the eight digits that NumPy prints
    assert distance_from_the_middle(0.5) < shift / 2 < distance_from_the_middle(0.5 + shift)


@pytest.mark.parametrize("name", disk_cache.SOURCE_FILES)
def test_each_file_that_keys_the_stored_translations_exists(name):
    assert (SUITE_ROOT / "suite/mixverify" / name).is_file()


@pytest.mark.parametrize(
    "imports", ["mixverify.api, firedrake", "firedrake as fd; fd.assemble(1 * fd.dx(fd.UnitSquareMesh(1, 1)))"]
)
def test_a_solve_leaves_subnormal_numbers_alone(tmp_path, imports):
    script = (
        f"import {imports}; from mixverify.api import *;"
        "solve(Problem('x', lambda x: x[0]), RT(0), mesh_of(Domain('unit_square'), 1)); assert float('5e-324') > 0"
    )
    inherited = {name: value for name, value in os.environ.items() if name != "PYOP2_LDFLAGS"}
    subprocess.run([sys.executable, "-c", script], env=inherited, check=True)


def test_firedrake_can_write_and_read_a_checkpoint(tmp_path):
    mesh, path = fd.UnitSquareMesh(2, 2), str(tmp_path / "mesh.h5")
    with fd.CheckpointFile(path, "w") as file:
        file.save_mesh(mesh)
    with fd.CheckpointFile(path, "r") as file:
        assert file.load_mesh().num_cells() == 8
