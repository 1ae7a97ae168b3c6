"""The sections of the report's chapter on speed."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from mixverify.evidence.results import Plot, Table
from tools.benchmarks.summary import CODE_NAMES, Tables, targets, with_ratios

_Section = dict[str, Any]  # its title, text, table and plot, as benchmarks.json has them


def sections(tables: Tables) -> list[_Section]:
    """Return the sections for the `tables` of all timing tests, in the order of the report."""
    on_targets = _section(
        "Targets",
        "Whole studies, and solves on two cores, are timed by the clock. All other times are CPU "
        "seconds on one core. Kernels are compiled beforehand. The profiles below explain our own "
        "times.",
        targets(tables),
    )
    return [
        on_targets,
        *_on_studies(tables),
        *_on_peers(tables),
        *_on_phases(tables),
        *_on_precision(tables),
        *_on_methods(tables),
    ]


def _on_studies(tables: Tables) -> Iterator[_Section]:
    peers = ["ngsolve_arrays", "ngsolve_structured", "firedrake_import"]
    yield _section(
        "Whole studies",
        "Seconds from the start of the process to its end, on two cores: three errors on each of "
        "the uniform levels. Ours include the checks, the pictures and the reports. NGSolve gets "
        "its meshes as arrays, or from its own MakeStructured2DMesh; the faster counts.",
        tables["study"].reindex(columns=["study", "levels", "unknowns", "seconds", *peers]),
    )
    yield _section(
        "Guaranteed bounds",
        "The flow between two heads, through blocks with a log-normal $K$: a whole study, with "
        "bounds and without. NGSolve's script solves the mixed and the conforming problem on each. "
        "GB is the peak of all the study's processes together.",
        tables["bounds"].reindex(
            columns=["study", "unknowns", "seconds", "without_bounds", "ngsolve", "GB"]
        ),
    )
    uniform = tables["study"].drop(columns="last_level")
    adaptive = tables["adaptive"].assign(study="adaptive")
    parts = ["to_first_level", "other_levels", "reports", "last_level"]
    yield _section(
        "Profile of whole studies",
        "Seconds until the first level is reported, which is nearly all start-up; from there to "
        "the last level; and for the verdict and the reports. The adaptive study is RT0 on the "
        "L-shaped domain; its last step includes the refinement before it, and growth is that "
        "step's factor on the unknowns.",
        pd.concat([uniform, adaptive])[["study", "unknowns", "seconds", *parts, "growth"]],
    )


def _on_peers(tables: Tables) -> Iterator[_Section]:
    yield _section(
        "Three solvers, and the peers",
        "Assembly and solve of the smooth Robin problem with $\\varepsilon = 1$: RT0 with 1.0 "
        "million unknowns, BDM2 with 0.78 million. Meshes and spaces are excluded for all. The "
        "ratio is to the solver that the cases use. The solver error is the distance from the "
        "mixed LU, as a share of the discretisation error.",
        _against_ours(tables["contender"], "solver_error"),
    )
    yield _section(
        "Tetrahedra",
        "The same for RT0 and BDM1 in the cube, each with a million unknowns. Assembly is the part "
        "of NGSolve's time that no other solver could save.",
        _against_ours(tables["tetrahedra"], "assembly"),
    )
    yield _section(
        "Two cores against two",
        "The plane problem again, on two MPI ranks and on two of NGSolve's threads. The time for "
        "our mesh, which Firedrake builds and distributes, is not part of the solve's.",
        _against_ours(tables["two_cores"], "mesh"),
    )


def _on_phases(tables: Tables) -> Iterator[_Section]:
    phases = tables["phases"].assign(GB=tables["phases"]["peak_bytes"] / 1e9)
    steps = ["mesh", "assembly", "solve", "postprocessing", "estimator", "refinement"]
    yield _section(
        "Phases and memory",
        "Seconds, each row in a fresh process. Assembly includes recovering flux and scalar. GB is "
        "the peak of the whole process up to the end of the solve. A mesh can cost more than its "
        "solve, so cases share it.",
        phases[["element", "unknowns", *steps, "GB"]],
    )
    parts = ["inverses", "matrix", "prolongation", "solve", "rest"]
    yield _section(
        "Profile of assembly and solve",
        "Seconds for Slate's local inverses, the matrix of the traces, the prolongation from the "
        "vertices, the solver with its set-up, and the rest: loads, boundary terms, recovery. One "
        "iteration means Cholesky.",
        phases[["element", "unknowns", *parts, "iterations"]],
    )


def _on_precision(tables: Tables) -> Iterator[_Section]:
    for dimension, cell in {"2D": "triangle", "3D": "tetrahedron"}.items():
        runs = tables["precision"].query(f"cell == '{cell}'")
        title = f"Flux error against time, {cell} cells"
        yield _section(
            f"Work against precision in {dimension}",
            "Assembly and solve of a smooth Robin problem with a load, by the solver that the "
            "cases use.",
            runs[["element", "unknowns", "seconds", "flux_error"]],
            Plot(title=title, table=0, x="seconds", y=["flux error"], by="element"),
        )


def _on_methods(tables: Tables) -> Iterator[_Section]:
    iterations = tables["iterations"]
    counts = pd.DataFrame(list(iterations["iterations"])).rename(columns={"ε = inf": "Neumann"})
    yield _section(
        "Iterations",
        "Conjugate gradients with multigrid, to round-off, with $h = 1/n$. A large finite "
        "$\\varepsilon$ takes two solves, the second for the mean of the scalar; their iterations "
        "are added.",
        iterations[["cell", "element", "n"]].join(counts),
    )
    yield _section(
        "Nitsche against penalty",
        "Neumann data on two sides of the square. All three methods are solved as a mixed system "
        "by LU.",
        tables["imposition"][["element", "unknowns", "method", "seconds", "flux_error"]],
    )
    figures = ["unknowns", "seconds", "ratio", "iterations", "GB", "cell_imbalance"]
    yield _section(
        "Reservoirs",
        "RT0 on $60 \\times 220$ rectangles and on $63^3$ cubes, with a log-normal $K$ that spans "
        "eight orders of magnitude. The ratio is to the time with $K = 1$. The imbalance of mass "
        "is a share of the flow.",
        with_ratios(tables["reservoir"])[["reservoir", "K", *figures]],
    )
    yield _section(
        "Bisection",
        "A random quarter of the cells is marked. The time includes numbering the edges and the "
        "closure.",
        tables["bisection"][["cells", "new_cells", "seconds"]],
    )


def _against_ours(contenders: pd.DataFrame, detail: str) -> pd.DataFrame:
    """Return each code's time, its ratio to that of `solve`, and the column `detail`."""
    our_seconds = contenders.query("code == 'solve'").set_index("element")["seconds"]
    ratio = contenders["seconds"] / contenders["element"].map(our_seconds)
    contenders = contenders.assign(code=contenders["code"].map(CODE_NAMES), ratio=ratio)
    return contenders.reindex(columns=["element", "code", "solver", "seconds", "ratio", detail])


def _section(title: str, text: str, frame: pd.DataFrame, plot: Plot | None = None) -> _Section:
    frame = frame.rename(columns=lambda name: name.replace("_", " "))
    return {
        "title": title,
        "text": text,
        "table": Table.of(frame).model_dump(),
        "plot": None if plot is None else plot.model_dump(),
    }
