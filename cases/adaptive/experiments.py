"""The runs of AMFEM that most cases of this paper share, and what is measured along them."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import firedrake as fd
import numpy as np
import pandas as pd
import pytest
from ufl import div

from mixverify.api import BDM, RT, Domain, Problem, flux_error, full, l2_norm, standard, study
from mixverify.api.adaptivity import at_unknowns
from mixverify.api.meshes import Grid, Mesh, bisect_cells, bisect_edges
from mixverify.papers.adaptive.amfem import amfem, approximate_load, estimator_below, load_oscillations
from mixverify.papers.adaptive.estimator import continuity_bound, edge_indicators
from mixverify.papers.adaptive.nested import NestedPair, edges_not_in
from mixverify.papers.adaptive.problems import CORNER, LAYER, MIN_UNIT_LOAD_SQUARED_ERROR, UNIT_LOAD, UNIT_LOAD_ENERGY

L_SHAPE, SQUARE = Domain("l_shape"), Domain("unit_square")
ELEMENTS = (RT(0), RT(1), BDM(1), BDM(2))
QUICK = BDM(1)  # it has rot σ_h ≠ 0, and its oscillation is of the order of its error

THETA, OSCILLATION_THETA, MU = 0.5, 0.5, 0.8  # θ, θ̃ and μ of AMFEM
POINCARE = 1 / math.pi  # √C₀ of Theorem 4.1 on any convex cell (Payne and Weinberger)
DECADE = 10  # adaptive steps are irregular, so slopes are fitted over this last factor of the cell count

# The layer's first mesh is just fine enough for the quadrature of its load.
DIVISIONS = {CORNER: 2, UNIT_LOAD: 2, LAYER: 8}
UNKNOWNS = {
    "quick": {CORNER: 7_000},
    "standard": {CORNER: 100_000, UNIT_LOAD: 25_000, LAYER: 40_000},
    "full": {CORNER: 270_000, UNIT_LOAD: 100_000, LAYER: 200_000},
}
MAX_STEPS = 100  # so that a loop which does not converge fails its claim, and does not hang
MIN_REFERENCE_GAIN = 7  # a solution this much more accurate stands in for σ, and changes an error by 1 %
BETA = 0.01  # the weight of η² in (6.10): of the size of C₁, so that error and estimator both count
# Up to here errors get a richer rule: (3.4) sets them against far smaller ones, and the layer is not resolved.
MAX_COARSE_CELLS = {CORNER: 100, LAYER: 3_000}
MAX_PAIRED_CELLS = 13_000  # a nested pair costs one more solve

on_every_element = pytest.mark.parametrize("element", [e if e == QUICK else standard(e) for e in ELEMENTS], ids=str)
# The same for costlier cases, which leave the elements of higher order to the full tier.
on_two_elements = pytest.mark.parametrize("element", [QUICK, standard(RT(0)), full(RT(1)), full(BDM(2))], ids=str)


def on_runs(*problems):
    """Parametrise a case with every element on each of these problems."""

    def tiered(element, problem):
        if (element, problem) == (QUICK, CORNER):
            return element, problem
        if problem == LAYER and element in (RT(0), BDM(2)):
            return full(element, problem)
        return standard(element, problem)

    return pytest.mark.parametrize(("element", "problem"), [tiered(e, p) for p in problems for e in ELEMENTS], ids=str)


on_every_run = on_runs(CORNER, UNIT_LOAD, LAYER)
on_runs_with_oscillation = on_runs(CORNER, LAYER)


@dataclass(frozen=True)
class Run:
    """What is measured along one run of AMFEM."""

    meshes: pd.DataFrame  # one row for each T_k
    steps: pd.DataFrame  # one row for each step from T_k to T_{k+1}
    pairs: pd.DataFrame  # one row for some pairs T_H, T_h
    grids: list[Grid]
    continuity: float  # C in η(τ) ≤ C ‖τ‖. The cells of a run are all similar, so one value serves.
    finest_energy: float  # ‖σ_h‖² on the last mesh

    def grid_with(self, cells):
        """Return the first grid with at least this many cells."""
        return next(grid for grid in self.grids if grid.cell_count >= cells)


def equilateral(grid):
    """The image of a grid of right isosceles triangles under the shear that makes them equilateral."""
    return replace(grid, vertices=grid.vertices @ [[1, 0], [1 / 2, np.sqrt(3) / 2]])


def one_cell(h):
    """Return the mesh of one right isosceles triangle, with legs of length `h`."""
    vertices, edges = h * np.array([[0.0, 0], [1, 0], [0, 1]]), np.array([[0, 1], [1, 2], [2, 0]])
    return Mesh(Grid(vertices, np.array([[0, 1, 2]]), edges, np.ones(3, dtype=int)), h=h)


def bisected_once(mesh):
    """Return the mesh in which every cell of `mesh` is bisected."""
    return Mesh(bisect_cells(mesh.grid, np.arange(mesh.grid.cell_count)))


def refined_at(mesh, vertex):
    """Return the mesh in which the edges of `mesh` at `vertex` are halved."""
    grid = mesh.grid
    at_vertex = np.isclose(grid.vertices, vertex).all(axis=1)[grid.facets].any(axis=1)
    return Mesh(bisect_edges(grid, np.flatnonzero(at_vertex)))


def steps_of(problem, element, grid, unknowns, theta, max_steps=MAX_STEPS, **options):
    """Return the steps of AMFEM from `grid`, up to this many unknowns."""

    def stop(step):
        return at_unknowns(unknowns)(step) or step.number >= max_steps

    return [step for step, _ in amfem(problem, element, grid, stop, theta, **options)]


def is_preasymptotic(problem, element, tier):
    """Whether a run ends before its asymptotic range, and is judged from one side. The records say why."""
    return (problem, element) == (UNIT_LOAD, BDM(2)) and tier != "full"


def energy(solution):
    """Return ‖σ_h‖²."""
    return l2_norm(solution.flux, solution.quadrature) ** 2


def unit_load_energy_of(solution):
    """Return ‖σ_h‖² for f = 1 as the Lagrangian, which is stationary at the discrete solution.

    Errors are the roots of differences of these, down to 1e-8 of them. In `energy` itself, what the solver leaves of
    div σ_h − f would move their fifth digit.
    """
    defect = solution.scalar * (div(solution.flux) - 1)
    return energy(solution) - 2 * solution.quadrature.integral(defect * solution.mesh.dx)


def error_rule(solution):
    """Return the quadrature for errors: a richer one than the solution's own on coarse meshes."""
    coarse = solution.mesh.grid.cell_count <= MAX_COARSE_CELLS.get(solution.data.problem, 0)
    return replace(solution.quadrature, degree=24) if coarse else solution.quadrature


