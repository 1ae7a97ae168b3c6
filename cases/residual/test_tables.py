import pytest

from mixverify.api import RT, standard

from .experiments import (
    ADAPTIVE_TABLES,
    QUICK_LEVELS,
    UNIFORM_TABLES,
    adaptive,
    beside_printed_steps,
    printed_rows,
    uniform,
)

COLUMNS = ("scalar_error", "flux_error", "error", "estimator", "effectivity")
on_rt0 = pytest.mark.parametrize("element", [RT(0)], ids=str)


def triple(column):
    return [f"printed_{column}", f"point_{column}", column]


@pytest.mark.claim("residual.tables")
@pytest.mark.parametrize("number", list(UNIFORM_TABLES), ids="table{}".format)
@on_rt0
def test_uniform_tables(element, number, tier, evidence):
    ours = uniform(*UNIFORM_TABLES[number], element, tier)
    printed = printed_rows(number).rename(columns={"dofs": "printed_dofs"})
    both = ours.join(printed)
    errors = both[["dofs", *(name for column in COLUMNS[:3] for name in triple(column))]]
    estimates = both[["dofs", *(name for column in COLUMNS[3:] for name in triple(column))]]
    evidence.show(errors, f"Table {number}, our errors beside the printed ones")
    evidence.show(estimates, f"Table {number}, our estimator beside the printed one")
    counts = both[["dofs", "printed_dofs"]].assign(extra_dofs=both["dofs"] - both["printed_dofs"])
    evidence.identity(counts, "extra_dofs", tolerance="count")

    differing = {"scalar_error": errors, "flux_error": errors, "estimator": estimates}
    if number == 2:
        del differing["flux_error"]
        for column in ("flux_error", "error"):
            evidence.published(errors, f"point_{column}", f"printed_{column}")
        evidence.control.published(errors, "flux_error", "printed_flux_error")
    for column, table in differing.items():
        evidence.printed.published(table, f"point_{column}", f"printed_{column}")
    # The rows of the quick tier have pins of their own, so that a pin sees the same rows in every tier.
    compared = both[["dofs", *(name for column in differing for name in triple(column)[:2])]]
    for rows, part in {"first": compared[:QUICK_LEVELS], "last": compared[QUICK_LEVELS:]}.items():
        for column in differing if len(part) else ():
            pin = f"table{number}_{column}_{rows}"
            evidence.about(f"{rows} rows").pinned(part, f"point_{column}", f"printed_{column}", tolerance=pin)
    lines = [*triple("flux_error"), "printed_estimator", "estimator"]
    evidence.plot(both[["dofs", *lines]], "The printed tables beside ours, on uniform meshes", x="dofs", y=lines)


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
