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

# The note's tables by their numbers, with the example and the boundary conditions of each.
UNIFORM_TABLES = {2: (1, "dirichlet"), 3: (2, "dirichlet"), 5: (1, "mixed"), 6: (2, "mixed")}
ADAPTIVE_TABLES = {"dirichlet": 4, "mixed": 7}
RATE_OF = {"scalar_error": "scalar_rate", "flux_error": "flux_rate", "error": "rate"}  # the columns of the tables
QUICK_LEVELS, PRINTED_LEVELS = 5, 7  # the number of uniform meshes in the quick tier, and in the note's tables
MAX_PICTURED_CELLS = 1500

VALUES = {"element": (RT(0), RT(1)), "example": (1, 2), "boundary": tuple(EXAMPLES)}


def on_every(names, quick):
    """Parametrise a case with all combinations of the VALUES of these names. The quick tier runs those in `quick`."""

    def id_of(value):
        return f"example{value}" if value in (1, 2) else str(value)

    combinations = product(*(VALUES[name] for name in names.split(", ")))
    sets = [values if values in quick else standard(*values) for values in combinations]
    return pytest.mark.parametrize(names, sets, ids=id_of)


def meshes(example, levels):
    """The domain, and its divisions after so many red refinements of the note's first mesh."""
    domain, coarsest = (SQUARE, 2) if example == 1 else (L_SHAPE, 1)
    return domain, [coarsest * 2**level for level in levels]


def refined(example, boundary, element, levels, measure):
    """Return a row of `measure(solution)` for each of these levels of uniform refinement."""
    return refinement_study(EXAMPLES[boundary][example], element, *meshes(example, levels), measure)


def off_by_a_constant(solution):
    """Return `solution` with a constant added to its flux: no Galerkin solution, but of the same div, rot and jumps."""
    return replace(solution, flux=solution.flux + as_vector([1, 0]))


def errors(solution, quadrature):
    """Return e₀(u), e(σ) and e of §5, by this quadrature."""
    norms = {name: quadrature.norm(form) for name, form in natural_error(solution).items()}
    flux = math.hypot(norms["flux"], norms["divergence"])
    return {"scalar_error": norms["scalar"], "flux_error": flux, "error": math.hypot(norms["scalar"], flux)}


def errors_and_estimator(solution, quadrature):
    """Return the `errors`, the estimator η, the effectivity e/η, and each term of η as "eta_…"."""
    row = errors(solution, quadrature)
    terms = {f"eta_{name}": quadrature.norm(form) for name, form in residual_indicators(solution).items()}
    estimator = math.hypot(*terms.values())
    return row | {"estimator": estimator, "effectivity": row["error"] / estimator} | terms


def by_true_norms(solution):
    """Return `errors_and_estimator` by the solution's own accurate rule, with the tangential term and ‖σ_h‖."""
    tangential = solution.quadrature.norm(tangential_indicator(solution))
    flux_size = l2_norm(solution.flux, solution.quadrature)
    return errors_and_estimator(solution, solution.quadrature) | {"tangential_term": tangential, "flux_size": flux_size}


def by_both_rules(solution):
    """Return `by_true_norms`, and as "point_…" the errors and η with the one-point rule on triangles."""
    one_point = replace(solution.quadrature, cell_rule=barycentre(solution.mesh.shape))
    at_barycentres = errors_and_estimator(solution, one_point)
    return by_true_norms(solution) | {
        f"point_{name}": value for name, value in at_barycentres.items() if not name.startswith("eta_")
    }


@study
def uniform_study(example, boundary, element, levels):
    return refined(example, boundary, element, range(levels), by_both_rules if element == RT(0) else by_true_norms)


def uniform(example, boundary, element, tier):
    """Return the uniform study that this tier affords. RT0 reaches the last printed row from the standard tier on."""
    if tier == "quick":
        levels = QUICK_LEVELS
    elif element == RT(0):
        levels = PRINTED_LEVELS
    else:
        levels = QUICK_LEVELS + 1 if tier == "full" else QUICK_LEVELS
    return uniform_study(example, boundary, element, levels)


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
        if step.grid.cell_count <= MAX_PICTURED_CELLS:
            picture = replace(step.grid, coarser=None, parents=None)
    return pd.DataFrame(rows), picture


def adaptive(boundary, element, tier):
    """Return the adaptive study that this tier affords. In the full tier RT0 reaches the last printed row."""
    last_printed = int(published_table(f"residual/table{ADAPTIVE_TABLES[boundary]}")["dofs"].max())
    if element == RT(0):
        return adaptive_study(boundary, element, {"quick": 14_000, "standard": 50_000, "full": last_printed}[tier])
    return adaptive_study(boundary, element, 100_000)  # up to 10,000 the error of RT1 falls faster than its order


def rates_of(errors, dofs):
    """The experimental rates of §5: −2 log(e/e′) / log(N/N′) from each row to the next."""
    return -2 * np.log(errors).diff() / np.log(dofs).diff()


def printed_rows(number):
    """Return the note's table of this number, with "printed_" before every column but "dofs"."""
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
