"""The quotients and constants of the lemmas that the papers quote, against values found by hand."""

from math import sqrt

import firedrake as fd
import numpy as np
import pytest
from ufl import as_vector

from mixverify.api import RT, Domain, mesh_of
from mixverify.fem.quadrature import Quadrature
from mixverify.papers.residual.quoted_lemmas import (
    clement,
    clement_quotients,
    interpolation_quotients,
    trace_constant,
    triangle_constants,
    without_trace,
)

SQUARE = Domain("unit_square")


def test_clements_interpolant_takes_means_over_patches():
    mesh = mesh_of(SQUARE, 2)
    rule, v = Quadrature(mesh, 2), 3 + mesh.x[0]
    assert sorted(clement(v, rule, zero_on_boundary=True).dat.data_ro) == pytest.approx([0] * 8 + [3.5])
    assert clement(v, rule, zero_on_boundary=False).dat.data_ro.min() == pytest.approx(3 + 1 / 6)


def test_clements_quotients_for_a_constant_error():
    """The worst cell and the worst edge are those with the smallest patches."""
    mesh = mesh_of(SQUARE, 2)
    nothing = fd.Function(mesh.continuous_polynomials(1))
    found = clement_quotients(3 + nothing, nothing, Quadrature(mesh, 2))
    corners = mesh.grid.cells
    cells, edges = (
        min(np.isin(corners, own).any(axis=1).sum() for own in entities) for entities in (corners, mesh.grid.facets)
    )
    expected = {"clement_l2": sqrt(2 / cells), "clement_h1": sqrt(1 / cells), "clement_edge": sqrt(8 / edges)}
    assert found == pytest.approx(expected)


def test_clements_quotients_count_the_gradient_on_both_sides():
    mesh = mesh_of(SQUARE, 1)
    nothing = fd.Function(mesh.continuous_polynomials(1))
    found = clement_quotients(mesh.x[0], nothing, Quadrature(mesh, 2))
    assert found == pytest.approx({"clement_l2": sqrt(3 / 32), "clement_h1": 3 / 4, "clement_edge": sqrt(3 / 4)})


def test_the_interpolation_quotients_of_a_parabola():
    """On the unit square RT0 takes (x², 0) to (x, 0). The error has no normal trace."""
    mesh = mesh_of(Domain("unit_square", "quadrilateral"), 1)
    rule, x = Quadrature(mesh, 6), mesh.x[0]
    expected = {"interpolation_l2": sqrt(1 / 30 / 2 / (4 / 3)), "interpolation_div": sqrt(1 / 3 / 2 / 4)}
    found = interpolation_quotients(as_vector([x**2, 0]), RT(0), rule, 1)
    assert found == pytest.approx(expected | {"interpolation_edge": 0})


@pytest.mark.parametrize(("width", "height"), [(3, 4), (0.02, 0.5)])
def test_the_constants_of_the_bubbles_are_their_means(width, height):
    means = {"cell_bubble_share": 81 / 280, "edge_bubble_share": 8 / 15, "c1": 20 / 9, "c2": 3 / 2}
    assert triangle_constants(width, height, 0) == pytest.approx(
        means | dict.fromkeys(["c3", "c4"], height / width / 6)
    )


def test_the_inverse_constant_of_linear_functions_is_that_of_the_least_variance():
    least = np.linalg.eigvalsh(np.cov([[0, 3, 0], [0, 0, 4]], bias=True) / 4)[0]
    constants = triangle_constants(3, 4, 1)
    assert constants["inverse_0_1"] == pytest.approx(5 / sqrt(least))
    assert constants["c4"] < constants["c3"]


def test_a_function_that_is_its_own_interpolant_has_no_error():
    rule = Quadrature(mesh_of(SQUARE, 2), 2)
    v = clement(rule.mesh.x[0], rule, zero_on_boundary=False)
    assert list(clement_quotients(v + 1e-30, v, rule).values()) == pytest.approx([0] * 3)


def test_the_trace_of_the_interpolation_error_is_over_the_length_of_its_edge():
    """RT0 leaves y less its mean of (y, 0). The worst cell is at the bottom, where the field is least."""
    h, mesh = 1 / 3, mesh_of(Domain("unit_square", "quadrilateral"), 3)
    found = interpolation_quotients(as_vector([mesh.x[1], mesh.x[1] ** 2 / 1e9]), RT(0), Quadrature(mesh, 4), 1)
    assert found["interpolation_edge"] == pytest.approx(sqrt(h**2 / 12 / (h**4 / 3 + h**2)))


def test_the_constants_of_quadratics_do_not_depend_on_the_size():
    constants = triangle_constants(3, 4, 2)
    assert constants == pytest.approx(triangle_constants(0.3, 0.4, 2))
    last_node = np.polynomial.legendre.leggauss(4)[0][-1]  # four Gauss points are exact for (1 − t²) q²
    assert constants["c2"] == pytest.approx(1 / (1 - last_node**2))


def test_the_trace_constant_of_constants_and_of_linear_functions():
    """For v = 1 it is |e|²/|T|. On the unit triangle v = 1 − y/4 has 1/(27/64 + 1/32)."""
    assert trace_constant(3, 4, 0) == pytest.approx(9 / 6)
    assert 64 / 29 < trace_constant(1, 1, 1) == pytest.approx(trace_constant(0.1, 0.1, 1))


def test_a_function_without_its_trace_keeps_its_inner_nodes():
    mesh = mesh_of(SQUARE, 2)
    space = mesh.continuous_polynomials(2)
    v = without_trace(fd.Function(space, val=np.full(space.dim(), 3.0)))
    assert sorted(v.dat.data_ro) == [0] * 16 + [3] * 9
