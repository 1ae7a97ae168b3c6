import math
from dataclasses import replace

import pytest
from ufl import as_vector, atan2, conditional, cos, dot, pi, sqrt

from mixverify.api import full, l2_norm, stacked, standard
from mixverify.api.norms import Quadrature
from mixverify.api.tables import published_table

from .experiments import solved
from .pictures import draw_example

(PUBLISHED,) = published_table("classics/kellogg").itertuples()
GAMMA = PUBLISHED.gamma
OFFSET = 1e-10  # the limits at an interface are extrapolated from this far away, and from twice as far


def usual_solution(x):
    """r^γ μ(θ) as it is usually printed. The problem files have a shorter form, derived from the symmetry."""
    rho, sigma = PUBLISHED.rho, PUBLISHED.sigma
    theta = pi + atan2(-x[1], -x[0])
    first, second, third, fourth = (
        math.cos(GAMMA * amplitude) * cos(GAMMA * (theta - phase))
        for amplitude, phase in [
            (pi / 2 - sigma, pi / 2 - rho),
            (rho, pi - sigma),
            (sigma, pi + rho),
            (pi / 2 - rho, 3 * pi / 2 + sigma),
        ]
    )
    mu = conditional(x[1] > 0, conditional(x[0] > 0, first, second), conditional(x[0] < 0, third, fourth))
    return sqrt(dot(x, x)) ** GAMMA * mu


def shifted(solution, distance):
    """The exact solution a little along the diagonal, which crosses both axes."""
    problem, step = solution.data.problem, as_vector([distance, distance])
    scalar, permeability = (lambda x: problem.scalar(x + step)), (lambda x: problem.permeability(x + step))
    return replace(problem, scalar=scalar, permeability=permeability).on(solution.mesh)


def defects(solution):
    """Relative to the size of each quantity. The rule is not graded, so it stays clear of the origin."""
    mesh, data = solution.mesh, solution.data
    rule = Quadrature(mesh, 8)

    def jump(quantity):
        one, other = (
            2 * quantity(shifted(solution, step)) - quantity(shifted(solution, 2 * step)) for step in (OFFSET, -OFFSET)
        )
        return rule.norm((one - other)("+") ** 2 * mesh.dS) / rule.norm(one("+") ** 2 * mesh.dS)

    contrast = conditional(mesh.x[0] * mesh.x[1] > 0, PUBLISHED.contrast, 1)
    return {
        "scalar_jump": jump(lambda beside: beside.u),
        "flux_jump": jump(lambda beside: dot(beside.sigma, mesh.n)),
        "source": l2_norm(data.f, rule) / l2_norm(data.sigma, rule),
        "from_usual_scalar": l2_norm(data.u / usual_solution(mesh.x) - 1, rule),
        "from_usual_contrast": l2_norm(data.permeability / contrast - 1, rule),
    }


def exact_energy(solution):
    """−∮ u σ·n, since f = 0. Unlike ∫ K⁻¹σ·σ, it needs no integral near the origin."""
    data, mesh = solution.data, solution.mesh
    return {"exact_energy": -solution.quadrature.integral(data.u * dot(data.sigma, mesh.n) * mesh.ds)}


def with_exponent(gamma):
    """The same family of solutions for another γ."""
    sine, cosine = math.sin(gamma * pi / 4), math.cos(gamma * pi / 4)
    first, second, third, fourth = (
        f"{factor}({gamma}*(theta - {odd}*pi/4))"
        for factor, odd in [(f"-{sine}*cos", 1), (f"{cosine}*sin", 3), (f"{sine}*cos", 5), (f"-{cosine}*sin", 7)]
    )
    return {
        "problem.exact": f"r^{gamma} * if(y > 0, if(x > 0, {first}, {second}), if(x < 0, {third}, {fourth}))",
        "problem.permeability": f"if(x*y > 0, {(cosine / sine) ** 2}, 1)",
    }


def uniform(changes):
    table = solved("kellogg", changes=changes, measure=exact_energy)
    exact, discrete = table["exact_energy"], table["energy"]
    return table.assign(relative_error=((exact - discrete) / (exact + discrete)) ** 0.5)


@pytest.mark.claim("classics.kellogg")
@pytest.mark.tier("standard")
def test_uniform_meshes_give_the_order_of_the_singularity(evidence):
    table = uniform({})
    evidence.about("uniform meshes").rate(table, "flux_l2", GAMMA, tolerance="slow_rate")
    evidence.about("uniform meshes").rate(table, "relative_error", GAMMA, tolerance="sharp_rate")
    milder = uniform(with_exponent(0.125) | {"study.levels": 4})
    evidence.about("γ = 0.125").control.rate(milder, "relative_error", GAMMA, tolerance="sharp_rate")
    table["flux_over_first"] = table["flux_l2"] / table["flux_l2"][0]
    evidence.plot(table, "Uniform meshes", y=["flux_over_first", "relative_error"], slopes=[GAMMA])


@pytest.mark.claim("classics.kellogg")
@pytest.mark.parametrize("gamma", [0.5, full(GAMMA)])
def test_adaptivity_restores_the_optimal_order(gamma, evidence):
    if gamma == GAMMA:
        adaptive, plain = solved("kellogg_adaptive", changes={"study.levels": 46}), uniform({})
    else:
        adaptive = solved("kellogg_adaptive", changes=with_exponent(gamma) | {"study.levels": 9})
        plain = uniform(with_exponent(gamma) | {"study.levels": 4})
    in_unknowns = {"order": -1 / 2, "against": "dofs", "span": 4, "tolerance": "adaptive_rate"}
    evidence.about("adaptive meshes").rate(adaptive, "flux_l2", **in_unknowns)
    evidence.about("adaptive meshes").rate(adaptive, "estimator", **in_unknowns)
    evidence.about("uniform meshes").control.rate(plain, "flux_l2", **in_unknowns)
    both = stacked("meshes", {"adaptive": adaptive[["dofs", "flux_l2"]], "uniform": plain[["dofs", "flux_l2"]]})
    evidence.plot(both, "Adaptive and uniform meshes", x="dofs", y="flux_l2", by="meshes", slopes=[-1 / 2, -gamma / 2])
    draw_example(evidence, "Kellogg's checkerboard", "kellogg", 8)


@pytest.mark.claim("classics.kellogg")
@pytest.mark.parametrize("name", [standard("kellogg"), full("kellogg_adaptive")])
def test_the_formula_is_kelloggs_and_solves_the_problem(name, evidence):
    table = solved(name, changes={"study.levels": 1}, measure=defects)
    for column in ("scalar_jump", "flux_jump", "source", "from_usual_scalar", "from_usual_contrast"):
        evidence.identity(table, column)
    one_piece = {"study.levels": 1, "problem.exact": "r^0.1 * cos(0.1*(theta - pi/4))"}
    wrong = solved(name, changes=one_piece, measure=defects)
    for column in ("scalar_jump", "flux_jump"):
        evidence.about("one formula in all quadrants").control.identity(wrong, column)
