"""The rungs, from the plainest problem up. Each adds one thing to those below it, and so names a suspect.

Whatever is judged at round-off has polynomial data, for which a rule of degree 2k + 1 is exact.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mixverify.commands.judge.meshes import SHEAR
from mixverify.commands.judge.problems import Matrix, Pair, Problem, polynomial, ridges
from mixverify.evidence.checks import Side
from mixverify.io.problems.formulas import Tree, parse

Orders = dict[str, tuple[float, Side]]  # by column
NEUMANN, ROBIN = math.inf, 0.3  # values of ε


def _matrix(*rows: str) -> Matrix:
    return tuple(tuple(parse(entry).tree for entry in row.split()) for row in rows)


_FULL = _matrix("3 1 0.5", "1 2 -0.7", "0.5 -0.7 4")
_VARYING = _matrix("2+x*y 0.5*sin(x+y) 0.2", "0.5*sin(x+y) 1+exp(0.5*x) 0.3*y", "0.2 0.3*y 2+z*z")
_CORNER = parse(
    "(x*x + y*y)^(1/3) * sin(pi/2 + (2/3)*atan2(-x - y, y - x))"
).tree  # r^(2/3) sin(2θ/3)


def distorted_order(pair: Pair) -> int:
    """On bilinear quadrilaterals RT keeps its order, and P_k only half (Arnold, Boffi and Falk)."""
    halved = pair.cell == "quadrilateral" and pair.element.family != "RT"
    return pair.element.flux_order // (1 + halved)


def _plain(pair: Pair, degree: int, **options: Any) -> Problem:
    """u has this degree. Up to k + 1 its flux lies in the space, so that σ_h = σ and u_h is the projection of u."""
    return Problem(
        pair, 2 if pair.cell == "tetrahedron" else 4, polynomial(degree, pair.dimension), **options
    )


def _rich(pair: Pair, **options: Any) -> Problem:
    return _plain(pair, pair.element.flux_order, **options)


def _rough(pair: Pair, **options: Any) -> Problem:
    """On the hardest mesh."""
    return _plain(
        pair, distorted_order(pair), numbering="mirrored", geometry="distorted", **options
    )


def _affine(pair: Pair, **options: Any) -> Problem:
    """On the hardest mesh whose mass matrix is the integral of a polynomial."""
    geometry = "sheared" if pair.cell == "quadrilateral" else "distorted"
    return _driven(_rich(pair, numbering="mirrored", geometry=geometry, **options))


def _driven(problem: Problem) -> Problem:
    """With a source outside the scalar space, as far as a rule of degree 2k + 1 can integrate it."""
    pair = problem.pair
    affine = (problem.geometry, pair.cell) != ("distorted", "quadrilateral")
    return replace(
        problem, given_source=polynomial(pair.element.scalar_degree + affine, pair.dimension)
    )


def _smooth(pair: Pair, **options: Any) -> list[Problem]:
    """Steeper for a higher order, whose error would soon be round-off."""
    rate = 0.6 + 0.4 * pair.element.order
    scalar = ridges(f"exp({rate}*t)", pair.dimension)
    # This order settles one mesh later. That of BDM4 would then be lost in round-off.
    late = (pair.cell, pair.element.family) == ("quadrilateral", "BDM") and pair.element.order < 4
    sizes = (2, 4, 8) if pair.dimension == 3 else (8, 16, 32) if late else (4, 8, 16)
    return [Problem(pair, divisions, scalar, with_facets=False, **options) for divisions in sizes]


def _declared(features: set[str]) -> tuple[float, ...]:
    """Dirichlet, and every other ordinary condition that the solver has."""
    return 0.0, *[NEUMANN] * ("neumann" in features), *[ROBIN] * ("robin" in features)


def _constant(permeability: Tree | Matrix, pair: Pair, features: set[str]) -> list[Problem]:
    """First with Dirichlet data, where the flux shows which K was used; then with the other conditions too."""
    problem = replace(_rough(pair, permeability=permeability), scalar=polynomial(1, pair.dimension))
    return [
        replace(problem, epsilons=epsilons)
        for epsilons in dict.fromkeys([(0.0,), _declared(features)])
    ]


def _jumping(pair: Pair, features: set[str]) -> list[Problem]:
    """With four divisions, the middle plane between the slanted sides is made of facets."""
    across, along = (
        f"(x - {SHEAR}*y - 0.5)",
        f"0.3*({SHEAR}*x + y)" + "-0.2*z" * (pair.dimension == 3),
    )
    scalar, permeability = (
        parse(f"if({across} > 0, 0.01, 1)*{across} + {along}"),
        parse(f"if({across} > 0, 100, 1)"),
    )
    return [replace(_rough(pair, permeability=permeability.tree), scalar=scalar.tree, divisions=4)]


def _together(pair: Pair, features: set[str]) -> list[Problem]:
    """For k = 0, the rungs of each condition and K have no source and a constant g. Here u has degree k + 2."""
    K = _FULL if "matrix" in features else 4.0 if "scalar" in features else 1.0
    sides = [_declared(features)] * (K != 1 or "neumann" in features) + [(NEUMANN,)] * (
        "pure_neumann" in features
    )
    scalar = polynomial(pair.element.order + 2, pair.dimension)
    problems = [
        replace(_rough(pair, epsilons=epsilons, permeability=K), scalar=scalar)
        for epsilons in sides
    ]
    return [replace(problem, given_source=problem.source) for problem in problems]


def _varying(pair: Pair, features: set[str]) -> list[Problem]:
    permeability = _VARYING if "matrix" in features else _VARYING[0][0]
    return _smooth(
        pair, permeability=permeability, epsilons=_declared(features), numbering="mirrored"
    )


def _corner(pair: Pair, features: set[str]) -> list[Problem]:
    """Numbered regularly, so that the rule misses the same part of the singular cells' error on every mesh."""
    sizes = (2, 4, 8) if pair.dimension == 2 else ()
    return [
        Problem(pair, divisions, _CORNER, domain="l_shape", with_facets=False)
        for divisions in sizes
    ]


