import firedrake as fd
import numpy as np
import pytest
from ufl import as_vector, avg, dot

from mixverify.api import BDM, RT, Domain, l2_norm, mesh_of
from mixverify.darcy.interpolation import interpolate
from mixverify.fem.meshes.bisection import bisect_cells
from mixverify.fem.meshes.geometry import cell_volumes, diameters
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import project
from mixverify.fem.quadrature import Quadrature
from mixverify.papers.adaptive.estimator import continuity_bound, edge_indicators, oscillations, squared_estimator


@pytest.fixture(scope="module")
def mesh():
    return Mesh(bisect_cells(Domain("l_shape", seed=2).grid(2), [0, 7, 11]))


def noise(element, mesh, seed=0):
    flux = fd.Function(element.flux_space(mesh))
    flux.dat.data[:] = np.random.default_rng(seed).standard_normal(flux.dat.data.shape)
    return flux


def test_the_total_agrees_with_firedrakes_assembly(mesh):
    flux = noise(RT(1), mesh)
    h, t = fd.FacetArea(mesh.ufl), as_vector([-mesh.n[1], mesh.n[0]])
    rotation = 3 * (fd.CellDiameter(mesh.ufl) * (flux[1].dx(0) - flux[0].dx(1))) ** 2 * mesh.dx
    jumps = avg(h) * dot(flux("+") - flux("-"), t("+")) ** 2 * mesh.dS + h * dot(flux, t) ** 2 * mesh.ds
    assert edge_indicators(flux, mesh).sum() == pytest.approx(fd.assemble(rotation + jumps), rel=1e-12)


@pytest.mark.parametrize("weight", ["diameter", "edge", "area"])
def test_the_form_gives_each_edge_its_share(mesh, weight):
    flux, shares = noise(RT(1), mesh), np.random.default_rng(1).uniform(size=len(mesh.grid.facets))
    total = Quadrature(mesh, 4).integral(squared_estimator(flux, mesh, shares, weight))
    assert total == pytest.approx(shares @ edge_indicators(flux, mesh, weight), rel=1e-12)


def test_each_edge_gets_its_own_cells_and_its_own_trace(mesh):
    grid = mesh.grid
    vortex = interpolate(as_vector([-mesh.x[1], mesh.x[0]]), BDM(1), Quadrature(mesh, 4))
    expected = np.bincount(grid.cell_facets.ravel(), np.repeat(4 * diameters(grid) ** 2 * cell_volumes(grid), 3))
    expected[grid.facet_numbers(grid.boundary)] += np.linalg.det(grid.vertices[grid.boundary]) ** 2
    assert edge_indicators(vortex, mesh) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("element", [RT(0), BDM(2)], ids=str)
def test_the_continuity_bound_holds_and_is_not_idle(element, mesh):
    fluxes = [noise(element, mesh, seed) for seed in range(5)]
    largest = max(np.sqrt(edge_indicators(flux, mesh).sum()) / l2_norm(flux, Quadrature(mesh, 4)) for flux in fluxes)
    assert largest < continuity_bound(element, mesh) < 4 * largest


def test_the_oscillation_of_a_linear_load():
    mesh = mesh_of(Domain("unit_square"), 4)
    rule, load = Quadrature(mesh, 2), mesh.x[0]
    # H² = 2h², the area is h²/2, and x has the variance h²/18.
    assert oscillations(load, project(load, mesh.polynomials(0), rule), rule) == pytest.approx(4.0**-6 / 18)
    assert oscillations(load, project(load, mesh.polynomials(1), rule), rule).max() < 1e-30
