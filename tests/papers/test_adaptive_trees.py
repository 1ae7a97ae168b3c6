"""The tree algorithm on a load whose errors are known, and the adaptive paper's other measures."""

from dataclasses import replace
from itertools import islice
from math import inf, sqrt

import numpy as np
import pytest
from ufl import as_vector

from mixverify._support.exceptions import InputError
from mixverify.api import BDM, RT, Domain, Problem, mesh_of, solve
from mixverify.darcy.interpolation import interpolate
from mixverify.fem.meshes.bisection import bisect_cells
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.quadrature import Quadrature
from mixverify.papers.adaptive import tree
from mixverify.papers.adaptive.amfem import approx
from mixverify.papers.adaptive.approximation import FluxForest, best_trees, norm_at_least, norm_at_most
from mixverify.papers.adaptive.estimator import continuity_bound, edge_indicators
from mixverify.papers.adaptive.helmholtz import helmholtz_parts
from mixverify.papers.adaptive.nested import NestedPair, edges_not_in

SQUARE, RAMP = Domain("unit_square"), Problem("ramp", source=lambda x: x[0] + 0.3 * x[1])


def error_of(triangle, weighted=True):
    """A linear function has the variance Σ (f_i − mean)² / 12 on a triangle."""
    corners = np.array(triangle)
    area = abs(np.linalg.det(corners[1:] - corners[0])) / 2
    return area * 3 * np.var(corners @ [1, 0.3]) / 12 * (4 * area if weighted else 1)  # H² = 4 |T|


def test_modified_errors_add_as_resistances_in_parallel():
    assert [tree.modified_error(*pair) for pair in ((3, 6), (3, inf), (0, 6))] == pytest.approx([2, 3, 0])


def test_the_children_are_those_of_the_suites_bisection():
    grid = Domain("unit_square", seed=1).grid(2)
    children = {child for triangle in tree.triangles(grid) for child in tree.children(triangle)}
    assert children == set(tree.triangles(bisect_cells(grid, np.arange(8))))


@pytest.mark.parametrize("weighted", [True, False])
def test_the_forest_has_the_errors_of_a_linear_load(weighted):
    errors = tree.Forest(RAMP, RT(0), SQUARE.grid(1), weighted).errors
    assert errors == pytest.approx({triangle: error_of(triangle, weighted) for triangle in errors})


@pytest.mark.parametrize("priority", [tree.modified_error, tree.greedy_priority])
def test_the_leaf_of_the_highest_priority_is_bisected(priority):
    forest = tree.Forest(RAMP, RT(0), SQUARE.grid(1))
    leaves = {root: error_of(root) for root in forest.roots}
    for total, leaf in islice(forest.grow(priority), 20):
        assert (total, leaves[leaf]) == pytest.approx((sum(map(error_of, leaves)), max(leaves.values())))
        parent = leaves.pop(leaf)
        leaves |= {child: priority(error_of(child), parent) for child in tree.children(leaf)}


def test_the_best_tree_is_that_of_trying_all():
    forest = tree.Forest(RAMP, RT(0), SQUARE.grid(1))

    def trees(triangle, depth):
        first, second = (trees(child, depth - 1) if depth else [] for child in tree.children(triangle))
        return [(0, error_of(triangle)), *((1 + m + n, d + e) for m, d in first for n, e in second)]

    for price in (1, 1e-2, 3e-3, 5e-4):
        best = [min(trees(root, 3), key=lambda found: found[1] + price * found[0]) for root in forest.roots]
        assert forest.best_tree(price) == pytest.approx(np.sum(best, axis=0))


def test_the_best_trees_have_the_errors_of_their_leaves():
    forest = tree.Forest(RAMP, RT(0), SQUARE.grid(1))
    trees = best_trees(forest, 12)
    assert trees[0].cells == 2 and trees[-2].cells < 12 <= trees[-1].cells
    for best in trees:
        leaves = {*forest.roots, *(child for cell in best.bisected for child in tree.children(cell))} - best.bisected
        assert (best.cells, best.error**2) == pytest.approx((len(leaves), sum(map(error_of, leaves))))
    assert norm_at_least(trees, 0) == trees[0].error
    assert norm_at_least(trees, 9) == trees[-1].cells ** 9 * trees[-1].error


def test_each_mesh_bounds_the_norm_up_to_the_size_of_the_next():
    assert norm_at_most([2, 5, 10], [1, 3 / 4, 1 / 2], 1 / 2) == pytest.approx(3 * 3 / 4)


