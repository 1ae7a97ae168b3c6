"""Direct evaluation of UFL against Firedrake's compiled kernels, and against integrals known in closed form."""

import firedrake as fd
import numpy as np
import pytest
from scipy.integrate import quad
from ufl import conditional, div, dot, exp, grad, inner, jump, sin

from mixverify._support.exceptions import InputError
from mixverify.darcy.elements import BDM, RT
from mixverify.darcy.interpolation import interpolate
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.mesh_cache import mesh_of
from mixverify.fem.norms import l2_norm
from mixverify.fem.projection import project, project_on_boundary
from mixverify.fem.quadrature import Quadrature

MESHES = [
    (Domain("unit_square", seed=1), BDM(2)),
    (Domain("unit_disk", geometry_degree=2), RT(1)),
    (Domain("quarter_annulus", "quadrilateral", geometry_degree=2), RT(1)),
    (Domain("unit_cube", "tetrahedron", seed=1), RT(0)),
    (Domain("centred_cube", "hexahedron"), RT(1)),
]


def random_function(space):
    function = fd.Function(space)
    function.dat.data[:] = np.random.default_rng(0).standard_normal(function.dat.data.shape)
    return function


@pytest.mark.parametrize(("domain", "element"), MESHES, ids=str)
def test_functionals_and_moments_are_those_of_firedrake(domain, element):
    mesh = mesh_of(domain, 2)
    x, n = mesh.x, mesh.n
    sigma, u = random_function(element.flux_space(mesh)), random_function(element.scalar_space(mesh))
    tau = fd.TestFunction(element.flux_space(mesh))
    form = (
        (dot(grad(u) + grad(sigma) * x, tau) + fd.Constant(3) * sin(x[0]) * div(tau)) * mesh.dx
        + jump(u) * dot(tau, n)("+") / mesh.facet_diameter("+") * mesh.dS
        + conditional(mesh.on_boundary({1: 1}) > 0, exp(x[1]), u) * dot(tau, n) * mesh.ds
    )
    theirs = fd.assemble(form, form_compiler_parameters={"quadrature_degree": 14})
    quadrature = Quadrature(mesh, 14)
    ours = quadrature.moments(form, element.flux_space(mesh))
    np.testing.assert_allclose(ours.dat.data_ro, theirs.dat.data_ro, atol=1e-9)
    assert quadrature.integral(fd.action(form, sigma)) == pytest.approx(theirs.dat.data_ro @ sigma.dat.data_ro)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_the_graded_rule_integrates_a_singularity_that_gauss_misses(cell):
    mesh = mesh_of(Domain("unit_square", cell), 4)
    weight = dot(mesh.x, mesh.x) ** (-1 / 6)
    in_cells = 2 * quad(lambda angle: 0.6 / np.cos(angle) ** (5 / 3), 0, np.pi / 4)[0]
    graded = Quadrature(mesh, 12, singular_point=(0.0, 0.0))
    assert graded.integral(weight * mesh.dx) == pytest.approx(in_cells, rel=1e-8)
    assert graded.integral(weight * mesh.ds(mesh.tag("left"))) == pytest.approx(1.5, rel=1e-8)
    assert Quadrature(mesh, 12).integral(weight * mesh.ds(mesh.tag("left"))) != pytest.approx(1.5, rel=1e-3)


def test_contributions_belong_to_the_right_cells_and_facets():
    mesh = mesh_of(Domain("l_shape", seed=2), 2)
    grid, (x, _) = mesh.grid, mesh.x
    parts = Quadrature(mesh, 2).contributions(x * mesh.dx + x("+") * mesh.dS + x * mesh.ds)
    areas = Quadrature(mesh, 0).contributions(1 * mesh.dx).cells
    np.testing.assert_allclose(parts.cells / areas, grid.vertices[grid.cells[mesh.grid_cells], 0].mean(axis=1))
    for region, values in ((mesh.interior_facets, parts.interior), (mesh.boundary_facets, parts.boundary)):
        ends = grid.vertices[grid.facets[mesh.grid_facets(region)]]
        lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
        np.testing.assert_allclose(values, lengths * ends[..., 0].mean(axis=1), atol=1e-14)
    assert parts.total() == pytest.approx(parts.cells.sum() + parts.interior.sum() + parts.boundary.sum())


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_boundary_parts_lie_where_their_names_say(cell):
    mesh = mesh_of(Domain("centred_cube", cell), 1)
    for name, axis, position in [("left", 0, -1), ("back", 1, 1), ("bottom", 2, -1), ("top", 2, 1)]:
        here = mesh.on_boundary({mesh.tag(name): 1})
        assert Quadrature(mesh, 1).integral(here * mesh.x[axis] * mesh.ds) == pytest.approx(4 * position)


def test_a_boundary_part_that_the_mesh_lacks_is_an_error():
    mesh = mesh_of(Domain("unit_square"), 2)
    with pytest.raises(InputError, match="unknown boundary part '7'"):
        Quadrature(mesh, 1).integral(1 * mesh.ds(7))


PAIRS = [
    (Domain("unit_square", cell), e) for cell in ("triangle", "quadrilateral") for e in (RT(0), RT(2), BDM(1), BDM(2))
]
PAIRS += [(Domain("unit_cube", "tetrahedron"), BDM(2)), (Domain("unit_cube", "hexahedron"), RT(1))]


@pytest.mark.parametrize(("domain", "element"), PAIRS, ids=str)
def test_the_interpolant_is_a_projection_that_commutes_with_div_and_with_the_trace(domain, element):
    mesh = mesh_of(domain, 2)
    quadrature, fluxes = Quadrature(mesh, 14), element.flux_space(mesh)
    member = random_function(fluxes)
    np.testing.assert_allclose(interpolate(member, element, quadrature).dat.data_ro, member.dat.data_ro, atol=1e-11)
    field = exp(mesh.x[0]) * sin(2 * mesh.x[1]) * mesh.x
    interpolant = interpolate(field, element, quadrature)
    assert l2_norm(div(interpolant) - project(div(field), element.scalar_space(mesh), quadrature), quadrature) < 1e-11
    gap = dot(interpolant - project_on_boundary(dot(field, mesh.n), fluxes, quadrature), mesh.n)
    assert quadrature.norm(inner(gap, gap) * mesh.ds) < 1e-11
