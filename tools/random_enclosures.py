"""Tries the guaranteed bounds on random problems whose answers are known, and counts the misses.

    python -m tools.random_enclosures COUNT [FIRST_SEED]

The truths come from a manufactured solution, from layers in series, or from Keller's duality.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import click
import firedrake as fd
import numpy as np
import ufl

from mixverify._support.aliases import Expression, Floats
from mixverify.api import BDM, NEUMANN, RT, Condition, Domain, Problem, solve
from mixverify.api.bounds import Energy, FlowThrough, MeanOver, guaranteed_bounds
from mixverify.api.meshes import Grid, Mesh, refine_uniformly
from mixverify.api.norms import Quadrature, l2
from mixverify.darcy.bounds.goals import Goal
from mixverify.darcy.elements import Element
from mixverify.darcy.problem import Field
from mixverify.darcy.solution import Solution

Space = tuple[Element, str]  # with the kind of cell
SPACES: list[Space] = [
    *((each, cell) for cell in ("triangle", "quadrilateral") for each in (RT(0), RT(1), BDM(1))),
    (RT(2), "triangle"),
    (BDM(2), "triangle"),
    *((each, cell) for cell in ("tetrahedron", "hexahedron") for each in (RT(0), RT(1))),
    (BDM(1), "tetrahedron"),
]
TRUTH_DEGREE = 24  # integrates the manufactured fields to round-off, with up to a radian on a cell


@dataclass(frozen=True)
class Trial:
    """A problem on a mesh, and what is known of its solution."""

    problem: Problem
    mesh: Mesh
    goals: dict[str, Goal]
    truths: dict[str, float]  # of the goals
    error: Callable[[Solution], float] | None = None  # gives ‖K^(−1/2)(σ − σ_h)‖


def manufactured(random: np.random.Generator, cell: str) -> Trial:
    """Return a smooth solution, with a full or a varying K and any conditions, in any units."""
    grid = _unit_grid(random, cell)
    dimension, mesh = grid.dimension, Mesh(grid)
    level, height = random.choice([0, 100]), 10 ** random.uniform(-3, 3)
    wave, growth = (fd.Constant(random.uniform(-limit, limit, dimension)) for limit in (3, 1))
    phase, unit = fd.Constant(random.uniform(0, math.pi)), 10 ** random.uniform(-12, 3)
    root = random.normal(size=(dimension, dimension))
    matrix = fd.Constant(unit * (root @ root.T + 0.05 * np.eye(dimension)))
    slope = fd.Constant(random.choice([0, 1.5]) * random.uniform(-1, 1, dimension))

    def scalar(x: Expression) -> Expression:
        varying = ufl.sin(ufl.dot(wave, x) + phase) * ufl.exp(ufl.dot(growth, x))
        return fd.Constant(height) * (fd.Constant(level) + varying)

    epsilons = [0, 0, math.inf, math.inf, 10 ** random.uniform(-3, 3) / unit]
    conditions = {tag: Condition(random.choice(epsilons)) for tag in mesh.tags}
    problem = Problem("manufactured", scalar, None, lambda x: matrix * ufl.exp(ufl.dot(slope, x)))
    problem = problem.with_boundary(parts=conditions)

    data, rule = problem.on(mesh), Quadrature(mesh, TRUTH_DEGREE)
    u = data.u - (rule.mean(data.u) if data.pure_neumann else 0)
    side, region = int(random.choice(mesh.tags)), random.random(grid.cell_count) < 0.5
    region[0] = True
    on_side, in_region = mesh.on_boundary({side: 1}), mesh.on_cells(region.astype(float))
    goals: dict[str, Goal] = {"energy": Energy(), "side": MeanOver([side])}
    goals["region"] = MeanOver(cells=region)
    truths = {
        "energy": rule.integral(l2(data.resistance(data.sigma), data.sigma, mesh)),
        "side": rule.integral(on_side * u * mesh.ds) / rule.integral(on_side * mesh.ds),
        "region": rule.integral(in_region * u * mesh.dx) / rule.integral(in_region * mesh.dx),
    }
    flows = rule.contributions(ufl.dot(data.sigma, mesh.n) * mesh.ds).boundary
    for tags in ([side], mesh.tags[:2], mesh.tags):
        goals[f"flow {tags}"] = FlowThrough(tags)
        truths[f"flow {tags}"] = mesh.total(flows[np.isin(mesh.boundary_tags, tags)])

    def error(solution: Solution) -> float:
        difference = data.sigma - solution.flux
        return rule.norm(l2(data.resistance(difference), difference, mesh))

    return Trial(problem, mesh, goals, truths, error)


def layers(random: np.random.Generator, cell: str) -> Trial:
    """Return layers in series, with a source in each, between a head and a Robin part."""
    count = int(random.integers(1, 5))
    mesh = Mesh(Domain("unit_cube" if "hedron" in cell else "unit_square", cell).grid(count))
    K = 10 ** random.uniform(-4, 4, count)
    f = random.choice([0, 1]) * random.normal(size=count)
    high, low = random.normal(size=2)
    epsilon = random.choice([0, 10 ** random.uniform(-3, 3)])

    # In each layer σ is the inflow q plus a straight line, so Simpson's rule is exact.
    produced = np.append(0, np.cumsum(f)) / count
    gained = np.array([produced[:-1], (produced[:-1] + produced[1:]) / 2, produced[1:]])
    resistances = np.outer([1, 4, 1], 1 / K) / 6 / count
    drop = high - low - np.sum(resistances * gained) - epsilon * produced[-1]
    q = drop / (resistances.sum() + epsilon)

    layer = (mesh.grid.centres()[:, 0] * count).astype(int)
    problem = Problem("layers", permeability=_on_cells(K[layer]))
    problem = replace(problem, source=_on_cells(f[layer]) if f.any() else None)
    ends = {"left": Condition(0, lambda _: high), "right": Condition(epsilon, lambda _: low)}
    right = [mesh.tag("right")]
    goals: dict[str, Goal] = {"energy": Energy(), "right": FlowThrough(right)}
    goals |= {"left": FlowThrough([mesh.tag("left")]), "mean": MeanOver(right)}
    outflow = q + produced[-1]
    truths = {"energy": np.sum(resistances * (q + gained) ** 2), "left": -q, "right": outflow}
    truths["mean"] = low + epsilon * outflow
    return Trial(problem.with_boundary(NEUMANN, ends), mesh, goals, truths)


def self_dual(random: np.random.Generator, cell: str) -> Trial:
    """Return blocks with K(y, x) = k² / K(x, y), whose flow between two heads is k times the drop.

    In 3D they are columns along z.
    """
    is_solid = "hedron" in cell
    count = int(random.integers(2, 4 if is_solid else 7))
    grid = Domain("unit_cube" if is_solid else "unit_square", cell).grid(count)
    exponents = np.triu(random.uniform(-1, 1, (count, count)), 1) * random.uniform(0, 4)
    k, drop = 10 ** random.uniform(-12, 3), random.normal()
    mesh = Mesh(refine_uniformly(grid, 0 if is_solid else int(random.integers(3))))
    i, j = (mesh.grid.centres()[:, :2] * count).astype(int).T
    problem = Problem("dual", permeability=_on_cells(k * 10 ** (exponents - exponents.T)[i, j]))
    heads = {"left": Condition(0, lambda _: 5 + drop), "right": Condition(0, lambda _: 5.0)}
    goals: dict[str, Goal] = {"energy": Energy(), "right": FlowThrough([mesh.tag("right")])}
    truths = {"energy": k * drop**2, "right": k * drop}
    return Trial(problem.with_boundary(NEUMANN, heads), mesh, goals, truths)


def misses(seed: int, spaces: list[Space] = SPACES) -> tuple[int, list[str]]:
    """Return how many bounds the trial of this `seed` got, and a line for each that is wrong."""
    random = np.random.default_rng(seed)
    element, cell = spaces[random.integers(len(spaces))]
    trial = (manufactured, self_dual, manufactured, layers)[seed % 4](random, cell)
    solution = solve(trial.problem, element, trial.mesh)
    bounds = guaranteed_bounds(solution, trial.goals)
    checks = {
        name: (interval.lower, trial.truths[name], interval.upper)
        for name, interval in bounds.intervals.items()
    }
    if trial.error:
        checks["error"] = 0, trial.error(solution), bounds.error_bound
    return len(checks), [
        f"seed {seed}, {trial.problem}, {element}, {cell}: {name} {truth} is not in {low, high}"
        for name, (low, truth, high) in checks.items()
        if not low <= truth <= high
    ]


def _unit_grid(random: np.random.Generator, cell: str) -> Grid:
    """Return a coarse grid, with vertices moved at random where the cells allow that."""
    is_solid = "hedron" in cell
    seed = None if cell == "hexahedron" or random.random() < 0.3 else int(random.integers(1000))
    name = "unit_cube" if is_solid else str(random.choice(["unit_square", "l_shape"]))
    return Domain(name, cell, seed=seed).grid(int(random.integers(2, 4 if is_solid else 7)))


def _on_cells(values: Floats) -> Field:
    return lambda x: Mesh.of(x).on_cells(values)


@click.command()
@click.argument("count", type=click.IntRange(1))
@click.argument("first_seed", type=click.IntRange(0), default=0)
def main(count: int, first_seed: int) -> None:
    """Runs COUNT trials, and exits with 1 if a truth lies outside its bounds."""
    total, wrong = 0, 0
    for seed in range(first_seed, first_seed + count):
        checked, lines = misses(seed)
        total, wrong = total + checked, wrong + len(lines)
        for line in lines:
            click.echo(line)
    click.echo(f"{count} problems, {total} bounds, {wrong} misses")
    raise SystemExit(wrong > 0)


if __name__ == "__main__":
    main()
