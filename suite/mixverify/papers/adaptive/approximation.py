"""Bounds on the norms of the approximation classes of Chen, Holst and Xu, §2.3 and §6.2.

Each norm is the supremum over N of N^s times the least error of a conforming mesh with at most N
cells. Every such mesh is a tree, so the best trees bound that error from below, and any meshes
bound it from above. Both bounds are for the supremum up to the largest N that they reach.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify.darcy.solution import quadrature_for
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.projection import project
from mixverify.papers.adaptive.tree import Forest, Triangle

# From one best tree to the next, the price of a bisection falls by this factor. It is no simple
# power of two, which the errors of similar triangles would meet exactly.
PRICE_FACTOR = 2.1


class FluxForest(Forest):
    """A `Forest` whose e(T) is the squared distance of σ from the polynomials of the flux's degree.

    The flux of BDM_k is such a polynomial on each cell, so no mesh has a smaller ‖σ − σ_H‖².
    """

    def cell_errors(self, mesh: Mesh) -> Floats:
        """Return that squared distance on each cell of the grid of `mesh`."""
        if self.element.family != "BDM":
            raise InputError(f"the fluxes of {self.element} are no full space of polynomials")
        data = self.problem.on(mesh)
        rule, space = quadrature_for(data, self.element), mesh.polynomials(self.element.order)
        square = sum((part - project(part, space, rule)) ** 2 for part in data.sigma)
        return rule.contributions(square * mesh.dx).by_grid_cell()


@dataclass(frozen=True)
class BestTree:
    """A tree whose `error`, the root of the sum of e(T), no tree with as many `cells` beats."""

    cells: int
    error: float
    bisected: frozenset[Triangle]


def best_trees(forest: Forest, cells: int) -> list[BestTree]:
    """Return best trees of growing size, from the roots of `forest` to one of at least `cells`."""
    trees: list[BestTree] = []
    highest_price = max(forest.errors[root] for root in forest.roots)
    if not highest_price > 0:
        raise InputError("the roots have no error, so no larger tree is better")
    for number in count():
        bisected, error = forest.best_bisections(highest_price / PRICE_FACTOR**number)
        size = len(forest.roots) + len(bisected)
        if not trees or size > trees[-1].cells:
            trees.append(BestTree(size, error**0.5, frozenset(bisected)))
        if size >= cells or error == 0:
            break
    return trees


def norm_at_least(trees: list[BestTree], order: float) -> float:
    """Return the lower bound that the best `trees` give for the norm with s = `order`."""
    return max(tree.cells**order * tree.error for tree in trees)


def norm_at_most(cells: ArrayLike, errors: ArrayLike, order: float) -> float:
    """Return the upper bound that conforming meshes give for the norm with s = `order`.

    They start with T_0, and have growing numbers of `cells`, and at most these `errors`. Each
    serves for every N below the size of the next.
    """
    return float(np.max((np.asarray(cells)[1:] - 1) ** order * np.asarray(errors)[:-1]))
