import numpy as np
import pandas as pd
import pytest

from mixverify.api import BDM, RT, full, stacked, standard
from mixverify.api.operators import interpolate
from mixverify.api.tables import published_table

from .experiments import ERRORS, FLOWS, SQUARES, energy_error, solved
from .pictures import draw_example

ANSWERS = [*FLOWS, "energy"]
ANISOTROPIES = ("1e5", "1e6")

# The flux is K (1, 0.2) in the drain test: 100 (1, 0.2) in a twentieth of the square and (1, 0.2) in the rest. In the
# barrier test it is (−0.2, 1) throughout, and 1/K is 100 in that twentieth. So K, or 1/K, has the mean 5.95.
MEAN = 0.95 + 0.05 * 100
EXACT_ANSWERS = {"6": [-MEAN, MEAN, -0.2, 0.2, 1.04 * MEAN], "7": [0.2, -0.2, -1, 1, 1.04 * MEAN]}


@pytest.mark.claim("classics.fvca5")
@pytest.mark.parametrize(
    ("test", "domain", "element"),
    [
        ("1.1", "kershaw_square", RT(1)),
        standard("1.2", "acute_square", RT(1)),
        full("1.1", "acute_square", BDM(1)),
    ],
    ids=str,
)
def test_1_mild_anisotropy_costs_no_order(test, domain, element, evidence):
    name = f"fvca5_{test.replace('.', '_')}"
    table = solved(name, element, {"mesh.domain": domain})
    for column, order in zip(ERRORS, (element.flux_order, element.scalar_order, element.scalar_order), strict=True):
        evidence.rate(table, column, order)
    lowest = solved(name, RT(0), {"mesh.domain": domain})
    evidence.about("RT0").control.rate(lowest, "flux_l2", element.flux_order)
    evidence.plot(table, "The errors", y=ERRORS, slopes=sorted({element.flux_order, element.scalar_order}))
    draw_example(evidence, f"FVCA5 test {test}", name, 12 if test == "1.1" else 8)


def against_the_interpolant(solution):
    interpolant = interpolate(solution.data.sigma, solution.element, solution.quadrature)
    return {"best_ratio": energy_error(solution, solution.flux) / energy_error(solution, interpolant)}


def over_the_anisotropy(changes, measure=None):
    def run(delta):
        exact, permeability = f"sin(2*pi*x) * exp(-2*pi*y/sqrt({delta}))", [[1, 0], [0, float(delta)]]
        given = {"problem.exact": exact, "problem.permeability": permeability, "mesh.divisions": 8, "study.levels": 3}
        return solved("fvca5_2", changes=given | changes, measure=measure)

    return stacked("delta", {delta: run(delta) for delta in ANISOTROPIES})


@pytest.mark.claim("classics.fvca5")
@pytest.mark.parametrize(("test", "element"), [standard("2", RT(0))], ids=str)
def test_2_locks_on_triangles_and_not_on_squares(test, element, evidence):
    squares, triangles = over_the_anisotropy(SQUARES), over_the_anisotropy({}, against_the_interpolant)
    for column in ("flux_l2", "scalar_l2"):
        evidence.about("squares").rate(squares, column, element.flux_order, by="delta")
    evidence.about("squares").independent(squares, "scalar_l2", of="delta")
    evidence.about("triangles").control.independent(triangles, "scalar_l2", of="delta")
    evidence.about("triangles").at_most(triangles, "best_ratio", 1)

    evidence.about("triangles, δ = 1e5").rate(solved(f"fvca5_{test}", element), "flux_l2", element.flux_order)
    both = stacked("mesh", {"squares": squares, "triangles": triangles})
    evidence.plot(both, "Locking", y="scalar_l2", by="delta", panels="mesh", slopes=[1])
    draw_example(evidence, f"FVCA5 test {test}, on squares", f"fvca5_{test}", 16, SQUARES)


@pytest.mark.claim("classics.fvca5")
@pytest.mark.parametrize("test", ["3", standard("4")])
def test_3_and_4_give_the_flows_and_the_energy_of_ngsolve(test, evidence):
    table = solved(f"fvca5_{test}")
    recorded = published_table("classics/fvca5", as_text=True).set_index("test").loc[test, ANSWERS]
    by_width = table.set_index("h")[ANSWERS].T
    answers = pd.DataFrame({"value": by_width[1 / 80], "coarser": by_width[1 / 40], "ngsolve": recorded})
    answers = answers.rename(index=lambda name: name.replace("_", ", ")).reset_index(names="quantity")
    evidence.published_digits(answers, "value", "ngsolve")
    evidence.control.published_digits(answers, "coarser", "ngsolve")
    evidence.show(table[["h", *ANSWERS, "scalar_min", "scalar_max"]], "The benchmark's answers on each mesh")
    evidence.plot(table, "The estimated error where $u$ is not known", y="estimator", slopes=[1])
    draw_example(evidence, f"FVCA5 test {test}", f"fvca5_{test}", 20)


@pytest.mark.claim("classics.fvca5")
@pytest.mark.parametrize(("test", "element"), [standard("5", RT(0)), full("5", RT(1))], ids=str)
def test_5_rotating_anisotropy_costs_what_its_corner_must(test, element, evidence):
    table = solved(f"fvca5_{test}", element)
    # At the origin σ ~ r and f ~ 1, each with a factor that depends on the angle. So σ just misses H², and f misses H¹.
    borderline, sharp = ("div_l2", "flux_l2") if element == RT(0) else ("flux_l2", "div_l2")
    table["over_root_log"] = table[borderline] / np.sqrt(-np.log(table["h"]))
    evidence.rate(table, sharp, 1)
    evidence.about("divergence" if borderline == "div_l2" else "flux").rate(table, "over_root_log", element.flux_order)
    evidence.rate(table, "scalar_l2", element.scalar_order, side="at_least")
    evidence.plot(table, "The errors", y=ERRORS, slopes=[1, 2])
    draw_example(evidence, f"FVCA5 test {test}", f"fvca5_{test}", 16)


@pytest.mark.claim("classics.fvca5")
@pytest.mark.parametrize(
    ("test", "cell"),
    [standard("6", "quadrilateral"), ("7", "quadrilateral"), full("6", "triangle"), full("7", "triangle")],
)
def test_6_and_7_have_the_exact_flux_on_a_mesh_that_follows_the_layer(test, cell, evidence):
    following = solved(f"fvca5_{test}", changes={"mesh.cell": cell})
    across = {"mesh.cell": cell, "mesh.domain": "unit_square", "mesh.divisions": 20, "study.levels": 1}
    cutting = solved(f"fvca5_{test}", changes=across)
    for table, checks in ((following, evidence), (cutting, evidence.about("cells across the layer").control)):
        table["answer_error"] = abs(table[ANSWERS] / EXACT_ANSWERS[test] - 1).max(axis=1)
        for column in ("flux_relative", "answer_error"):  # in the plane, the unknowns count the condition number
            checks.zero(table, column, terms="dofs")
    evidence.rate(following, "scalar_l2", 1)
    evidence.plot(following, "The error of the scalar", y="scalar_l2", slopes=[1])
    draw_example(evidence, f"FVCA5 test {test}", f"fvca5_{test}", 8)
