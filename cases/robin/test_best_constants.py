"""§3 to §5 for all data: best constants as functions of ε/h, and the data that Assumption 5.4 excludes."""

import math
from functools import cache

import pandas as pd
import pytest
from ufl import div

from mixverify.api import BDM, RT, full, levels, mesh_of, solve, standard
from mixverify.api.meshes import field_picture
from mixverify.api.operators import postprocess
from mixverify.papers.robin.all_data import AllData
from mixverify.papers.robin.all_solutions import AllSolutions
from mixverify.papers.robin.problems import checkerboard, ripple

from .experiments import SQUARE, errors_and_estimator, with_epsilon

RATIOS = (0, 1, 10, 100)  # ε/h
COARSEST, DRAWN = 2, 4  # divisions

on_three_elements = pytest.mark.parametrize("element", [standard(RT(0)), full(BDM(1)), full(RT(1))], ids=str)


class Constants:
    """The best constants of one `bound`, a method of `kind`. By default the data's degree is k + 2."""

    def __init__(self, kind, bound, element, degree=None):
        self.kind, self.element, self.degree = kind, element, degree or element.flux_order + 1
        self.found = cache(lambda *place: bound(self.setting(*place)))

    def setting(self, ratio, divisions, degree):
        return self.kind(self.element, mesh_of(SQUARE, divisions), ratio / divisions, degree)

    def table(self, ratios, divisions=(COARSEST,), surpluses=(0,)):
        places = [(ratio, n, self.degree + more) for ratio in ratios for n in divisions for more in surpluses]
        return pd.DataFrame(
            {"epsilon_over_h": ratio, "h": 1 / n, "degree": degree, "best_constant": self.found(ratio, n, degree).value}
            for ratio, n, degree in places
        )

    def over_h(self, *ratios):
        return self.table(ratios, levels(COARSEST, DRAWN, 8))

    def worst(self, divisions=DRAWN):
        """The setting with ε = h, and its worst datum."""
        return self.setting(1, divisions, self.degree), self.found(1, divisions, self.degree).datum


def judge_uniform(constants, what, tier, evidence, ratios=RATIOS, critical=1, richer=1):
    """No trend in h and none in the degree, at the `critical` ε/h or in the full tier at each; and a Neumann limit."""
    # The largest ε/h serves only for the limit: on finer meshes, terms of size ε² leave too much round-off.
    about, chosen = evidence.about(what), ratios[:-1] if tier == "full" else (critical,)
    about.bounded(constants.over_h(*chosen), "best_constant", by="epsilon_over_h")
    by_degree = constants.table(chosen, surpluses=(0, richer))
    about.independent(by_degree, "best_constant", of="degree", at="epsilon_over_h", tolerance="degree")
    about.independent(constants.table(ratios[-2:]), "best_constant", of="epsilon_over_h", tolerance="limit")
    evidence.show(constants.table(ratios), f"Best constant of {what}")


def draw_scalar_error(constants, evidence):
    setting, (u, interpolant, *_) = constants.worst()
    title = "$u-u_h^*$ of the worst solution, for $\\varepsilon = h$"
    evidence.field(title, *field_picture(u - postprocess(setting.solve(u, interpolant)), setting.mesh))


@pytest.mark.claim("robin.superconvergence")
@on_three_elements
def test_every_solution_is_close_to_the_interpolants(element, tier, evidence):
    constants = Constants(AllSolutions, AllSolutions.superconvergence, element)
    judge_uniform(constants, "Proposition 3.6", tier, evidence)
    unweighted = Constants(AllSolutions, lambda setting: setting.superconvergence(weighted=False), element)
    evidence.about("with the weight $1/h$ on the left").control.bounded(unweighted.over_h(100), "best_constant")
    draw_scalar_error(constants, evidence)


@pytest.mark.claim("robin.quasi-optimality")
@on_three_elements
def test_the_bound_with_brackets_holds_for_every_solution(element, tier, evidence):
    constants = Constants(AllSolutions, AllSolutions.quasi_optimality, element)
    judge_uniform(constants, "the corrected bound", tier, evidence)
    unweighted = Constants(AllSolutions, lambda setting: setting.quasi_optimality(weighted=False), element)
    evidence.about("with the weight $1/h$ on the left").control.bounded(unweighted.over_h(100), "best_constant")
    draw_scalar_error(constants, evidence)


@pytest.mark.claim("robin.efficiency-general-data")
@on_three_elements
def test_each_half_of_the_corrected_minimum_holds_for_all_data(element, tier, evidence):
    """The term with σ_h − R_h σ is orthogonal to the data terms, which gives each best constant a closed form."""

    def constants(**data_terms):
        return Constants(AllSolutions, lambda setting: setting.third_bound(**data_terms), element)

    where = ((0.1, 1, 10), (COARSEST,), (0, 1)) if tier == "full" else ((10,),)
    first, second = constants(corrected_r1=1).table(*where), constants(r2_flux=1, r2_data=1).table(*where)
    first["over_closed_form"] = first["best_constant"] / math.sqrt(2)
    share = second["epsilon_over_h"] / (second["epsilon_over_h"] + 1)  # ε/(ε + h)
    second["over_closed_form"] = second["best_constant"] / (1 + (2 * share).clip(lower=1)) ** 0.5
    evidence.about("all data, with the new $R_1$").identity(first, "over_closed_form", 1, tolerance="eigenvalue")
    attained = second[second["epsilon_over_h"] >= 1]
    evidence.about("all data, with $R_2$").at_most(second, "over_closed_form", 1, tolerance="eigenvalue")
    evidence.about("all data, with $R_2$").identity(attained, "over_closed_form", 1, tolerance="eigenvalue")

    # A tenth of the new R₁ keeps the printed bound from vanishing. Four terms with the constant 1 would allow 2.
    as_printed, about = (
        constants(r1=1, corrected_r1=0.1),
        evidence.about("all data, with a tenth of the new $R_1$ added"),
    )
    about.printed.at_most(as_printed.table([1]), "best_constant", 2, tolerance="eigenvalue")
    setting, (u, *_) = as_printed.worst(COARSEST)
    evidence.field("The worst $u$ for the printed bound, for $\\varepsilon = h$", *field_picture(u, setting.mesh))


