"""§3 and §4: what is left of orthogonality, and how the solution depends on the load."""

from dataclasses import replace

import pandas as pd
import pytest
from ufl import as_vector

from mixverify.api import RT, Domain, Problem, flux_error, l2_norm, mesh_of, solve
from mixverify.api.meshes import Mesh, bisect_cells, mesh_generator, refine_uniformly
from mixverify.api.norms import l2
from mixverify.api.operators import interpolate, transfer
from mixverify.papers.adaptive.nested import NestedPair

from .experiments import (
    CORNER,
    DECADE,
    L_SHAPE,
    POINCARE,
    largest_by_mesh,
    on_every_element,
    on_runs_with_oscillation,
    shared_run,
)

POLYNOMIAL_LOAD = Problem("polynomial", source=lambda x: (x[0] + 2 * x[1]) ** 4)
# This force keeps div σ_h, but breaks (2.5), on which the proof rests. No coarse space holds it.
STIRRED = replace(POLYNOMIAL_LOAD, body_force=lambda x: as_vector([-(x[1] ** 3), x[0] ** 3]))


def bisected_at_random(grid, times):
    for _ in range(times):
        grid = bisect_cells(grid, mesh_generator(0).permutation(grid.cell_count)[: grid.cell_count // 3])
    return grid


def cosine(sigma, tau, rule):
    return rule.integral(l2(sigma, tau, rule.mesh)) / (l2_norm(sigma, rule) * l2_norm(tau, rule))


def pythagoras_defect(sigma, fine, coarse, rule):
    """(3.5), relative to ‖σ − σ_H‖²."""
    legs = l2_norm(sigma - fine, rule) ** 2 + l2_norm(fine - coarse, rule) ** 2
    return legs / l2_norm(sigma - coarse, rule) ** 2 - 1


@pytest.mark.claim("adaptive.orthogonality")
@on_every_element
def test_orthogonality_to_round_off(element, evidence):
    grids = [Domain("l_shape", seed=0).grid(2)]
    for times in (1, 3, 2):
        grids.append(bisected_at_random(grids[-1], times))
    coarse, *between, finest = (solve(POLYNOMIAL_LOAD, element, Mesh(grid)) for grid in grids)
    reference, rule = NestedPair(coarse, finest), finest.quadrature
    rows = []
    for levels, fine in zip((1, 4), between, strict=True):
        sigma, sigma_coarse = finest.flux, reference.coarse_flux
        sigma_fine = transfer(fine.flux, fine.mesh, finest.mesh)
        pair = NestedPair(coarse, fine)
        intermediate = transfer(pair.intermediate_flux, fine.mesh, finest.mesh)
        stirred, stirred_intermediate = (
            transfer(solve(problem, element, fine.mesh).flux, fine.mesh, finest.mesh)
            for problem in (STIRRED, replace(STIRRED, source=lambda _, load=pair.coarse_load: load))
        )
        differences = sigma - sigma_fine, intermediate - sigma_coarse
        rows.append(
            {
                "levels": levels,
                "terms": sum(l2_norm(sigma, rule) / l2_norm(part, rule) for part in differences),
                "cosine": cosine(*differences, rule),
                "cosine_when_stirred": cosine(sigma - stirred, intermediate - sigma_coarse, rule),
                "pythagoras_defect": pythagoras_defect(reference.intermediate_flux, intermediate, sigma_coarse, rule),
                "defect_when_stirred": pythagoras_defect(
                    reference.intermediate_flux, stirred_intermediate, sigma_coarse, rule
                ),
            }
        )
    table = pd.DataFrame(rows)
    evidence.about("(3.1)").zero(table, "cosine", terms="terms")
    evidence.about("(3.5)").zero(table, "pythagoras_defect", terms="terms")
    evidence.control.zero(table, "cosine_when_stirred", terms="terms")
    evidence.control.zero(table, "defect_when_stirred", terms="terms")


@pytest.mark.claim("adaptive.quasi-orthogonality")
@on_runs_with_oscillation
def test_oscillation_bounds_the_loss_of_orthogonality(element, problem, tier, evidence):
    pairs = shared_run(problem, element, tier).pairs
    table = pairs[["apart", "cells"]].copy()
    table["product_constant"] = abs(pairs["error_product"]) / (pairs["error"] * pairs["pair_oscillation"])
    table["share_of_proof"] = abs(pairs["error_product"]) / (pairs["error"] * pairs["change_by_load"])
    # (3.4) is tightest for δ = √C₀ osc / ‖σ − σ_h‖, so this covers every δ.
    missing = pairs["error"] ** 2 + pairs["change"] ** 2 - pairs["coarse_error"] ** 2
    table["pythagoras_constant"] = missing / (2 * pairs["error"] * pairs["pair_oscillation"])
    table["expansion_defect"] = (missing + 2 * pairs["error_product"]) / (
        2 * pairs["error"] * pairs["pair_oscillation"]
    )
    evidence.about("(3.3)").at_most(table, "product_constant", POINCARE)
    evidence.about("(3.4)").at_most(table, "pythagoras_constant", POINCARE)
    evidence.about("the proof's one estimate").at_most(table, "share_of_proof", 1)
    evidence.about("(3.4) is (3.3) squared out").identity(table, "expansion_defect", tolerance="quadrature")
    evidence.plot(table, "The constant of (3.3)", x="cells", y="product_constant", by="apart")


@pytest.mark.claim("adaptive.quasi-orthogonality")
@pytest.mark.parametrize("element", [RT(1)], ids=str)
def test_a_flux_that_only_has_the_right_divergence_is_not_quasi_orthogonal(element, evidence):
    mesh = mesh_of(L_SHAPE, 8)
    coarse, fine = (solve(CORNER, element, each) for each in (mesh, Mesh(refine_uniformly(mesh.grid))))
    interpolant = replace(fine, flux=interpolate(fine.data.sigma, element, fine.quadrature))

    def constant(solution):
        pair = NestedPair(coarse, solution)
        product = abs(pair.error_product(fine.quadrature))
        return pd.DataFrame({"product_constant": [product / (flux_error(solution) * pair.oscillation)]})

    evidence.about("(3.3)").at_most(constant(fine), "product_constant", POINCARE)
    evidence.about("the interpolant in its place").control.at_most(constant(interpolant), "product_constant", POINCARE)


@pytest.mark.claim("adaptive.data-stability")
@on_runs_with_oscillation
def test_oscillation_bounds_the_effect_of_the_load(element, problem, tier, evidence):
    pairs = shared_run(problem, element, tier).pairs
    table = pairs[["apart", "cells", "poincare_constant"]].copy()
    table["stability_constant"] = pairs["change_by_load"] / pairs["pair_oscillation"]
    table["with_fine_diameters"] = pairs["change_by_load"] / pairs["fine_weighted_oscillation"]
    for column, place in {"stability_constant": "(4.3)", "poincare_constant": "(4.2)"}.items():
        evidence.about(place).at_most(table, column, POINCARE)
        evidence.about(place).bounded(largest_by_mesh(table, column), column, against="cells", span=DECADE)
    from_start = table[table["apart"] == "all steps"]
    evidence.about("towards (4.1)").bounded(from_start, "stability_constant", against="cells", span=DECADE)
    evidence.control.bounded(from_start, "with_fine_diameters", against="cells", span=DECADE)
    evidence.plot(table, "The constant of Theorem 4.3", x="cells", y="stability_constant", by="apart", log_y=False)
    evidence.plot(table, "The constant of Lemma 4.2", x="cells", y="poincare_constant", by="apart", log_y=False)
