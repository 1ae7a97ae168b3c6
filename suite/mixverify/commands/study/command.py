"""`mixverify study`: the convergence study of a problem file."""

import shlex
import sys
from pathlib import Path

import click

from mixverify._support.runtime import collect_garbage_less_often, importing

DEFAULT_MAX_UNKNOWNS = 1_000_000  # the default of --max-unknowns


@click.command()
@click.argument("problem", metavar="PROBLEM.toml", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="The folder to write to.",
)
@click.option("--paraview", is_flag=True, help="Also write the finest solution, as solution.vtu.")
@click.option(
    "--max-unknowns",
    type=click.IntRange(min=1),
    default=DEFAULT_MAX_UNKNOWNS,
    metavar="N",
    help=f"Refuse a mesh with more unknowns.  [default: {DEFAULT_MAX_UNKNOWNS}]",
)
@click.option(
    "--engine",
    default="numpy",
    show_default=True,
    metavar="E",
    help="numpy, or firedrake for its own assembly.",
)
def study(problem: Path, out: Path, paraview: bool, max_unknowns: int, engine: str) -> None:
    """Run the convergence study that a problem file describes.

    It writes table.csv, table.tex, results.json, report.html and report.pdf. A uniform study also
    runs under mpiexec.

    \b
    [problem]
    exact = "exp(x)*cos(2*y)"   # or: source = "1"
    [mesh]
    domain = "unit_square"      # or: file = "part.msh"
    [method]
    family = "RT"
    order = 1
    [boundary]                  # the rest is Dirichlet
    left = "neumann"
    top = { robin = 1e4 }
    [study]
    refine = "uniform"          # or "adaptive"
    levels = 4                  # or, without exact: tolerance = 1e-4
    """
    collect_garbage_less_often()
    with importing():
        from mixverify._support.engine_choice import engine_named, using_engine
        from mixverify.commands.study.running import run_study

    words = ["mixverify", "study", str(problem), "--out", str(out)]
    if paraview:
        words.append("--paraview")
    if max_unknowns != DEFAULT_MAX_UNKNOWNS:
        words.append(f"--max-unknowns={max_unknowns}")
    if engine != "numpy":
        words.append(f"--engine={engine}")
    with using_engine(engine_named(engine)):
        confirmed = run_study(
            problem, out, paraview=paraview, max_unknowns=max_unknowns, command=shlex.join(words)
        )
    sys.exit(0 if confirmed else 1)