def test_the_flux_forest_measures_both_components():
    """σ = (x², y²), and the linear functions leave of x² the mean square 1/300 on each half of the square."""
    cubic = Problem("cubic", lambda x: -(x[0] ** 3 + x[1] ** 3) / 3)
    forest = FluxForest(cubic, BDM(1), SQUARE.grid(1))
    assert sum(forest.errors[root] for root in forest.roots) == pytest.approx(2 / 300)
    with pytest.raises(InputError, match="no full space"):
        FluxForest(cubic, RT(0), SQUARE.grid(1))


def test_both_kinds_of_approx_stop_as_soon_as_they_may():
    grid = SQUARE.grid(1)
    forest, start = tree.Forest(RAMP, RT(0), grid), sqrt(sum(map(error_of, tree.triangles(grid))))
    assert [tree.tree_approx(forest, grid, share * start)[1] for share in (1.01, 0.99)] == [0, 1]
    assert [len(approx(RAMP, RT(0), Mesh(grid), share * start)[0].cells) for share in (1.01, 0.99)] == [2, 4]


def test_the_three_weights_of_the_rotation():
    """The rotation is 2 on right triangles with legs of 1/2; in the jumps, the weights do not differ."""
    mesh = mesh_of(SQUARE, 2)
    flux = interpolate(as_vector([-mesh.x[1], mesh.x[0]]), BDM(1), Quadrature(mesh, 4))
    diameter, edge, area = (edge_indicators(flux, mesh, weight).sum() for weight in ("diameter", "edge", "area"))
    assert (diameter - edge, diameter - area) == pytest.approx((4 * (3 / 2 - 1), 4 * (3 / 2 - 3 / 8)))


def test_the_dimensions_of_the_helmholtz_decomposition():
    parts = helmholtz_parts(RT(1), mesh_of(SQUARE, 1))
    assert list(parts.values()) == pytest.approx([14, 9 - 1, 6, 0, 0, 0])


def test_a_potential_of_too_high_a_degree_is_not_included(monkeypatch):
    """The defect is the largest share of a stiffness that projecting onto RT0 loses, whatever the size of the mesh."""
    grid, defects = SQUARE.grid(1), []
    for size in (1, 7):
        mesh = Mesh(replace(grid, vertices=size * grid.vertices))
        usual = mesh.finite_element
        monkeypatch.setattr(mesh, "finite_element", lambda family, k, f=usual: f(family, k + (family == "CG")))
        defects.append(helmholtz_parts(RT(0), mesh)["inclusion_defect"])
    assert 0.1 < defects[0] == pytest.approx(defects[1]) and defects[0] < 1


def test_the_continuity_bound_takes_the_worst_cell_wherever_it_lies():
    """Every edge counts twice for its cell, inside as on the boundary, so equal cells have equal constants."""
    assert continuity_bound(BDM(1), mesh_of(SQUARE, 1)) == pytest.approx(continuity_bound(BDM(1), mesh_of(SQUARE, 4)))


def test_the_poincare_constant_is_that_of_the_worst_cell():
    """Where nothing is refined, u_h has no remainder."""
    coarse, plane = mesh_of(SQUARE, 2), Problem("plane", lambda x: 1e-12 * x[0], source=lambda x: 0)
    fine = Mesh(bisect_cells(coarse.grid, [0]))
    pair = NestedPair(*(solve(plane, RT(0), mesh) for mesh in (coarse, fine)))
    assert pair.poincare_constant() == pytest.approx((1 / 2 / 6) / sqrt(1 / 2))  # the halves' means lie h/6 off


def test_a_nested_pair_with_a_linear_load():
    coarse = mesh_of(SQUARE, 1)
    fine = Mesh(bisect_cells(coarse.grid, [0]))
    assert (edges_not_in(coarse.grid, fine.grid).sum(), edges_not_in(fine.grid, coarse.grid).sum()) == (1, 4)
    bowl = Problem("bowl", lambda x: x[0] * (1 - x[0]) * x[1] * (1 - x[1]))
    pair = NestedPair(*(solve(RAMP, RT(0), mesh) for mesh in (coarse, fine)))
    before, after = (sum(error_of(t, False) for t in tree.triangles(mesh.grid)) for mesh in (coarse, fine))
    assert pair.oscillation == pytest.approx(sqrt(2 * (before - after)))  # Pythagoras, and H² = 2
    pair = NestedPair(*(solve(bowl, RT(1), mesh) for mesh in (coarse, fine)))
    rule = pair.fine.quadrature
    errors = [
        rule.integral((pair.fine.data.sigma - flux) ** 2 * fine.dx) for flux in (pair.coarse_flux, pair.fine.flux)
    ]
    assert 2 * pair.error_product(rule) == pytest.approx(errors[0] - errors[1] - pair.change**2)
