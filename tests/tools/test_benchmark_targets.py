"""The verdicts on the benchmarks' targets, from made-up timings."""

import ast

import pandas as pd

from tools.benchmarks import tricks
from tools.benchmarks.summary import speedups, targets

CONTENDERS = pd.DataFrame(
    [
        *[("RT0", "solve", 2), ("RT0", "firedrake", 20), ("RT0", "ngsolve", 9), ("RT0", "ngsolve", 3)],
        *[("BDM2", "solve", 2), ("BDM2", "firedrake", 8)],
    ],
    columns=["element", "code", "seconds"],
)
PHASES = pd.DataFrame(
    [("RT0", size, 0.4 * size, seconds, 3e8, 3e8 + 1300 * size) for size, seconds in [(1e5, 1), (1e6, 16), (1e7, 200)]],
    columns=["element", "unknowns", "cells", "seconds", "idle_bytes", "peak_bytes"],
)
RESERVOIRS = pd.DataFrame(
    [("layer", "1", 1, 1e9), ("layer", "rough", 3, 5e9), ("block", "1", 10, 1e9), ("block", "rough", 31, 1e9)],
    columns=["reservoir", "K", "seconds", "peak_bytes"],
)
OTHERS = {
    "study": pd.DataFrame(
        [("RT0", 6, 5, 8, 3), ("RT2", 6, 9, 7, 3), ("small", 4.5, 1, 1, 3)],
        columns=["study", "seconds", "ngsolve_arrays", "ngsolve_structured", "firedrake_import"],
    ),
    "adaptive": pd.DataFrame({"seconds": [31], "last_level": [10]}),
    "bounds": pd.DataFrame({"study": "RT0", "seconds": [5], "without_bounds": 3, "ngsolve": 6, "GB": 2}),
    "tetrahedra": pd.DataFrame(
        [("RT0", "solve", 2), ("RT0", "firedrake", 19), ("RT0", "ngsolve", 6), ("BDM1", "solve", 2)],
        columns=CONTENDERS.columns,
    ),
    "two_cores": pd.DataFrame(
        [("RT0", "solve", 2), ("RT0", "ngsolve", 4), ("BDM2", "solve", 2), ("BDM2", "ngsolve", 3)],
        columns=CONTENDERS.columns,
    ),
}
BISECTION = pd.DataFrame({"cells": [1e5, 1e6], "seconds": [0.1, 1.2]})
TABLES = {"contender": CONTENDERS, "phases": PHASES, "bisection": BISECTION, "reservoir": RESERVOIRS} | OTHERS


def test_a_peer_counts_with_its_fastest_solver_and_a_missing_one_is_none():
    assert speedups(CONTENDERS) == {"RT0": {"firedrake": 10, "ngsolve": 1.5}, "BDM2": {"firedrake": 4, "ngsolve": None}}


def test_every_missed_target_is_called_missed():
    table = targets(TABLES)
    named = table.groupby("outcome")["target"].agg(list)
    assert named["not measured"] == [
        "BDM2: speed-up over NGSolve",
        "BDM1 on tetrahedra: speed-up over plain Firedrake",
        "BDM1 on tetrahedra: speed-up over NGSolve",
    ]
    assert named["MISSED"] == [
        "RT0, whole study: speed-up over NGSolve",
        "small study: seconds beyond importing Firedrake",
        "adaptive study over its last step",
        "RT0, study with bounds: time over that without",
        "RT0: speed-up over NGSolve",
        "RT0 on tetrahedra: speed-up over plain Firedrake",
        "BDM2 on two cores: speed-up over NGSolve",
        "RT0: growth of time per unknown, 1e5 to 1e6",
        "RT0: GB for ten million unknowns",
        "layer: GB",
        "block: time with a log-normal K over that with K = 1",
    ]


def test_without_ngsolve_a_whole_study_is_not_measured():
    alone = OTHERS["study"].drop(columns=["ngsolve_arrays", "ngsolve_structured"])
    outcomes = targets(TABLES | {"study": alone}).set_index("target")["outcome"]
    assert outcomes["RT2, whole study: speed-up over NGSolve"] == "not measured"


def test_each_trick_can_be_switched_off_in_the_source():
    for trick in tricks.load_tricks():
        assert set(trick.workloads) <= tricks.CASES.keys() | tricks.STUDIES.keys()
        for change in trick.changes:
            assert ast.dump(ast.parse(change.planted_in(change.source()))) != ast.dump(ast.parse(change.source()))
