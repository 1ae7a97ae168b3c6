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
    """One mesh of an adaptive run, with its solution and its indicators.

    Attributes
    ----------
    number : int
        0 on the initial grid, and one more after each refinement.
    solution : Solution
        The solution on this mesh.
    squares : ndarray
        The squared indicators, one for each cell or for each edge of the grid.
    """

    number: int
    solution: Solution
    squares: Floats

    @property
    def grid(self) -> Grid:
        """The grid on which this step was solved."""
        return self.solution.mesh.grid

    @property
    def estimate(self) -> float:
        """The estimator η: the root of the sum of `squares`."""
        return float(np.sqrt(self.squares.sum()))

    @property
    def unknowns(self) -> int:
        """The number of unknowns of the flux and the scalar together."""
        return self.solution.element.unknowns(self.solution.mesh)

    def row(self) -> dict[str, float]:
        """Start this step's row of a table.

        Returns
        -------
        dict
            The entries ``step``, ``cells``, ``dofs`` and ``estimator``.
        """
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
    """Solve, estimate, mark and refine, until `stop` holds or nothing is marked. Serial only.

    Parameters
    ----------
    problem : Problem
        What to solve on each mesh.
    element : Element
        The pair of spaces, such as ``RT(0)``.
    grid : Grid
        The initial grid.
    estimate : callable
        ``estimate(solution)`` returns the squared indicators, as `error_indicators` does.
    mark : callable
        ``mark(step)`` returns the numbers of the cells, or of the edges, to refine.
    refine : callable
        ``refine(grid, marked)`` returns the next grid, as `bisect_cells` does.
    stop : callable
        ``stop(step)`` says whether this step is the last, as `at_unknowns` does.
    solver : callable, optional
        ``solver(problem, element, mesh)`` returns a solution. The default is `solve`.

    Yields
    ------
    step : Step
        Each mesh in turn, with its solution and its indicators.
    marked : ndarray
        What was marked on it. That is empty for the last step.

    Examples
    --------
    >>> from mixverify.api import RT, Domain, Problem
    >>> from mixverify.api.adaptivity import adapt, at_unknowns, error_indicators, mark_bulk
    >>> from mixverify.api.meshes import bisect_cells
    >>> steps = adapt(
    ...     Problem("load", source=lambda x: 1),
    ...     RT(0),
    ...     Domain("l_shape").grid(1),
    ...     estimate=error_indicators,
    ...     mark=lambda step: mark_bulk(step.squares, 0.5),
    ...     refine=bisect_cells,
    ...     stop=at_unknowns(100),
    ... )
    >>> rows = [step.row() for step, marked in steps]
    >>> rows[-1]["dofs"] >= 100
    True
    """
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
    """Make a rule that stops `adapt` at the first mesh with enough unknowns.

    Parameters
    ----------
    limit : int
        The number of unknowns to reach. Where `make robustness` adds a level, it doubles this.

    Returns
    -------
    callable
        The argument `stop` of `adapt`.
    """
    if adds_level(2 * limit, dimension=2):
        limit *= 2
    return lambda step: step.unknowns >= limit


def cell_indicators(square: Form, quadrature: Quadrature) -> Floats:
    """Split a squared estimator over the cells of the grid.

    Parameters
    ----------
    square : UFL form
        η², as a sum of integrals over cells and facets.
    quadrature : Quadrature
        The rule that integrates it, such as ``solution.quadrature``.

    Returns
    -------
    ndarray
        The squared indicator of each cell, in the grid's order. An interior facet gives half of its
        term to each of its cells.
    """
    return quadrature.contributions(square).by_grid_cell()
