"""The loop of a study: solve on each mesh, and measure the errors, the estimator and the flows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from mixverify._support.aliases import Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify.commands.study.columns import DISTANCE_COLUMNS, RELATIVE_WIDTH, Ending, RoundOffScale
from mixverify.commands.study.solving.bounds import Bounder, LevelBounds
from mixverify.commands.study.solving.problem import imposition_of, problem_of, require_finite_data
from mixverify.commands.study.solving.quantities import measured_quantities
from mixverify.commands.study.solving.scales import scale_fields, scales_of
from mixverify.darcy.adaptive_study import Step, adapt
from mixverify.darcy.distances import distances
from mixverify.darcy.errors import differences, exact_fields, relative_errors
from mixverify.darcy.estimator import robin_estimator
from mixverify.darcy.problem import Problem
from mixverify.darcy.quantities import sizes
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.meshes.bisection import bisect_edges, edges_of
from mixverify.fem.meshes.geometry import diameters
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.marking import mark_bulk, mark_maximum
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2_norms
from mixverify.io.problems.plan import Plan

MARKED_SHARE = 0.5  # Dörfler's θ: the share of η² that the marked cells carry
# Relative to the largest gap. A strong singularity leaves a small gap on all cells, which their own
# refinement does not close.
MIN_GAP_TO_MARK = 0.25
MAX_ADAPTIVE_GROWTH = 4  # of the cells and the unknowns in one step, which cuts a cell into four
# Relative to the coordinates. The shape of a smaller cell has fewer than three digits.
MIN_CELL_SIZE = 1e-13


@dataclass(frozen=True)
class Level:
    """The solution on one mesh of a study, and what is measured of it."""

    solution: Solution
    row: dict[str, float]  # its row of the table, without the rates and the distances
    scales: dict[str, RoundOffScale]  # as `scales_of` returns them
    squares: Floats | None  # η² on each of `mesh.cells`, if the study measures the estimator
    bounds: LevelBounds
    ending: Ending | None = None  # why the study ends with this level, if it does
    # The distance of each earlier level from this one, if it is the last and they are asked for.
    to_finest: list[dict[str, float]] = field(default_factory=list)


def solve_levels(plan: Plan, numbers: range | None = None) -> Iterator[Level]:
    """Solve the levels of `plan`, and yield each as soon as it is measured.

    `numbers` picks some of the levels, counted from 0. That is only for a uniform study that has no
    tolerance, and does not measure the distances from its finest solution.
    """
    if plan.adaptive:
        levels = _adaptive_levels(plan)
    else:
        levels = _uniform_levels(plan, numbers or range(plan.levels))
    coarser: list[Solution] = []
    for level in levels:
        if plan.file.study.reference and level.ending:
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
    problem, bounder = problem_of(plan), Bounder(plan)
    for number in numbers:
        solution = solve(problem, plan.element, _mesh(plan, problem, number), imposition_of(plan))
        level = _measured(plan, solution, bounder)
        ending = _ending(plan, level, number)
        yield replace(level, ending=ending)
        if ending:
            return


def _adaptive_levels(plan: Plan) -> Iterator[Level]:
    """Mark by Dörfler's rule, and cut each marked triangle into four by bisection.

    The indicator is the estimator, or with a tolerance a cell's share in the intervals' width.
    """
    problem, bounder = problem_of(plan), Bounder(plan)
    level: Level
    finer: Grid

    def estimate(solution: Solution) -> Floats:
        nonlocal level
        level = _measured(plan, solution, bounder)
        by_gap = plan.tolerance and level.bounds.shares is not None
        squares = level.bounds.shares if by_gap else level.squares
        assert squares is not None
        return solution.mesh.in_grid_order(squares)

    def mark(step: Step) -> Indices:
        """Mark nothing if the study ends here, which the next mesh may decide."""
        nonlocal level, finer
        marked = mark_bulk(step.squares, MARKED_SHARE)
        if plan.tolerance:
            marked = np.intersect1d(marked, mark_maximum(step.squares, MIN_GAP_TO_MARK))
        ending = _ending(plan, level, step.number) or (None if len(marked) else "no error")
        if not ending:
            finer = bisect_edges(step.grid, edges_of(step.grid, marked))
            ending = _limit_passed(plan, step, finer)
        level = replace(level, ending=ending)
        return marked[:0] if ending else marked

    first = _mesh(plan, problem, 0).grid
    steps = adapt(problem, plan.element, first, estimate, mark, lambda *_: finer, lambda _: False)
    for _ in steps:
        yield level


def _ending(plan: Plan, level: Level, number: int) -> Ending | None:
    """Say why the `level` with this `number` is the last, if its own numbers or the plan do."""
    if plan.tolerance and level.row[RELATIVE_WIDTH] <= plan.tolerance:
        return "tolerance"
    if number + 1 < plan.levels:
        return None
    return "levels" if plan.levels == plan.levels_asked_for else "unknowns"


def _limit_passed(plan: Plan, step: Step, finer: Grid) -> Ending | None:
    """Name the limit that the `finer` grid after this adaptive `step` would pass, if any."""
    if not plan.tolerance:
        return "unknowns" if MAX_ADAPTIVE_GROWTH * step.unknowns > plan.max_unknowns else None
    if step.unknowns * finer.cell_count / step.grid.cell_count > plan.max_unknowns:
        return "unknowns"
    if diameters(finer).min() < MIN_CELL_SIZE * abs(finer.vertices).max():
        return "cell size"
    return None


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


def _measured(plan: Plan, solution: Solution, bounder: Bounder) -> Level:
    """Measure a `solution`. All its L² norms are taken in one pass over the cells."""
    squares = squared_indicators(plan, solution) if "estimator" in plan.columns else None
    exact = solution.data.exact
    errors = differences(solution, exact)
    of_exact_solution = exact_fields(solution) if exact else {}
    norms = l2_norms(errors | of_exact_solution | scale_fields(solution), solution.quadrature)

    row = sizes(solution.mesh, solution.element) | {name: norms[name] for name in errors}
    if squares is not None:
        row["estimator"] = math.sqrt(solution.mesh.total(squares))
    scales = scales_of(solution, norms)
    row |= measured_quantities(plan, solution)
    if exact:
        row |= relative_errors(norms)
    bounds = bounder(solution, row, scales)
    return Level(solution, row | bounds.row, scales, squares, bounds)
