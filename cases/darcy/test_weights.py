"""§2 and §6.3: what the weight γ = 1/ε on the boundary does."""

import math

import pandas as pd
import pytest
from ufl import as_vector, sin

from mixverify.api import NEUMANN, RT, Domain, Nitsche, Penalty, Problem, levels, mesh_of, solve, standard
from mixverify.papers.darcy.bounds import h1_norm
from mixverify.papers.darcy.problems import ONE_MODE, penalty_with

from .experiments import ANNULUS, EXAMPLES, SQUARES, against_strong, in_figures, of_method, on

# For k = 1: the powers s of γ = h^−s, each with the order of what weak imposition adds to the error.
WEIGHTS = {
    "Nitsche m=1": {Nitsche(1, power): power + 2.5 for power in (-1, 0, 1, 2)},
    "Nitsche m=0": {Nitsche(0, power): power + 2 for power in (-1, 1)},
    "penalty": {Penalty(power): power for power in (1, 2, 3)},
}
# On a curved facet the projection of u_N misses the flux by h² · h². The strong method has that error; m = 1 has not.
CURVED_LIMIT = 4
EPSILONS = (1e-2, 1e-3, 1e-4)

# u_N = 0, and the source has mean zero on each of the three domains.
NO_INFLOW = Problem(
    "no inflow", source=lambda x: x[0] + x[1], body_force=lambda x: as_vector([x[1] ** 2, sin(x[0])]), elsewhere=NEUMANN
)


def errors_by_weight(example, element, tier):
    """A row for each method of WEIGHTS, on each of the three finest meshes."""
    labels = [{"method": name, "power": method.power} for name in WEIGHTS for method in WEIGHTS[name]]
    methods = [method for orders in WEIGHTS.values() for method in orders]
    rows = []
    for divisions in levels(*example.divisions(element, tier)[-3:]):
        mesh = mesh_of(example.domain(element), divisions)
        errors = against_strong(example.problem, element, mesh, methods)
        rows += [label | {"h": mesh.h} | row for label, row in zip(labels, errors, strict=True)]
    return pd.DataFrame(rows)


@pytest.mark.claim("darcy.penalty-exponent")
@on(elements=(RT(1),))
def test_the_order_follows_the_power_of_h_in_the_weight(example, element, tier, evidence):
    by, first = ["method", "power"], 17 + 2 * EXAMPLES.index(example)
    numbers = {"Nitsche m=1": first, "Nitsche m=0": first, "penalty": first + 1}
    table = in_figures(errors_by_weight(example, element, tier).sort_values(by, kind="stable"), numbers)

    for name, orders in WEIGHTS.items():
        for method, order in orders.items():
            own = of_method(table[table["power"] == method.power], name)
            evidence.rate(own, "imposition_l2", min(order, CURVED_LIMIT) if example == ANNULUS else order, by=by)
            optimal = evidence if order >= element.flux_order else evidence.control
            # With the strongest penalty, the larger part of the error falls faster, so the sum has no order yet.
            column = "strong_l2" if name == "penalty" and order > element.flux_order else "flux_l2"
            optimal.rate(own, column, element.flux_order, by=by, side="at_least")
    evidence.plot(table, "Our version of the paper's figures", y="flux_l2", by="power", panels="figure", slopes=[1, 2])


@pytest.mark.claim("darcy.perturbation")
@on(elements=(RT(1),))
def test_the_perturbation_is_of_order_epsilon(example, element, evidence):
    rows = []
    for mesh in (example.mesh(element, divisions) for divisions in (8, 16)):
        errors = against_strong(example.problem, element, mesh, [penalty_with(epsilon, mesh) for epsilon in EPSILONS])
        pairs = zip(EPSILONS, errors, strict=True)
        rows += [{"h": mesh.h, "epsilon": epsilon, "perturbation": row["imposition_l2"]} for epsilon, row in pairs]
    table = pd.DataFrame(rows)
    evidence.rate(table, "perturbation", 1, against="epsilon", by="h")
    evidence.independent(table, "perturbation", of="h", at="epsilon")
    evidence.plot(table, "Proposition 2.1", x="epsilon", y="perturbation", by="h", slopes=[1])


@pytest.mark.claim("darcy.perturbation")
@on((SQUARES,), (RT(1),))
def test_the_perturbation_of_one_mode_has_its_closed_form(example, element, evidence):
    mesh, epsilons = example.mesh(element, 16), (10, 1, 1e-2)
    size = math.sqrt(math.pi * math.sinh(2 * math.pi)) / 2  # ‖u‖
    errors = against_strong(ONE_MODE, element, mesh, [penalty_with(epsilon, mesh) for epsilon in epsilons])
    table = pd.DataFrame({"epsilon": epsilons, "perturbation": [row["imposition_l2"] for row in errors]})
    table["against_closed_form"] = table["perturbation"] * (1 + math.pi / math.tanh(math.pi) / table["epsilon"]) / size
    evidence.identity(table, "against_closed_form", 1, tolerance="closed_form")
    evidence.plot(table, "One mode, known in closed form", x="epsilon", y="perturbation", slopes=[1])


def h1_norms(domain, element, divisions, epsilons):
    def row(mesh, epsilon):
        solution = solve(NO_INFLOW, element, mesh, penalty_with(epsilon, mesh))
        return {"h": mesh.h, "epsilon": epsilon, "h1_norm": h1_norm(solution.flux, solution.quadrature)}

    return pd.DataFrame([row(mesh_of(domain, count), epsilon) for count in levels(*divisions) for epsilon in epsilons])


@pytest.mark.claim("darcy.perturbation")
@pytest.mark.parametrize("domain", [Domain("centred_square", "quadrilateral"), standard(Domain("unit_disk"))], ids=str)
@pytest.mark.parametrize("element", [RT(1)], ids=str)
def test_the_perturbed_velocity_is_bounded_in_h1_on_a_convex_domain(domain, element, evidence):
    by_epsilon = h1_norms(domain, element, [4], [1, 1e-2, 1e-4, 1e-6])
    evidence.bounded(by_epsilon, "h1_norm", against="epsilon")
    evidence.bounded(h1_norms(domain, element, (2, 4, 8), [1e-6]), "h1_norm")
    l_shape = h1_norms(Domain("l_shape", domain.cell), element, (2, 4, 8), [1e-6])
    evidence.control.about("on the L-shape").bounded(l_shape, "h1_norm")
    evidence.plot(by_epsilon, "Proposition 2.2", x="epsilon", y="h1_norm", log_y=False)