def _unique(pair: Pair, features: set[str]) -> list[Problem]:
    if (pair.cell, pair.element.family) == (
        "hexahedron",
        "BDM",
    ):  # codes differ in its curls, and each is right
        return []
    return [
        _affine(
            pair, epsilons=_declared(features), permeability=_FULL if "matrix" in features else 1.0
        )
    ]


def _optimal(pair: Pair) -> Orders:
    return {
        "flux": (pair.element.flux_order, "both"),
        "scalar": (pair.element.scalar_order, "both"),
    }


def _distorted(pair: Pair) -> Orders:
    order = distorted_order(pair)
    return (
        _optimal(pair)
        if order == pair.element.flux_order
        else dict.fromkeys(_optimal(pair), (order, "at_least"))
    )


def _singular(pair: Pair) -> Orders:
    """σ lies in H^s for s < 2/3, and by duality u gains as much again, if its space allows."""
    return {"flux": (2 / 3, "both"), "scalar": (min(pair.element.scalar_order, 4 / 3), "at_least")}


@dataclass(frozen=True)
class Rung:
    name: str
    title: str
    problems: Callable[[Pair, set[str]], list[Problem]]  # none, where the rung has nothing to add
    suspect: str  # the likely mistake, if this is the first rung to fail and the answer points to nothing else
    advice: str
    needs: str = ""  # what the solver must declare
    orders: Callable[[Pair], Orders] | None = None  # without them, the rung is judged at round-off


ORIENTATION, PIOLA, BOUNDARY = "the orientation of facets", "the Piola map", "a boundary term"
QUADRATURE, PERMEABILITY, UNKNOWN = "quadrature", "the use of K", "not identified"
TOGETHER, ENERGY, DISCRETE = "together", "energy", "discrete"

