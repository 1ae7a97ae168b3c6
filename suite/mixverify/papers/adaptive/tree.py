"""APPROX by a tree algorithm, for Theorem 2.2 of Chen, Holst and Xu, and the best trees to hold it against.

A tree is a set of bisected triangles, which may leave hanging nodes; `completed` closes it to a mesh.
"""

import heapq
import math
from collections.abc import Callable, Collection, Iterator
from itertools import count

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.darcy.elements import Element
from mixverify.darcy.problem import Problem
from mixverify.fem.meshes.bisection import bisect_cells
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.papers.adaptive.amfem import approximate_load, require_positive

Point = tuple[float, float]
Triangle = tuple[Point, Point, Point]  # the newest vertex first
Priority = Callable[[float, float], float]  # of a leaf, from its error and its parent's priority

GENERATIONS_AHEAD = 3  # errors are integrated in batches, since each batch costs a mesh


def modified_error(error: float, parent: float) -> float:
    """1/ẽ = 1/e + 1/ẽ(parent). It falls along a branch on which e does not, so no branch can take all bisections."""
    return 1 / (1 / error + 1 / parent) if error > 0 else 0.0


def own_error(error: float, parent: float) -> float:
    """The greedy rule."""
    return error


def triangles(grid: Grid) -> list[Triangle]:
    return [(tuple(a), tuple(b), tuple(c)) for a, b, c in grid.vertices[grid.cells].tolist()]


def children(triangle: Triangle) -> tuple[Triangle, Triangle]:
    newest, a, b = triangle
    midpoint = ((a[0] + b[0]) / 2, (a[1] + b[1]) / 2)
    return (midpoint, newest, a), (midpoint, b, newest)


class Forest:
    """The descendants of a grid's cells, with the errors e(T) = H_T² ‖f − f_H‖²_T, or the same without the weight."""

    def __init__(
        self, problem: Problem, element: Element, grid: Grid, weighted: bool = True
    ) -> None:
        self.problem, self.element, self.weighted, self.roots = (
            problem,
            element,
            weighted,
            triangles(grid),
        )
        self.errors: dict[Triangle, float] = {}
        self._integrate(self.roots)

    def grown(self, priority: Priority = modified_error) -> Iterator[tuple[float, Triangle]]:
        """The error Σ e over the leaves, and the leaf that is bisected next: that of the highest priority."""
        ties = count()
        leaves = [(-priority(self.errors[root], math.inf), next(ties), root) for root in self.roots]
        heapq.heapify(leaves)
        total = sum(self.errors[root] for root in self.roots)
        while True:
            key, _, leaf = leaves[0]
            yield max(total, 0.0), leaf
            if children(leaf)[0] not in self.errors:
                self._integrate(
                    [leaf, *(other for near, _, other in leaves[1:] if near <= key / 4)]
                )
            heapq.heappop(leaves)
            total -= self.errors[leaf]
            for child in children(leaf):
                total += self.errors[child]
                heapq.heappush(leaves, (-priority(self.errors[child], -key), next(ties), child))

    def best(self, price: float) -> tuple[int, float]:
        """The tree that minimises error + price · bisections, as (bisections, error): none of its size is better."""
        generation = self.roots
        while generation := [triangle for triangle in generation if self.errors[triangle] > price]:
            if unknown := [
                triangle for triangle in generation if children(triangle)[0] not in self.errors
            ]:
                self._integrate(unknown)
            generation = [child for triangle in generation for child in children(triangle)]

        def below(triangle: Triangle) -> Floats:
            whole = np.array([0, self.errors[triangle]])
            if whole[1] <= price:  # no subtree gains more than the error that there is
                return whole
            first, second = children(triangle)
            bisected = below(first) + below(second) + np.array([1, 0])
            return bisected if bisected @ [price, 1] < whole[1] else whole

        bisections, error = np.sum([below(root) for root in self.roots], axis=0)
        return int(bisections), float(error)

    def _integrate(self, generation: list[Triangle]) -> None:
        """Finds the errors of these triangles and of their next descendants, on a mesh of unconnected cells."""
        family = list(generation)
        for _ in range(GENERATIONS_AHEAD):
            generation = [child for triangle in generation for child in children(triangle)]
            family += generation
        new = [triangle for triangle in family if triangle not in self.errors]
        corners, cells = np.array(new), np.arange(3 * len(new)).reshape(-1, 3)
        edges = cells[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
        mesh = Mesh(Grid(corners.reshape(-1, 2), cells, edges, np.ones(len(edges), dtype=np.int64)))
        squares = approximate_load(self.problem, self.element, mesh)[1]
        if not self.weighted:
            squares = squares / ((corners - np.roll(corners, 1, axis=1)) ** 2).sum(axis=2).max(
                axis=1
            )
        self.errors.update(zip(new, squares.tolist(), strict=True))


def completed(grid: Grid, bisected: Collection[Triangle]) -> Grid:
    """The coarsest conforming refinement in which all of these triangles are bisected."""
    while marked := [
        number for number, triangle in enumerate(triangles(grid)) if triangle in bisected
    ]:
        grid = bisect_cells(grid, marked)
    return grid


def tree_approx(forest: Forest, grid: Grid, tolerance: float) -> tuple[Grid, int]:
    """T_H with osc(f, T_H) ≤ ε, and the number of bisections before it was closed. `grid` is that of the forest."""
    require_positive(tolerance)
    bisected: set[Triangle] = set()
    for error, leaf in forest.grown():
        if error <= tolerance**2:
            break
        bisected.add(leaf)
    return completed(grid, bisected), len(bisected)