@pytest.mark.claim("robin.data-perturbation")
@on_three_elements
def test_projecting_any_g_changes_the_solution_by_no_more_than_its_indicator(element, tier, evidence):
    # For a small ε the worst g has the wave number 1/ε, so ε = h/10 needs cubics.
    degree, ratios = (3, (0.1, *RATIOS[1:])) if tier == "full" else (None, RATIOS[1:])
    constants = Constants(AllData, AllData.perturbation, element, degree)
    judge_uniform(constants, "(5.5)", tier, evidence, ratios)
    unprojected = Constants(AllData, lambda setting: setting.perturbation(projected=False), element)
    with_zero = evidence.about("with $g_h = 0$").control
    with_zero.independent(unprojected.table(RATIOS[-2:]), "best_constant", of="epsilon_over_h", tolerance="limit")
    setting, g = constants.worst()
    change = setting.change_of_solution(g).scalar
    evidence.field("$u-\\tilde u$ of the worst $g$, for $\\varepsilon = h$", *field_picture(change, setting.mesh))


@pytest.mark.claim("robin.effectivity")
@on_three_elements
def test_the_estimator_bounds_the_change_under_refinement_for_all_data(element, tier, evidence):
    # The worst u₀ jumps at the middle of an edge, and only every other degree comes nearer to that.
    constants = Constants(AllData, AllData.refinement, element, degree=element.flux_order + 2)
    judge_uniform(constants, "(5.6)", tier, evidence, critical=0, richer=2)


@pytest.mark.claim("robin.effectivity")
@on_three_elements
def test_reliability_needs_no_saturation_unless_epsilon_is_far_below_h(element, tier, evidence):
    constants = Constants(AllData, AllData.reliability, element)
    judge_uniform(constants, "(5.4) without saturation", tier, evidence, ratios=RATIOS[1:])
    dirichlet = constants.table([0], surpluses=(0, 1))
    without = evidence.about("ε = 0, without saturation").control
    without.independent(dirichlet, "best_constant", of="degree", tolerance="degree")
    setting, (rho, _) = constants.worst()
    evidence.field("The worst load of (5.4), for $\\varepsilon = h$", *field_picture(div(rho), setting.mesh))


@pytest.mark.claim("robin.effectivity")
@on_three_elements
def test_the_error_bounds_the_residuals_for_every_solution(element, tier, evidence):
    judge_uniform(Constants(AllSolutions, AllSolutions.efficiency, element), "the lower bound", tier, evidence)


@pytest.mark.claim("robin.effectivity")
@pytest.mark.parametrize("element", [RT(0)], ids=str)
def test_without_saturation_the_error_outgrows_the_estimator(element, evidence):
    """With m periods of u₀ on each edge the discrete solution is zero, so both sides have closed forms in κh = 2πm."""
    mesh = mesh_of(SQUARE, COARSEST)

    def row(regime, periods):
        kappa_h = 2 * math.pi * periods
        if regime == "0":
            epsilon, closed_form = 0, math.sqrt(kappa_h) + math.sqrt(kappa_h + 1)
        else:
            epsilon, closed_form = mesh.h / kappa_h, (math.sqrt(kappa_h + 1) + math.sqrt(kappa_h + 2)) / 2
        ratio = 1 / errors_and_estimator(solve(ripple(periods * COARSEST, epsilon), element, mesh))["effectivity"]
        return {
            "regime": regime,
            "periods": periods,
            "error_over_estimator": ratio,
            "over_closed_form": ratio / closed_form,
        }

    table = pd.DataFrame(row(regime, periods) for regime in ("0", "1/κ") for periods in (2, 4, 8))
    evidence.about("oscillating $u_0$").identity(table, "over_closed_form", 1)
    evidence.about("oscillating $u_0$").control.bounded(table, "error_over_estimator", against="periods", by="regime")


@pytest.mark.claim("robin.saturation")
@pytest.mark.parametrize("element", [standard(RT(0))], ids=str)
def test_the_assumption_excludes_even_some_piecewise_constant_loads(element, tier, evidence):
    constants = Constants(AllData, AllData.saturation, element)
    ratios = RATIOS[:-1]
    table = constants.over_h(*ratios) if tier == "full" else constants.table(ratios)
    evidence.about("all resolved data").control.at_most(table, "best_constant", 1, tolerance="reference")
    by_degree = constants.table([1], surpluses=(0, 1))
    evidence.about("a richer reference").independent(by_degree, "best_constant", of="degree", tolerance="reference")
    evidence.show(table, "The largest $\\beta$ over all resolved data")
    setting, rho = constants.worst(COARSEST)
    evidence.field("The load with the largest $\\beta$, for $\\varepsilon = h$", *field_picture(div(rho), setting.mesh))

    # The quotient of the printed sums is no eigenvalue, so it is taken for one load, which resembles the worst.
    setting = constants.setting(RATIOS[-1], COARSEST, constants.degree + 1)
    beta = pd.DataFrame({"beta": [setting.reduction(with_epsilon(checkerboard(COARSEST), setting.epsilon))]})
    evidence.about("$f = \\pm 1$ on the cells").control.at_most(beta, "beta", 1, tolerance="reference")
