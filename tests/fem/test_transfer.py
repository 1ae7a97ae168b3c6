import firedrake as fd
import numpy as np
import pytest
from ufl import div

from mixverify._support.exceptions import InputError
from mixverify.api import BDM, RT, Domain, l2_norm
from mixverify.fem.meshes.bisection import bisect_cells
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.red_green_blue import red_green_blue
from mixverify.fem.meshes.uniform import refine_uniformly
from mixverify.fem.projection import project
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.transfer import project_to_coarse, transfer
from tests.round_off import ZERO


@pytest.fixture(scope="module")
def meshes():
    """Coarse, middle and fine: thirty levels towards one vertex, and some refinement at random."""
    grid, random = Domain("l_shape", seed=1).grid(2), np.random.default_rng(0)
    grids = [grid]
    for _ in range(30):
        at_origin = np.flatnonzero((~grid.vertices[grid.cells].any(axis=2)).any(axis=1))
        grid = bisect_cells(grid, np.append(at_origin, random.integers(grid.cell_count)))
        grids.append(grid)
    return Mesh(grids[0]), Mesh(grids[3]), Mesh(red_green_blue(grid, [0, 5]))


@pytest.fixture(scope="module")
def tetrahedra():
    grid = Domain("unit_cube", "tetrahedron", seed=0).grid(2)
    return Mesh(grid), Mesh(refine_uniformly(grid))


def noise(space):
    function = fd.Function(space)
    function.dat.data[:] = np.random.default_rng(0).standard_normal(space.dim())
    return function


def signature(function, mesh):
    """Integrals of polynomials, which the rule takes exactly on any mesh."""
    x, rule = mesh.x, Quadrature(mesh, 8)
    parts = [function[0], function[1], div(function)] if function.ufl_shape else [function]
    return [rule.integral(weight * part * mesh.dx) for part in parts for weight in (part, (1 + x[0] + 2 * x[1]) ** 3)]


def assert_same_function(function, coarse, fine):
    """The integrals of noise cancel, so they are held to the largest of them."""
    expected = signature(function, coarse)
    found = signature(transfer(function, coarse, fine), fine)
    assert found == pytest.approx(expected, abs=ZERO * max(map(abs, expected)))


@pytest.mark.parametrize("element", [RT(0), RT(1), RT(2), BDM(1), BDM(2)], ids=str)
def test_fluxes_and_scalars_stay_the_same_over_many_levels(element, meshes):
    coarse, _, fine = meshes
    assert_same_function(noise(element.flux_space(coarse)), coarse, fine)
    assert_same_function(noise(element.scalar_space(coarse)), coarse, fine)


@pytest.mark.parametrize("element", [RT(1), BDM(1)], ids=str)
def test_tetrahedra(element, tetrahedra):
    coarse, fine = tetrahedra
    assert_same_function(noise(element.flux_space(coarse)), coarse, fine)
    assert_same_function(noise(element.scalar_space(coarse)), coarse, fine)


def test_values_agree_with_firedrakes_point_evaluation(meshes):
    coarse, fine, _ = meshes
    flux = noise(BDM(2).flux_space(coarse))
    centres = fine.vertex_coordinates().mean(axis=1)
    ours = fd.PointEvaluator(fine.ufl, centres, tolerance=1e-12).evaluate(transfer(flux, coarse, fine))
    theirs = fd.PointEvaluator(coarse.ufl, centres, tolerance=1e-12).evaluate(flux)
    assert ours == pytest.approx(theirs, abs=ZERO * abs(theirs).max())


def test_two_transfers_equal_one(meshes):
    coarse, middle, fine = meshes
    flux = noise(RT(1).flux_space(coarse))
    difference = transfer(transfer(flux, coarse, middle), middle, fine) - transfer(flux, coarse, fine)
    assert l2_norm(difference, Quadrature(fine, 4)) < ZERO * l2_norm(flux, Quadrature(coarse, 4))


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_projecting_twice_equals_projecting_once(degree, meshes):
    coarse, _, fine = meshes
    on_coarse, on_fine = (
        project((1 + mesh.x[0] - 2 * mesh.x[1]) ** 4, mesh.polynomials(degree), Quadrature(mesh, 6))
        for mesh in (coarse, fine)
    )
    twice, once = project_to_coarse(on_fine, fine, coarse).dat.data_ro, on_coarse.dat.data_ro
    assert twice == pytest.approx(once, abs=ZERO * abs(once).max())


def test_what_cannot_be_transferred_is_refused(meshes):
    coarse, middle, fine = meshes
    with pytest.raises(ValueError, match="not nested"):
        transfer(noise(fine.polynomials(0)), fine, coarse)
    with pytest.raises(InputError, match="does not live on"):
        transfer(noise(middle.polynomials(0)), coarse, fine)
    with pytest.raises(InputError, match="only RT, BDM"):
        transfer(noise(RT(0).trace_space(coarse)), coarse, fine)
    with pytest.raises(InputError, match="only a discontinuous"):
        project_to_coarse(noise(RT(0).flux_space(fine)), fine, coarse)
    squares = Mesh(Domain("unit_square", "quadrilateral").grid(1))
    with pytest.raises(InputError, match="triangles or tetrahedra"):
        transfer(noise(squares.polynomials(0)), squares, squares)
