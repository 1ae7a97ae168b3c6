"""Solve one problem on a sequence of meshes, and measure each solution into a row of a table."""

from collections.abc import Callable, Iterable, Mapping

import pandas as pd

from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify._support.variations import adds_level, current_variation, with_next_level
from mixverify.darcy.elements import Element
from mixverify.darcy.errors import l2_errors
from mixverify.darcy.problem import Problem
from mixverify.darcy.quantities import sizes
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import Solver, solve
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.mesh_cache import mesh_of

Measure = Callable[[Solution], Mapping[str, float]]  # from a solution to entries of its row


def refinement_study(
    problem: Problem,
    element: Element,
    domain: Domain,
    divisions: Iterable[int],
    measure: Measure = l2_errors,
    solver: Solver = solve,
) -> pd.DataFrame:
    """Solve a problem on a sequence of meshes, and measure each solution.

    Parameters
    ----------
    problem : Problem
        What to solve on each mesh.
    element : Element
        The pair of spaces, such as ``RT(1)``.
    domain : Domain
        The family of meshes.
    divisions : iterable of int
        For each mesh, the number of cells along a unit of length. `make robustness` adds the next
        number of the sequence where that is cheap.
    measure : callable, optional
        ``measure(solution)`` returns a mapping from names of columns to numbers. The default is
        `l2_errors`.
    solver : callable, optional
        ``solver(problem, element, mesh)`` returns a solution. The default is `solve`.

    Returns
    -------
    pandas.DataFrame
        A row for each mesh, with ``h``, ``cells``, ``dofs`` and the columns of `measure`.

    Examples
    --------
    >>> from mixverify.api import RT, Domain, Problem, refinement_study
    >>> problem = Problem("cubic", lambda x: x[0] ** 3)
    >>> table = refinement_study(problem, RT(0), Domain("unit_square"), (2, 4))
    >>> list(table.columns)
    ['h', 'cells', 'dofs', 'flux_l2', 'scalar_l2', 'div_l2']
    """
    refuse_plain_mesh(domain)
    rows = []
    for count in _varied_divisions(tuple(divisions), element, domain):
        mesh = mesh_of(domain, count)
        rows.append({**sizes(mesh, element), **measure(solver(problem, element, mesh))})
    return pd.DataFrame(rows)


def _varied_divisions(
    divisions: tuple[int, ...], element: Element, domain: Domain
) -> tuple[int, ...]:
    """Return `divisions`, with one more level if `make robustness` asks for it and it is cheap."""
    if not current_variation().finer:
        return divisions
    longer = with_next_level(divisions)
    if longer == divisions:
        return divisions
    finest = mesh_of(domain, divisions[-1])
    unknowns = element.unknowns(finest) * (longer[-1] / divisions[-1]) ** finest.dimension
    return longer if adds_level(unknowns, finest.dimension) else divisions


def stacked(name: str, tables: Mapping[object, pd.DataFrame]) -> pd.DataFrame:
    """Put several tables one below the other.

    Parameters
    ----------
    name : str
        The name of a new first column, which says from which table each row comes.
    tables : mapping
        From a value for that column to its table.

    Returns
    -------
    pandas.DataFrame
        All their rows, numbered anew.

    Examples
    --------
    >>> import pandas as pd
    >>> from mixverify.api import stacked
    >>> table = pd.DataFrame({"h": [0.5, 0.25]})
    >>> stacked("epsilon", {0: table, 1: table})["epsilon"].tolist()
    [0, 0, 1, 1]
    """
    return pd.concat(tables, names=[name]).reset_index(level=0).reset_index(drop=True)
