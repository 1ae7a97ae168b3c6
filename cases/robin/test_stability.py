"""§3.1, §4.1 and §6: constants, and other routes to the same solution."""

import firedrake as fd
import pandas as pd
import pytest
from ufl import as_vector, cos, dot, grad

from mixverify.api import DIRICHLET, l2_norm, levels, mesh_of, robin, solve
from mixverify.api.norms import Quadrature, cancelling_terms
from mixverify.api.operators import postprocess, project
from mixverify.api.solvers import solve_hybrid, solve_mixed
from mixverify.papers.robin.hybrid import ReducedSystem
from mixverify.papers.robin.problems import LOADED
from mixverify.papers.robin.stability import PostprocessedMethod, stability_constants

from .experiments import BY_SIDE, DOMAINS, EPSILONS, on_every_space, on_few_cells, with_epsilon

LOWER_BOUNDS = {"coercivity", "inf_sup", "system_inf_sup", "gradient_lower", "postprocessed_inf_sup"}
DENSE_DIVISIONS = {"triangle": 4, "tetrahedron": 2}  # divisions at which dense algebra is quick
RIPPLE = (7.0, 11.0, 5.0)  # a wave vector that gives each cell another polynomial of full degree


def over_h_and_epsilon(constants, cell, divisions):
    meshes = [mesh_of(DOMAINS[cell], count) for count in levels(*divisions)]
    return pd.DataFrame(
        {"epsilon": eps, "h": mesh.h, **constants(with_epsilon(LOADED, eps).on(mesh))}
        for eps in (*EPSILONS, BY_SIDE)
        for mesh in meshes
    )


def judge_uniform(table, columns, evidence):
    """Uniform in both: the worst value over ε has no trend in h, and on the finest mesh there is none in ε."""
    worst = table.groupby("h", sort=False, as_index=False).agg(
        {c: "min" if c in LOWER_BOUNDS else "max" for c in columns}
    )
    growing = table[(table["h"] == table["h"].min()) & table["epsilon"].isin([1e4, 1e8, 1e12])]
    for column in columns:
        evidence.about("worst over ε").bounded(worst, column)
        evidence.about("as ε grows").bounded(growing, column, against="epsilon", tolerance="epsilon_trend")
    evidence.plot(worst, "The worst constants over $\\varepsilon$", y=columns)
    evidence.show(table, "Every constant")
    return growing


def distances(flux, scalar, solution, reference_scalar):
    """The level of u is kept apart. A boundary with a large ε hardly holds it, so its round-off grows like ε."""
    gap, quadrature, terms = scalar - reference_scalar, solution.quadrature, cancelling_terms(solution)
    level = quadrature.mean(gap)
    least_epsilon = min(condition.epsilon for condition in solution.data.conditions.values())
    return {
        "flux_gap": l2_norm(flux - solution.flux, quadrature),
        "flux_terms": terms.flux,
        "scalar_gap": l2_norm(gap - fd.Constant(level), quadrature),
        "scalar_terms": terms.scalar,
        "level_gap": abs(level),
        "level_terms": terms.scalar + least_epsilon * terms.flux,
    }


def judge_distances(table, evidence):
    for field in ("flux", "scalar", "level"):
        evidence.zero(table, f"{field}_gap", terms=f"{field}_terms")


@pytest.mark.claim("robin.stability")
@on_every_space
def test_continuity_coercivity_and_inf_sup_constants_are_uniform(element, cell, evidence):
    divisions = (2, 4, 8, 12) if cell == "triangle" else (1, 2, 3, 4)
    table = over_h_and_epsilon(lambda data: stability_constants(data, element), cell, divisions)
    evidence.at_most(table, "a_continuity", 1)
    evidence.about("attained inside the domain").at_least(table, "a_continuity", 1, tolerance="attained")
    columns = ["coercivity", "b_continuity", "inf_sup", "system_continuity", "system_inf_sup"]
    growing = judge_uniform(table, columns, evidence)
    evidence.control.bounded(growing, "unweighted_inf_sup", against="epsilon", tolerance="epsilon_trend")


@pytest.mark.claim("robin.postprocessing")
@on_every_space
def test_the_postprocessed_method_is_uniformly_stable(element, cell, evidence):
    divisions = (2, 4, 6, 8) if cell == "triangle" else (1, 2, 3, 4)
    table = over_h_and_epsilon(lambda data: PostprocessedMethod(data, element).constants(), cell, divisions)
    judge_uniform(
        table, ["splitting", "gradient_lower", "gradient_upper", "remainder", "postprocessed_inf_sup"], evidence
    )


