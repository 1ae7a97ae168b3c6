"""The verdicts on the benchmarks' targets, from made-up timings."""

import pandas as pd

from mixverify.benchmarks.summary import speedups, targets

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
BISECTION = pd.DataFrame({"cells": [1e5, 1e6], "seconds": [0.1, 1.2]})


def test_a_peer_counts_with_its_fastest_solver_and_a_missing_one_is_none():
    assert speedups(CONTENDERS) == {"RT0": {"firedrake": 10, "ngsolve": 1.5}, "BDM2": {"firedrake": 4, "ngsolve": None}}


def test_every_missed_target_is_called_missed():
    table = targets({"contender": CONTENDERS, "phases": PHASES, "bisection": BISECTION, "reservoir": RESERVOIRS})
    named = table.groupby("outcome")["target"].agg(list)
    assert named["not measured"] == ["BDM2: speed-up over NGSolve"]
    assert named["MISSED"] == [
        "RT0: speed-up over NGSolve",
        "RT0: growth of time per unknown, 1e5 to 1e6",
        "RT0: GB for ten million unknowns",
        "layer: GB",
        "block: time with a log-normal K over that with K = 1",
    ]
