"""§2 and §3: what the analysis asks of the spaces, and of the weight."""

from dataclasses import replace
from itertools import product
from math import comb, log, pi, sqrt

import firedrake as fd
import pandas as pd
import pytest
from ufl import as_vector, cos, dot, sin

from mixverify.api import BDFM, BDM, RT, full, l2_norm, levels, mesh_of, standard
from mixverify.api.meshes import Mesh
from mixverify.api.norms import Quadrature, maximum_norm
from mixverify.api.operators import interpolate, project
from mixverify.papers.maxnorm.assumptions import Operators
from mixverify.papers.maxnorm.problems import LONG_WAVE, WAVE
from mixverify.papers.maxnorm.weights import (
    derivative_constant,
    oscillation,
    point_value_constant,
    weight,
    weighted_norm,
)

from .experiments import PLANE, SIMPLICES, SPACES, TRIANGLE_SPACES, domain_of, tiered

POWERS = {"alpha": -4, "beta": 2}  # of (A4); with them the weighted norms concentrate at x₀, in 3D too
PEAKED_DEGREE = 14  # of a rule for such a weight. With less, the order of a tetrahedron's vertices would show.
ALSO_QUICK = [(BDM(1), "hexahedron"), (BDFM(1), "quadrilateral")]  # the elements that Firedrake lacks
WEIGHTED = ("weighted_scalar", "weighted_flux")
WEIGHTED_SPACES = [(RT(1), "triangle"), (BDM(1), "triangle"), (BDM(2), "quadrilateral"), (BDFM(1), "quadrilateral")]


def dimensions(element, cell):
    """Of the fluxes and of the scalars on one cell, counted from (5.1), (5.3), (5.5), (5.7), (5.9) and (5.10)."""
    k, n = element.order, 2 if cell in PLANE else 3
    complete, scalars = n * comb(k + n, n), comb(element.scalar_degree + n, n)
    if element.family == "BDFM":
        return n * comb(k + 1 + n, n) - (3 if cell == "triangle" else n * comb(k + n - 1, n - 2)), scalars
    if element.family == "BDM":
        return complete + {"quadrilateral": 2, "hexahedron": 3 * (k + 1)}.get(cell, 0), scalars
    if cell in SIMPLICES:
        return complete + comb(k + n - 1, n - 1), scalars
    return n * (k + 2) * (k + 1) ** (n - 1), (k + 1) ** n


def alternating(mesh):
    """A field that changes sign from cell to cell."""
    return as_vector([sin(pi * x / fd.Constant(mesh.h) + 1 + axis) for axis, x in enumerate(mesh.x)])


def on_one_square(h):
    """The operators of RT0 on (0, h)². In the units of h, σ² is w = x² + y² + 1, and Π_h leaves of (w, 0) the first
    component e = x² − x + y² − 1/3. So every weighted norm is the integral of a polynomial.
    """
    grid = domain_of("quadrilateral").grid(1)
    return Operators(RT(0), Mesh(replace(grid, vertices=h * grid.vertices), h=h), degree=8)


@pytest.mark.claim("maxnorm.assumptions")
@pytest.mark.parametrize(("element", "cell"), [s if s in ALSO_QUICK else tiered(*s) for s in SPACES], ids=str)
def test_the_spaces_meet_the_four_assumptions(element, cell, evidence):
    mesh = mesh_of(domain_of(cell, "perturbed" if cell in SIMPLICES else "uniform"), 2)
    operators, k = Operators(element, mesh), element.order
    counts = pd.DataFrame({"space": ["flux", "scalar"], "dimension": operators.local_dimensions()})
    counts["counted"] = dimensions(element, cell)
    if element.family == "BDM" and cell in SIMPLICES:
        saved = sum(Operators(RT(k), mesh).local_dimensions()) - counts["dimension"].sum()
        counts.loc[2] = ["saved against RT", saved, 2 * k + 2 if cell == "triangle" else (k + 2) * (k + 1)]
    evidence.identity(counts.assign(miscount=counts["dimension"] - counts["counted"]), "miscount")
    exact = pd.DataFrame([operators.inclusions() | {"commutator": operators.commutator()}])
    beyond = pd.DataFrame([operators.inclusions(extra_degree=1)])
    terms = operators.cancelling_terms()
    for column in beyond:
        evidence.zero(exact, column, terms=terms["inclusion_terms"])
        evidence.control.about("one degree more").zero(beyond, column, terms=terms["inclusion_terms"])
    evidence.zero(exact, "commutator", terms=terms["commutator_terms"])

    rows = []
    in_the_plane = (4, 8, 16, 32) if (element, cell) == (BDFM(2), "quadrilateral") else (4, 8, 16)
    for divisions in levels(*in_the_plane) if cell in PLANE else (4, 6, 8):
        mesh = mesh_of(domain_of(cell), divisions)
        data = WAVE.on(mesh)
        operators, weighted = Operators(element, mesh), Operators(element, mesh, PEAKED_DEGREE)
        field = alternating(mesh)
        discrete = interpolate(field, element, weighted.rule)
        rows.append(
            {
                "h": mesh.h,
                **operators.approximation(data.sigma, data.u),
                "superapproximation": weighted.superapproximation(discrete, theta=1, **POWERS),
                "at_mesh_scale": weighted.superapproximation(discrete, theta=mesh.h, **POWERS),
                "not_discrete": weighted.superapproximation(field, theta=1, **POWERS),
            }
        )
    table = pd.DataFrame(rows)
    for norm in ("l2", "max"):
        evidence.rate(table, f"interpolation_{norm}", element.flux_order)
        evidence.rate(table, f"divergence_{norm}", element.scalar_order)
        evidence.rate(table, f"projected_{norm}", element.scalar_order)
    evidence.rate(table, "superapproximation", 1)
    evidence.bounded(table, "at_mesh_scale")
    evidence.control.rate(table, "not_discrete", 1)
    evidence.plot(table, "Approximation (A3)", y="interpolation_max", slopes=[element.flux_order])
    evidence.plot(table, "Superapproximation (A4)", y=["superapproximation", "not_discrete"], slopes=[1])