@pytest.mark.claim("robin.postprocessing")
@on_every_space
def test_the_postprocessed_scalar_meets_its_conditions_and_solves_the_modified_problem(element, cell, evidence):
    mesh = mesh_of(DOMAINS[cell], DENSE_DIVISIONS[cell])
    ripple = cos(dot(as_vector(RIPPLE[: mesh.dimension]), mesh.x))

    def defects(epsilon):
        solution = solve(with_epsilon(on_few_cells(LOADED, cell), epsilon), element, mesh)
        postprocessed, quadrature, scalars = postprocess(solution), solution.quadrature, element.scalar_space(mesh)
        v = project(ripple, postprocessed.function_space(), Quadrature(mesh, 20))
        test = grad(v - project(v, scalars, quadrature))

        def gradient_defect(scalar):
            return abs(quadrature.contributions(dot(grad(scalar) + solution.flux, test) * mesh.dx).cells).max()

        return {
            "epsilon": epsilon,
            "projection_defect": l2_norm(project(postprocessed, scalars, quadrature) - solution.scalar, quadrature),
            "gradient_defect": gradient_defect(postprocessed),
            "raw_gradient_defect": gradient_defect(solution.scalar),
            **distances(*PostprocessedMethod(solution.data, element).solve(), solution, postprocessed),
        }

    table = pd.DataFrame(map(defects, (*EPSILONS, BY_SIDE)))
    evidence.zero(table, "projection_defect", terms="scalar_terms")
    evidence.zero(table, "gradient_defect", terms="flux_terms")
    judge_distances(table, evidence)
    evidence.control.zero(table, "raw_gradient_defect", terms="flux_terms")


@pytest.mark.claim("robin.hybrid-equivalence")
@on_every_space
def test_the_hybrid_form_has_the_same_solution_and_a_definite_matrix(element, cell, evidence):
    mesh, loaded = mesh_of(DOMAINS[cell], DENSE_DIVISIONS[cell]), on_few_cells(LOADED, cell)

    def by_the_suite(epsilon):
        problem = with_epsilon(loaded, epsilon)
        mixed, condensed = solve_mixed(problem, element, mesh), solve_hybrid(problem, element, mesh)
        return {"epsilon": epsilon, **distances(condensed.flux, condensed.scalar, mixed, mixed.scalar)}

    def as_printed(epsilon):
        mixed = solve_mixed(with_epsilon(loaded, epsilon), element, mesh)
        system, uncoupled = ReducedSystem(mixed.data, element), ReducedSystem(mixed.data, element, coupled=False)
        return {
            "epsilon": epsilon,
            **distances(*system.solve(), mixed, mixed.scalar),
            "uncoupled_gap": l2_norm(uncoupled.solve()[0] - mixed.flux, mixed.quadrature),
            "asymmetry": abs(system.matrix - system.matrix.T).max() / abs(system.matrix).max(),
            "definiteness": (system.eigenvalues[-1] / system.eigenvalues[0]) ** 0.5,
        }

    table = pd.DataFrame(map(as_printed, (*EPSILONS, BY_SIDE)))
    judge_distances(table, evidence)
    judge_distances(pd.DataFrame(map(by_the_suite, (*EPSILONS, BY_SIDE))), evidence.about("the suite's hybrid solver"))
    evidence.zero(table, "asymmetry", terms=mesh.local_size(element.flux_space(mesh)))  # the terms of each entry
    evidence.at_least(table, "definiteness", 0, strictly=True, tolerance="definite")
    evidence.control.zero(table, "uncoupled_gap", terms="flux_terms")
    stiff = solve_mixed(with_epsilon(loaded, 1e4), element, mesh)
    shifted = pd.DataFrame([distances(stiff.flux, stiff.scalar + 1e-3, stiff, stiff.scalar)])
    evidence.about("a level shifted by 0.001, at ε = 1e4").control.zero(shifted, "level_gap", terms="level_terms")


@pytest.mark.claim("robin.hybrid-conditioning")
@on_every_space
def test_one_mode_makes_the_condition_number_grow_like_epsilon(element, cell, evidence):
    mesh = mesh_of(DOMAINS[cell], DENSE_DIVISIONS[cell])

    def condition_numbers(epsilon):
        system = ReducedSystem(LOADED.with_boundary(robin(epsilon)).on(mesh), element)
        anchored = ReducedSystem(LOADED.with_boundary(robin(epsilon), {"left": DIRICHLET}).on(mesh), element)
        return {
            "epsilon": epsilon,
            "all_robin": system.eigenvalues[0] / system.eigenvalues[-1],
            "without_constant": system.eigenvalues[0] / system.eigenvalues[-2],
            "one_dirichlet_side": anchored.eigenvalues[0] / anchored.eigenvalues[-1],
            # With no eigensolver: the constant's energy is |∂Ω|/ε, whatever the basis.
            "constant_energy": epsilon * (system.constant @ system.matrix @ system.constant) / (2 * mesh.dimension),
        }

    table = pd.DataFrame(map(condition_numbers, (0, 1e-2, 1, 1e2, 1e4, 1e6, 1e8)))
    evidence.show(table, "Condition numbers")
    table = table[1:]
    evidence.printed.bounded(table, "all_robin", against="epsilon")
    evidence.rate(table, "all_robin", 1, against="epsilon")
    evidence.identity(table[-3:], "constant_energy", 1, tolerance="energy")
    evidence.bounded(table, "without_constant", against="epsilon")
    evidence.bounded(table, "one_dirichlet_side", against="epsilon")
    lines = ["all_robin", "without_constant", "one_dirichlet_side"]
    evidence.plot(table, "Condition number of the system for $(u, m)$", x="epsilon", y=lines, slopes=[1])
