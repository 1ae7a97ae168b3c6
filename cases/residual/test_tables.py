from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mixverify.api import RT, divergence_error, l2_norm, mesh_of, solve, standard
from mixverify.api.norms import barycentre
from mixverify.api.tables import published_table, sizes
from mixverify.papers.residual.printed_tables import shifted_scalar, with_printed_rules

from .crouzeix_raviart import one_point_norms
from .experiments import (
    ADAPTIVE_TABLES,
    EXAMPLES,
    PRINTED_LEVELS,
    QUICK_LEVELS,
    RATE_OF,
    SINGULAR_ORDER,
    UNIFORM_TABLES,
    adaptive,
    beside_printed_steps,
    errors,
    meshes,
    printed_rows,
    rates_of,
    refined,
    uniform,
)

COLUMNS = ("scalar_error", "flux_error", "error", "estimator", "effectivity")
REPRODUCED = {2: ("scalar_error", "flux_error", "error"), 5: ("scalar_error",)}
on_rt0 = pytest.mark.parametrize("element", [RT(0)], ids=str)


def triple(column):
    return [f"printed_{column}", f"point_{column}", column]


def side_by_side(table, columns):
    """Each of these columns as printed, by the one-point rule, and in its true norm."""
    return table[["dofs", *(name for column in columns for name in triple(column))]]


@pytest.mark.claim("residual.tables")
@pytest.mark.parametrize("number", list(UNIFORM_TABLES), ids="table{}".format)
@on_rt0
def test_uniform_tables(element, number, tier, evidence):
    ours = uniform(*UNIFORM_TABLES[number], element, tier)
    printed = printed_rows(number).rename(columns={"dofs": "printed_dofs"})
    both = ours.join(printed)
    norms, estimates = side_by_side(both, COLUMNS[:3]), side_by_side(both, COLUMNS[3:])
    evidence.show(norms, f"Table {number}, our errors beside the printed ones")
    evidence.show(estimates, f"Table {number}, our estimator beside the printed one")
    counts = both[["dofs", "printed_dofs"]].assign(extra_dofs=both["dofs"] - both["printed_dofs"])
    evidence.identity(counts, "extra_dofs", tolerance="count")

    differing = {"scalar_error": norms, "flux_error": norms, "estimator": estimates}
    if number == 2:
        del differing["flux_error"]
    for column, table in differing.items():
        evidence.printed.published(table, f"point_{column}", f"printed_{column}")
    # The rows of the quick tier have pins of their own, so that a pin sees the same rows in every tier.
    compared = both[["dofs", *(name for column in differing for name in triple(column)[:2])]]
    for rows, part in {"first": compared[:QUICK_LEVELS], "last": compared[QUICK_LEVELS:]}.items():
        if len(part) == 0:
            continue
        for column in differing:
            pin = f"table{number}_{column}_{rows}"
            evidence.about(f"{rows} rows").pinned(part, f"point_{column}", f"printed_{column}", tolerance=pin)
    lines = [*triple("flux_error"), "printed_estimator", "estimator"]
    evidence.plot(both[["dofs", *lines]], "The printed tables beside ours, on uniform meshes", x="dofs", y=lines)


@pytest.mark.claim("residual.tables")
@pytest.mark.parametrize("number", list(UNIFORM_TABLES), ids="table{}".format)
@on_rt0
def test_the_columns_of_rates(element, number, tier, evidence):
    example, boundary = UNIFORM_TABLES[number]
    table = uniform(example, boundary, element, tier).merge(printed_rows(number))
    for column, rate in RATE_OF.items():
        for prefix in ("", "point_"):
            table[prefix + rate] = rates_of(table[prefix + column], table["dofs"])
    rates = side_by_side(table, RATE_OF.values())[1:]
    evidence.show(rates, f"Table {number}, our rates beside the printed ones")
    for rate in RATE_OF.values():
        last = rates[["dofs", f"printed_{rate}", f"point_{rate}"]][-1:]
        last = last.assign(**{f"{rate}_excess": last[f"printed_{rate}"] - last[f"point_{rate}"]})
        if example == 1 or rate == "scalar_rate":
            evidence.about("last row").identity(last, f"{rate}_excess", tolerance="rate")
        else:  # the printed e(σ) falls faster than the order 2/3 that §5.1 reads from it
            evidence.about("last row").printed.identity(last, f"{rate}_excess", tolerance="rate")


@pytest.mark.claim("residual.tables")
def test_the_printed_rates_follow_from_the_printed_errors(evidence):
    rows = []
    for number in sorted([*UNIFORM_TABLES, *ADAPTIVE_TABLES.values()]):
        table = published_table(f"residual/table{number}")
        misses = [rates_of(table[column], table["dofs"]) - table[rate] for column, rate in RATE_OF.items()]
        rows.append({"number": number, "rate_miss": np.abs(misses)[:, 1:].max()})
    evidence.identity(pd.DataFrame(rows), "rate_miss", tolerance="printed_rate")


