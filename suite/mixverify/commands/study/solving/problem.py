"""A plan in the terms of `darcy`: its `Problem`, and how its Neumann data is imposed."""

import math
from functools import partial

import ufl

from mixverify._support.aliases import Expression
from mixverify._support.exceptions import InputError
from mixverify.commands.study.solving.fields import formula_field, piecewise_field, with_wells
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import STRONG, Imposition, Nitsche, Penalty
from mixverify.darcy.problem import Condition, Data, Field, Problem
from mixverify.darcy.solution import quadrature_for
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.norms import l2_norms
from mixverify.io.problems.formulas import ANGLE_WORDS, Formula
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.trees import PIECEWISE_WORDS

# A derived source below this share of the derivatives that it sums is their round-off.
SOURCE_ROUND_OFF = 1e-12


def problem_of(plan: Plan) -> Problem:
    """Return the problem that `plan` describes, with a condition for each boundary tag."""
    singular_point = plan.file.problem.singular_point
    scalar = formula_field(plan.file.problem.exact)
    permeability = _permeability(plan)
    source = with_wells(piecewise_field(plan.materials.source, formula_field), plan)
    if scalar and singular_point is not None:
        source = partial(_derived_source, scalar, permeability)
    return Problem(
        plan.path.name,
        scalar=scalar,
        permeability=permeability,
        source=source,
        parts=tuple(_boundary_conditions(plan).items()),
        singular_point=None if singular_point is None else tuple(singular_point),
    )


def imposition_of(plan: Plan) -> Imposition:
    """Return the method by which `plan` imposes Neumann data.

    The weights of the weak methods need a unit of length. A built-in domain has that of the papers.
    A mesh file, a rectangle or a box may have any, so its extent is the unit.
    """
    origin = plan.meshes.origin
    length = origin.extent if isinstance(origin, Grid) else 1.0
    impositions: dict[str, Imposition] = {
        "strong": STRONG,
        "nitsche": Nitsche(1, length=length),
        "nonsymmetric_nitsche": Nitsche(0, length=length),
        "penalty": Penalty(length=length),
    }
    return impositions[plan.neumann]


def require_finite_data(data: Data, element: Element) -> None:
    """Raise an InputError unless `data` is finite at the quadrature points of `element`.

    The formulas have been sampled before, but the derivatives of a finite formula need not be
    finite.
    """
    quadrature = quadrature_for(data, element)
    in_cells = {"the exact solution": data.u, "the exact flux": data.sigma} if data.exact else {}
    in_cells["the source"] = data.f
    u0 = ufl.conditional(data.on_neumann > 0, 0, data.u0)
    g = ufl.conditional(data.on_dirichlet > 0, 0, data.g)
    norms = l2_norms(in_cells, quadrature)
    norms["the boundary value"] = quadrature.norm(u0**2 * data.mesh.ds)
    norms["the flux through a Neumann or Robin part"] = quadrature.norm(g**2 * data.mesh.ds)
    for name, norm in norms.items():
        if not math.isfinite(norm):
            raise InputError(f"{name} is not finite everywhere, or too large to be squared")


def _permeability(plan: Plan) -> Field | None:
    """Return K, or None if it is 1 everywhere."""
    pieces = plan.materials.permeability
    if all(isinstance(piece.value, Formula) and piece.value.tree == 1 for piece in pieces):
        return None
    return piecewise_field(pieces, partial(formula_field, with_constants=True))


def _boundary_conditions(plan: Plan) -> dict[int, Condition]:
    """Return the condition on each tag.

    `Problem` derives the boundary data from an exact solution itself. That will not do if a formula
    has an angle or pieces, since the data must then be the limit from inside the domain.
    """
    from_inside = partial(formula_field, on_boundary=True, piece_from_inside=True)
    trace = from_inside(plan.file.problem.exact)
    if trace and any(
        formula.words & (ANGLE_WORDS | PIECEWISE_WORDS) for _, formula in plan.file.formulas()
    ):
        permeability = piecewise_field(plan.materials.permeability, from_inside)
        outflow = partial(_normal_flux, trace, permeability)
        return {tag: Condition(part.epsilon, trace, outflow) for tag, part in plan.boundary.items()}
    conditions = {}
    for tag, part in plan.boundary.items():
        u0 = formula_field(part.u0, on_boundary=True)
        g = formula_field(part.g, on_boundary=True)
        conditions[tag] = Condition(part.epsilon, u0, g)
    return conditions


def _flux(scalar: Field, permeability: Field | None, x: Expression) -> Expression:
    """Return σ = −K∇u."""
    u = ufl.as_ufl(scalar(x))
    K = 1 if permeability is None else permeability(x)
    if isinstance(K, list):
        K = ufl.as_tensor(K)
    gradient = ufl.grad(u) if ufl.domain.extract_domains(u) else ufl.zero(len(x))
    return -(K * gradient)


def _normal_flux(scalar: Field, permeability: Field | None, x: Expression) -> Expression:
    """Return σ·n."""
    sigma = _flux(scalar, permeability, x)
    return ufl.dot(sigma, ufl.FacetNormal(ufl.domain.extract_unique_domain(x)))


def _derived_source(scalar: Field, permeability: Field | None, x: Expression) -> Expression:
    """Return f = div σ, and 0 where that is round-off.

    Near a singular point its terms are huge, and what their cancellation leaves would pass for a
    source.
    """
    sigma = _flux(scalar, permeability, x)
    if not ufl.domain.extract_domains(sigma):
        return ufl.zero()
    terms = ufl.grad(sigma)
    source = ufl.tr(terms)
    is_round_off = ufl.lt(source**2, SOURCE_ROUND_OFF**2 * ufl.inner(terms, terms))
    return ufl.conditional(is_round_off, 0, source)
