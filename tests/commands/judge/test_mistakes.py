"""Classic mistakes, planted in a copy of the scikit-fem adapter: each is caught, and named."""

import re

import pytest

from mixverify.commands.judge.judging import judge_answers, record_of
from mixverify.commands.judge.ladder import LADDER
from mixverify.commands.judge.measuring import SolverAnswer
from mixverify.commands.judge.problems import CellElementPair
from mixverify.darcy.elements import RT
from mixverify.evidence.results import Case
from mixverify.evidence.verdicts import verdict
from tests.commands.judge.climbing import SKFEM, climb, edited, verdicts

pytest.importorskip("skfem")
pytestmark = pytest.mark.filterwarnings("ignore")

MAIN, ANSWER = "def main(folder):", "np.vstack([flux, scalar])"
DIRICHLET, LIFTING = 'load -= normal_load(part["u0"], side)', 'normal_load(part["g"], side)'
ROBIN, RESISTANCE, SOURCE = 'robin += part["epsilon"] * mass', "resistance = inv(K)", 'at(problem["source"], w.x) * v'
MESH = "cells[:, order].T.copy())"


def in_the_elements(method):
    """Replaces a method of the flux elements of this copy alone."""
    name = method.split()[1].partition("(")[0]
    return MAIN, (
        f"{method}\n\nfor _, _, pairs in CELLS.values():\n    for element, _ in pairs.values():\n"
        f"        element.{name} = {name}.__get__(element)\n\n{MAIN}"
    )


def piola(jacobian="J", determinant="abs(det)"):
    return in_the_elements(f"""def gbasis(self, mapping, X, i, tind=None):
    (phi, dphi), J, det = self.lbasis(X, i), mapping.DF(X, tind), mapping.detDF(X, tind)
    scale = self.orient(mapping, i, tind)[:, None] / {determinant}
    phi = phi if X.ndim == 3 else phi[:, None]
    return (fem.DiscreteField(value=({jacobian} * phi).sum(axis=1) * scale, div=dphi * scale),)""")


UNSIGNED = in_the_elements("""def orient(self, mapping, i, tind=None):
    return np.ones(mapping.mesh.nelements)[slice(None) if tind is None else tind]""")
AT_THE_CENTRE = "abs(mapping.detDF(0 * X + 0.5, tind))"
CENTROID = "quadrature=(np.full((2, 1), 1 / 3), np.array([0.5]))"
COVARIANT = "abs(det) ** (2 / 3) * np.linalg.inv(J.transpose(2, 3, 0, 1)).transpose(3, 2, 0, 1)"  # J itself, on cubes
MIDPOINTS = "facets=facets, intorder=degree", "facets=facets, quadrature=(np.array([[0.5]]), np.ones(1))"
AT_AN_END = "fem.FacetBasis(mesh, flux_element, facets=facets, quadrature=(np.zeros((1, 1)), np.ones(1)))"
ONE_POINT = "fem.Basis(mesh, scalar_element, quadrature=(np.zeros((2, 1)), np.array([0.5])))"

