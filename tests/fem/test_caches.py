"""What is cached to save time, and what is spread over threads, changes no number."""

import firedrake as fd
import numpy as np
import pytest
from ufl import div, dot, exp, jump, sin

from mixverify._support.firedrake_internals import disk_cache, slate
from mixverify._support.runtime import using_threads
from mixverify.api import BDM, Domain, l2_errors, mesh_of, solve
from mixverify.api.meshes import Mesh
from mixverify.api.norms import Quadrature
from mixverify.darcy.solvers import condensation
from mixverify.fem.engines.numpy_engine import sampling
from mixverify.fem.engines.numpy_engine.geometry_cache import GeometryCache, geometry_cache
from mixverify.fem.meshes.mesh_cache import clear_mesh_cache
from mixverify.papers.robin.problems import LOADED, SINGULAR

SQUARE = Domain("unit_square")


def test_kept_geometry_gives_the_bits_of_a_fresh_evaluation():
    mesh = mesh_of(Domain("unit_square", seed=1), 3)
    (x, y), field = mesh.x, fd.Function(mesh.polynomials(1))
    field.dat.data[:] = np.random.default_rng(0).random(len(field.dat.data))
    integrands = [sin(x), sin(y), x - y, y - x, x / (1 + y), (1 + y) / x, sin(x) * field, sin(x) * field**2]
    forms = [each * measure for each in integrands for measure in (mesh.dx, mesh.ds, mesh.ds(1), mesh.ds(4))]
    forms += [jump(field) ** 2 * exp(x("+")) * mesh.dS, field(side := "-") * mesh.n(side)[0] * mesh.dS]
    tasks = [(Quadrature(mesh, degree), form) for degree in (2, 5) for form in forms]
    kept, fresh = [rule.integral(form) for rule, form in tasks * 2], []
    for rule, form in tasks:
        geometry_cache.clear()
        fresh.append(rule.integral(form))
    assert kept == fresh * 2
    assert len(set(fresh[: len(forms)])) > 25


def test_geometry_is_kept_apart_for_each_mesh_and_follows_moved_coordinates():
    meshes = Mesh(SQUARE.grid(2)), Mesh(Domain("centred_square").grid(1))
    areas = [Quadrature(mesh, 1).integral(1 * mesh.dx) for mesh in meshes]
    meshes[0].ufl.coordinates.dat.data[:] *= 3
    assert [*areas, Quadrature(meshes[0], 1).integral(1 * meshes[0].dx)] == pytest.approx([1, 4, 9])


def test_the_geometry_that_was_used_longest_ago_is_dropped():
    cache = GeometryCache(max_bytes=20_000)
    for batch in "abac":
        with cache.values_of(batch) as values:
            values.setdefault(b"name", np.zeros(1000))
    assert 16_000 < cache.size < 20_000
    for batch, kept in {"a": 1, "c": 1, "b": 0}.items():
        with cache.values_of(batch) as values:
            assert len(values) == kept


def test_a_stored_value_is_made_once_unless_its_file_is_damaged_or_cannot_be_written(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "kernel_folder", lambda: tmp_path / "kernels")
    assert [disk_cache.cached_on_disk(name, lambda n=n: n) for n, name in enumerate("aba")] == [0, 1, 0]
    for path in (tmp_path / "kernels" / "numpy").iterdir():
        path.write_bytes(path.read_bytes().replace(b"K\x00", b"K\x07"))
    assert disk_cache.cached_on_disk("a", lambda: 5) == 5
    monkeypatch.setattr(disk_cache, "_sources", lambda: b"edited")
    assert disk_cache.cached_on_disk("a", lambda: 6) == 6
    (tmp_path / "file").touch()
    monkeypatch.setattr(disk_cache, "kernel_folder", lambda: tmp_path / "file")
    assert [disk_cache.cached_on_disk("a", lambda n=n: n) for n in (8, 9)] == [8, 9]


@pytest.mark.parametrize("singular_point", [None, (0.0, 0.0)])
def test_integrals_in_one_pass_are_those_taken_one_by_one(singular_point):
    solution = solve(LOADED, BDM(1), mesh := mesh_of(SQUARE, 3))
    integrands = [SINGULAR.on(mesh).u, 0, 2, dot(solution.flux, solution.data.sigma), div(solution.flux)]
    rule = Quadrature(mesh, 6, singular_point)
    assert rule.cell_integrals(integrands) == pytest.approx([rule.integral(e * mesh.dx) for e in integrands], rel=1e-13)


def test_threads_change_no_bit(monkeypatch):
    for module, name in (
        (sampling, "MAX_BATCH_POINTS"),
        (slate, "INVERSE_BATCH_ENTRIES"),
        (condensation, "BATCH_ENTRIES"),
    ):
        monkeypatch.setattr(module, name, 100)
    found = []
    for threads in (1, 3):
        with using_threads(threads):
            solution = solve(LOADED, BDM(1), Mesh(SQUARE.grid(8)))
            found.append((l2_errors(solution), solution.flux.dat.data_ro.tolist()))
    assert found[0] == found[1]
    assert found[0][0] == pytest.approx(l2_errors(solve(LOADED, BDM(1), mesh_of(SQUARE, 8))))


def test_a_mesh_is_shared_until_the_cache_is_cleared():
    mesh = mesh_of(SQUARE, 2)
    assert mesh_of(SQUARE, 2) is mesh
    clear_mesh_cache()
    assert mesh_of(SQUARE, 2) is not mesh
