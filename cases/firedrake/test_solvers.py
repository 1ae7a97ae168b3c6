"""Firedrake's solvers, in programs that use nothing of the suite, give the suite's solution."""

import pandas as pd
import pytest
from ufl import cos, exp

from mixverify.api import BDM, NEUMANN, RT, Problem, flux_error, l2_norm, levels, robin, solve
from mixverify.api.solvers import solve_mixed

from . import programs
from .experiments import (
    CURVED,
    EPSILON,
    SOLIDS,
    SQUARES,
    gaps,
    on,
    polynomial,
    problem_of,
    same_solution,
    setting_of,
    suite_mesh,
)

pytestmark = pytest.mark.plain_firedrake

TRIANGLES = [(RT(0), "triangle")]


def compare_mixed_poisson(element, cell, parameters, evidence):
    setting, mesh, exact = setting_of(element, cell), suite_mesh(cell), polynomial(element)
    # On curved facets each of the suite's solvers has the textbook's solution for one of the two conditions.
    conditions = [((1,), 0, solve), ((), EPSILON, solve_mixed)] if cell == "curved" else [((1,), EPSILON, solve)]
    for neumann, epsilon, solver in conditions:
        fields = programs.mixed_poisson(setting, exact, epsilon, neumann, parameters)
        same_solution(setting, fields, solver(problem_of(element, neumann, epsilon), element, mesh), evidence)
    other = gaps(setting, fields, solver(problem_of(element, neumann, 1.01 * epsilon), element, mesh))
    evidence.control.about("ε larger by 1 %").zero(other, "flux_gap", terms="flux_terms")


@pytest.mark.claim("firedrake.mixed-solve")
@on([(RT(1), "triangle"), *SQUARES, *SOLIDS, *CURVED], [(BDM(2), "triangle"), (RT(1), "quadrilateral")])
def test_solve_with_dirichlet_neumann_and_robin_data(element, cell, evidence):
    compare_mixed_poisson(element, cell, programs.LU, evidence)


@pytest.mark.claim("firedrake.mixed-solve")
@on(TRIANGLES, SQUARES + SOLIDS)
def test_solve_with_a_null_space(element, cell, evidence):
    """On equal cells, the constant that Firedrake removes is the mean."""
    setting, exact = setting_of(element, cell), polynomial(element)
    solution = solve(Problem("polynomial", exact).with_boundary(NEUMANN), element, suite_mesh(cell))
    same_solution(setting, programs.pure_neumann(setting, exact), solution, evidence.about("pure Neumann"))


@pytest.mark.claim("firedrake.hybridization")
@on(TRIANGLES, [(BDM(1), "triangle"), *SQUARES, *CURVED], costly=SOLIDS)
def test_hybridization_pc(element, cell, evidence):
    compare_mixed_poisson(element, cell, programs.HYBRIDIZATION, evidence.about("HybridizationPC"))


@pytest.mark.claim("firedrake.hybridization")
@on(TRIANGLES, CURVED, costly=SQUARES + SOLIDS[:1])
def test_static_condensation_and_slate(element, cell, evidence):
    setting, solution = setting_of(element, cell), solve(problem_of(element), element, suite_mesh(cell))
    for name, program in {"SCPC": programs.by_static_condensation, "Slate": programs.by_slate}.items():
        same_solution(setting, program(setting, polynomial(element), EPSILON), solution, evidence.about(name))


@pytest.mark.claim("firedrake.hybridization")
@on(CURVED)
def test_on_curved_facets_the_suites_two_solvers_differ_at_a_higher_order(element, cell, evidence):
    smooth = Problem("smooth", lambda x: exp(x[0] / 2) * cos(x[1]))
    rows = []
    for name, condition in {"Neumann": NEUMANN, "Robin": robin(EPSILON)}.items():
        for mesh in (suite_mesh(cell, divisions) for divisions in levels(4, 8, 16, 32)):
            problem = smooth.with_boundary(parts={"outer": condition})
            hybrid, mixed = solve(problem, element, mesh), solve_mixed(problem, element, mesh)
            gap = l2_norm(hybrid.flux - mixed.flux, mixed.quadrature)
            rows.append({"condition": name, "h": mesh.h, "solver_gap": gap, "flux_l2": flux_error(hybrid)})
    table = pd.DataFrame(rows)
    evidence.rate(table, "solver_gap", element.flux_order + 2, by="condition")
    evidence.rate(table, "flux_l2", element.flux_order, by="condition")
    evidence.plot(
        table,
        "The suite's two solvers on curved facets",
        y=["flux_l2", "solver_gap"],
        panels="condition",
        slopes=[2, 4],
    )
