"""From pytest-benchmark's data to the speed-ups, the targets and the sections of the report's chapter."""

from typing import Any

import pandas as pd

from mixverify.evidence.results import Plot, Table

SPEEDUPS: dict[str, dict[str, float]] = {
    "RT0": {"firedrake": 6, "ngsolve": 2},
    "BDM2": {"firedrake": 4, "ngsolve": 1.5},
}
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
RESERVOIR_COLUMNS = ["reservoir", "K", "unknowns", "seconds", "ratio", "iterations", "GB", "cell_imbalance"]
PROFILE = ["inverses", "matrix", "prolongation", "solve", "rest"]


Tables = dict[str, pd.DataFrame]


def measurements(data: dict[str, Any]) -> Tables:
    """For each test function, a table of what its cases noted, with their fastest round."""
    rows: dict[str, list[dict[str, object]]] = {}
    for case in data["benchmarks"]:
        test = case["name"].partition("[")[0].removeprefix("test_")
        rows.setdefault(test, []).append({"seconds": case["stats"]["min"]} | case["extra_info"])
    return {test: pd.DataFrame(cases) for test, cases in rows.items()}


def speedups(contenders: pd.DataFrame) -> dict[str, dict[str, float | None]]:
    """The time of each peer's fastest solver over that of `solve`; None for a peer that is not installed."""
    best = contenders.groupby(["element", "code"])["seconds"].min().to_dict()
    return {
        element: {
            peer: best[element, peer] / best[element, "solve"] if (element, peer) in best else None for peer in peers
        }
        for element, peers in SPEEDUPS.items()
    }


def targets(tables: Tables) -> pd.DataFrame:
    rows = []

    def note(name: str, reached: float | None, at_least: float = 0, at_most: float = 0) -> None:
        met = reached is not None and (reached >= at_least if at_least else reached <= at_most)
        outcome = "not measured" if reached is None else "met" if met else "MISSED"
        wanted = f"≥ {at_least}" if at_least else f"≤ {at_most}"
        rows.append({"target": name, "wanted": wanted, "reached": reached, "outcome": outcome})

    for element, ratios in speedups(tables["contender"]).items():
        for peer, ratio in ratios.items():
            note(f"{element}: speed-up over {CODES[peer]}", ratio, at_least=SPEEDUPS[element][peer])
    phases = tables["phases"].eval("memory = peak_bytes - idle_bytes")
    for element, runs in phases.groupby("element", sort=False):
        for name, column in {"time": "seconds", "memory": "memory"}.items():
            note(
                f"{element}: growth of {name} per unknown, 1e5 to 1e6",
                _growth(runs, column, "unknowns"),
                at_most=GROWTH,
            )
    note("RT0: GB for ten million unknowns", _nearest(phases, "unknowns", 1e7)["peak_bytes"] / 1e9, at_most=GIGABYTES)
    note(
        "bisection: growth of time per cell, 1e5 to 1e6",
        _growth(tables["bisection"], "seconds", "cells"),
        at_most=GROWTH,
    )
    bisection, solve = (_nearest(tables[test], "cells", 1e6)["seconds"] for test in ("bisection", "phases"))
    note("bisection over the RT0 solve, a million cells", bisection / solve, at_most=1)
    for name, runs in _with_ratios(tables["reservoir"]).groupby("reservoir", sort=False):
        note(f"{name}: time with a log-normal K over that with K = 1", runs["ratio"].max(), at_most=HETEROGENEITY)
        note(f"{name}: GB", runs["GB"].max(), at_most=RESERVOIR_GIGABYTES)
    return pd.DataFrame(rows)


def _with_ratios(reservoirs: pd.DataFrame) -> pd.DataFrame:
    uniform = reservoirs["reservoir"].map(reservoirs.query("K == '1'").set_index("reservoir")["seconds"])
    return reservoirs.assign(ratio=reservoirs["seconds"] / uniform, GB=reservoirs["peak_bytes"] / 1e9)


def _nearest(table: pd.DataFrame, size: str, value: float) -> pd.Series:
    return table.loc[(table[size] - value).abs().idxmin()]


