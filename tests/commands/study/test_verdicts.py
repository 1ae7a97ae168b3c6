"""No wrong answer is confirmed, and no right one fails. Each file of studies/ stands for a kind of problem."""

import math
import re

import pytest

from mixverify._support.exceptions import InaccurateSolve
from mixverify.commands.study.solving import levels
from tests.commands.study.conftest import STUDIES
from tests.round_off import ZERO

FLOW = "left = { dirichlet = 1 }\nright = { dirichlet = 0 }\nelsewhere = 'neumann'"
SLIT = f"file = '{STUDIES / 'slit.msh'}'"
TIP = "\nsingular_point = [0, 0]"


def inclusion(contrast):
    return f"permeability = 'if(max(abs(x-0.5),abs(y-0.5))<0.25, {contrast}, 1)'"


@pytest.mark.parametrize(
    ("name", "verdict", "output"),
    [
        ("inclusion", "confirmed", "div_l2: exact"),
        ("missed_barrier", "inconclusive", "does not resolve problem.permeability, which is 1e-06 at (x, y) = (0."),
        ("missed_well", "inconclusive", "does not resolve problem.source, which is 7.958e+04"),
        ("stall_confirmed", "failed", "The Dirichlet data jumps"),
        ("harmonic_singular", "confirmed", "div_l2: exact"),
        ("slit_neumann", "confirmed", "lower  Neumann, 2 facets"),
        ("checkerboard", "confirmed", "no least one is assumed"),
        ("nitsche_units", "confirmed", "flux_l2: order 0.99"),
        ("penalty_units", "confirmed", "flux_l2: order 0.96"),
        ("hot_side", "failed", "The Dirichlet data jumps from 0 to 1 at (x, y) = (0, 1)"),
        ("rotating", "confirmed", "level 4 of 4: 5184 dofs, flux_l2"),
    ],
)
def test_the_verdict_and_its_cause(run, name, verdict, output):
    result = run(example=f"{name}.toml")
    assert result.verdict == verdict
    assert output in result.stdout
    assert "reproduced exactly" not in result.stdout
    assert "restores the order" not in result.stdout
    assert name != "harmonic_singular" or "log" not in result.stdout.partition("Verdict")[0]


def is_balanced(table):
    """For RT0 and a flux of order 1, the terms of the divergence are the number of cells."""
    return (table["div_l2"] < ZERO * table["cells"]).all()


def test_layers_in_series_keep_their_flux_to_the_digits_that_the_data_has(run):
    result = run(example="series_contrast.toml")
    assert is_balanced(result.table)
    assert result.table["flux_l2"].max() < 1e-3
    assert result.verdict == "inconclusive"
    assert "the contrast of K, or the level of u, magnifies round-off" in result.stdout


@pytest.mark.parametrize("contrast", [1e14, 1e-14])
def test_the_stated_limit_of_contrast_holds(run, contrast):
    result = run(problem=inclusion(contrast), boundary=FLOW, study="levels = 4")
    assert result.verdict == "confirmed"
    assert is_balanced(result.table)


@pytest.mark.parametrize(
    ("problem", "boundary"),
    [
        ("source = 1", "elsewhere = { robin = 1e15 }"),
        ("source = 'sin(3*x)'", "elsewhere = { dirichlet = 1e14 }"),
        ("exact = '1e14 + sin(x)'", ""),
    ],
)
def test_a_high_level_of_u_excuses_no_error(run, problem, boundary):
    result = run(problem=problem, boundary=boundary)
    assert result.verdict == "inconclusive"
    assert "round-off" in result.stdout
    assert not re.search("(estimator|flux_l2): exact", result.stdout)


@pytest.mark.parametrize(
    ("problem", "boundary"),
    [("permeability = 'if(abs(x - 0.5) < 0.25, 1e12, 1)'", FLOW), ("", "elsewhere = { dirichlet = 5 }")],
)
def test_what_the_space_holds_is_still_exact(run, problem, boundary):
    assert "reproduced exactly" in run(problem=problem, boundary=boundary).stdout


