"""The sections of the report's chapter on speed."""

from typing import Any

import pandas as pd

from mixverify.evidence.results import Plot, Table
from tools.benchmarks.summary import CODES, Tables, targets, with_ratios

RESERVOIR_COLUMNS = [
    "reservoir",
    "K",
    "unknowns",
    "seconds",
    "ratio",
    "iterations",
    "GB",
    "cell_imbalance",
]
PROFILE = ["inverses", "matrix", "prolongation", "solve", "rest"]
STUDY_PARTS = ["to_first_level", "other_levels", "reports"]
STUDY_PEERS = ["ngsolve_arrays", "ngsolve_structured", "firedrake_import"]


def sections(tables: Tables) -> list[dict[str, Any]]:
    phases, iterations = tables["phases"], tables["iterations"]
    phases = phases.assign(GB=phases["peak_bytes"] / 1e9)
    steps = ["mesh", "assembly", "solve", "postprocessing", "estimator", "refinement"]
    counts = pd.DataFrame(list(iterations["iterations"])).rename(columns={"ε = inf": "Neumann"})
    return [
        _section(
            "Targets",
            "Whole studies, and solves on two cores, are timed by the clock. All other times are CPU seconds on one "
            "core. Kernels are compiled beforehand. The profiles below explain our own times.",
            targets(tables),
        ),
        _section(
            "Whole studies",
            "Seconds from the start of the process to its end, on two cores: three errors on each of the uniform "
            "levels. Ours include the checks, the pictures and the reports. NGSolve gets its meshes as arrays, or "
            "from its own MakeStructured2DMesh; the faster counts.",
            tables["study"].reindex(
                columns=["study", "levels", "unknowns", "seconds", *STUDY_PEERS]
            ),
        ),
        _section(
            "Profile of whole studies",
            "Seconds until the first level is reported, which is nearly all start-up; from there to the last level; "
            "and for the verdict and the reports. The adaptive study is RT0 on the L-shaped domain; its last step "
            "includes the refinement before it, and growth is that step's factor on the unknowns.",
            pd.concat(
                [
                    tables["study"].drop(columns="last_level"),
                    tables["adaptive"].assign(study="adaptive"),
                ]
            )[["study", "unknowns", "seconds", *STUDY_PARTS, "last_level", "growth"]],
        ),
        _section(
            "Three solvers, and the peers",
            "Assembly and solve of the smooth Robin problem with $\\varepsilon = 1$: RT0 with 1.0 million unknowns, "
            "BDM2 with 0.78 million. Meshes and spaces are excluded for all. The ratio is to the solver that the cases "
            "use. The solver error is the distance from the mixed LU, as a share of the discretisation error.",
            _against_ours(tables["contender"], "solver_error"),
        ),
        _section(
            "Tetrahedra",
            "The same for RT0 and BDM1 in the cube, each with a million unknowns. Assembly is the part of NGSolve's "
            "time that no other solver could save.",
            _against_ours(tables["tetrahedra"], "assembly"),
        ),
        _section(
            "Two cores against two",
            "The plane problem again, on two MPI ranks and on two of NGSolve's threads. The time for our mesh, which "
            "Firedrake builds and distributes, is not part of the solve's.",
            _against_ours(tables["two_cores"], "mesh"),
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
                tables["precision"].query(f"cell == '{cell}'")[
                    ["element", "unknowns", "seconds", "flux_error"]
                ],
                Plot(
                    title=f"Flux error against time, {cell} cells",
                    table=0,
                    x="seconds",
                    y=["flux error"],
                    by="element",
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
            with_ratios(tables["reservoir"])[RESERVOIR_COLUMNS],
        ),
        _section(
            "Bisection",
            "A random quarter of the cells is marked. The time includes numbering the edges and the closure.",
            tables["bisection"][["cells", "new_cells", "seconds"]],
        ),
    ]


def _against_ours(contenders: pd.DataFrame, detail: str) -> pd.DataFrame:
    ours = contenders["element"].map(
        contenders.query("code == 'solve'").set_index("element")["seconds"]
    )
    contenders = contenders.assign(
        code=contenders["code"].map(CODES), ratio=contenders["seconds"] / ours
    )
    return contenders.reindex(columns=["element", "code", "solver", "seconds", "ratio", detail])


def _section(
    title: str, text: str, frame: pd.DataFrame, plot: Plot | None = None
) -> dict[str, Any]:
    frame = frame.rename(columns=lambda name: name.replace("_", " "))
    table = Table.of(frame).model_dump()
    return {"title": title, "text": text, "table": table, "plot": plot and plot.model_dump()}