@pytest.mark.claim("residual.tables")
@pytest.mark.parametrize("boundary", ["dirichlet", standard("mixed")])
@on_rt0
def test_adaptive_tables(element, boundary, tier, evidence):
    number = ADAPTIVE_TABLES[boundary]
    table = beside_printed_steps(adaptive(boundary, element, tier)[0], boundary).query("dofs <= 10_000")
    table = table[["dofs", "printed_error", "error", "printed_estimator", "estimator"]]
    evidence.show(table, f"Table {number} up to 10,000 unknowns, with ours interpolated to its N")
    for column in ("error", "estimator"):
        evidence.printed.published(table, column, f"printed_{column}")
        evidence.pinned(table, column, f"printed_{column}", tolerance=f"table{number}_{column}")
    evidence.plot(table, "The printed tables beside ours, on adapted meshes", x="dofs", y=list(table.columns[1:]))


@pytest.mark.claim("residual.tables")
@pytest.mark.parametrize("number", list(UNIFORM_TABLES), ids="table{}".format)
@on_rt0
def test_a_separate_program_gives_our_numbers(element, number, tier, evidence):
    example, boundary = UNIFORM_TABLES[number]
    domain, divisions = meshes(example, range(QUICK_LEVELS))
    second = pd.DataFrame(one_point_norms(example, boundary, domain.grid(count)) for count in divisions)
    columns = ("scalar_error", "flux_error", "estimator")
    table = uniform(example, boundary, element, tier)[["dofs", *(f"point_{name}" for name in columns)]]
    table = table.join(second, how="inner")
    for name in columns:
        table[f"{name}_over_second"] = table[f"point_{name}"] / table[f"second_{name}"]
        evidence.identity(table, f"{name}_over_second", 1, tolerance="second")


def at_barycentres(solution):
    return replace(solution.quadrature, cell_rule=barycentre(solution.mesh.shape))


@pytest.mark.claim("residual.tables")
@on_rt0
def test_the_flux_column_of_table_5_lies_below_the_divergence_error(element, evidence):
    def measure(solution):
        return {"point_divergence_error": divergence_error(solution, at_barycentres(solution))}

    table = refined(*UNIFORM_TABLES[5], element, [0], measure).merge(printed_rows(5)[["dofs", "printed_flux_error"]])
    table["printed_over_divergence"] = table["printed_flux_error"] / table["point_divergence_error"]
    evidence.printed.at_least(table, "printed_over_divergence", 1, tolerance="published")


@pytest.mark.claim("residual.tables")
@pytest.mark.parametrize("number", [3, 6], ids="table{}".format)
@on_rt0
def test_the_flux_columns_of_the_l_shape_hold_a_term_of_order_one(element, number, evidence):
    def measure(solution):
        return {"flux_norm": l2_norm(solution.data.sigma, solution.quadrature)}

    flux_norm = refined(*UNIFORM_TABLES[number], element, [2], measure)["flux_norm"].item()
    table = printed_rows(number)[["dofs", "printed_flux_error"]].assign(h=0.5 ** np.arange(PRINTED_LEVELS))[-4:]
    table["printed_remainder"] = np.sqrt(table["printed_flux_error"] ** 2 - (table["h"] * flux_norm) ** 2)
    evidence.rate(table, "printed_remainder", SINGULAR_ORDER, tolerance="remainder")


@pytest.mark.claim("residual.tables-reproduced")
@pytest.mark.parametrize("number", list(REPRODUCED), ids="table{}".format)
@on_rt0
def test_the_error_columns_of_the_smooth_example_to_their_digits(element, number, tier, evidence):
    example, boundary = UNIFORM_TABLES[number]
    problem = EXAMPLES[boundary][example]

    def by_one_point(solution, scalar):
        return errors(replace(solution, data=problem.on(solution.mesh), scalar=scalar), at_barycentres(solution))

    def row(mesh):
        solution = solve(with_printed_rules(problem, mesh), element, mesh)
        ours = {f"repeated_{name}": value for name, value in by_one_point(solution, shifted_scalar(solution)).items()}
        unshifted = by_one_point(solution, solution.scalar)["scalar_error"]
        return sizes(mesh, element) | ours | {"unshifted_error": unshifted}

    domain, divisions = meshes(example, range(QUICK_LEVELS if tier == "quick" else PRINTED_LEVELS))
    printed = published_table(f"residual/table{number}", as_text=True).add_prefix("printed_")
    table = pd.DataFrame(row(mesh_of(domain, count)) for count in divisions).join(printed)
    pairs = [(f"repeated_{name}", f"printed_{name}") for name in REPRODUCED[number]]
    table = table[["dofs", *(name for pair in pairs for name in pair), "unshifted_error"]]
    evidence.show(table, f"Table {number} beside ours")
    if number == 2:
        for pair, tolerance in zip(pairs, ("digits", "digits", "total"), strict=True):
            evidence.published_digits(table, *pair, tolerance=tolerance)
    else:
        evidence.about("first two rows").published_digits(table[:2], *pairs[0], tolerance="coarse")
        evidence.about("other rows").published_digits(table[2:], *pairs[0])
    evidence.control.published_digits(table, "unshifted_error", "printed_scalar_error")

    accurate = solve(problem, element, mesh_of(domain, divisions[0]))
    control = table[["dofs", "printed_scalar_error"]][:1]
    control = control.assign(accurate_error=by_one_point(accurate, shifted_scalar(accurate))["scalar_error"])
    evidence.control.published_digits(control, "accurate_error", "printed_scalar_error", tolerance="coarse")