def error_of(solution, unit_load_energy=UNIT_LOAD_ENERGY):
    """Return ‖σ − σ_h‖. For f = 1, σ − σ_h is free of divergence and so orthogonal to σ, and the energies give it."""
    if solution.data.exact:
        return flux_error(solution, error_rule(solution))
    return math.sqrt(unit_load_energy_of(solution) - unit_load_energy)


def load_oscillation(problem, element, mesh):
    """Return osc(f, T_H) on `mesh`, without solving."""
    _, squares = approximate_load(problem, element, mesh)
    return np.sqrt(squares.sum())


def measured(steps, unit_load_energy=UNIT_LOAD_ENERGY):
    """Return a table with the error, the estimator and the oscillation on each mesh of a run."""
    meshes = pd.DataFrame([step.row() | {"error": error_of(step.solution, unit_load_energy)} for step in steps])
    meshes["added"] = meshes["cells"] - meshes["cells"][0]
    meshes["oscillation"] = [np.sqrt(load_oscillations(step.solution).sum()) for step in steps]
    return meshes


def total_error(steps, prefix=""):
    """Return the sum that contracts in (6.10), from the columns of `steps` that have this prefix."""
    error, estimator, oscillation = (steps[prefix + name] for name in ("error", "estimator", "oscillation"))
    return error**2 + BETA * estimator**2 + (POINCARE * oscillation) ** 2


def shared_run(problem, element, tier):
    """Return the run with the usual θ, as long as this tier affords."""
    # BDM2 gets more accurate than the ten digits of ‖σ‖², and then needs further steps for a reference.
    factor = 4 if (problem, element) == (UNIT_LOAD, BDM(2)) else 1
    return run(problem, element, THETA, factor * UNKNOWNS[tier][problem])


@study
def run(problem, element, theta, unknowns, tolerance=None):
    """Run AMFEM up to this many unknowns, or to η < tolerance. With a tolerance no pairs are measured."""

    def stop(step):
        if tolerance and estimator_below(tolerance)(step):
            return True
        return at_unknowns(unknowns)(step) or step.number >= MAX_STEPS

    start = L_SHAPE.grid(DIVISIONS[problem])
    oscillation_theta = 0 if problem == UNIT_LOAD else OSCILLATION_THETA
    steps, marks = zip(*amfem(problem, element, start, stop, theta, oscillation_theta, MU), strict=True)
    finest_energy = energy(steps[-1].solution)
    reference_energy = UNIT_LOAD_ENERGY
    if problem == UNIT_LOAD and finest_energy - UNIT_LOAD_ENERGY < MIN_UNIT_LOAD_SQUARED_ERROR:
        # The last solution stands in for σ, and only the steps that are far less accurate are measured.
        reference_energy = unit_load_energy_of(steps[-1].solution)
        steps = [step for step in steps if step.estimate >= MIN_REFERENCE_GAIN * steps[-1].estimate]

    meshes = measured(steps, reference_energy)
    moves = [_marking(old, marks[old.number]) | refinement(old, new) for old, new in pairwise(steps)]
    next_meshes = meshes[1:].reset_index(drop=True).add_prefix("next_")
    pairs = [] if tolerance else _nested_pairs(steps, meshes["error"])
    return Run(
        meshes=meshes,
        steps=meshes[:-1].join(pd.DataFrame(moves)).join(next_meshes),
        pairs=pd.DataFrame(pairs),
        grids=[step.grid for step in steps],
        continuity=continuity_bound(element, steps[0].solution.mesh),
        finest_energy=finest_energy,
    )


