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
from mixverify.papers.robin.all_solutions import RESIDUALS
from mixverify.papers.robin.bounds import distance_to_interpolants
from mixverify.papers.robin.norms import scalar_energy_error
from mixverify.papers.robin.problems import HARMONIC, LOADED, SINGULAR

EPSILONS = (0, 1e-2, 1, 1e4, 1e8, 1e12)
BY_SIDE = "by side"  # stands for another ε on each side; see `with_epsilon`
SINGULAR_EPSILONS = (0, 1, 1e4, 1e8)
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
SMOOTH_PROBLEMS = {"triangle": (HARMONIC, LOADED), "tetrahedron": (LOADED,)}
SMOOTH_SETTINGS = [(element, cell, problem) for element, cell in SPACES for problem in SMOOTH_PROBLEMS[cell]]
on_every_smooth_problem = pytest.mark.parametrize(
    ("element", "cell", "problem"),
    [setting if setting in QUICK else standard(*setting) for setting in SMOOTH_SETTINGS],
    ids=str,
)


def on_few_cells(problem, cell):
    """Return `problem` with a quadrature that is accurate enough on a few cells of this kind.

    At ε = 1e12 the level of u is ε times the quadrature error in ∫f − ∮g, so that error must be round-off. On a few
    tetrahedra the usual rule leaves 1e-9, which changes with the order of each cell's vertices.
    """
    return replace(problem, least_degree=12) if cell == "tetrahedron" else problem


def with_epsilon(problem, epsilon):
    """Return `problem` with the Robin condition of this ε on the whole boundary, or with several if it is BY_SIDE."""
    if epsilon == BY_SIDE:
        return problem.with_boundary(robin(1), {"left": DIRICHLET, "right": robin(1e12), "top": robin(1e-2)})
    return problem.with_boundary(robin(epsilon))


def errors_and_estimator(solution):
    """Return both sides of (5.4), and each indicator as "eta_…". "residual_…" leaves out the data terms, as in §7."""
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
    """Return `errors_and_estimator`, both sides of Proposition 3.6, and the residual of (2.15)."""
    data, quadrature = solution.data, solution.quadrature
    row = errors_and_estimator(solution) | distance_to_interpolants(solution)
    projected_load = project(data.f, solution.scalar.function_space(), quadrature)
    row["equilibrium_defect"] = l2_norm(div(solution.flux) - projected_load, quadrature)
    return row | {"divergence_terms": cancelling_terms(solution).divergence}


@study
def sweep(problem, element, domain, divisions, epsilons):
    """Return `all_measurements` for each ε and each mesh, in one table with a column "epsilon"."""
    tables = {
        eps: refinement_study(with_epsilon(problem, eps), element, domain, divisions, all_measurements)
        for eps in epsilons
    }
    return stacked("epsilon", tables)


def divisions_for(element, cell, tier):
    """Return the divisions of the meshes for a smooth solution in this tier."""
    if cell == "triangle":
        return (4, 8, 16, 32, 64) if tier == "full" else (4, 8, 16, 32)
    if tier == "full":
        return (4, 8, 12, 16)
    # Interior faces are a share 1 − O(h) of all faces, which the jumps of RT0 feel for longest.
    return (4, 6, 8, 12) if element == RT(0) else (2, 4, 8)


def whole_sweep(problem, element, cell, tier):
    """Return the `sweep` over all ε that this tier affords."""
    return sweep(problem, element, DOMAINS[cell], divisions_for(element, cell, tier), (*EPSILONS, BY_SIDE))


def smooth_sweep(problem, element, cell, tier):
    """Return the columns of `whole_sweep` that are not round-off."""
    return whole_sweep(problem, element, cell, tier).drop(columns=EQUILIBRIUM)


def equilibrium_sweep(problem, element, cell, tier):
    """Return the other columns of the same `whole_sweep`, for the claim that knows them to be round-off."""
    return whole_sweep(problem, element, cell, tier)[["epsilon", "h", *EQUILIBRIUM]]


@study
def singular_sweep(element):
    """Return `errors_and_estimator` of the singular solution (7.2) on uniform meshes, for each ε of §7.2."""
    tables = {
        eps: refinement_study(with_epsilon(SINGULAR, eps), element, SQUARE, (4, 8, 16, 32), errors_and_estimator)
        for eps in SINGULAR_EPSILONS
    }
    return stacked("epsilon", tables)
