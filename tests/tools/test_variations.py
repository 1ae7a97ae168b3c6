"""Each variation changes what it says, and nothing else."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from mixverify._support import variations
from mixverify._support.exceptions import InputError
from mixverify._support.variations import moved_coordinates, variation_named
from mixverify.api import RT, Domain, Problem, levels, refinement_study
from mixverify.api.adaptivity import at_unknowns
from mixverify.api.meshes import Mesh, refine_uniformly
from mixverify.api.norms import barycentre, sample

EPS = np.finfo(float).eps
DOMAINS = [Domain("unit_square"), Domain("l_shape", "quadrilateral"), Domain("unit_cube", "tetrahedron")]


@pytest.fixture
def vary(monkeypatch):
    return lambda name: monkeypatch.setattr(variations, "_current", variation_named(name))


@pytest.mark.parametrize("domain", [*DOMAINS, Domain("unit_cube", "hexahedron")], ids=str)
@pytest.mark.parametrize("divisions", [2, 12])
def test_firedrake_gets_other_numbers_for_the_same_cells(domain, divisions, vary):
    def corners_and_tags(name):
        vary(name)
        mesh = Mesh(domain.grid(divisions))
        centres = sample(mesh.x, mesh, barycentre(mesh.shape))[:, 0]
        assert mesh.in_grid_order(centres) == pytest.approx(mesh.grid.centres(), abs=1e4 * EPS)
        return mesh.vertex_coordinates(), np.bincount(mesh.boundary_tags).tolist()

    (corners, tags), (other_corners, other_tags) = map(corners_and_tags, ("", "renumbered"))
    assert tags == other_tags and not np.allclose(corners, other_corners)


def test_coordinates_move_in_their_last_bits_and_nested_grids_alike(vary):
    vary("last-bits")
    coarse = Domain("l_shape").grid(4)
    moved, finer = moved_coordinates(coarse.vertices), moved_coordinates(refine_uniformly(coarse).vertices)
    assert np.all(abs(moved - coarse.vertices) <= 3 * EPS * abs(coarse.vertices))
    assert np.mean(moved != coarse.vertices) > 0.5
    assert np.array_equal(finer[: len(moved)], moved)
    assert set(Mesh(coarse).vertex_coordinates().ravel()) == set(moved.ravel())


def test_each_datum_moves_in_its_last_bits(vary):
    mesh = Mesh(Domain("unit_square").grid(1))
    problem = Problem("ones", source=lambda x: 1)
    vary("last-bits")
    assert 0 < abs(sample(problem.on(mesh).f, mesh, barycentre(mesh.shape)) - 1).max() <= 2 * EPS
    assert len({variations.factor_of_datum(name) for name in ("f", "b", "u0", "g")} - {1}) > 1


@pytest.mark.parametrize("tiled", [False, True])
def test_another_seed_gives_another_mesh_and_the_same_one_again(tiled, vary):
    def vertices(name):
        vary(name)
        return Domain("unit_square", seed=1, tiled=tiled).grid(4).vertices.tobytes()

    assert len(set(map(vertices, ("", "seed-1", "seed-2", "seed-1", "finer")))) == 3


def test_a_further_level_continues_the_sequence_where_it_is_cheap(vary, monkeypatch):
    def widths(divisions):
        return list(1 / refinement_study(Problem("x", lambda x: x[0]), RT(0), Domain("unit_square"), divisions)["h"])

    assert (levels(2, 4), widths((2, 4))) == ((2, 4), [2, 4])
    vary("finer")
    assert (levels(2, 4), levels(4, 8, 12), levels(5)) == ((2, 4, 8), (4, 8, 12, 16), (5,))
    assert widths((2, 4)) == [2, 4, 8]
    step = type("Step", (), {"unknowns": 150})
    assert not at_unknowns(100)(step)
    monkeypatch.setitem(variations.MAX_ADDED_UNKNOWNS, 2, 199)
    assert widths((2, 4)) == [2, 4] and at_unknowns(100)(step)


MACROS = """
import subprocess, sys
from mixverify._support.firedrake_internals.compiler import use_plain_kernels
if sys.argv[1] == "plain":
    use_plain_kernels()
import petsctools
from pyop2.compilation import sniff_compiler
compiler = sniff_compiler(petsctools.get_petscvariables()["CC"])()
subprocess.run([compiler.cc, *compiler.cflags, "-dM", "-E", "-xc", "-"], input=b"", check=True)
"""


def test_the_compiler_sees_neither_fast_math_nor_this_processor():
    inherited = {name: value for name, value in os.environ.items() if name != "PYOP2_CFLAGS"}
    usual, plain = (
        subprocess.check_output([sys.executable, "-c", MACROS, kind], env=inherited, text=True)
        for kind in ("usual", "plain")
    )
    assert "__FAST_MATH__" in usual and "__FAST_MATH__" not in plain
    assert ("__SSE4_2__" if platform.machine() == "x86_64" else "__ARM_FEATURE_CRC32") not in plain


@pytest.mark.parametrize("name", ["renumber", "seed-0", "seed"])
def test_an_unknown_variation_is_named(name):
    with pytest.raises(InputError, match="unknown variation"):
        variation_named(name)
