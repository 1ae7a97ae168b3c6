"""Remark 3.3: which velocities are free of divergence."""

from dataclasses import replace
from functools import partial

import firedrake as fd
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve
from ufl import div, dot, exp, grad

from mixverify.api import RT, l2_norm, refinement_study, solve, stacked
from mixverify.api.norms import cancelling_terms
from mixverify.papers.darcy import problems as darcy
from mixverify.papers.darcy.mean_zero import solve_with_mean_zero

from .experiments import ANNULUS, DISK, METHODS, SQUARES, TRIANGLES, UNSYMMETRIC, of_method, on

WITH_MEAN_ZERO = {"Nitsche m=0": partial(solve, neumann=UNSYMMETRIC), "penalty": solve_with_mean_zero}


def divergences(solution):
    divergence, quadrature = div(solution.flux), solution.quadrature
    variation = divergence - fd.Constant(quadrature.mean(divergence))
    return {
        "divergence": l2_norm(divergence, quadrature),
        "variation": l2_norm(variation, quadrature),
        "divergence_terms": cancelling_terms(solution).divergence,
    }


def divergence_study(example, element, problem, divisions):
    """`divisions` names the methods, each with its meshes."""
    domain = example.domain(element)
    tables = {
        name: refinement_study(problem, element, domain, own, divergences, partial(solve, neumann=METHODS[name]))
        for name, own in divisions.items()
    }
    return stacked("method", tables)


def without_dirichlet_part(example):
    # The pressure of §6.1.1 is odd in x, and on the disk that alone would make the total outflow vanish.
    return darcy.TRIANGLES if example == TRIANGLES else replace(darcy.TRIANGLES, scalar=lambda x: exp(x[0]))


@pytest.mark.claim("darcy.divergence-free")
@on((TRIANGLES, SQUARES, ANNULUS))
def test_the_velocity_is_divergence_free_with_a_dirichlet_part(example, element, evidence):
    free = darcy.SQUARES if example == SQUARES else darcy.TRIANGLES
    problem = replace(free, parts=example.problem.parts or darcy.SQUARES.parts)
    table = divergence_study(example, element, problem, dict.fromkeys(METHODS, (4,)))
    for column in ("divergence", "variation"):
        evidence.zero(of_method(table, "Nitsche m=0", "penalty"), column, terms="divergence_terms", by="method")
    evidence.control.zero(of_method(table, "Nitsche m=1"), "divergence", terms="divergence_terms", by="method")
    evidence.plot(table, "With a Dirichlet part", x="method", y="divergence")


@pytest.mark.claim("darcy.divergence-free")
@on((TRIANGLES, DISK))
def test_the_penalised_velocity_is_divergence_free_without_a_dirichlet_part(example, element, evidence):
    table = divergence_study(example, element, without_dirichlet_part(example), {"penalty": (4,)})
    for column in ("divergence", "variation"):
        evidence.about("no Dirichlet part").zero(table, column, terms="divergence_terms", by="method")


def in_the_papers_space(example, element, divisions):
    run = partial(refinement_study, without_dirichlet_part(example), element, example.domain(element), divisions)
    return stacked("method", {name: run(divergences, solver) for name, solver in WITH_MEAN_ZERO.items()})


@pytest.mark.claim("darcy.divergence-free-pure-neumann")
@on((TRIANGLES, DISK))
def test_with_pressures_of_mean_zero_the_divergence_is_a_constant(example, element, tier, evidence):
    table = in_the_papers_space(example, element, example.divisions(element, tier)[-3:])
    nitsche, penalty = of_method(table, "Nitsche m=0"), of_method(table, "penalty")
    evidence.printed.about("no Dirichlet part").zero(table, "divergence", terms="divergence_terms", by="method")
    evidence.zero(table, "variation", terms="divergence_terms", by="method")
    evidence.rate(nitsche, "divergence", element.flux_order + 0.5, by="method", side="at_least")
    evidence.rate(penalty, "divergence", element.flux_order, by="method")
    if example == TRIANGLES:
        finest = penalty[-1:].assign(over_leading_term=lambda t: 4 * t["divergence"] / t["h"] ** element.flux_order)
        evidence.identity(finest, "over_leading_term", 1, tolerance="leading_order")
    evidence.plot(table, "No Dirichlet part, and pressures of mean zero", y="divergence", by="method")


def divergence_by_a_multiplier(divisions, nitsche):
    """‖div u_h‖ for §6.1.1 and RT0, in the paper's signs. With ε = h, (20) is (17) for m = 0, less one term."""
    mesh = fd.UnitSquareMesh(divisions, divisions)
    space = fd.FunctionSpace(mesh, "RT", 1) * fd.FunctionSpace(mesh, "DG", 0)
    (u, p), (v, q) = fd.TrialFunctions(space), fd.TestFunctions(space)
    x, n, dx, ds = fd.SpatialCoordinate(mesh), fd.FacetNormal(mesh), fd.dx(degree=8), fd.ds(degree=8)
    velocity, pressure, gamma = darcy.TRIANGLES.flux(x), -darcy.TRIANGLES.scalar(x), fd.Constant(divisions)
    form = (dot(u, v) + p * div(v) + q * div(u)) * dx + (gamma * dot(u, n) - fd.Constant(nitsche) * p) * dot(v, n) * ds
    load = dot(velocity - grad(pressure), v) * dx + gamma * dot(velocity, n) * dot(v, n) * ds
    matrix = sparse.csr_array(fd.assemble(form, mat_type="aij").petscmat.getValuesCSR()[::-1])
    right, mean = (np.concatenate(fd.assemble(linear).dat.data_ro) for linear in (load, q * dx))
    bordered = sparse.block_array([[matrix, mean[:, None]], [mean[None, :], None]], format="csc")
    return abs(spsolve(bordered, np.append(right, 0))[-1])  # the multiplier is −div u_h, and the area is 1


@pytest.mark.claim("darcy.divergence-free-pure-neumann")
@on((TRIANGLES,), (RT(0),))
def test_a_multiplier_for_the_mean_gives_the_same_divergence(example, element, evidence):
    table = in_the_papers_space(example, element, [8])[["method", "h", "divergence", "divergence_terms"]]
    table["by_multiplier"] = [divergence_by_a_multiplier(8, float(name != "penalty")) for name in table["method"]]
    table["quotient"] = table["divergence"] / table["by_multiplier"]
    evidence.identity(table, "quotient", 1, by="method", tolerance="second_program")
    evidence.printed.zero(table, "by_multiplier", terms="divergence_terms", by="method")
