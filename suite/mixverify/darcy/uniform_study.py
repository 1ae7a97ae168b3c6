"""Solve and measure on a sequence of meshes, into a table."""

from collections.abc import Callable, Iterable, Mapping

import pandas as pd

from mixverify._support.variations import adds_level, current_variation, with_next_level
from mixverify.darcy.elements import Element
from mixverify.darcy.errors import l2_errors
from mixverify.darcy.problem import Problem
from mixverify.darcy.quantities import sizes
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import Solver, solve
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.mesh import mesh_of

Measure = Callable[[Solution], Mapping[str, float]]


def refinement_study(
    problem: Problem,
    element: Element,
    domain: Domain,
    divisions: Iterable[int],
    measure: Measure = l2_errors,
    solver: Solver = solve,
) -> pd.DataFrame:
    """One row for each number of divisions: h, cells, dofs, and what `measure` returns."""
    meshes = (mesh_of(domain, count) for count in _as_varied(tuple(divisions), element, domain))
    return pd.DataFrame(
        [{**sizes(mesh, element), **measure(solver(problem, element, mesh))} for mesh in meshes]
    )


def _as_varied(divisions: tuple[int, ...], element: Element, domain: Domain) -> tuple[int, ...]:
    """`make robustness` adds a level where that is cheap."""
    if not current_variation().finer or (longer := with_next_level(divisions)) == divisions:
        return divisions
    finest = mesh_of(domain, divisions[-1])
    unknowns = element.unknowns(finest) * (longer[-1] / divisions[-1]) ** finest.dimension
    return longer if adds_level(unknowns, finest.dimension) else divisions


def stacked(name: str, tables: Mapping[object, pd.DataFrame]) -> pd.DataFrame:
    """The tables one below the other, with their keys in a first column called `name`."""
    return pd.concat(tables, names=[name]).reset_index(level=0).reset_index(drop=True)
