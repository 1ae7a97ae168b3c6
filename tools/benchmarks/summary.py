"""From pytest-benchmark's data to the speed-ups, and to the verdict on each target."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

Tables = dict[str, pd.DataFrame]  # the figures of each timing test, by its name without "test_"
Speedups = dict[str, dict[str, float]]  # by element and peer
_Target = dict[str, object]  # a row of `targets`

# The least speed-ups over each peer, on the plane problem and one core.
MIN_SPEEDUPS: Speedups = {
    "RT0": {"firedrake": 6, "ngsolve": 2},
    "BDM2": {"firedrake": 4, "ngsolve": 1.5},
}
# For each test against the peers, the words that name its setting, and its least speed-ups.
MIN_SPEEDUPS_BY_TEST: dict[str, tuple[str, Speedups]] = {
    "contender": ("", MIN_SPEEDUPS),
    "tetrahedra": (
        "on tetrahedra",
        {element: {"firedrake": 10, "ngsolve": 3} for element in ("RT0", "BDM1")},
    ),
    "two_cores": ("on two cores", {element: {"ngsolve": 2} for element in MIN_SPEEDUPS}),
}
MAX_SECONDS_BEYOND_IMPORT = 1  # of the small study, beyond importing Firedrake
MAX_ADAPTIVE_OVER_LAST_STEP = 3  # the time of a whole adaptive study, in units of its last step
MAX_COST_OF_BOUNDS = 1.6  # the time of a study with guaranteed bounds, over that without
MAX_GIGABYTES_WITH_BOUNDS = 4
MAX_COST_GROWTH = 1.5  # of a cost per unknown, or per cell, over a factor of ten in size
MAX_GIGABYTES = 12  # for ten million unknowns
MAX_HETEROGENEITY_SLOWDOWN = 3  # the time with a log-normal K, over that with K = 1
MAX_RESERVOIR_GIGABYTES = 4
# How the tables name each code that is timed.
CODE_NAMES = {
    "solve": "mixverify's choice",
    "mixverify": "mixverify",
    "firedrake": "plain Firedrake",
    "hybridization": "HybridizationPC",
    "ngsolve": "NGSolve",
}


def measurements(data: dict[str, Any]) -> Tables:
    """Return a table for each test in `data`: what each case has noted, and its fastest round."""
    rows: dict[str, list[dict[str, object]]] = {}
    for case in data["benchmarks"]:
        test = case["name"].partition("[")[0].removeprefix("test_")
        rows.setdefault(test, []).append({"seconds": case["stats"]["min"]} | case["extra_info"])
    return {test: pd.DataFrame(cases) for test, cases in rows.items()}


def speedups(
    contenders: pd.DataFrame, goals: Speedups = MIN_SPEEDUPS
) -> dict[str, dict[str, float | None]]:
    """Return the time of each peer's fastest solver over that of `solve`, by element and peer.

    The elements and the peers are those of `goals`. A peer that is not installed has None.
    """
    best = contenders.groupby(["element", "code"])["seconds"].min().to_dict()

    def speedup(element: str, peer: str) -> float | None:
        return best[element, peer] / best[element, "solve"] if (element, peer) in best else None

    return {
        element: {peer: speedup(element, peer) for peer in peers}
        for element, peers in goals.items()
    }


def targets(tables: Tables) -> pd.DataFrame:
    """Return a row for each target: what is wanted, what was reached, and whether that meets it."""
    kinds = (_study_targets, _speedup_targets, _scaling_targets, _reservoir_targets)
    return pd.DataFrame([target for kind in kinds for target in kind(tables)])


def with_ratios(reservoirs: pd.DataFrame) -> pd.DataFrame:
    """Add the `ratio` of each time to that of the same reservoir with K = 1, and the `GB`."""
    uniform_seconds = reservoirs.query("K == '1'").set_index("reservoir")["seconds"]
    ratio = reservoirs["seconds"] / reservoirs["reservoir"].map(uniform_seconds)
    return reservoirs.assign(ratio=ratio, GB=reservoirs["peak_bytes"] / 1e9)


def _study_targets(tables: Tables) -> Iterator[_Target]:
    for study in tables["study"].to_dict("records"):
        if study["study"] == "small":
            beyond = study["seconds"] - study["firedrake_import"]
            name = "small study: seconds beyond importing Firedrake"
            yield _at_most(name, beyond, MAX_SECONDS_BEYOND_IMPORT)
            continue
        peers = [study[name] for name in ("ngsolve_arrays", "ngsolve_structured") if name in study]
        speedup = min(peers) / study["seconds"] if peers else None
        yield _at_least(f"{study['study']}, whole study: speed-up over NGSolve", speedup, 1)
    for run in tables["adaptive"].to_dict("records"):
        ratio = run["seconds"] / run["last_level"]
        yield _at_most("adaptive study over its last step", ratio, MAX_ADAPTIVE_OVER_LAST_STEP)
    for run in tables["bounds"].to_dict("records"):
        subject = f"{run['study']}, study with bounds"
        ratio = run["seconds"] / run["without_bounds"]
        yield _at_most(f"{subject}: time over that without", ratio, MAX_COST_OF_BOUNDS)
        yield _at_most(f"{subject}: GB", run["GB"], MAX_GIGABYTES_WITH_BOUNDS)
        speedup = run["ngsolve"] / run["seconds"] if "ngsolve" in run else None
        yield _at_least(f"{subject}: speed-up over NGSolve", speedup, 1)


def _speedup_targets(tables: Tables) -> Iterator[_Target]:
    for test, (setting, goals) in MIN_SPEEDUPS_BY_TEST.items():
        for element, ratios in speedups(tables[test], goals).items():
            subject = f"{element} {setting}".strip()
            for peer, ratio in ratios.items():
                name = f"{subject}: speed-up over {CODE_NAMES[peer]}"
                yield _at_least(name, ratio, goals[element][peer])


def _scaling_targets(tables: Tables) -> Iterator[_Target]:
    phases = tables["phases"].eval("memory = peak_bytes - idle_bytes")
    for element, runs in phases.groupby("element", sort=False):
        for cost, column in {"time": "seconds", "memory": "memory"}.items():
            name = f"{element}: growth of {cost} per unknown, 1e5 to 1e6"
            yield _at_most(name, _growth(runs, column, "unknowns"), MAX_COST_GROWTH)
    gigabytes = _nearest(phases, "unknowns", 1e7)["peak_bytes"] / 1e9
    yield _at_most("RT0: GB for ten million unknowns", gigabytes, MAX_GIGABYTES)
    growth = _growth(tables["bisection"], "seconds", "cells")
    yield _at_most("bisection: growth of time per cell, 1e5 to 1e6", growth, MAX_COST_GROWTH)
    bisection = _nearest(tables["bisection"], "cells", 1e6)["seconds"]
    solve = _nearest(phases, "cells", 1e6)["seconds"]
    yield _at_most("bisection over the RT0 solve, a million cells", bisection / solve, 1)


def _reservoir_targets(tables: Tables) -> Iterator[_Target]:
    for reservoir, runs in with_ratios(tables["reservoir"]).groupby("reservoir", sort=False):
        name = f"{reservoir}: time with a log-normal K over that with K = 1"
        yield _at_most(name, runs["ratio"].max(), MAX_HETEROGENEITY_SLOWDOWN)
        yield _at_most(f"{reservoir}: GB", runs["GB"].max(), MAX_RESERVOIR_GIGABYTES)


def _at_least(name: str, reached: float | None, bound: float) -> _Target:
    return _target(name, f"≥ {bound}", reached, met=reached is not None and reached >= bound)


def _at_most(name: str, reached: float, bound: float) -> _Target:
    return _target(name, f"≤ {bound}", reached, met=reached <= bound)


def _target(name: str, wanted: str, reached: float | None, met: bool) -> _Target:
    outcome = "met" if met else "MISSED"
    if reached is None:
        outcome = "not measured"
    return {"target": name, "wanted": wanted, "reached": reached, "outcome": outcome}


def _nearest(table: pd.DataFrame, size: str, value: float) -> pd.Series:
    """Return the row whose column `size` is nearest to `value`."""
    return table.loc[(table[size] - value).abs().idxmin()]


def _growth(table: pd.DataFrame, cost: str, size: str) -> float:
    """Return the factor by which `cost` / `size` grows from a size of 1e5 to one of 1e6."""
    small = _nearest(table, size, 1e5)
    large = _nearest(table, size, 1e6)
    return (large[cost] / large[size]) / (small[cost] / small[size])
