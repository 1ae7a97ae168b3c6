"""The parameters of the Robin paper's cases, and the refinement study that most of them share."""

from dataclasses import replace

import pytest
from ufl import div

from mixverify.api import (
    BDM,
    DIRICHLET,
    RT,
    Domain,
    flux_error,
    full,
    l2_norm,
    refinement_study,
    robin,
    stacked,
    standard,
    study,
)
from mixverify.api.norms import cancelling_terms
from mixverify.api.operators import postprocess, project
from mixverify.darcy.estimator import robin_indicators
from mixverify.papers.robin.bounds import distance_to_interpolants
from mixverify.papers.robin.norms import scalar_energy_error
from mixverify.papers.robin.problems import HARMONIC, LOADED, SINGULAR

EPSILONS = (0, 1e-2, 1, 1e4, 1e8, 1e12)
BY_SIDE = "by side"
SINGULAR_EPSILONS = (0, 1, 1e4, 1e8)
RESIDUALS = ("gradient", "jump", "boundary")  # the indicators of §7, which leaves out the two data terms
EQUILIBRIUM = ["equilibrium_defect", "divergence_terms"]

SQUARE, CUBE = Domain("unit_square"), Domain("unit_cube", "tetrahedron")
DOMAINS = {"triangle": SQUARE, "tetrahedron": CUBE}


PLANE_ELEMENTS = (RT(0), RT(1), BDM(1), BDM(2))
SPACES = [*((element, "triangle") for element in PLANE_ELEMENTS), (RT(0), "tetrahedron"), (BDM(1), "tetrahedron")]

on_triangles = pytest.mark.parametrize("element", [RT(0), *map(standard, (RT(1), BDM(1), BDM(2)))], ids=str)
on_triangles_by_cost = pytest.mark.parametrize("element", [RT(0), standard(BDM(1)), full(RT(1)), full(BDM(2))], ids=str)
on_every_space = pytest.mark.parametrize(
    ("element", "cell"), [space if space == (BDM(1), "triangle") else standard(*space) for space in SPACES], ids=str
)
QUICK = [(BDM(1), "triangle", HARMONIC), (RT(0), "triangle", LOADED)]
# The paper's solution (7.1) is harmonic and plane, so every space also gets one with a load.
on_every_smooth_problem = pytest.mark.parametrize(
    ("element", "cell", "problem"),
    [
        (*space, problem) if (*space, problem) in QUICK else standard(*space, problem)
        for space in SPACES
        for problem in ((HARMONIC, LOADED) if space[1] == "triangle" else (LOADED,))
    ],
    ids=str,
)


def on_few_cells(problem, cell):
    """At ε = 1e12 the level of u is ε times the quadrature error in ∫f − ∮g, so that error must be round-off.

    On a few tetrahedra the usual rule leaves 1e-9, which changes with the order of each cell's vertices.
    """
    return replace(problem, least_degree=12) if cell == "tetrahedron" else problem


def with_epsilon(problem, epsilon):
    if epsilon == BY_SIDE:
        return problem.with_boundary(robin(1), {"left": DIRICHLET, "right": robin(1e12), "top": robin(1e-2)})
    return problem.with_boundary(robin(epsilon))


def errors_and_estimator(solution):
    postprocessed, quadrature = postprocess(solution), solution.quadrature
    flux = flux_error(solution)
    error = flux + scalar_energy_error(solution, postprocessed)
    indicators = {
        f"eta_{name}": quadrature.norm(form) for name, form in robin_indicators(solution, postprocessed).items()
    }
    estimator = sum(value**2 for value in indicators.values()) ** 0.5
    residuals = sum(indicators[f"eta_{name}"] ** 2 for name in RESIDUALS) ** 0.5
    return {
        "flux_error": flux,
        "energy_error": error,
        "estimator": estimator,
        "residual_estimator": residuals,
        "effectivity": estimator / error,
        "residual_effectivity": residuals / error,
        **indicators,
    }


def all_measurements(solution):
    data, quadrature = solution.data, solution.quadrature
    row = errors_and_estimator(solution) | distance_to_interpolants(solution)
    projected_load = project(data.f, solution.scalar.function_space(), quadrature)
    row["equilibrium_defect"] = l2_norm(div(solution.flux) - projected_load, quadrature)
    return row | {"divergence_terms": cancelling_terms(solution).divergence}


@study
def sweep(problem, element, domain, divisions, epsilons):
    return stacked(
        "epsilon",
        {
            eps: refinement_study(with_epsilon(problem, eps), element, domain, divisions, all_measurements)
            for eps in epsilons
        },
    )


def divisions_for(element, cell, tier):
    if cell == "triangle":
        return (4, 8, 16, 32, 64) if tier == "full" else (4, 8, 16, 32)
    if tier == "full":
        return (4, 8, 12, 16)
    # Interior faces are a share 1 − O(h) of all faces, which the jumps of RT0 feel for longest.
    return (4, 6, 8, 12) if element == RT(0) else (2, 4, 8)


def whole_sweep(problem, element, cell, tier):
    return sweep(problem, element, DOMAINS[cell], divisions_for(element, cell, tier), (*EPSILONS, BY_SIDE))


def smooth_sweep(problem, element, cell, tier):
    return whole_sweep(problem, element, cell, tier).drop(columns=EQUILIBRIUM)


def equilibrium_sweep(problem, element, cell, tier):
    """The same solves, for the claim that knows this column to be round-off."""
    return whole_sweep(problem, element, cell, tier)[["epsilon", "h", *EQUILIBRIUM]]


@study
def singular_sweep(element):
    problems = {eps: with_epsilon(SINGULAR, eps) for eps in SINGULAR_EPSILONS}
    tables = {
        eps: refinement_study(p, element, SQUARE, (4, 8, 16, 32), errors_and_estimator) for eps, p in problems.items()
    }
    return stacked("epsilon", tables)