@pytest.mark.claim("maxnorm.assumptions")
def test_the_quotient_of_superapproximation_has_its_closed_form(evidence):
    closed_form = (sqrt(17993 / 56700) + sqrt(341 / 315)) / sqrt(17303 / 1575)  # ∫ e²w², ∫ (∂e/∂x)² w² and ∫ w⁴
    table = pd.DataFrame({"h": [1 / 2, 1 / 8]})
    table["over_closed_form"] = [
        on_one_square(h).superapproximation(as_vector([1, 0]), h, alpha=2, beta=4) / closed_form for h in table["h"]
    ]
    evidence.about("(A4)").identity(table, "over_closed_form", 1)


@pytest.mark.claim("maxnorm.assumptions")
@pytest.mark.parametrize(("element", "cell"), [tiered(*space) for space in TRIANGLE_SPACES], ids=str)
def test_on_curved_cells_the_projection_still_commutes(element, cell, evidence):
    mesh = mesh_of(domain_of(cell, "curved"), 2)
    operators = Operators(element, mesh)
    u = WAVE.on(mesh).u
    errors = {
        "orthogonality": operators.scalar_error(u),
        "plain_orthogonality": u - project(u, element.scalar_space(mesh), operators.rule),
    }
    table = pd.DataFrame([{name: operators.orthogonality(error) for name, error in errors.items()}])
    # The moments are relative to the error, in which u cancels against a sum over the local basis.
    share = l2_norm(errors["orthogonality"], operators.rule) / l2_norm(u, operators.rule)
    terms = operators.local_dimensions()[1] / share
    evidence.zero(table[["orthogonality"]], "orthogonality", terms=terms)
    control = evidence.control.about("the plain projection")
    control.zero(table[["plain_orthogonality"]], "plain_orthogonality", terms=terms)


@pytest.mark.claim("maxnorm.weighted-approximation")
@pytest.mark.parametrize(
    ("element", "cell"),
    [(RT(0), "triangle"), *(standard(*space) for space in WEIGHTED_SPACES), full(RT(0), "hexahedron")],
    ids=str,
)
def test_the_operators_approximate_in_weighted_norms(element, cell, evidence):
    n, rows = 2 if cell in PLANE else 3, []
    for alpha, divisions in product((-n - 2, 0, n), levels(4, 8, 16, 32) if n == 2 else (2, 4, 8, 16)):
        mesh = mesh_of(domain_of(cell), divisions)
        data = LONG_WAVE.on(mesh)
        sides = Operators(element, mesh).weighted_approximation(data.sigma, data.u, alpha)
        rows.append({"alpha": alpha, "h": mesh.h, **sides})
    table = pd.DataFrame(rows)
    for name, order in zip(WEIGHTED, (element.scalar_order, element.flux_order), strict=True):
        table[f"{name}_ratio"] = table[name] / table[f"{name}_bound"]
        evidence.bounded(table, f"{name}_ratio", by="alpha")
        for alpha, part in table.groupby("alpha"):  # by (3.2), a weight with α < −n adds θ^((n + α)/2)
            evidence.rate(part, f"{name}_bound", order + min(n + alpha, 0) / 2, by="alpha")


