"""Theorem 2.2 with a tree algorithm: trees that are nearly as good as the best of their size."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest

from mixverify.api import RT, full, levels, mesh_of, standard
from mixverify.api.meshes import Mesh, conformity_defect
from mixverify.papers.adaptive.approximation import best_trees, norm_at_least, norm_at_most
from mixverify.papers.adaptive.problems import NEEDLE, SINGULAR_LOAD
from mixverify.papers.adaptive.tree import Forest, conforming_closure, greedy_priority, modified_error, tree_approx

from .experiments import DECADE, L_SHAPE, QUICK, SQUARE, load_oscillation

BISECTIONS = 80  # too few to resolve the spike


def errors_along(forest, priority):
    return np.array([error for error, _ in islice(forest.grow(priority), BISECTIONS + 1)])


def against_the_best(forest):
    """For best trees of n bisections: the error after m ≥ n bisections over its bound, at the worst m."""
    tree, greedy = errors_along(forest, modified_error), errors_along(forest, greedy_priority)
    prices = max(forest.errors[root] for root in forest.roots) * 2.0 ** -np.arange(0.125, 12, 0.25)
    best = {}
    for price in prices:
        n, error = forest.best_tree(price)
        if n > BISECTIONS:
            break
        best[n] = error
    rows = []
    for n, error in best.items():
        m = np.arange(n, BISECTIONS + 1)
        rows.append(
            {
                "bisections": n,
                "tree_over_best": tree[n] / error,
                "greedy_over_best": greedy[n] / error,
                "tree_share": max(tree[m] / error * (m - n + 1) / (m + 1)),
                "greedy_share": max(greedy[m] / error * (m - n + 1) / (m + 1)),
                "greedy_own_share": max(greedy[m] / error * (m - n + 1) / (m + n + 1)),
            }
        )
    return pd.DataFrame(rows).query("bisections > 0")


@pytest.mark.claim("adaptive.tree-approx")
@pytest.mark.parametrize("element", [QUICK, standard(RT(1))], ids=str)
@pytest.mark.parametrize("weighted", [True, False], ids=["oscillation", "unweighted"])
def test_the_tree_is_nearly_the_best(element, weighted, evidence):
    table = against_the_best(Forest(NEEDLE, element, SQUARE.grid(4), weighted))
    evidence.about("near-best").at_most(table, "tree_share", 1)
    for column in ("tree_over_best", "greedy_over_best"):
        evidence.about("no tree beats the best").at_least(table, column, 1)
    if weighted:
        evidence.about("the weight saves the greedy rule").at_most(table, "greedy_own_share", 1)
    elif element.scalar_degree == 0:  # linear scalars leave too little of the wave for its neglect to matter
        evidence.about("the greedy rule").control.at_most(table, "greedy_share", 1)
    columns = ["tree_over_best", "greedy_over_best"]
    evidence.plot(table, "Against the best tree of the same size", x="bisections", y=columns, log_y=False)


@pytest.mark.claim("adaptive.tree-approx")
@pytest.mark.parametrize("element", [QUICK, standard(RT(1))], ids=str)
def test_the_closed_tree_meets_its_tolerance_at_the_best_rate(element, evidence):
    start, order, rows = mesh_of(L_SHAPE, 2), (element.scalar_order + 1) / 2, []
    forest = Forest(SINGULAR_LOAD, element, start.grid)
    for tolerance in load_oscillation(SINGULAR_LOAD, element, start) * 2.0 ** (-order * np.array(levels(*range(1, 9)))):
        grid, bisections = tree_approx(forest, start.grid, tolerance)
        added, reached = grid.cell_count - start.grid.cell_count, load_oscillation(SINGULAR_LOAD, element, Mesh(grid))
        rows.append((added, tolerance, reached / tolerance, added / bisections, conformity_defect(grid)))
    table = pd.DataFrame(rows, columns=["added", "tolerance", "share_of_tolerance", "closure", "hanging_edges"])
    evidence.at_most(table, "share_of_tolerance", 1)
    evidence.rate(table, "tolerance", -order, against="added", span=DECADE)
    evidence.identity(table, "hanging_edges", tolerance="slack")
    evidence.bounded(table, "closure", against="added", side="above", span=DECADE)
    evidence.plot(table, "The cells that a tolerance costs", x="added", y="tolerance", slopes=[-order])


@pytest.mark.claim("adaptive.tree-approx")
@pytest.mark.parametrize("element", [standard(QUICK), full(RT(1))], ids=str)
def test_the_constant_with_the_norm_that_the_best_trees_enclose(element, evidence):
    start, order = mesh_of(L_SHAPE, 2), (element.scalar_order + 1) / 2
    forest, roots = Forest(SINGULAR_LOAD, element, start.grid), start.grid.cell_count
    trees = best_trees(forest, 1_000)
    closed = [conforming_closure(start.grid, tree.bisected).cell_count for tree in trees]
    lower, upper = norm_at_least(trees, order), norm_at_most(closed, [tree.error for tree in trees], order)
    norm = pd.DataFrame({"norm_at_least": [lower], "norm_at_most": [upper], "width_of_enclosure": [upper / lower]})
    evidence.about(r"$\|f\|_{\mathcal{A}_o^s}$").at_least(norm, "width_of_enclosure", 1)
    evidence.show(norm, "The norm of the load in its approximation class")

    def constant(count, tolerance):
        return count * (tolerance / lower) ** (1 / order)

    rows = []
    for tolerance in np.geomspace(trees[0].error / 2, 2 * trees[-1].error, 5):
        grid, bisections = tree_approx(forest, start.grid, tolerance)
        rows.append((tolerance, constant(bisections, tolerance), constant(grid.cell_count - roots, tolerance)))
    table = pd.DataFrame(rows, columns=["tolerance", "tree_constant", "approx_constant"])
    bound = 2 ** (1 + 1 / (2 * order))
    evidence.at_most(table, "tree_constant", bound)
    evidence.show(table, "An upper bound for the constant of Theorem 2.2")
    fine = mesh_of(L_SHAPE, 32)
    uniform = constant(fine.grid.cell_count - roots, load_oscillation(SINGULAR_LOAD, element, fine))
    evidence.about("uniform refinement").control.at_most(
        pd.DataFrame({"tree_constant": [uniform]}), "tree_constant", bound
    )
