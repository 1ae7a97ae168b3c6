"""§4: continuity, coercivity and the inf-sup conditions, as singular values."""

import pandas as pd
import pytest

from mixverify.api import BDM, RT
from mixverify.api.solvers import Formulation
from mixverify.papers.darcy.matrices import stability_constants
from mixverify.papers.darcy.norms import corrected_weight
from mixverify.papers.darcy.problems import penalty_with

from .experiments import PENALTY, SQUARES, SYMMETRIC, TRIANGLES, matrix_study, on


def in_nitsches_norms(formulation):
    return next(stability_constants(formulation, epsilon=formulation.mesh.h, neumann_weights=[0]))


def with_the_pressure_on_the_neumann_boundary(formulation):
    return next(stability_constants(formulation, epsilon=formulation.mesh.h, neumann_weights=[1 / formulation.mesh.h]))


def in_both_penalty_norms(formulation):
    h = formulation.mesh.h
    epsilon = h**formulation.element.flux_order
    printed, corrected = stability_constants(
        formulation, epsilon, neumann_weights=[1 / h, corrected_weight(h, epsilon)]
    )
    return corrected | {f"printed_{name}": printed[name] for name in ("b_continuity", "inf_sup")}


def check_uniform_constants(evidence, table):
    for column in ("a_continuity", "coercivity"):
        evidence.identity(table, column, 1)
    for column in ("b_continuity", "inf_sup"):
        evidence.bounded(table, column)


@pytest.mark.claim("darcy.stability-nitsche")
@on()
def test_nitsches_method_is_stable(example, element, tier, evidence):
    table = matrix_study(example, element, SYMMETRIC, tier, in_nitsches_norms)
    check_uniform_constants(evidence, table)
    evidence.plot(table, "The constants of $b_1$", y=["b_continuity", "inf_sup"], log_y=False)


@pytest.mark.claim("darcy.stability-nitsche")
@on((SQUARES,), (RT(1),))
def test_the_norm_must_leave_out_the_neumann_boundary(example, element, tier, evidence):
    table = matrix_study(example, element, SYMMETRIC, tier, with_the_pressure_on_the_neumann_boundary)
    evidence.control.about("with the whole boundary in the pressure norm").bounded(table, "inf_sup")
    evidence.plot(table, "The control, with the whole boundary in the pressure norm", y="inf_sup", slopes=[0.5])


@pytest.mark.claim("darcy.stability-penalty")
@on()
def test_the_penalty_method_is_stable_in_a_weaker_pressure_norm(example, element, tier, evidence):
    table = matrix_study(example, element, PENALTY, tier, in_both_penalty_norms)
    h, epsilon = table["h"], table["h"] ** element.flux_order
    # Upper bounds in closed form, from one pressure each: they need no matrix.
    if example == TRIANGLES:  # q = Π_h (x − ½)
        table["against_bound"] = table["printed_inf_sup"] / (h * (18 + 12 * epsilon) / (12 - 12 * h + h**2)) ** 0.5
    elif example == SQUARES:
        table["against_bound"] = table["printed_inf_sup"] / (h * (3 + 5 * epsilon) / (5 - 3 * h)) ** 0.5  # q = Π_h y

    evidence.printed.bounded(table, "printed_inf_sup", side="below")
    evidence.rate(table, "printed_inf_sup", 0.5)
    if "against_bound" in table:
        evidence.at_most(table, "against_bound", 1)
    evidence.bounded(table, "printed_b_continuity")
    check_uniform_constants(evidence, table)
    evidence.plot(table, "The inf-sup constant of $b_0$", y=["inf_sup", "printed_inf_sup"], slopes=[0.5])


@pytest.mark.claim("darcy.stability-penalty")
@on((TRIANGLES, SQUARES), (RT(0), RT(1)), quick=[(TRIANGLES, RT(0))])
def test_the_corrected_constants_do_not_depend_on_epsilon(example, element, evidence):
    mesh, rows = example.mesh(element, 8), []
    for epsilon in (1, 1e-2, 1e-4, 1e-6):
        formulation = Formulation(example.problem.on(mesh), element, penalty_with(epsilon, mesh))
        (constants,) = stability_constants(formulation, epsilon, [corrected_weight(mesh.h, epsilon)])
        rows.append((epsilon, constants["b_continuity"], constants["inf_sup"]))
    table = pd.DataFrame(rows, columns=["epsilon", "b_continuity", "inf_sup"])
    for column in ("b_continuity", "inf_sup"):
        evidence.bounded(table, column, against="epsilon")


@pytest.mark.claim("darcy.bdm")
@on((TRIANGLES,), (BDM(1), BDM(2)), quick=())
def test_both_methods_are_stable_with_bdm(example, element, tier, evidence):
    for name, method, norms in (("Nitsche", SYMMETRIC, in_nitsches_norms), ("penalty", PENALTY, in_both_penalty_norms)):
        table = matrix_study(example, element, method, tier, norms)
        check_uniform_constants(evidence.about(name), table)
        evidence.plot(table, f"Stability: {name}", y=["b_continuity", "inf_sup"], log_y=False)