@pytest.mark.claim("maxnorm.weighted-approximation")
def test_the_operators_of_a_lower_order_miss_the_weighted_bounds(evidence):
    rows = []
    for mesh in (mesh_of(domain_of("triangle"), divisions) for divisions in levels(4, 8, 16)):
        data = LONG_WAVE.on(mesh)
        left, right = (Operators(RT(k), mesh).weighted_approximation(data.sigma, data.u, -4) for k in (0, 1))
        rows.append({"h": mesh.h} | {f"{name}_ratio": left[name] / right[f"{name}_bound"] for name in WEIGHTED})
    for name in WEIGHTED:
        evidence.control.about("the operators of RT0, the bounds of RT1").bounded(pd.DataFrame(rows), f"{name}_ratio")


@pytest.mark.claim("maxnorm.weighted-approximation")
def test_both_sides_of_the_weighted_bounds_have_their_closed_forms(evidence):
    """For α = 2, v = x and q = (σ², 0)."""
    rows = []
    for h in (1 / 2, 1 / 8):
        operators = on_one_square(h)
        x = operators.mesh.x
        sides = operators.weighted_approximation(as_vector([dot(x, x) + h**2, 0]), x[0], alpha=2)
        closed_forms = {
            "weighted_scalar": h**3 * sqrt(13 / 90),  # ∫ (x − 1/2)² w
            "weighted_scalar_bound": h**3 * sqrt(5 / 3),  # ∫ w
            "weighted_flux": h**4 * (sqrt(179 / 945) + sqrt(26 / 45)),  # ∫ e²w and ∫ (∂e/∂x)² w
            "weighted_flux_bound": h**4 * sqrt(232 / 45),  # ∫ |∇w|² w
        }
        rows += [{"h": h, "side": name, "over_closed_form": sides[name] / closed_forms[name]} for name in sides]
    evidence.identity(pd.DataFrame(rows), "over_closed_form", 1, tolerance="closed_form")


def weight_constants(mesh):
    """Each inequality's left side over its right side, for θ = h."""
    n, h, rule = mesh.dimension, mesh.h, Quadrature(mesh, 8, (0.0,) * mesh.dimension)
    sigma, alpha, v = weight(mesh, h), mesh.dimension + 2, 2 * cos(dot(mesh.x, mesh.x))  # v peaks at x₀
    spaces = [element.scalar_space(mesh) for element in (RT(0), RT(1))]
    return {
        "h": h,
        "weight_oscillation": oscillation(sigma, mesh),
        "narrow_oscillation": oscillation(weight(mesh, h**2), mesh),
        "first_derivative": derivative_constant(sigma, mesh, -2, 1),
        "second_derivative": derivative_constant(sigma, mesh, -2, 2),
        "integral": rule.integral(sigma**-alpha * mesh.dx) / h ** (n - alpha),
        "critical_integral": rule.integral(sigma**-n * mesh.dx),
        "steeper_integral": rule.integral(sigma ** -(n + 0.1) * mesh.dx),
        "weighted_by_maximum": weighted_norm(v, sigma**-alpha, rule) / h ** ((n - alpha) / 2) / maximum_norm(v, mesh),
        **{
            f"maximum_by_weighted_{k}": point_value_constant(sigma**-alpha, space, rule) / h ** ((alpha - n) / 2)
            for k, space in enumerate(spaces)
        },
    }


@pytest.mark.claim("maxnorm.weights")
@pytest.mark.parametrize("cell", ["triangle", *map(standard, ("quadrilateral", "tetrahedron", "hexahedron"))])
def test_the_weighted_inequalities_hold_uniformly(cell, evidence):
    divisions = levels(8, 16, 32, 64) if cell in PLANE else (2, 4, 8, 16)
    table = pd.DataFrame([weight_constants(mesh_of(domain_of(cell), count)) for count in divisions])
    gains = table[["critical_integral", "steeper_integral"]].diff()[-1:] / (pi / 2 * log(2))
    constants = [column for column in table if column not in ("h", "narrow_oscillation", *gains)]
    for column in constants:
        evidence.bounded(table, column)
    evidence.at_most(table, "first_derivative", 2)
    evidence.control.bounded(table, "narrow_oscillation", side="above")
    gains = gains.set_axis(["gain", "steeper_gain"], axis=1)
    evidence.identity(gains, "gain", 1, tolerance="gain")
    evidence.control.identity(gains, "steeper_gain", 1, tolerance="gain")
    evidence.plot(table, "The constants", y=constants)
    evidence.plot(table, "The critical integral", y="critical_integral", log_y=False)
