"""Rules and sample points on the reference shapes, against the integrals of monomials."""

from itertools import product
from math import comb, factorial, prod

import numpy as np
import pytest

from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.mesh_cache import mesh_of
from mixverify.fem.reference_cell import barycentre, gauss, graded, lattice
from mixverify.fem.reference_shapes import Points, Shape

SHAPES = [Shape(1, True), Shape(2, True), Shape(2, False), Shape(3, True), Shape(3, False)]


def exact(shape, powers):
    if shape.simplex:
        return prod(map(factorial, powers)) / factorial(sum(powers) + shape.dimension)
    return 1 / prod(power + 1 for power in powers)


def is_exact(points, shape, degree):
    powers = [p for p in product(range(degree + 1), repeat=shape.dimension) if sum(p) <= degree]
    integrals = [np.prod(points.coordinates**p, axis=1) @ points.weights for p in powers]
    return integrals == pytest.approx([exact(shape, p) for p in powers], rel=1e-12)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_gauss_rules_and_the_barycentre_are_exact(shape):
    assert all(is_exact(gauss(shape, degree), shape, degree) for degree in range(6))
    assert is_exact(barycentre(shape), shape, 1)
    assert shape.simplex or len(gauss.__wrapped__(shape, 5).weights) == 3**shape.dimension


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_graded_rules_are_exact_and_integrate_a_power_of_the_distance(shape):
    assert all(is_exact(graded(shape, 2, vertex), shape, 2) for vertex in (0, 1, len(shape.vertices) - 1))
    # The level sets of this distance are the far facets, scaled.
    rule, d = graded(shape, 2, 0), shape.dimension
    distance = rule.coordinates.sum(axis=1) if shape.simplex else rule.coordinates.max(axis=1)
    assert distance**-0.2 @ rule.weights == pytest.approx(exact(shape, [0] * d) * d / (d - 0.2), rel=1e-10)


@pytest.mark.parametrize("shape", SHAPES[1:], ids=str)
@pytest.mark.parametrize("degree", [2, 20])
def test_the_far_facets_of_a_graded_rule_have_its_degree_and_eleven_at_least(shape, degree):
    rule, power = graded(shape, degree, 0), max(degree, 11)
    powers = [power] + [0] * (shape.dimension - 1)
    assert rule.coordinates[:, 0] ** power @ rule.weights == pytest.approx(exact(shape, powers), rel=1e-12, abs=0)


@pytest.mark.parametrize(("dimension", "degree"), [(2, 15), (3, 11)])
def test_a_graded_rule_has_twenty_layers_of_twelve_points_and_a_core(dimension, degree):
    """In a box, over each of the far facets."""
    rule = graded(Shape(dimension, False), 0, 0)
    assert len(rule.weights) == (20 * 12 + 1) * dimension * ((degree + 1) // 2) ** (dimension - 1)
    assert rule.coordinates.max(axis=1).min() == 0.25**20 / 2


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_a_lattice_has_every_point_once(shape):
    points, d = lattice(shape, 3), shape.dimension
    assert len(np.unique(points.coordinates, axis=0)) == (comb(3 + d, d) if shape.simplex else 4**d)
    assert np.unique(points.coordinates) == pytest.approx([0, 1 / 3, 2 / 3, 1])
    assert points.weights.sum() == pytest.approx(1)
    if not shape.simplex:  # the trapezoid rule's error for x² is h²/6
        assert points.coordinates[:, 0] ** 2 @ points.weights == pytest.approx(1 / 3 + 1 / 54)


@pytest.mark.parametrize(
    "domain",
    [Domain("unit_square"), Domain("unit_square", "quadrilateral"), Domain("unit_cube", "tetrahedron")],
    ids=str,
)
def test_the_reference_normals_meet_the_divergence_theorem(domain):
    reference = mesh_of(domain, 1).reference
    shape, centre = reference.shape, barycentre(reference.shape.facet)
    outflow = sum(
        np.outer(reference.normal.__wrapped__(reference, facet), reference.on_facet(facet, centre.coordinates))
        for facet in range(len(reference.facets))
    )
    assert centre.weights * outflow == pytest.approx(exact(shape, [0] * shape.dimension) * np.eye(shape.dimension))


def test_tables_keep_small_values_and_make_whole_ones_exact():
    mesh = mesh_of(Domain("unit_square"), 1)
    hats = mesh.finite_element("CG", 1)
    values = mesh.reference.basis(hats, Points.at([[0.3, 0.7], [1e-9, 0.25], [0.0, 1.0]]))[0]
    expected = np.array([[0, 0.75 - 1e-9, 0], [0.3, 1e-9, 0], [0.7, 0.25, 1]])
    assert values == pytest.approx(expected, rel=1e-5, abs=0)
    cubics = mesh.reference.basis(mesh.finite_element("CG", 3), Points.at(mesh.shape.vertices))
    assert set(cubics.ravel()) == {0, 1}