def _nested_pairs(steps, errors):
    """Return rows that pair every second mesh with the one before it, with the fourth before it, and with the first."""
    rows = []
    for fine in steps[2::2]:
        if fine.grid.cell_count > MAX_PAIRED_CELLS:
            continue
        for apart, coarse in (("1 step", fine.number - 1), ("4 steps", fine.number - 4), ("all steps", 0)):
            if coarse >= 0:
                rows.append({"apart": apart} | _pair(steps[coarse], fine, errors))
    return rows


def _marking(step, marked):
    """Return the shares of η² that the marked edges carry, and one edge fewer at best; and osc(f, Ω_M) of (6.2)."""
    largest = np.sort(step.squares)[::-1]
    patch = np.isin(step.grid.cell_facets, marked).any(axis=1)
    return {
        "marked_cells": patch.sum(),
        "marked_share": step.squares[marked].sum() / largest.sum(),
        "share_of_one_fewer": largest[: len(marked) - 1].sum() / largest.sum(),
        "marked_oscillation": np.sqrt(load_oscillations(step.solution)[patch].sum()),
    }


def refinement(old, new, weight="diameter"):
    """The quantities in the proof of Lemma 6.1, for two consecutive steps."""
    pair = NestedPair(old.solution, new.solution)
    carried = edge_indicators(pair.coarse_flux, new.solution.mesh, weight)
    halved = old.squares[edges_not_in(old.grid, new.grid)].sum()
    return {
        "change": pair.change,
        "carried_estimator": np.sqrt(carried.sum()),
        "halved_share": halved / old.squares.sum(),
        "new_edge_factor": carried[edges_not_in(new.grid, old.grid)].sum() / halved,
        "net_reduction": (old.squares.sum() - carried.sum()) / halved,
    }


def _pair(coarse, fine, errors):
    """Return the terms of §3 to §5 for two steps. `errors` has ‖σ − σ_h‖ by the number of the step."""
    pair = NestedPair(coarse.solution, fine.solution)
    halved = edges_not_in(coarse.grid, fine.grid)
    row = {
        "cells": fine.grid.cell_count,
        "coarse_cells": coarse.grid.cell_count,
        "error": errors[fine.number],
        "coarse_error": errors[coarse.number],
        "change": pair.change,
        "halved_estimator": np.sqrt(coarse.squares[halved].sum()),
        "halved_edges": halved.sum(),
    }
    if not fine.solution.data.exact:  # f = 1, so σ̃_h = σ_h
        return row | {"change_by_mesh": pair.change, "pair_oscillation": 0.0}
    mesh, unresolved = fine.solution.mesh, div(fine.solution.flux) - pair.coarse_load
    return row | {
        "change_by_mesh": pair.change_by_mesh,
        "change_by_load": pair.change_by_load,
        "pair_oscillation": pair.oscillation,
        "fine_weighted_oscillation": l2_norm(mesh.cell_diameter * unresolved, fine.solution.quadrature),
        "error_product": pair.error_product(error_rule(fine.solution)),
        "poincare_constant": pair.poincare_constant(),
    }


def agrees_with_closed_form(table, column, evidence):
    """Check `column` against the column "closed_form", relative to the latter."""
    table = table.assign(over_closed_form=table[column] / table["closed_form"])
    evidence.identity(table, "over_closed_form", 1, tolerance="closed_form")


def largest_by_mesh(pairs, column):
    """For each fine mesh, the constant that serves all of its pairs."""
    return pairs.groupby("cells", as_index=False)[column].max()


@study
def tilted_first_step(tilts):
    """AMFEM's first step with RT0 and θ = 1/4 on two triangles, for f = 1 + t(x − y).

    The tilt has mean zero on both, so σ_0 = (x − ½, y − ½)/2 and one side of the square is marked, whatever t is.
    For t = 0 the step changes nothing, so σ_1 − σ_0 is proportional to t.
    """
    rows = []
    for t in tilts:
        problem = Problem("tilted", source=lambda x, t=t: 1 + fd.Constant(t) * (x[0] - x[1]))
        (old, _), (new, _) = amfem(problem, RT(0), SQUARE.grid(1), lambda step: step.number == 1, 1 / 4)
        oscillation = NestedPair(old.solution, new.solution).oscillation
        row = {"t": t, "estimator": old.estimate, "next_estimator": new.estimate, "pair_oscillation": oscillation}
        rows.append(row | refinement(old, new))
    return pd.DataFrame(rows)
