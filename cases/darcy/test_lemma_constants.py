"""Lemmas 5.1 and 5.2 and Proposition 5.4, for all solutions."""

import pytest

from mixverify.api import RT, full, mesh_of, standard
from mixverify.api.meshes import field_picture
from mixverify.api.solvers import Formulation
from mixverify.papers.darcy.lemma_constants import lowest_order_constant, nitsche_constant, penalty_constant
from mixverify.papers.darcy.norms import corrected_weight
from mixverify.papers.darcy.problems import SQUARES, TRIANGLES, penalty_with

from .all_data import SQUARE, against_h, check_all_data, check_all_epsilons
from .experiments import PENALTY, SYMMETRIC

# Only the boundary parts of these problems count. They are named after Γ_D.
PROBLEMS = {"bottom": SQUARES, "none": TRIANGLES}
FINE = (8, 16, 32)  # for RT0, whose constants settle like h


def divisions(element):
    return FINE if element == RT(0) else (4, 8, 16)


def forms(dirichlet, element, mesh, method):
    return Formulation(PROBLEMS[dirichlet].on(mesh), element, method)


def in_the_corrected_norm(bound, dirichlet, element, term):
    def constant(mesh, epsilon, degree):
        penalty = forms(dirichlet, element, mesh, penalty_with(epsilon, mesh))
        return bound(penalty, term, degree, corrected_weight(mesh.h, epsilon))

    return constant


def in_the_printed_norm(bound, element, mesh, degree):
    return bound(forms("bottom", element, mesh, PENALTY), "pressure", degree, 1 / mesh.h)


def papers_epsilon(element):
    return lambda h: h**element.flux_order


@pytest.mark.claim("darcy.error-lemmas")
@pytest.mark.parametrize("element", [RT(0)], ids=str)
def test_the_printed_pressure_norm_has_no_constant_for_the_lowest_order(element, evidence):
    table = against_h(lambda mesh: in_the_printed_norm(penalty_constant, element, mesh, 2), (4, *FINE))
    evidence.about("Lemma 5.2, for all solutions").printed.bounded(table, "best_constant", side="above")
    evidence.plot(table, "Lemma 5.2 as printed: the pressure", y="best_constant", log_y=False)
    mesh = mesh_of(SQUARE, 4)
    _, w_2 = in_the_printed_norm(penalty_constant, element, mesh, 2).datum
    title = r"Lemma 5.2 as printed: the second component of the worst $u-r_hu$ for RT0, with $\Gamma_D$ the bottom"
    evidence.field(title, *field_picture(w_2, mesh))


@pytest.mark.claim("darcy.error-lemmas")
@pytest.mark.parametrize("element", [standard(RT(1)), full(RT(2))], ids=str)
def test_the_printed_pressure_norm_serves_the_higher_orders(element, evidence):
    def constant(mesh, _, degree):
        return in_the_printed_norm(penalty_constant, element, mesh, degree)

    check_all_data(evidence, "Lemma 5.2 as printed: the pressure", constant, element.order + 2, papers_epsilon(element))


@pytest.mark.claim("darcy.error-lemmas")
@pytest.mark.parametrize(
    ("dirichlet", "element"),
    [standard("bottom", RT(0)), full("bottom", RT(1)), full("bottom", RT(2)), full("none", RT(0)), full("none", RT(1))],
    ids=str,
)
def test_lemma_5_2_holds_for_all_solutions_in_the_corrected_norm(dirichlet, element, evidence):
    degree, epsilon = element.order + 2, papers_epsilon(element)
    pressure = in_the_corrected_norm(penalty_constant, dirichlet, element, "pressure")
    check_all_data(evidence, "Lemma 5.2 corrected: the pressure", pressure, degree, epsilon, divisions(element))
    check_all_epsilons(evidence, "Lemma 5.2 corrected: the pressure", pressure, degree)
    velocity = in_the_corrected_norm(penalty_constant, dirichlet, element, "velocity")
    table = against_h(lambda mesh: velocity(mesh, epsilon(mesh.h), degree), (4, 8))
    evidence.about("Lemma 5.2: the velocity").at_most(table, "best_constant", 1)


@pytest.mark.claim("darcy.error-lemmas")
@pytest.mark.parametrize(("term", "element"), [standard("pressure", RT(0)), full("velocity", RT(0))], ids=str)
def test_proposition_5_4_holds_for_all_solutions_in_the_corrected_norm(term, element, evidence):
    constant = in_the_corrected_norm(lowest_order_constant, "bottom", element, term)
    check_all_data(evidence, f"Proposition 5.4 corrected: the {term}", constant, 3, papers_epsilon(element))
    check_all_epsilons(evidence, f"Proposition 5.4 corrected: the {term}", constant, 3)
    if term == "pressure":
        table = against_h(lambda mesh: in_the_printed_norm(lowest_order_constant, element, mesh, 3))
        evidence.about("Proposition 5.4, for all solutions").printed.bounded(table, "best_constant", side="above")


@pytest.mark.claim("darcy.error-lemmas")
@pytest.mark.parametrize("element", [standard(RT(0)), full(RT(1)), full(RT(2))], ids=str)
def test_lemma_5_1_holds_for_all_solutions(element, evidence):
    def constant(mesh, term, degree=element.order + 2, neumann_weight=0):
        return nitsche_constant(forms("bottom", element, mesh, SYMMETRIC), term, degree, neumann_weight)

    def pressure(mesh, _, degree):
        return constant(mesh, "pressure", degree)

    check_all_data(evidence, "Lemma 5.1: the pressure", pressure, element.order + 2, lambda h: h)
    velocity = against_h(lambda mesh: constant(mesh, "velocity"), (4, 8))
    evidence.about("Lemma 5.1: the velocity").at_most(velocity, "best_constant", 1)
    if element == RT(0):
        table = against_h(lambda mesh: constant(mesh, "pressure", neumann_weight=1 / mesh.h))
        evidence.about("with the whole boundary in the pressure norm").control.bounded(table, "best_constant")
