"""APPROX as a tree algorithm (Chen, Holst and Xu, Theorem 2.2), and the best trees to compare.

A tree is a set of bisected triangles. It may leave hanging nodes; `conforming_closure` turns it
into a mesh. The error of a tree is the sum of the errors e(T) of its leaves.
"""

import heapq
import math
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import count

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.darcy.elements import Element
from mixverify.darcy.problem import Problem
from mixverify.fem.meshes.bisection import bisect_cells
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.papers.adaptive.amfem import approximate_load, require_positive

# A triangle is given by the coordinates of its vertices, the newest first.
_Vertex = tuple[float, float]
Triangle = tuple[_Vertex, _Vertex, _Vertex]
# Takes the error of a leaf and the priority of its parent, and returns the priority of the leaf.
Priority = Callable[[float, float], float]

# Errors are integrated for this many generations at once, since each batch costs a mesh.
GENERATIONS_PER_BATCH = 3


def modified_error(error: float, parent: float) -> float:
    """Return the priority ẽ with 1/ẽ = 1/`error` + 1/`parent`, where `parent` is the parent's ẽ.

    It falls along a branch on which the error does not, so no branch can take all bisections.
    """
    return 1 / (1 / error + 1 / parent) if error > 0 else 0.0


def greedy_priority(error: float, parent: float) -> float:
    """Return the priority of the greedy algorithm: the leaf's `error`, whatever `parent` is."""
    return error


def triangles(grid: Grid) -> list[Triangle]:
    """Return the cells of `grid`, in its order, by the coordinates of their vertices."""
    return [(tuple(a), tuple(b), tuple(c)) for a, b, c in grid.vertices[grid.cells].tolist()]


def children(triangle: Triangle) -> tuple[Triangle, Triangle]:
    """Return the two halves of `triangle` under newest-vertex bisection."""
    newest, a, b = triangle
    midpoint = ((a[0] + b[0]) / 2, (a[1] + b[1]) / 2)
    return (midpoint, newest, a), (midpoint, b, newest)


class Forest:
    """The cells of `grid` and all their descendants, with errors that are integrated on demand.

    The error is e(T) = H_T² ‖f − f_H‖²_T, for the load of `problem` and the scalars of `element`.
    Unless `weighted`, it lacks the factor H_T². `roots` has the cells of the grid, and `errors` has
    e(T) for the triangles reached so far.
    """

    def __init__(
        self, problem: Problem, element: Element, grid: Grid, weighted: bool = True
    ) -> None:
        self.problem, self.element, self.weighted = problem, element, weighted
        self.roots = triangles(grid)
        self.errors: dict[Triangle, float] = {}
        self._integrate(self.roots)

    def grow(self, priority: Priority = modified_error) -> Iterator[tuple[float, Triangle]]:
        """Bisect the leaf of the highest `priority`, again and again, starting from the roots.

        Before each bisection, yields the error of the tree and the leaf that is bisected next.
        """
        # A heap of (−priority, serial number, triangle). Of equal priorities the older comes first.
        serial = count()
        leaves = [
            (-priority(self.errors[root], math.inf), next(serial), root) for root in self.roots
        ]
        heapq.heapify(leaves)
        total = sum(self.errors[root] for root in self.roots)
        while True:
            key, _, leaf = leaves[0]
            yield max(total, 0.0), leaf
            if not self._has_children_integrated(leaf):
                # Leaves with at least a quarter of this priority are due soon, and join the batch.
                due_soon = [other for other_key, _, other in leaves[1:] if other_key <= key / 4]
                self._integrate([leaf, *due_soon])
            heapq.heappop(leaves)
            total -= self.errors[leaf]
            for child in children(leaf):
                total += self.errors[child]
                heapq.heappush(leaves, (-priority(self.errors[child], -key), next(serial), child))

    def best_tree(self, price: float) -> tuple[int, float]:
        """Return (bisections, error) of the tree that minimises error + `price` · bisections.

        No tree with as many bisections has a smaller error.
        """
        bisected, error = self.best_bisections(price)
        return len(bisected), error

    def best_bisections(self, price: float) -> tuple[list[Triangle], float]:
        """Return the triangles that `best_tree` bisects at this `price`, and its error."""
        self._integrate_down_to(price)

        def best_subtrees(triangles: Iterable[Triangle]) -> tuple[list[Triangle], float]:
            bisected, total = [], 0.0
            for triangle in triangles:
                error = self.errors[triangle]
                if error > price:  # no subtree gains more than the error that there is
                    below, rest = best_subtrees(children(triangle))
                    if rest + price * (len(below) + 1) < error:
                        bisected += [triangle, *below]
                        error = rest
                total += error
            return bisected, total

        return best_subtrees(self.roots)

    def cell_errors(self, mesh: Mesh) -> Floats:
        """Return H_T² ‖f − f_H‖²_T on each cell of the grid of `mesh`."""
        _, squares = approximate_load(self.problem, self.element, mesh)
        return squares

    def _has_children_integrated(self, triangle: Triangle) -> bool:
        return children(triangle)[0] in self.errors

    def _integrate_down_to(self, threshold: float) -> None:
        """Follow each branch until its error is at most `threshold`, and find the errors on it."""
        generation = self.roots
        while generation:
            large = [triangle for triangle in generation if self.errors[triangle] > threshold]
            pending = [
                triangle for triangle in large if not self._has_children_integrated(triangle)
            ]
            if pending:
                self._integrate(pending)
            generation = _next_generation(large)

    def _integrate(self, generation: list[Triangle]) -> None:
        """Find the errors of these triangles and of their next descendants."""
        batch = list(generation)
        for _ in range(GENERATIONS_PER_BATCH):
            generation = _next_generation(generation)
            batch += generation
        new = [triangle for triangle in batch if triangle not in self.errors]
        corners = np.array(new)
        squares = self.cell_errors(_disconnected_mesh(corners))
        if not self.weighted:
            edges = corners - np.roll(corners, 1, axis=1)
            squared_diameters = (edges**2).sum(axis=2).max(axis=1)
            squares = squares / squared_diameters
        self.errors.update(zip(new, squares.tolist(), strict=True))


def _next_generation(generation: list[Triangle]) -> list[Triangle]:
    return [child for triangle in generation for child in children(triangle)]


def _disconnected_mesh(corners: Floats) -> Mesh:
    """Return a mesh of the triangles `corners` (cell, vertex, axis), which share no vertices."""
    cells = np.arange(3 * len(corners)).reshape(-1, 3)
    edges = cells[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    return Mesh(Grid(corners.reshape(-1, 2), cells, edges, np.ones(len(edges), dtype=np.int64)))


def conforming_closure(grid: Grid, bisected: Collection[Triangle]) -> Grid:
    """Return the coarsest conforming refinement of `grid` that bisects all of `bisected`."""
    while True:
        marked = [number for number, triangle in enumerate(triangles(grid)) if triangle in bisected]
        if not marked:
            return grid
        grid = bisect_cells(grid, marked)


def tree_approx(forest: Forest, grid: Grid, tolerance: float) -> tuple[Grid, int]:
    """Grow a tree in `forest`, whose roots are the cells of `grid`, until osc ≤ `tolerance`.

    Returns its conforming closure T_H, and the number of bisections before that closure.
    """
    require_positive(tolerance)
    bisected: set[Triangle] = set()
    for error, leaf in forest.grow():
        if error <= tolerance**2:
            break
        bisected.add(leaf)
    return conforming_closure(grid, bisected), len(bisected)