def _growth(table: pd.DataFrame, cost: str, size: str) -> float:
    small, large = (_nearest(table, size, value) for value in (1e5, 1e6))
    return (large[cost] / large[size]) / (small[cost] / small[size])


def sections(tables: Tables) -> list[dict[str, Any]]:
    contenders, phases, iterations = tables["contender"], tables["phases"], tables["iterations"]
    ours = contenders["element"].map(contenders.query("code == 'solve'").set_index("element")["seconds"])
    contenders = contenders.assign(code=contenders["code"].map(CODES), ratio=contenders["seconds"] / ours)
    phases = phases.assign(GB=phases["peak_bytes"] / 1e9)
    steps = ["mesh", "assembly", "solve", "postprocessing", "estimator", "refinement"]
    counts = pd.DataFrame(list(iterations["iterations"])).rename(columns={"ε = inf": "Neumann"})
    return [
        _section(
            "Targets",
            "All times are CPU seconds on one core, with compiled kernels. The profile below explains our own.",
            targets(tables),
        ),
        _section(
            "Three solvers, and the peers",
            "Assembly and solve of the smooth Robin problem with $\\varepsilon = 1$: RT0 with 1.0 million unknowns, "
            "BDM2 with 0.78 million. Meshes and spaces are excluded for all. The ratio is to the solver that the cases "
            "use. The solver error is the distance from the mixed LU, as a share of the discretisation error.",
            contenders[["element", "code", "solver", "seconds", "ratio", "solver_error"]],
        ),
        _section(
            "Phases and memory",
            "Seconds, each row in a fresh process. Assembly includes recovering flux and scalar. GB is the peak of "
            "the whole process up to the end of the solve. A mesh can cost more than its solve, so cases share it.",
            phases[["element", "unknowns", *steps, "GB"]],
        ),
        _section(
            "Profile of assembly and solve",
            "Seconds for Slate's local inverses, the matrix of the traces, the prolongation from the vertices, the "
            "solver with its set-up, and the rest: loads, boundary terms, recovery. One iteration means Cholesky.",
            phases[["element", "unknowns", *PROFILE, "iterations"]],
        ),
        *(
            _section(
                f"Work against precision in {dimension}",
                "Assembly and solve of a smooth Robin problem with a load, by the solver that the cases use.",
                tables["precision"].query(f"cell == '{cell}'")[["element", "unknowns", "seconds", "flux_error"]],
                Plot(
                    title=f"Flux error against time, {cell} cells", table=0, x="seconds", y=["flux error"], by="element"
                ),
            )
            for dimension, cell in {"2D": "triangle", "3D": "tetrahedron"}.items()
        ),
        _section(
            "Iterations",
            "Conjugate gradients with multigrid, to round-off, with $h = 1/n$. A large finite $\\varepsilon$ takes "
            "two solves, the second for the mean of the scalar; their iterations are added.",
            iterations[["cell", "element", "n"]].join(counts),
        ),
        _section(
            "Nitsche against penalty",
            "Neumann data on two sides of the square. All three methods are solved as a mixed system by LU.",
            tables["imposition"][["element", "unknowns", "method", "seconds", "flux_error"]],
        ),
        _section(
            "Reservoirs",
            "RT0 on $60 \\times 220$ rectangles and on $63^3$ cubes, with a log-normal $K$ that spans eight orders of "
            "magnitude. The ratio is to the time with $K = 1$. The imbalance of mass is a share of the flow.",
            _with_ratios(tables["reservoir"])[RESERVOIR_COLUMNS],
        ),
        _section(
            "Bisection",
            "A random quarter of the cells is marked. The time includes numbering the edges and the closure.",
            tables["bisection"][["cells", "new_cells", "seconds"]],
        ),
    ]


def _section(title: str, text: str, frame: pd.DataFrame, plot: Plot | None = None) -> dict[str, Any]:
    frame = frame.rename(columns=lambda name: name.replace("_", " "))
    table = Table.of(frame).model_dump()
    return {"title": title, "text": text, "table": table, "plot": plot and plot.model_dump()}