def test_an_inaccurate_solve_is_inconclusive_and_keeps_the_levels_before_it(run, monkeypatch):
    solve = levels.solve

    def inaccurate(problem, element, mesh, neumann):
        if mesh.h < 1 / 20:
            raise InaccurateSolve("the balance is off")
        return solve(problem, element, mesh, neumann)

    monkeypatch.setattr(levels, "solve", inaccurate)
    result = run(problem="exact = 'exp(x)'", study="levels = 4")
    assert (result.verdict, len(result.table)) == ("inconclusive", 3)
    assert "level 4 was not solved: the balance is off" in result.stdout


@pytest.mark.parametrize(
    ("exact", "neumann", "order"),
    [
        ("r^(1/4)*cos(theta/4)", "upper = 'neumann'", 0.25),
        ("r^(1/2)*sin(theta/2)", "", 0.5),
        ("r^(1/2)*cos(theta/2)", "upper = 'neumann'\nlower = 'neumann'", 0.5),
        ("r^(1/2)*cos((pi + atan2(-y, -x))/2)", "", 0.5),
    ],
)
def test_each_side_of_a_slit_has_its_own_angle(run, exact, neumann, order):
    study = f"levels = 4\nexpect = {{ flux_l2 = {order} }}\nunjudged = ['scalar_l2']"
    result = run(problem=f"exact = '{exact}'" + TIP, mesh=SLIT, boundary=neumann, study=study)
    assert result.verdict == "confirmed"
    assert "(not judged)" in result.stdout


def test_given_data_may_name_a_side_by_its_coordinate(run):
    result = run(problem="", boundary="elsewhere = { dirichlet = 'if(y >= 1, x*(1 - x), 0)' }")
    assert result.table["estimator"].min() > 1e-3


def test_kelloggs_solution_has_its_order(run):
    """With K = R in the first and third quadrants, the order is γ = (4/π) atan(R^(−1/2))."""
    gamma = 4 / math.pi * math.atan(0.1)
    a = 1 / math.tan(gamma * math.pi / 4)  # so that u and K ∂u/∂θ are continuous
    shapes = [
        f"cos((theta - pi/4)*{gamma})",
        f"{-a}*sin((theta - 3*pi/4)*{gamma})",
        f"-cos((theta - 5*pi/4)*{gamma})",
        f"{a}*sin((theta - 7*pi/4)*{gamma})",
    ]
    angular = "if(theta < pi/2, {}, if(theta < pi, {}, if(theta < 3*pi/2, {}, {})))".format(*shapes)
    problem = f"exact = 'r^{gamma}*{angular}'\npermeability = 'if(x*y > 0, 100, 1)'" + TIP
    study = f"levels = 4\nexpect = {{ flux_l2 = {gamma} }}\nunjudged = ['scalar_l2']"
    result = run(problem=problem, mesh="domain = 'centred_square'\ndivisions = 2", study=study)
    assert result.verdict == "confirmed"
    assert "div_l2: exact" in result.stdout


@pytest.mark.parametrize(
    ("study", "cause"),
    [
        ("unjudged = ['flux']", "study.unjudged: this study measures flux_l2"),
        ("unjudged = [1]", "must list columns by name"),
        ("unjudged = ['flux_l2']\nexpect = { flux_l2 = 1 }", "leave one of them out"),
    ],
)
def test_an_unjudged_column_must_be_one_of_the_study(run, study, cause):
    result = run(study=study)
    assert result.exit_code == 2
    assert cause in result.stderr


def test_with_every_column_unjudged_nothing_is_confirmed(run):
    assert run(study="levels = 3\nunjudged = ['flux_l2', 'scalar_l2', 'div_l2']").verdict == "inconclusive"