# name: cell, element, the edits, the first rung that fails, and the mistake that is named
MISTAKES = {
    "flux is +K grad u": ("triangle", "RT0", (ANSWER, "np.vstack([-flux, scalar])"), "linear", "the sign of the flux"),
    "sign of (u, div tau)": ("triangle", "RT0", ("-B.T", "B.T"), "linear", "the sign of the flux"),
    "no signs on facets": ("triangle", "RT0", UNSIGNED, "linear", "the orientation of facets"),
    "unknowns of a facet unordered":
        ("triangle", "BDM1", (MESH, MESH[:-1] + ", sort_t=False)"), "linear", "the orientation of facets"),
    "det J with its sign":
        ("quadrilateral", "RT0", piola(determinant="det"), "orientation", "the orientation of facets"),
    "J transposed": ("quadrilateral", "RT0", piola("J.swapaxes(0, 1)"), "numbering", "the Piola map"),
    "no det J": ("quadrilateral", "RT0", piola(determinant="np.ones_like(det)"), "distorted", "the Piola map"),
    "det J of the centre": ("quadrilateral", "RT0", piola(determinant=AT_THE_CENTRE), "distorted", "the Piola map"),
    "K for its inverse": ("triangle", "RT0", (RESISTANCE, "resistance = K"), "scalar-k", "K for its inverse"),
    "no K in the lifting":
        ("triangle", "RT0", ("load - A @ lifting", "load - K[0, 0, 0, 0] * A @ lifting"), "scalar-k", "the use of K"),
    "diagonal of K": (
        "triangle", "RT0", (RESISTANCE, "resistance = inv(K * np.eye(2)[..., None, None])"), "matrix-k", "the use of K"
    ),
    "sign of the Dirichlet term":
        ("triangle", "RT0", (DIRICHLET, DIRICHLET.replace("-=", "+=")), "linear", "a boundary term"),
    "weights that sum to 1": ("triangle", "RT0", (RESISTANCE, "resistance = 2 * inv(K)"), "linear", "quadrature"),
    "scalar first":
        ("triangle", "RT0", (ANSWER, "np.vstack([scalar, flux])"), "linear", "the order of the values"),
    "inward normal for g": ("triangle", "RT0", (LIFTING, "-" + LIFTING), "neumann", "a boundary term"),
    "1/epsilon":
        ("triangle", "RT0", (ROBIN, 'robin += mass / (part["epsilon"] or np.inf)'), "robin", "a boundary term"),
    "g at one point of a facet":
        ("triangle", "RT0", (LIFTING, f'normal_load(part["g"], {AT_AN_END})'), "together", "a boundary term"),
    "f times K": ("triangle", "RT0", (SOURCE, f"K[0, 0] * {SOURCE}"), "together", "the source"),
    "sign of the source": ("triangle", "RT0", (SOURCE, "-" + SOURCE), "source", "the source"),
    "rule of degree 2":
        ("triangle", "RT1", ("flux_element, intorder=degree)", "flux_element, intorder=2)"), "space", "quadrature"),
    "f at a vertex":
        ("triangle", "RT0", ("* v).assemble(scalars)", f"* v).assemble({ONE_POINT})"), "source", "quadrature"),
    "mass matrix by one point": (
        "triangle", "RT0", ("flux_element, intorder=degree)", f"flux_element, {CENTROID})"), "energy", "quadrature"
    ),
    "covariant map": ("hexahedron", "RT0", piola(COVARIANT), "distorted", "the Piola map"),
    "RT counted from 1": (
        "triangle", "RT1", ("(fem.ElementTriRT2(), fem.ElementTriP1DG())", "(fem.ElementTriRT1(), fem.ElementTriP0())"),
        "linear", "the numbering of the element",
    ),
    "BDM1 for RT0": (
        "triangle", "RT0", ("(fem.ElementTriRT1(),", "(fem.ElementTriBDM1(),"), "source", "the numbering of the element"
    ),
}  # fmt: skip


def up_to(rung):
    names = [rung.name for rung in LADDER]
    return names[: names.index(rung) + 1]


@pytest.mark.parametrize("name", MISTAKES)
def test_a_planted_mistake_is_caught_and_named(name, tmp_path):
    cell, element, changes, rung, mistake = MISTAKES[name]
    results = climb(
        edited(SKFEM, *changes), tmp_path, cells=[cell], elements=[element], rungs=[*up_to(rung), "distorted"]
    )
    assert verdicts(results)[rung] == "failed"
    assert re.search(f"is '{rung}'. (Likely|Possible) mistake: {mistake}. ", results.run.warnings[0])
    assert not results.passed


def test_a_mistake_in_the_constant_passes_every_order_and_our_solution_shows_it(tmp_path):
    penalised = (
        "    B = fem",
        "    A += fem.BilinearForm(lambda s, t, w: w.h**2 * div(s) * div(t)).assemble(fluxes)\n    B = fem",
    )
    rungs = ["linear", "source", "orders", "conservation", "discrete"]
    results = climb(edited(SKFEM, *penalised), tmp_path, cells=["triangle"], elements=["RT0"], rungs=rungs)
    assert [verdicts(results)[rung] for rung in rungs] == ["confirmed"] * 4 + ["failed"]


def test_the_lowest_rules_that_are_exact_fail_nothing(tmp_path):
    """Many a correct RT0 code takes f at the centroid and the boundary data at the midpoint."""
    centroid = f"fem.Basis(mesh, scalar_element, {CENTROID})"
    changes = ["* v).assemble(scalars)", f"* v).assemble({centroid})", *MIDPOINTS]
    assert climb(edited(SKFEM, *changes), tmp_path, cells=["triangle"], elements=["RT0"]).passed


