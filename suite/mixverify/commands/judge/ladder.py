"""The rungs of the ladder, from the plainest problem up.

Each rung adds one difficulty to those below it. So the first that fails points to a mistake.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial

from mixverify.commands.judge.problems import (
    DIRICHLET_EPSILON,
    NEUMANN_EPSILON,
    CellElementPair,
    LadderProblem,
)
from mixverify.commands.judge.rung_problems import (
    MATRIX_K,
    ROBIN_EPSILON,
    SCALAR_K,
    OrdersByColumn,
    all_data_together,
    constant_k,
    full_degree,
    higher_order_only,
    jumping_k,
    on_hardest_affine_mesh,
    on_hardest_mesh,
    optimal_orders,
    orders_at_corner,
    orders_on_distorted_cells,
    polynomial_solution,
    reentrant_corner,
    smooth_solution,
    unique_discrete_solution,
    varying_k,
    with_source,
)


class SolverMistake(StrEnum):
    """A mistake that a diagnosis can name, in the words of docs/judge.md."""

    FLUX_SIGN = "the sign of the flux"
    ORIENTATION = "the orientation of facets"
    PIOLA = "the Piola map"
    K_FOR_INVERSE = "K for its inverse"
    USE_OF_K = "the use of K"
    BOUNDARY_TERM = "a boundary term"
    QUADRATURE = "quadrature"
    SOURCE = "the source"
    ELEMENT_NUMBERING = "the numbering of the element"
    COLUMN_ORDER = "the order of the values"
    ACCURACY = "accuracy"
    UNKNOWN = "not identified"


@dataclass(frozen=True)
class Rung:
    """One step of the ladder, which is one claim of the report."""

    name: str  # as --rung takes it
    title: str
    # From a pair and the declared features. There are none where the rung has nothing to add.
    problems: Callable[[CellElementPair, set[str]], list[LadderProblem]]
    # The likely mistake, if this is the first rung to fail and the answer points to nothing else
    suspect: SolverMistake
    advice: str  # what to check then
    needs: str = ""  # the feature that the solver must declare
    # The orders that theory gives. Without them, the rung is judged at round-off.
    orders: Callable[[CellElementPair], OrdersByColumn] | None = None


# The names of the rungs that have a check of their own
TOGETHER_RUNG, ENERGY_RUNG, DISCRETE_RUNG = "together", "energy", "discrete"

# ε on the sides, in the order of their tags
_PARTLY_NEUMANN = (DIRICHLET_EPSILON, NEUMANN_EPSILON, NEUMANN_EPSILON, DIRICHLET_EPSILON)
_ALL_ROBIN = (ROBIN_EPSILON, 5.0, 5.0, ROBIN_EPSILON)

# A rung's position is part of the names of its folders.
LADDER = (
    Rung(
        name="linear",
        title="A linear solution on a regular mesh",
        problems=lambda pair, _: [polynomial_solution(pair, 1)],
        suspect=SolverMistake.UNKNOWN,
        advice="check the order of the values, the basis, the term −⟨u₀, τ·n⟩, "
        "and the degrees of the rules",
    ),
    Rung(
        name="space",
        title="A flux of degree k, which lies in the space",
        problems=higher_order_only,
        suspect=SolverMistake.QUADRATURE,
        advice="use degree 2k + 2 in cells and 2k + 1 on the boundary; "
        "or a higher basis function is wrong",
    ),
    Rung(
        name="source",
        title="A source outside the scalar space",
        problems=lambda pair, _: [with_source(full_degree(pair))],
        suspect=SolverMistake.QUADRATURE,
        advice="the integral of f over a cell is not the outflow",
    ),
    Rung(
        name="orders",
        title="Orders on regular meshes",
        problems=lambda pair, _: smooth_solution(pair),
        suspect=SolverMistake.QUADRATURE,
        advice="polynomials are solved for exactly, "
        "but other data is not treated to the full order",
        orders=optimal_orders,
    ),
    Rung(
        name="numbering",
        title="Vertices and cells numbered at random",
        problems=lambda pair, _: [full_degree(pair, numbering="random")],
        suspect=SolverMistake.ORIENTATION,
        advice="something rests on the order of the vertices; "
        "or on a Jacobian that is its own transpose",
    ),
    Rung(
        name="orientation",
        title="Cells of both orientations",
        problems=lambda pair, _: [full_degree(pair, numbering="mirrored")],
        suspect=SolverMistake.ORIENTATION,
        advice="det J is negative on some cells: "
        "check |det J| in the weights, and the outward normals",
    ),
    Rung(
        name="distorted",
        title="Perturbed and non-affine cells",
        problems=lambda pair, _: [on_hardest_mesh(pair)],
        suspect=SolverMistake.PIOLA,
        advice="J and det J now differ from cell to cell, "
        "and within a quadrilateral from point to point",
    ),
    Rung(
        name="distorted-orders",
        title="Orders on perturbed and non-affine cells",
        problems=lambda pair, _: smooth_solution(pair, numbering="mirrored", geometry="distorted"),
        suspect=SolverMistake.PIOLA,
        advice="check the map of the divergence, and the rule on cells that are not affine",
        orders=orders_on_distorted_cells,
    ),
    Rung(
        name="conservation",
        title="The balance of mass and the continuity of σ·n, on the hardest mesh",
        problems=lambda pair, _: [with_source(on_hardest_mesh(pair))],
        suspect=SolverMistake.PIOLA,
        advice="check det J in the load and in the divergence",
    ),
    Rung(
        name="neumann",
        title="Neumann data on two or three sides",
        problems=lambda pair, _: [on_hardest_mesh(pair, epsilons=_PARTLY_NEUMANN)],
        suspect=SolverMistake.BOUNDARY_TERM,
        advice="σ·n = g is essential, with the outward normal; "
        "check its sign and the measure of the facet",
        needs="neumann",
    ),
    Rung(
        name="pure-neumann",
        title="Neumann data on the whole boundary",
        problems=lambda pair, _: [on_hardest_mesh(pair, epsilons=(NEUMANN_EPSILON,))],
        suspect=SolverMistake.BOUNDARY_TERM,
        advice="the system is singular; fix the level of u without changing another equation",
        needs="pure_neumann",
    ),
    Rung(
        name="robin",
        title="Robin data with ε = 0.3 and 5",
        problems=lambda pair, _: [on_hardest_mesh(pair, epsilons=_ALL_ROBIN)],
        suspect=SolverMistake.BOUNDARY_TERM,
        advice="the law is ε(σ·n − g) = u − u₀; check the signs, and ε against 1/ε",
        needs="robin",
    ),
    Rung(
        name="stiff-robin",
        title="Robin data with ε up to 1e12",
        problems=lambda pair, _: [
            on_hardest_mesh(pair, epsilons=(DIRICHLET_EPSILON, 1e4, 1e8, 1e12)),
            on_hardest_mesh(pair, epsilons=(1e12,)),
        ],
        suspect=SolverMistake.BOUNDARY_TERM,
        advice="a large ε is taken for ∞; or ε⟨σ·n, τ·n⟩ and ε⟨g, τ·n⟩ cancel in floating point, "
        "which a lifting of g or the hybrid form avoids",
        needs="stiff_robin",
    ),
    Rung(
        name="scalar-k",
        title="A constant K",
        problems=partial(constant_k, SCALAR_K),
        suspect=SolverMistake.USE_OF_K,
        advice="the mass matrix is (K⁻¹σ, τ), in a lifting of g too; g and ε hold no K",
        needs="scalar",
    ),
    Rung(
        name="matrix-k",
        title="A full matrix K",
        problems=partial(constant_k, MATRIX_K),
        suspect=SolverMistake.USE_OF_K,
        advice="K⁻¹ is the inverse of the matrix, and acts on the flux after the Piola map",
        needs="matrix",
    ),
    Rung(
        name="jumping-k",
        title="K that jumps by a factor of 100",
        problems=jumping_k,
        suspect=SolverMistake.USE_OF_K,
        advice="K must be taken inside each cell, and not at vertices or averaged between cells",
        needs="jumping",
    ),
    Rung(
        name=TOGETHER_RUNG,
        title="A source and varying boundary data, with the declared K and conditions",
        problems=all_data_together,
        suspect=SolverMistake.BOUNDARY_TERM,
        advice="g must be integrated over each facet; "
        "and f must not be scaled by K, or shifted to mean zero",
    ),
    Rung(
        name="varying-k",
        title="Orders with a smooth K and mixed conditions",
        problems=varying_k,
        suspect=SolverMistake.QUADRATURE,
        advice="K and the boundary data must be evaluated at the quadrature points",
        needs="varying",
        orders=optimal_orders,
    ),
    Rung(
        name="corner",
        title="Orders at a re-entrant corner",
        problems=reentrant_corner,
        suspect=SolverMistake.BOUNDARY_TERM,
        advice="this is the first domain that is not the unit square or convex, "
        "and it has six sides",
        orders=orders_at_corner,
    ),
    Rung(
        name=ENERGY_RUNG,
        title="The energy of the discrete solution",
        problems=lambda pair, _: [on_hardest_affine_mesh(pair)],
        suspect=SolverMistake.QUADRATURE,
        advice="the method converges, "
        "but its mass matrix is lumped or under-integrated, or has an added term",
    ),
    Rung(
        name=DISCRETE_RUNG,
        title="The same discrete solution as ours",
        problems=unique_discrete_solution,
        suspect=SolverMistake.QUADRATURE,
        advice="the method converges, but is another one: "
        "check the rule on the boundary, and the space",
    ),
)
