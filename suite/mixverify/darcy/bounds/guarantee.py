"""`guaranteed_bounds`: the solves for all goals, and the check that quadrature does not matter."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from ufl import dot
from ufl.checks import is_cellwise_constant

from mixverify._support.aliases import Floats, Function
from mixverify._support.exceptions import SolverError
from mixverify.darcy.bounds.goals import Duals, Encloser, Enclosure, Goal
from mixverify.darcy.bounds.hypercircle import Hypercircle
from mixverify.darcy.bounds.pairs import NoBound, Pair
from mixverify.darcy.bounds.potentials import PotentialSolver
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.systems import lifting
from mixverify.evidence.round_off import ZERO_TOLERANCE
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import gauss

# Data that is no polynomial is integrated with rules of these degrees beyond 2k + 2, until two in a
# row agree. The first two are always tried, and the others within a budget of points.
_SURPLUS_DEGREES = (2, 6, 14, 30)
_MAX_POINTS = 10_000_000
# Two rules agree if they move a bound by less than this share of the interval's width, or of the
# bound itself. The interval is then widened by a multiple of the move.
_AGREEMENT_IN_WIDTH = 0.02
_AGREEMENT_IN_VALUE = 1e-9
_LAST_AGREEMENT_IN_VALUE = 1e-4  # between the last two rules, as a root needs
_WIDENING = 4
_UNRESOLVED = "quadrature does not resolve the data on this mesh"


@dataclass(frozen=True)
class Bounds:
    """What `guaranteed_bounds` finds.

    Attributes
    ----------
    error_bound : float
        A bound for ‖K^(−1/2)(σ − σ_h)‖.
    shares : array of float
        The share that each of `mesh.cells` has in the square of that bound.
    intervals : dict
        The `Enclosure` of each goal that has one, by its name.
    missing : dict
        For each other goal, why it has none.
    potential : firedrake.Function
        The continuous solution v_h, of degree k + 1.
    """

    error_bound: float
    shares: Floats
    intervals: dict[str, Enclosure]
    missing: dict[str, str]
    potential: Function


def guaranteed_bounds(solution: Solution, goals: Mapping[str, Goal]) -> Bounds:
    """Bound the error of a mixed solution, and enclose quantities of the exact one.

    It takes one solve in continuous elements, and for most goals a dual problem. docs/bounds.md
    derives the bounds, and says what they assume of the data.

    Parameters
    ----------
    solution : Solution
        From `solve`, on straight cells, with Neumann data imposed strongly.
    goals : mapping
        From a name of your choice to `FlowThrough(tags)`, `MeanOver(...)` or `Energy()`.

    Returns
    -------
    Bounds
        With an interval for each goal, or the reason why it has none.

    Raises
    ------
    NoBound
        If an assumption fails for all goals, as when the Dirichlet data jumps.

    Examples
    --------
    >>> from mixverify.api import RT, Domain, Problem, mesh_of, solve
    >>> from mixverify.api.bounds import Energy, guaranteed_bounds
    >>> mesh = mesh_of(Domain("unit_square"), 8)
    >>> solution = solve(Problem("torsion", source=lambda x: 1), RT(1), mesh)
    >>> energy = guaranteed_bounds(solution, {"energy": Energy()}).intervals["energy"]
    >>> energy.lower < 0.0351443 < energy.upper
    True

    References
    ----------
    Prager and Synge, *Approximations in elasticity based on the concept of function space*.
    """
    if solution.mesh.grid.curving is not None:
        raise NoBound("curved cells only approximate the domain")
    _require_strong_neumann_data(solution)
    enclosers, missing = {}, {}
    try:
        with PotentialSolver(solution.data, solution.element) as potentials:
            pair = potentials.pair_with(solution)
            duals = Duals(pair, potentials)
            for name, goal in goals.items():
                try:
                    enclosers[name] = goal.pose(duals)
                except NoBound as cause:
                    missing[name] = str(cause)
                except SolverError as error:
                    missing[name] = f"its dual problem was not solved: {error}"
        bounds = _by_agreeing_rules(pair, enclosers)
    except SolverError as error:
        raise NoBound(f"a solve for the bounds failed: {error}") from None
    return replace(bounds, missing=missing | bounds.missing)


def _require_strong_neumann_data(solution: Solution) -> None:
    """Raise `NoBound` unless σ_h·n is the projection of the Neumann data, to round-off.

    With Nitsche's and the penalty method it is not.
    """
    data, mesh = solution.data, solution.mesh
    if solution.multiplier is not None or not data.tags(lambda epsilon: epsilon == math.inf):
        return
    missed = dot(solution.flux - lifting(data, solution.element), mesh.n)
    defect = solution.quadrature.norm(data.on_neumann * missed**2 * mesh.ds)
    size = solution.quadrature.norm(dot(solution.flux, mesh.n) ** 2 * mesh.ds)
    if defect > ZERO_TOLERANCE * size:
        raise NoBound("Neumann data that is imposed weakly leaves the flux out of equilibrium")


def _by_agreeing_rules(pair: Pair, enclosers: Mapping[str, Encloser]) -> Bounds:
    """Integrate with an exact rule if there is one, and else with finer ones until two agree."""

    def bounds_by(rule: Quadrature) -> Bounds:
        circle = Hypercircle(pair, rule)
        intervals = {name: enclose(circle) for name, enclose in enclosers.items()}
        ends = [end for each in intervals.values() for end in (each.lower, each.upper)]
        if not np.isfinite([circle.error_bound, *ends]).all():
            raise NoBound("the data or its derivative is not finite everywhere")
        return Bounds(circle.error_bound, circle.shares, intervals, {}, pair.potential)

    data, degree = pair.data, 2 * pair.solution.element.flux_order
    given = data.permeability, data.f, data.b, data.u0, data.g
    if data.mesh.affine and all(map(is_cellwise_constant, given)):
        return bounds_by(Quadrature(data.mesh, degree))

    for rough, fine in pairwise(map(bounds_by, _rules(pair, degree))):
        agreed = _agreed(rough, fine, _AGREEMENT_IN_VALUE)
        if agreed and not agreed.missing:
            return agreed
    agreed = _agreed(rough, fine, _LAST_AGREEMENT_IN_VALUE)
    if agreed is None:
        raise NoBound(_UNRESOLVED)
    return agreed


def _rules(pair: Pair, degree: int) -> Iterator[Quadrature]:
    mesh = pair.data.mesh
    for number, surplus in enumerate(_SURPLUS_DEGREES):
        if number >= 2:
            points = mesh.grid.cell_count * len(gauss(mesh.shape, degree + surplus).weights)
            if points > _MAX_POINTS:
                return
        yield Quadrature(mesh, degree + surplus, pair.data.problem.singular_point)


def _agreed(rough: Bounds, fine: Bounds, in_value: float) -> Bounds | None:
    """Return the bounds of the `fine` rule that the `rough` one bears out, widened; or None."""
    move = abs(fine.error_bound - rough.error_bound)
    if move > _AGREEMENT_IN_WIDTH * fine.error_bound:
        return None
    intervals, missing = {}, {}
    for name, each in fine.intervals.items():
        other = rough.intervals[name]
        shift = max(abs(each.lower - other.lower), abs(each.upper - other.upper))
        size = max(abs(each.lower), abs(each.upper))
        if shift > max(_AGREEMENT_IN_WIDTH * 2 * each.half_width, in_value * size):
            missing[name] = _UNRESOLVED
        else:
            margin = _WIDENING * shift
            intervals[name] = Enclosure(each.lower - margin, each.upper + margin, each.shares)
    error_bound = fine.error_bound + _WIDENING * move
    return replace(fine, error_bound=error_bound, intervals=intervals, missing=missing)