def test_few_digits_are_inconclusive_and_no_mistake_is_named(tmp_path):
    source = edited(SKFEM, 'comments=""', 'comments="", fmt="%.6e"')
    results = climb(source, tmp_path, cells=["triangle"], elements=["RT1"], rungs=["linear"])
    assert verdicts(results)["linear"] == "inconclusive"
    assert "too few digits" in results.run.warnings[0]
    assert not results.passed


@pytest.mark.parametrize(
    ("element", "changes"),
    [
        ("BDM1", (*MIDPOINTS, "lifting += fem", "0 and fem")),
        ("RT0", (ANSWER, "np.random.default_rng(0).random((3, len(cells)))")),
        ("RT0", (ANSWER, "np.vstack([0 * flux, scalar])")),
        ("RT0", (DIRICHLET, "pass")),
        ("RT0", ("    flux, scalar = ", "    local = 0 * local + 1 / 3\n    flux, scalar = ")),
    ],
    ids=["midpoint rule on the boundary", "noise", "no flux", "all zero", "values of the centroid"],
)
def test_an_answer_without_a_pattern_fails_and_gets_no_name(element, changes, tmp_path):
    results = climb(edited(SKFEM, *changes), tmp_path, cells=["triangle"], elements=[element], rungs=up_to("source"))
    assert "failed" in verdicts(results).values()
    assert "The mistake is not identified" in results.run.warnings[0]


@pytest.mark.parametrize("element", [RT(0), RT(1)], ids=str)
def test_the_exact_solution_is_no_discrete_one(element):
    for rung in LADDER:
        problems = rung.problems(CellElementPair("triangle", element), {"matrix"})
        if rung.name in ("orders", "corner") or rung.name == ("space" if element.order else "linear"):
            case = Case(id="exact", finished=True)
            judge_answers(rung, case, list(map(SolverAnswer.exact, problems)), SolverAnswer.exact)
            assert verdict(record_of(rung), [case])[0] == ("inconclusive" if rung.orders else "failed")


@pytest.mark.parametrize(("error", "outcome"), [(1e-6, "failed"), (1e-10, "inconclusive")])
def test_an_error_that_stalls_fails_unless_it_is_as_small_as_a_solvers_tolerance(error, outcome):
    rung, case = next(rung for rung in LADDER if rung.name == "orders"), Case(id="stalled", finished=True)
    answers = [
        SolverAnswer(p, (1 + error) * SolverAnswer.exact(p).table)
        for p in rung.problems(CellElementPair("triangle", RT(0)), set())
    ]
    judge_answers(rung, case, answers, SolverAnswer.exact)
    assert verdict(record_of(rung), [case])[0] == outcome


def test_a_stiff_robin_answer_that_is_nearly_right_is_not_laid_to_the_piola_map(tmp_path):
    source = edited(SKFEM, ROBIN, ROBIN + ' * (1 + 1e-3 * (part["epsilon"] == 1e4))')
    results = climb(source, tmp_path, cells=["triangle"], elements=["RT0"], rungs=up_to("stiff-robin"))
    assert verdicts(results)["stiff-robin"] == "inconclusive"
    assert "Possible mistake: a boundary term" in results.run.warnings[0]


def test_a_rung_names_no_suspect_if_those_below_were_left_out(tmp_path):
    source = edited(SKFEM, LIFTING, "-" + LIFTING)
    results = climb(source, tmp_path, cells=["triangle"], elements=["RT0"], rungs=["neumann"])
    assert "not identified" in results.run.warnings[0]
    assert "were left out" in results.run.warnings[0]


def test_the_boundary_data_is_no_solution_to_copy(tmp_path):
    copying = "    np.savetxt", "    scalar = at(problem['boundary'][0]['u0'], points.T[1:3])\n    np.savetxt"
    results = climb(edited(SKFEM, *copying), tmp_path, cells=["triangle"], elements=["RT1"], rungs=["linear", "orders"])
    assert (verdicts(results)["linear"], verdicts(results)["orders"]) == ("failed", "failed")
