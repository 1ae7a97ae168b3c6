"""The elements that the suite builds itself: their spans, their conformity, and the solvers on them."""

import firedrake as fd
import numpy as np
import pytest
from ufl import as_vector, cross, grad, jump

from mixverify._support.exceptions import InputError
from mixverify.api import BDFM, BDM, NEUMANN, Domain, Problem, l2_errors, l2_norm, mesh_of, robin, solve
from mixverify.darcy.solvers.solve import solve_mixed
from mixverify.fem.point_values import sample
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import lattice
from mixverify.papers.maxnorm.assumptions import Operators
from mixverify.papers.maxnorm.problems import WAVE

BOXES, RECTANGLES = Domain("unit_cube", "hexahedron"), Domain("unit_square", "quadrilateral")


@pytest.mark.parametrize(("k", "dimension"), [(1, 18), (2, 39)])
def test_bddf_is_the_span_that_the_paper_gives(k, dimension):
    mesh = mesh_of(BOXES, 1)
    assert BDM(k).flux_space(mesh).dim() == dimension
    (x, y, z), (along_x, along_y, along_z) = mesh.x, map(as_vector, np.eye(3))
    potentials = [(x ** (k + 1) * y, along_z), (x * z ** (k + 1), along_y), (y ** (k + 1) * z, along_x)]
    for i in range(1, k + 1):
        potentials += [
            (x * y ** (i + 1) * z ** (k - i), along_z),
            (x ** (i + 1) * y ** (k - i) * z, along_y),
            (x ** (k - i) * y * z ** (i + 1), along_x),
        ]
    weights, operators = np.random.default_rng(0).uniform(1, 2, len(potentials)).tolist(), Operators(BDM(k), mesh)
    extra = sum(weight * cross(grad(size), axis) for weight, (size, axis) in zip(weights, potentials, strict=True))
    assert l2_norm(operators.flux_error(extra), operators.rule) < 1e-12
    assert operators.inclusions()["flux_inclusion"] < 1e-12


@pytest.mark.parametrize(
    ("element", "domain"),
    [(BDM(2), BOXES), (BDFM(1), BOXES), (BDFM(2), Domain("l_shape", "quadrilateral", seed=1))],
    ids=str,
)
def test_any_flux_has_continuous_normal_components(element, domain):
    mesh = mesh_of(domain, 2)
    flux, rule = fd.Function(element.flux_space(mesh)), Quadrature(mesh, 6)
    flux.dat.data[:] = np.random.default_rng(0).normal(size=flux.dat.data.shape)
    assert rule.norm(jump(flux, mesh.n) ** 2 * mesh.dS) < 1e-11
    assert rule.norm(jump(flux) ** 2 * mesh.dS) > 1


def test_the_unknowns_of_bddf_are_those_of_the_true_space():
    mesh, faces = mesh_of(BOXES, 2), 36
    assert BDM(1).unknowns(mesh) == 3 * faces + 8
    assert BDM(1).trace_space(mesh).dim() == 3 * faces


@pytest.mark.parametrize("condition", [NEUMANN, robin(2)], ids=["neumann", "robin"])
def test_bddf_reproduces_a_linear_flux_under_any_boundary_condition(condition):
    problem = Problem("quadratic", lambda x: x[0] * x[1] - 2 * x[1] * x[2] + x[2] ** 2).with_boundary(condition)
    assert l2_errors(solve(problem, BDM(1), mesh_of(BOXES, 2)))["flux_l2"] < 1e-12


@pytest.mark.parametrize(("element", "domain"), [(BDM(1), BOXES), (BDFM(1), RECTANGLES)], ids=str)
def test_the_saddle_point_solver_takes_them_too(element, domain):
    mesh = mesh_of(domain, 2)
    hybrid, mixed = solve(WAVE, element, mesh), solve_mixed(WAVE, element, mesh)
    assert abs(sample(hybrid.flux - mixed.flux, mesh, lattice(mesh.shape, 2))).max() < 1e-11


def test_bdfm_is_not_on_tetrahedra():
    with pytest.raises(InputError, match="triangle, quadrilateral, hexahedron"):
        BDFM(1).require_cell("tetrahedron")
