"""The problems that the rungs of the ladder pose, and the orders that theory gives for them.

Whatever is judged at round-off has polynomial data, for which a rule of degree 2k + 1 is exact.

Throughout, `pair` is the cell and the element, `features` are the conditions and the kinds of K
that the solver declares, and `options` are further fields of `LadderProblem`.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from mixverify.commands.judge.meshes import SHEAR
from mixverify.commands.judge.problems import (
    DIRICHLET_EPSILON,
    NEUMANN_EPSILON,
    CellElementPair,
    LadderProblem,
    TreeMatrix,
)
from mixverify.commands.judge.symbolic import COORDINATE_NAMES
from mixverify.evidence.results import Side
from mixverify.io.problems.formulas import parse
from mixverify.io.problems.trees import Tree

OrdersByColumn = dict[str, tuple[float, Side]]  # for "flux" and "scalar"

ROBIN_EPSILON = 0.3


def _matrix(*rows: str) -> TreeMatrix:
    return tuple(tuple(parse(entry).tree for entry in row.split()) for row in rows)


SCALAR_K = 4.0
MATRIX_K = _matrix("3 1 0.5", "1 2 -0.7", "0.5 -0.7 4")
_VARYING_K = _matrix(
    "2+x*y          0.5*sin(x+y)   0.2",
    "0.5*sin(x+y)   1+exp(0.5*x)   0.3*y",
    "0.2            0.3*y          2+z*z",
)
# r^(2/3) sin(2θ/3)
_CORNER_SOLUTION = parse("(x*x + y*y)^(1/3) * sin(pi/2 + (2/3)*atan2(-x - y, y - x))").tree
_RIDGE_DIRECTIONS = ((0.7, 0.3, 0.2), (-0.4, 0.6, 0.3), (0.2, 0.5, -0.7))  # no mesh favours them


def _ridge_sum(profile: str, dimension: int) -> Tree:
    """Return a sum of three ridge functions `profile`(t), where each t is affine and positive."""
    ridges = []
    for direction in _RIDGE_DIRECTIONS:
        terms = [f"{direction[axis]}*{COORDINATE_NAMES[axis]}" for axis in range(dimension)]
        ridges.append(profile.replace("t", f"(0.8+{'+'.join(terms)})"))
    first, second, third = ridges
    return parse(f"{first} - 0.8*{second} + 0.6*{third}").tree


def _polynomial(degree: int, dimension: int) -> Tree:
    return _ridge_sum(f"t^{degree}", dimension) if degree else 1.3


def polynomial_solution(pair: CellElementPair, degree: int, **options: Any) -> LadderProblem:
    """Return a problem whose u is a polynomial of `degree`.

    Up to degree k + 1 its flux lies in the space, so that σ_h = σ and u_h is the projection of u.
    """
    divisions = 2 if pair.cell == "tetrahedron" else 4
    return LadderProblem(pair, divisions, _polynomial(degree, pair.dimension), **options)


def full_degree(pair: CellElementPair, **options: Any) -> LadderProblem:
    """Return a problem whose u has degree k + 1, the highest that is exact on affine cells."""
    return polynomial_solution(pair, pair.element.flux_order, **options)


def higher_order_only(pair: CellElementPair, features: set[str]) -> list[LadderProblem]:
    """Return the problem of `full_degree`; but none for k = 0, where that is the linear one."""
    return [full_degree(pair)] if pair.element.order > 0 else []


def on_hardest_mesh(pair: CellElementPair, **options: Any) -> LadderProblem:
    """Return a problem that is solved exactly on a distorted mesh with both orientations."""
    degree = distorted_order(pair)
    return polynomial_solution(pair, degree, numbering="mirrored", geometry="distorted", **options)


def on_hardest_affine_mesh(pair: CellElementPair, **options: Any) -> LadderProblem:
    """Return a problem with a source, on the hardest mesh whose mass matrix a rule gets exactly."""
    geometry = "sheared" if pair.cell == "quadrilateral" else "distorted"
    return with_source(full_degree(pair, numbering="mirrored", geometry=geometry, **options))


def with_source(problem: LadderProblem) -> LadderProblem:
    """Give `problem` a source outside the scalar space, if a rule of degree 2k + 1 allows that."""
    pair = problem.pair
    is_affine = (problem.geometry, pair.cell) != ("distorted", "quadrilateral")
    degree = pair.element.scalar_degree + 1 if is_affine else pair.element.scalar_degree
    return replace(problem, given_source=_polynomial(degree, pair.dimension))


def smooth_solution(pair: CellElementPair, **options: Any) -> list[LadderProblem]:
    """Return a problem with a smooth u on three meshes, for measuring orders."""
    # The error of a higher order would soon be round-off, so its solution is steeper.
    steepness = 0.6 + 0.4 * pair.element.order
    scalar = _ridge_sum(f"exp({steepness}*t)", pair.dimension)
    return [
        LadderProblem(pair, divisions, scalar, with_facets=False, **options)
        for divisions in _divisions_for_orders(pair)
    ]


def _divisions_for_orders(pair: CellElementPair) -> tuple[int, ...]:
    if pair.dimension == 3:
        return 2, 4, 8
    # This order settles one mesh later. That of BDM4 would then be lost in round-off.
    if (pair.cell, pair.element.family) == ("quadrilateral", "BDM") and pair.element.order < 4:
        return 8, 16, 32
    return 4, 8, 16


def _declared_epsilons(features: set[str]) -> tuple[float, ...]:
    """Return ε for Dirichlet data, and for each other ordinary condition that the solver has."""
    epsilons = [DIRICHLET_EPSILON]
    if "neumann" in features:
        epsilons.append(NEUMANN_EPSILON)
    if "robin" in features:
        epsilons.append(ROBIN_EPSILON)
    return tuple(epsilons)


def constant_k(
    permeability: Tree | TreeMatrix, pair: CellElementPair, features: set[str]
) -> list[LadderProblem]:
    """Return problems with a linear u and this constant `permeability`.

    The first has Dirichlet data, so that the flux shows which K was used. If the solver has other
    conditions, a second has those too.
    """
    problem = on_hardest_mesh(pair, permeability=permeability)
    problem = replace(problem, scalar=_polynomial(1, pair.dimension))
    distinct = dict.fromkeys([(DIRICHLET_EPSILON,), _declared_epsilons(features)])
    return [replace(problem, epsilons=epsilons) for epsilons in distinct]


def jumping_k(pair: CellElementPair, features: set[str]) -> list[LadderProblem]:
    """Return a problem with a piecewise linear u, whose K jumps from 1 to 100 across a plane.

    That is the middle plane between the slanted sides. With four divisions it is made of facets.
    """
    across = f"(x - {SHEAR}*y - 0.5)"
    along = f"0.3*({SHEAR}*x + y)"
    if pair.dimension == 3:
        along += "-0.2*z"
    scalar = parse(f"if({across} > 0, 0.01, 1)*{across} + {along}").tree
    permeability = parse(f"if({across} > 0, 100, 1)").tree
    return [replace(on_hardest_mesh(pair, permeability=permeability), scalar=scalar, divisions=4)]


def all_data_together(pair: CellElementPair, features: set[str]) -> list[LadderProblem]:
    """Return problems with a source and a varying g, and the declared K and conditions.

    For k = 0, the rungs of each condition and each K have no source and a constant g. Here u has
    degree k + 2, so it is not solved for exactly.
    """
    K: Tree | TreeMatrix = 1.0
    if "matrix" in features:
        K = MATRIX_K
    elif "scalar" in features:
        K = SCALAR_K
    boundaries = []
    if K != 1 or "neumann" in features:
        boundaries.append(_declared_epsilons(features))
    if "pure_neumann" in features:
        boundaries.append((NEUMANN_EPSILON,))
    scalar = _polynomial(pair.element.order + 2, pair.dimension)
    problems = [
        replace(on_hardest_mesh(pair, epsilons=epsilons, permeability=K), scalar=scalar)
        for epsilons in boundaries
    ]
    return [replace(problem, given_source=problem.source) for problem in problems]


def varying_k(pair: CellElementPair, features: set[str]) -> list[LadderProblem]:
    """Return problems for measuring orders, with a smooth K and the declared conditions."""
    permeability = _VARYING_K if "matrix" in features else _VARYING_K[0][0]
    epsilons = _declared_epsilons(features)
    return smooth_solution(pair, permeability=permeability, epsilons=epsilons, numbering="mirrored")


def reentrant_corner(pair: CellElementPair, features: set[str]) -> list[LadderProblem]:
    """Return u = r^(2/3) sin(2θ/3) on three meshes of the L-shaped domain; in 3D, no problem.

    The meshes are numbered regularly, so that on each the rule misses the same part of the error
    in the singular cells.
    """
    if pair.dimension != 2:
        return []
    return [
        LadderProblem(pair, divisions, _CORNER_SOLUTION, domain="l_shape", with_facets=False)
        for divisions in (2, 4, 8)
    ]


def unique_discrete_solution(pair: CellElementPair, features: set[str]) -> list[LadderProblem]:
    """Return a problem on which all correct codes agree to round-off."""
    if (pair.cell, pair.element.family) == ("hexahedron", "BDM"):
        return []  # codes differ in the curls that this space holds, and each is right
    permeability = MATRIX_K if "matrix" in features else 1.0
    epsilons = _declared_epsilons(features)
    return [on_hardest_affine_mesh(pair, epsilons=epsilons, permeability=permeability)]


def distorted_order(pair: CellElementPair) -> int:
    """Return the order of the flux on distorted cells.

    On bilinear quadrilaterals RT keeps its order, and the spaces built on P_k only half of it
    (Arnold, Boffi and Falk).
    """
    if pair.cell == "quadrilateral" and pair.element.family != "RT":
        return pair.element.flux_order // 2
    return pair.element.flux_order


def optimal_orders(pair: CellElementPair) -> OrdersByColumn:
    """Return the orders of the L² errors for a smooth solution on affine cells."""
    return {
        "flux": (pair.element.flux_order, "both"),
        "scalar": (pair.element.scalar_order, "both"),
    }


def orders_on_distorted_cells(pair: CellElementPair) -> OrdersByColumn:
    """Return the optimal orders; or `distorted_order` as a lower bound, if that is less."""
    order = distorted_order(pair)
    if order == pair.element.flux_order:
        return optimal_orders(pair)
    return {"flux": (order, "at_least"), "scalar": (order, "at_least")}


def orders_at_corner(pair: CellElementPair) -> OrdersByColumn:
    """Return the orders at the re-entrant corner.

    σ lies in H^s for s < 2/3, and by duality u gains as much again, if its space allows.
    """
    return {"flux": (2 / 3, "both"), "scalar": (min(pair.element.scalar_order, 4 / 3), "at_least")}
