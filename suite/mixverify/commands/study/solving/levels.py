"""The loop of a study: solve on each mesh, and measure the errors, the estimator and the flows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify.commands.study.columns import DISTANCE_COLUMNS, FLOW_PREFIX, RoundOffScale
from mixverify.commands.study.solving.problem import imposition_of, problem_of, require_finite_data
from mixverify.commands.study.solving.scales import scale_fields, scales_of
from mixverify.darcy.adaptive_study import Step, adapt
from mixverify.darcy.distances import distances
from mixverify.darcy.errors import differences, exact_fields, relative_errors
from mixverify.darcy.estimator import robin_estimator
from mixverify.darcy.problem import Problem
from mixverify.darcy.quantities import boundary_flows, energy, sizes
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.maximum_norm import value_range
from mixverify.fem.meshes.bisection import bisect_edges, edges_of
from mixverify.fem.meshes.marking import mark_bulk
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2_norms
from mixverify.io.problems.plan import Plan

MARKED_SHARE = 0.5  # Dörfler's θ: the share of η² that the marked cells carry
MAX_ADAPTIVE_GROWTH = 4  # of the cells and the unknowns in one step, which cuts a cell into four


@dataclass(frozen=True)
class Level:
    """The solution on one mesh of a study, and what is measured of it."""

    solution: Solution
    row: dict[str, float]  # its row of the table, without the rates and the distances
    scales: dict[str, RoundOffScale]  # as `scales_of` returns them
    last: bool  # whether the study ends with this level
    squares: Floats | None  # η² on each of `mesh.cells`, if the study measures the estimator
    # The distance of each earlier level from this one, if it is the last and they are asked for.
    to_finest: list[dict[str, float]] = field(default_factory=list)


def solve_levels(plan: Plan, max_unknowns: int, numbers: range | None = None) -> Iterator[Level]:
    """Solve the levels of `plan`, and yield each as soon as it is measured.

    An adaptive study ends early if its next mesh could have more than `max_unknowns`. `numbers`
    picks some of the levels, counted from 0. That is only for a uniform study that does not measure
    the distances from its finest solution.
    """
    if plan.adaptive:
        levels = _adaptive_levels(plan, max_unknowns)
    else:
        levels = _uniform_levels(plan, numbers or range(plan.levels))
    coarser: list[Solution] = []
    for level in levels:
        if plan.file.study.reference and level.last:
            pairs = [distances(solution, level.solution) for solution in coarser]
            to_finest = [dict(zip(DISTANCE_COLUMNS, pair, strict=True)) for pair in pairs]
            level = replace(level, to_finest=to_finest)
        elif plan.file.study.reference:
            coarser.append(level.solution)
        yield level


def squared_indicators(plan: Plan, solution: Solution) -> Floats:
    """Return η² on each of `solution.mesh.cells`, by (5.2) of Könnö, Schötzau and Stenberg.

    Near a well the energy is infinite, and so is the error in it. So if `plan` has wells, η² is
    weighted by a power of the distance from the nearest, which makes both finite.
    """
    mesh = solution.mesh
    squares = robin_estimator(solution).by_cell()
    if not plan.file.wells:
        return squares
    # The power d makes an adaptive mesh grade towards a well. On uniform meshes, 2(k + 1) more
    # restore the order.
    power = plan.dimension
    if not plan.adaptive:
        power += 2 * plan.element.flux_order
    wells = np.array([well.at for well in plan.file.wells.values()])
    centres = mesh.vertex_coordinates(slice(len(squares))).mean(axis=1)
    to_nearest_well, _ = KDTree(wells).query(centres)
    relative_distance = (to_nearest_well + mesh.cell_diameter.dat.data_ro) / mesh.grid.extent
    return squares * relative_distance**power


def _uniform_levels(plan: Plan, numbers: range) -> Iterator[Level]:
    problem = problem_of(plan)
    for number in numbers:
        solution = solve(problem, plan.element, _mesh(plan, problem, number), imposition_of(plan))
        squares = squared_indicators(plan, solution) if "estimator" in plan.columns else None
        yield _measured(plan, solution, squares, last=number + 1 == plan.levels)


def _adaptive_levels(plan: Plan, max_unknowns: int) -> Iterator[Level]:
    """Mark by Dörfler's rule, and cut each marked triangle into four by bisection."""

    def estimate(solution: Solution) -> Floats:
        return solution.mesh.in_grid_order(squared_indicators(plan, solution))

    def stop(step: Step) -> bool:
        return step.number + 1 == plan.levels or MAX_ADAPTIVE_GROWTH * step.unknowns > max_unknowns

    problem = problem_of(plan)
    steps = adapt(
        problem,
        plan.element,
        _mesh(plan, problem, 0).grid,
        estimate=estimate,
        mark=lambda step: mark_bulk(step.squares, MARKED_SHARE),
        refine=lambda grid, cells: bisect_edges(grid, edges_of(grid, cells)),
        stop=stop,
    )
    for step, marked in steps:
        squares = step.squares[step.solution.mesh.grid_cells]
        yield _measured(plan, step.solution, squares, last=len(marked) == 0)


def _mesh(plan: Plan, problem: Problem, number: int) -> Mesh:
    """Build the mesh of a uniform level. On the first, refuse data that is not finite."""
    mesh = Mesh(plan.meshes.grid(number), plan.meshes.width(number))
    if number > 0:
        return mesh
    try:
        require_finite_data(problem.on(mesh), plan.element)
    except InputError as error:
        raise InputError(f"{plan.path}: {error}") from None
    except RecursionError:
        raise InputError(
            f"{plan.path}: a formula is nested too deeply to be differentiated; simplify it"
        ) from None
    return mesh


def _measured(plan: Plan, solution: Solution, squares: Floats | None, last: bool) -> Level:
    """Measure a `solution`. All its L² norms are taken in one pass over the cells."""
    exact = solution.data.exact
    errors = differences(solution, exact)
    of_exact_solution = exact_fields(solution) if exact else {}
    norms = l2_norms(errors | of_exact_solution | scale_fields(solution), solution.quadrature)

    row = sizes(solution.mesh, solution.element) | {name: norms[name] for name in errors}
    if squares is not None:
        row["estimator"] = math.sqrt(solution.mesh.total(squares))
    scales = scales_of(solution, norms)
    row |= _quantities(plan, solution)
    if exact:
        row |= relative_errors(norms)
    return Level(solution, row, scales, last, squares)


def _quantities(plan: Plan, solution: Solution) -> dict[str, float]:
    """Return the flow through each boundary part, the energy, and the range of u_h."""
    flow_by_tag = boundary_flows(solution)
    flows = {
        FLOW_PREFIX + name: sum(flow_by_tag[tag] for tag in tags)
        for name, tags in plan.parts.tags.items()
    }
    multilinear = solution.element.scalar_degree <= 1
    low, high = value_range(solution.scalar, solution.mesh, multilinear=multilinear)
    return flows | {"energy": energy(solution), "scalar_min": low, "scalar_max": high}
