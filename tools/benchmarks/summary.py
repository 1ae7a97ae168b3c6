"""From pytest-benchmark's data to the speed-ups and the targets."""

from typing import Any

import pandas as pd

SPEEDUPS: dict[str, dict[str, float]] = {
    "RT0": {"firedrake": 6, "ngsolve": 2},
    "BDM2": {"firedrake": 4, "ngsolve": 1.5},
}
# By test, the speed-ups that are wanted over each peer, for each element.
OTHER_SPEEDUPS: dict[str, tuple[str, dict[str, dict[str, float]]]] = {
    "tetrahedra": (
        "on tetrahedra",
        {element: {"firedrake": 10, "ngsolve": 3} for element in ("RT0", "BDM1")},
    ),
    "two_cores": ("on two cores", {element: {"ngsolve": 2} for element in SPEEDUPS}),
}
SMALL_STUDY, BEYOND_IMPORT = "small", 1  # seconds
ADAPTIVE_STEPS = 3  # the whole run, in units of its last step
GROWTH = 1.5  # of a cost per unknown, or per cell, over a factor of ten in size
GIGABYTES = 12  # for ten million unknowns
HETEROGENEITY, RESERVOIR_GIGABYTES = 3, 4
CODES = {
    "solve": "mixverify's choice",
    "mixverify": "mixverify",
    "firedrake": "plain Firedrake",
    "hybridization": "HybridizationPC",
    "ngsolve": "NGSolve",
}


Tables = dict[str, pd.DataFrame]


def measurements(data: dict[str, Any]) -> Tables:
    """For each test function, a table of what its cases noted, with their fastest round."""
    rows: dict[str, list[dict[str, object]]] = {}
    for case in data["benchmarks"]:
        test = case["name"].partition("[")[0].removeprefix("test_")
        rows.setdefault(test, []).append({"seconds": case["stats"]["min"]} | case["extra_info"])
    return {test: pd.DataFrame(cases) for test, cases in rows.items()}


def speedups(
    contenders: pd.DataFrame, wanted: dict[str, dict[str, float]] = SPEEDUPS
) -> dict[str, dict[str, float | None]]:
    """The time of each peer's fastest solver over that of `solve`; None for a peer that is not installed."""
    best = contenders.groupby(["element", "code"])["seconds"].min().to_dict()
    return {
        element: {
            peer: best[element, peer] / best[element, "solve"] if (element, peer) in best else None
            for peer in peers
        }
        for element, peers in wanted.items()
    }


def targets(tables: Tables) -> pd.DataFrame:
    rows = []

    def note(name: str, reached: float | None, at_least: float = 0, at_most: float = 0) -> None:
        met = reached is not None and (reached >= at_least if at_least else reached <= at_most)
        outcome = "not measured" if reached is None else "met" if met else "MISSED"
        wanted = f"≥ {at_least}" if at_least else f"≤ {at_most}"
        rows.append({"target": name, "wanted": wanted, "reached": reached, "outcome": outcome})

    for study in tables["study"].to_dict("records"):
        if study["study"] == SMALL_STUDY:
            beyond = study["seconds"] - study["firedrake_import"]
            note("small study: seconds beyond importing Firedrake", beyond, at_most=BEYOND_IMPORT)
            continue
        peer = min(
            (study[name] for name in ("ngsolve_arrays", "ngsolve_structured") if name in study),
            default=None,
        )
        note(
            f"{study['study']}, whole study: speed-up over NGSolve",
            peer and peer / study["seconds"],
            at_least=1,
        )
    for run in tables["adaptive"].to_dict("records"):
        note(
            "adaptive study over its last step",
            run["seconds"] / run["last_level"],
            at_most=ADAPTIVE_STEPS,
        )
    for test, (where, wanted) in {"contender": ("", SPEEDUPS), **OTHER_SPEEDUPS}.items():
        for element, ratios in speedups(tables[test], wanted).items():
            for peer, ratio in ratios.items():
                name = f"{element} {where}".strip()
                note(f"{name}: speed-up over {CODES[peer]}", ratio, at_least=wanted[element][peer])
    phases = tables["phases"].eval("memory = peak_bytes - idle_bytes")
    for element, runs in phases.groupby("element", sort=False):
        for name, column in {"time": "seconds", "memory": "memory"}.items():
            note(
                f"{element}: growth of {name} per unknown, 1e5 to 1e6",
                _growth(runs, column, "unknowns"),
                at_most=GROWTH,
            )
    note(
        "RT0: GB for ten million unknowns",
        _nearest(phases, "unknowns", 1e7)["peak_bytes"] / 1e9,
        at_most=GIGABYTES,
    )
    note(
        "bisection: growth of time per cell, 1e5 to 1e6",
        _growth(tables["bisection"], "seconds", "cells"),
        at_most=GROWTH,
    )
    bisection, solve = (
        _nearest(tables[test], "cells", 1e6)["seconds"] for test in ("bisection", "phases")
    )
    note("bisection over the RT0 solve, a million cells", bisection / solve, at_most=1)
    for name, runs in with_ratios(tables["reservoir"]).groupby("reservoir", sort=False):
        note(
            f"{name}: time with a log-normal K over that with K = 1",
            runs["ratio"].max(),
            at_most=HETEROGENEITY,
        )
        note(f"{name}: GB", runs["GB"].max(), at_most=RESERVOIR_GIGABYTES)
    return pd.DataFrame(rows)


def with_ratios(reservoirs: pd.DataFrame) -> pd.DataFrame:
    uniform = reservoirs["reservoir"].map(
        reservoirs.query("K == '1'").set_index("reservoir")["seconds"]
    )
    return reservoirs.assign(
        ratio=reservoirs["seconds"] / uniform, GB=reservoirs["peak_bytes"] / 1e9
    )


def _nearest(table: pd.DataFrame, size: str, value: float) -> pd.Series:
    return table.loc[(table[size] - value).abs().idxmin()]


def _growth(table: pd.DataFrame, cost: str, size: str) -> float:
    small, large = (_nearest(table, size, value) for value in (1e5, 1e6))
    return (large[cost] / large[size]) / (small[cost] / small[size])