# fmt: off
LADDER = (
    Rung("linear", "A linear solution on a regular mesh",
         lambda pair, _: [_plain(pair, 1)],
         UNKNOWN, "check the order of the values, the basis, the term −⟨u₀, τ·n⟩, and the degrees of the rules"),
    Rung("space", "A flux of degree k, which lies in the space",
         lambda pair, _: [_rich(pair)] * (pair.element.order > 0),
         QUADRATURE, "use degree 2k + 2 in cells and 2k + 1 on the boundary; or a higher basis function is wrong"),
    Rung("source", "A source outside the scalar space",
         lambda pair, _: [_driven(_rich(pair))],
         QUADRATURE, "the integral of f over a cell is not the outflow"),
    Rung("orders", "Orders on regular meshes",
         lambda pair, _: _smooth(pair),
         QUADRATURE, "polynomials are solved for exactly, but other data is not treated to the full order",
         orders=_optimal),
    Rung("numbering", "Vertices and cells numbered at random",
         lambda pair, _: [_rich(pair, numbering="random")],
         ORIENTATION, "something rests on the order of the vertices; or on a Jacobian that is its own transpose"),
    Rung("orientation", "Cells of both orientations",
         lambda pair, _: [_rich(pair, numbering="mirrored")],
         ORIENTATION, "det J is negative on some cells: check |det J| in the weights, and the outward normals"),
    Rung("distorted", "Perturbed and non-affine cells",
         lambda pair, _: [_rough(pair)],
         PIOLA, "J and det J now differ from cell to cell, and within a quadrilateral from point to point"),
    Rung("distorted-orders", "Orders on perturbed and non-affine cells",
         lambda pair, _: _smooth(pair, numbering="mirrored", geometry="distorted"),
         PIOLA, "check the map of the divergence, and the rule on cells that are not affine",
         orders=_distorted),
    Rung("conservation", "The balance of mass and the continuity of σ·n, on the hardest mesh",
         lambda pair, _: [_driven(_rough(pair))],
         PIOLA, "check det J in the load and in the divergence"),
    Rung("neumann", "Neumann data on two or three sides",
         lambda pair, _: [_rough(pair, epsilons=(0.0, NEUMANN, NEUMANN, 0.0))],
         BOUNDARY, "σ·n = g is essential, with the outward normal; check its sign and the measure of the facet",
         "neumann"),
    Rung("pure-neumann", "Neumann data on the whole boundary",
         lambda pair, _: [_rough(pair, epsilons=(NEUMANN,))],
         BOUNDARY, "the system is singular; fix the level of u without changing another equation",
         "pure_neumann"),
    Rung("robin", "Robin data with ε = 0.3 and 5",
         lambda pair, _: [_rough(pair, epsilons=(ROBIN, 5.0, 5.0, ROBIN))],
         BOUNDARY, "the law is ε(σ·n − g) = u − u₀; check the signs, and ε against 1/ε",
         "robin"),
    Rung("stiff-robin", "Robin data with ε up to 1e12",
         lambda pair, _: [_rough(pair, epsilons=(0.0, 1e4, 1e8, 1e12)), _rough(pair, epsilons=(1e12,))],
         BOUNDARY, "a large ε is taken for ∞; or ε⟨σ·n, τ·n⟩ and ε⟨g, τ·n⟩ cancel in floating point, which a lifting "
         "of g or the hybrid form avoids",
         "stiff_robin"),
    Rung("scalar-k", "A constant K", partial(_constant, 4.0),
         PERMEABILITY, "the mass matrix is (K⁻¹σ, τ), in a lifting of g too; g and ε hold no K",
         "scalar"),
    Rung("matrix-k", "A full matrix K", partial(_constant, _FULL),
         PERMEABILITY, "K⁻¹ is the inverse of the matrix, and acts on the flux after the Piola map",
         "matrix"),
    Rung("jumping-k", "K that jumps by a factor of 100", _jumping,
         PERMEABILITY, "K must be taken inside each cell, and not at vertices or averaged between cells",
         "jumping"),
    Rung(TOGETHER, "A source and varying boundary data, with the declared K and conditions", _together,
         BOUNDARY, "g must be integrated over each facet; and f must not be scaled by K, or shifted to mean zero"),
    Rung("varying-k", "Orders with a smooth K and mixed conditions", _varying,
         QUADRATURE, "K and the boundary data must be evaluated at the quadrature points",
         "varying", _optimal),
    Rung("corner", "Orders at a re-entrant corner", _corner,
         BOUNDARY, "this is the first domain that is not the unit square or convex, and it has six sides",
         orders=_singular),
    Rung(ENERGY, "The energy of the discrete solution",
         lambda pair, _: [_affine(pair)],
         QUADRATURE, "the method converges, but its mass matrix is lumped or under-integrated, or has an added term"),
    Rung(DISCRETE, "The same discrete solution as ours", _unique,
         QUADRATURE, "the method converges, but is another one: check the rule on the boundary, and the space"),
)
# fmt: on
