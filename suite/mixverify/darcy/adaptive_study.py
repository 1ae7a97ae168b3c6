"""The one adaptive loop: solve → estimate → mark → refine."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from mixverify._support.aliases import Floats, Form, Indices
from mixverify._support.variations import adds_level
from mixverify.darcy.elements import Element
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import Solver, solve
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.quadrature import Quadrature


@dataclass(frozen=True)
class Step:
    number: int
    solution: Solution
    squares: Floats  # the squared indicators, for each cell or each edge of the grid

    @property
    def grid(self) -> Grid:
        return self.solution.mesh.grid

    @property
    def estimate(self) -> float:
        return float(np.sqrt(self.squares.sum()))

    @property
    def unknowns(self) -> int:
        return self.solution.element.unknowns(self.solution.mesh)

    def row(self) -> dict[str, float]:
        return {
            "step": self.number,
            "cells": self.grid.cell_count,
            "dofs": self.unknowns,
            "estimator": self.estimate,
        }


def adapt(
    problem: Problem,
    element: Element,
    grid: Grid,
    estimate: Callable[[Solution], Floats],
    mark: Callable[[Step], Indices],
    refine: Callable[[Grid, Indices], Grid],
    stop: Callable[[Step], bool],
    solver: Solver = solve,
) -> Iterator[tuple[Step, Indices]]:
    """Yields each step with what it marked. The last step, where `stop` holds or nothing is marked, marks nothing."""
    for number in count():
        mesh = Mesh(grid)
        mesh.require_serial("adaptive refinement")
        solution = solver(problem, element, mesh)
        step = Step(number, solution, estimate(solution))
        marked = np.empty(0, dtype=int) if stop(step) else mark(step)
        yield step, marked
        if len(marked) == 0:
            return
        grid = refine(grid, marked)


def at_unknowns(limit: int) -> Callable[[Step], bool]:
    """Stops at the first mesh with this many unknowns."""
    if adds_level(
        2 * limit, dimension=2
    ):  # for `make robustness`, twice the unknowns are a further level
        limit *= 2
    return lambda step: step.unknowns >= limit


def cell_indicators(square: Form, quadrature: Quadrature) -> Floats:
    """A squared estimator, split over the cells of the grid. An interior facet gives half to each of its cells."""
    return quadrature.contributions(square).by_grid_cell()
