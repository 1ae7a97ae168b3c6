"""§2 and §3: what the analysis asks of the spaces, and of the weight."""

from itertools import product
from math import comb, log, pi

import pandas as pd
import pytest
from ufl import cos, dot

from mixverify.api import BDFM, BDM, RT, full, mesh_of, standard
from mixverify.api.norms import Quadrature, maximum_norm
from mixverify.api.operators import project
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

ALSO_QUICK = [(BDM(1), "hexahedron"), (BDFM(1), "quadrilateral")]  # the elements that Firedrake lacks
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
    beyond = pd.DataFrame([operators.inclusions(surplus=1)])
    for column in exact:
        evidence.identity(exact, column)
    for column in beyond:
        evidence.control.about("one degree more").identity(beyond, column)

    rows = []
    in_the_plane = (4, 8, 16, 32) if (element, cell) == (BDFM(2), "quadrilateral") else (4, 8, 16)
    for divisions in in_the_plane if cell in PLANE else (4, 6, 8):
        data = WAVE.on(mesh := mesh_of(domain_of(cell), divisions))
        operators = Operators(element, mesh)
        rows.append(
            {
                "h": mesh.h,
                **operators.approximation(data.sigma, data.u),
                "superapproximation": operators.superapproximation(theta=1),
                "at_mesh_scale": operators.superapproximation(theta=mesh.h),
                "not_discrete": operators.superapproximation(theta=1, discrete=False),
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
@pytest.mark.parametrize(("element", "cell"), [tiered(*space) for space in TRIANGLE_SPACES], ids=str)
def test_on_curved_cells_the_projection_still_commutes(element, cell, evidence):
    operators = Operators(element, mesh := mesh_of(domain_of(cell, "curved"), 2))
    u = WAVE.on(mesh).u
    errors = {
        "orthogonality": operators.scalar_error(u),
        "plain_orthogonality": u - project(u, element.scalar_space(mesh), operators.rule),
    }
    table = pd.DataFrame([{name: operators.orthogonality(error) for name, error in errors.items()}])
    evidence.identity(table, "orthogonality")
    evidence.control.about("the plain projection").identity(table, "plain_orthogonality")


@pytest.mark.claim("maxnorm.weighted-approximation")
@pytest.mark.parametrize(
    ("element", "cell"),
    [(RT(0), "triangle"), *(standard(*space) for space in WEIGHTED_SPACES), full(RT(0), "hexahedron")],
    ids=str,
)
def test_the_operators_approximate_in_weighted_norms(element, cell, evidence):
    n, rows = 2 if cell in PLANE else 3, []
    for alpha, divisions in product((-n - 2, 0, n), (4, 8, 16, 32) if n == 2 else (2, 4, 8, 16)):
        data = LONG_WAVE.on(mesh := mesh_of(domain_of(cell), divisions))
        sides = Operators(element, mesh).weighted_approximation(data.sigma, data.u, alpha)
        rows.append({"alpha": alpha, "h": mesh.h, **sides})
    table = pd.DataFrame(rows)
    for name, order in (("weighted_scalar", element.scalar_order), ("weighted_flux", element.flux_order)):
        table[f"{name}_ratio"] = table[name] / table[f"{name}_bound"]
        evidence.bounded(table, f"{name}_ratio", by="alpha")
        for alpha, part in table.groupby("alpha"):  # by (3.2), a weight with α < −n adds θ^((n + α)/2)
            evidence.rate(part, f"{name}_bound", order + min(n + alpha, 0) / 2, by="alpha")
        peaked, plain = (table[table["alpha"] == alpha].set_index("h") for alpha in (-n - 2, 0))
        unweighted = (peaked[name] / plain[f"{name}_bound"]).reset_index(name=f"{name}_ratio")
        evidence.control.about("no weight on the right").bounded(unweighted, f"{name}_ratio")


def weight_constants(mesh):
    """Each inequality's left side over its right side, for θ = h."""
    n, h, rule = mesh.dimension, mesh.h, Quadrature(mesh, 8)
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
        "weighted_by_maximum": weighted_norm(v, sigma**-alpha, rule) / h ** ((n - alpha) / 2) / maximum_norm(v, mesh),
        **{
            f"maximum_by_weighted_{k}": point_value_constant(sigma**-alpha, space, rule) / h ** ((alpha - n) / 2)
            for k, space in enumerate(spaces)
        },
    }


@pytest.mark.claim("maxnorm.weights")
@pytest.mark.parametrize("cell", ["triangle", *map(standard, ("quadrilateral", "tetrahedron", "hexahedron"))])
def test_the_weighted_inequalities_hold_uniformly(cell, evidence):
    divisions = (8, 16, 32, 64) if cell in PLANE else (2, 4, 8, 16)
    table = pd.DataFrame([weight_constants(mesh_of(domain_of(cell), count)) for count in divisions])
    constants = [column for column in table if column not in ("h", "narrow_oscillation", "critical_integral")]
    for column in constants:
        evidence.bounded(table, column)
    evidence.at_most(table, "first_derivative", 2)
    evidence.control.bounded(table, "narrow_oscillation", side="above")
    evidence.control.about("without the logarithm").bounded(table, "critical_integral", side="above")
    gains = pd.DataFrame({"h": table["h"], "gain": table["critical_integral"].diff() / (pi / 2 * log(2))})
    evidence.identity(gains[-1:], "gain", 1, tolerance="gain")
    evidence.plot(table, "The constants", y=constants)
    evidence.plot(table, "The critical integral", y="critical_integral", log_y=False)
