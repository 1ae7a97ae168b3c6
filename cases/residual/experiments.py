"""The note's four set-ups, and the uniform and adaptive studies that the cases share."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from ufl import as_vector

from mixverify.api import RT, Domain, l2_norm, refinement_study, standard, study
from mixverify.api.adaptivity import adapt, at_unknowns, mark_maximum
from mixverify.api.meshes import red_green_blue
from mixverify.api.norms import barycentre
from mixverify.api.tables import published_table
from mixverify.papers.residual.estimator import (
    natural_error,
    residual_estimator,
    residual_indicators,
    tangential_indicator,
)
from mixverify.papers.residual.problems import EXAMPLE_1, EXAMPLE_2, MIXED_EXAMPLE_1, MIXED_EXAMPLE_2

SQUARE, L_SHAPE = Domain("crossed_square"), Domain("crossed_l_shape")
EXAMPLES = {
    "dirichlet": {1: EXAMPLE_1, 2: EXAMPLE_2},
    "mixed": {1: MIXED_EXAMPLE_1, 2: MIXED_EXAMPLE_2},
}
SINGULAR_ORDER = 2 / 3

UNIFORM_TABLES = {2: (1, "dirichlet"), 3: (2, "dirichlet"), 5: (1, "mixed"), 6: (2, "mixed")}
ADAPTIVE_TABLES = {"dirichlet": 4, "mixed": 7}
QUICK_LEVELS, PRINTED_LEVELS = 5, 7

VALUES = {"element": (RT(0), RT(1)), "example": (1, 2), "boundary": tuple(EXAMPLES)}


def on_every(names, quick):
    """Parametrises a case with all combinations of these VALUES. The quick tier runs those in `quick`."""
    combinations = product(*(VALUES[name] for name in names.split(", ")))
    sets = [one if one in quick else standard(*one) for one in combinations]
    return pytest.mark.parametrize(names, sets, ids=lambda value: f"example{value}" if value in (1, 2) else str(value))


def meshes(example, levels):
    """The domain, and its divisions after so many red refinements of the note's first mesh."""
    domain, coarsest = (SQUARE, 2) if example == 1 else (L_SHAPE, 1)
    return domain, [coarsest * 2**level for level in levels]


def refined(example, boundary, element, levels, measure):
    return refinement_study(EXAMPLES[boundary][example], element, *meshes(example, levels), measure)


def off_by_a_constant(solution):
    """No Galerkin solution, but one with the same divergence, rotation and jumps."""
    return replace(solution, flux=solution.flux + as_vector([1, 0]))


def errors(solution, quadrature):
    """e0(u), e(σ) and e of §5."""
    norms = {name: quadrature.norm(form) for name, form in natural_error(solution).items()}
    flux = math.hypot(norms["flux"], norms["divergence"])
    return {"scalar_error": norms["scalar"], "flux_error": flux, "error": math.hypot(norms["scalar"], flux)}


def errors_and_estimator(solution, quadrature):
    row = errors(solution, quadrature)
    terms = {f"eta_{name}": quadrature.norm(form) for name, form in residual_indicators(solution).items()}
    estimator = math.hypot(*terms.values())
    return row | {"estimator": estimator, "effectivity": row["error"] / estimator} | terms


def by_true_norms(solution):
    tangential = solution.quadrature.norm(tangential_indicator(solution))
    flux_size = l2_norm(solution.flux, solution.quadrature)
    return errors_and_estimator(solution, solution.quadrature) | {"tangential_term": tangential, "flux_size": flux_size}


def by_both_rules(solution):
    one_point = replace(solution.quadrature, cell_rule=barycentre(solution.mesh.shape))
    at_barycentres = errors_and_estimator(solution, one_point)
    return by_true_norms(solution) | {
        f"point_{name}": value for name, value in at_barycentres.items() if not name.startswith("eta_")
    }


@study
def uniform_study(example, boundary, element, levels):
    return refined(example, boundary, element, range(levels), by_both_rules if element == RT(0) else by_true_norms)


def uniform(example, boundary, element, tier):
    """RT0 reaches the last printed row from the standard tier on."""
    levels = PRINTED_LEVELS if element == RT(0) else QUICK_LEVELS + (tier == "full")
    return uniform_study(example, boundary, element, QUICK_LEVELS if tier == "quick" else levels)


@study
def adaptive_study(boundary, element, unknowns):
    """The algorithm of §5 on Example 2: its table, and the last grid that is coarse enough to draw."""
    rows = []
    for step, _ in adapt(
        EXAMPLES[boundary][2],
        element,
        L_SHAPE.grid(1),
        estimate=residual_estimator,
        mark=lambda step: mark_maximum(step.squares, 1 / 2),
        refine=red_green_blue,
        stop=at_unknowns(unknowns),
    ):
        row = step.row() | errors(step.solution, step.solution.quadrature)
        rows.append(row | {"effectivity": row["error"] / row["estimator"]})
        if step.grid.cell_count <= 1500:
            picture = replace(step.grid, coarser=None, parents=None)
    return pd.DataFrame(rows), picture


def adaptive(boundary, element, tier):
    last_printed = int(published_table(f"residual/table{ADAPTIVE_TABLES[boundary]}")["dofs"].max())
    if element == RT(0):
        return adaptive_study(boundary, element, {"quick": 14_000, "standard": 50_000, "full": last_printed}[tier])
    return adaptive_study(boundary, element, 100_000)  # up to 10,000 the error of RT1 falls faster than its order


def printed_rows(number):
    return published_table(f"residual/table{number}").add_prefix("printed_").rename(columns={"printed_dofs": "dofs"})


def beside_printed_steps(table, boundary):
    """The printed rows of an adaptive table that ours reaches, with ours interpolated to their N on log-log axes."""
    rows = printed_rows(ADAPTIVE_TABLES[boundary])
    rows = rows[rows["dofs"] <= table["dofs"].max()]
    columns = {"dofs": rows["dofs"]}
    for name in ("scalar_error", "flux_error", "error", "estimator", "effectivity"):
        columns[f"printed_{name}"] = rows[f"printed_{name}"]
        columns[name] = np.exp(np.interp(np.log(rows["dofs"]), np.log(table["dofs"]), np.log(table[name])))
    return pd.DataFrame(columns)
