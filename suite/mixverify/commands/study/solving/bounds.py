"""The guaranteed bounds of one level: whether its mesh may have any, and what they are."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.commands.study.columns import (
    ERROR_BOUND,
    RELATIVE_WIDTH,
    Question,
    RoundOffScale,
    quantities_of,
)
from mixverify.commands.study.intervals import (
    WIDE,
    BoundsSummary,
    bound_columns,
    units_of_width,
)
from mixverify.commands.study.solving.quantities import cells_of
from mixverify.darcy.bounds.goals import TOUCHING, Energy, FlowThrough, Goal, MeanOver
from mixverify.darcy.bounds.guarantee import guaranteed_bounds
from mixverify.darcy.bounds.pairs import NoBound
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.io.meshes.locations import format_location
from mixverify.io.problems.boxes import boxes_of
from mixverify.io.problems.data_checks import follows_arrays, is_constant_on_cells
from mixverify.io.problems.jumps import dirichlet_jump
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.sampling import sampled_formulas
from mixverify.io.problems.smoothness import jumps_between_cases, rough_formula

_MAX_PLACES = 4
_SEARCHED_PLACES = 8
_MAX_SEARCHED_CELLS = 20_000  # on each rank, those with the largest shares
_RADIUS_OF_A_PLACE = 0.03  # relative to the extent of the domain
_MIN_SHARE_OF_A_PLACE = 0.02
# A place has so many times the share that it would have by its size alone.
_MIN_CONCENTRATION = 2


@dataclass(frozen=True)
class LevelBounds:
    """The bounds of one level."""

    row: dict[str, float] = field(default_factory=dict)  # NaN where there is none
    summary: BoundsSummary = field(default_factory=BoundsSummary)
    # The share that each of `mesh.cells` has in the width of the intervals that are too wide.
    shares: Floats | None = None


class Bounder:
    """Bounds the levels of `plan`."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.quantities = [each for each in quantities_of(plan) if each.can_be_bounded]
        self._is_nested = plan.adaptive or plan.meshes.nested

    def __call__(
        self, solution: Solution, measured: Mapping[str, float], scales: Mapping[str, RoundOffScale]
    ) -> LevelBounds:
        """Bound a `solution`, of which the row `measured` and the `scales` are known."""
        plan, mesh = self.plan, solution.mesh
        if not plan.has_bounds:
            return LevelBounds()
        row = dict.fromkeys(bound_columns(plan), math.nan)
        if cause := plan.obstacle_to_bounds or self._missed_data(mesh.grid):
            return LevelBounds(row, BoundsSummary(cause))
        try:
            goals = {each.name: _goal(each, mesh.grid) for each in self.quantities}
            bounds = guaranteed_bounds(solution, goals)
        except NoBound as failure:
            return LevelBounds(row, BoundsSummary(str(failure)))

        row[ERROR_BOUND] = bounds.error_bound
        found = [(each, bounds.intervals.get(each.name)) for each in self.quantities]
        enclosed = [(each, interval) for each, interval in found if interval]
        for each, interval in enclosed:
            row |= zip(each.ends, (interval.lower, interval.upper), strict=True)
        units = units_of_width(self.quantities, {**measured, **row}, scales)
        widths = {each.name: interval.half_width / units[each.unit] for each, interval in enclosed}
        if set(bounds.missing.values()) <= {TOUCHING}:  # or else a finer mesh has more intervals
            row[RELATIVE_WIDTH] = max(widths.values())

        limit = min(WIDE, plan.tolerance or WIDE)
        excess = {name: width for name, width in widths.items() if width > limit}
        if not excess:
            return LevelBounds(row, BoundsSummary("", bounds.missing, widths), bounds.shares)
        weighted = [width * bounds.intervals[name].shares for name, width in excess.items()]
        shares = np.sum(weighted, axis=0) / sum(excess.values())
        summary = BoundsSummary("", bounds.missing, widths, _places(shares, mesh, plan))
        return LevelBounds(row, summary, shares)

    def _missed_data(self, grid: Grid) -> str:
        """Say how `grid` misses the data, which would make its bounds those of another problem."""
        if self._is_settled:
            return ""
        cause = self._search(grid)
        self._is_settled = self._is_nested and not cause
        return cause

    @cached_property
    def _is_settled(self) -> bool:
        """Whether a mesh has shown all of the data, as its refinements then do too."""
        return self._is_nested and not self._search(self.plan.meshes.grid(0))

    def _search(self, grid: Grid) -> str:
        plan = self.plan
        if is_constant_on_cells(plan, grid):
            return ""
        if not follows_arrays(plan, grid):
            return "the cells cut across the blocks of the array"
        if key := rough_formula(sampled_formulas(plan, grid)):
            return f"{key} may have a jump, a kink or a steep feature within cells"
        if dirichlet_jump(plan, grid) or jumps_between_cases(plan, grid):
            return "the Dirichlet data jumps"
        return ""


def _goal(quantity: Question, grid: Grid) -> Goal:
    if quantity.kind == "flow":
        return FlowThrough(quantity.tags)
    if quantity.kind == "mean_on":
        return MeanOver(quantity.tags)
    if quantity.kind == "mean_in":
        return MeanOver(cells=cells_of(quantity, grid))
    return Energy()


def _places(shares: Floats, mesh: Mesh, plan: Plan) -> list[tuple[str, float]]:
    """Return the points round which the `shares` of the cells gather, each with their sum."""
    largest = np.argsort(-shares)[:_MAX_SEARCHED_CELLS]
    on_this_rank = mesh.vertex_coordinates(largest), shares[largest]
    corners, shares = (np.concatenate(mesh.comm.allgather(each)) for each in on_this_rank)
    sides = _sides_of(mesh.grid)
    volumes = np.prod(np.ptp(corners, axis=1) / sides, axis=1)  # of their boxes, in the domain's
    radius = _RADIUS_OF_A_PLACE * sides.max()
    first_cells, _ = boxes_of(plan.meshes.grid(0))
    landmarks = first_cells.corners.reshape(-1, mesh.dimension)

    places = []
    for _ in range(_SEARCHED_PLACES):
        point = _densest_vertex(corners, shares / volumes)
        # A corner of the problem is a vertex of the first mesh, and the width may lie on one side.
        distances = np.linalg.norm(landmarks - point, axis=1)
        if distances.min() <= radius:
            point = landmarks[distances.argmin()]
        is_near = np.linalg.norm(corners - point, axis=2).min(axis=1) <= radius
        share = float(shares[is_near].sum())
        by_size = np.prod(np.ptp(corners[is_near], axis=(0, 1)) / sides)
        if share >= max(_MIN_SHARE_OF_A_PLACE, _MIN_CONCENTRATION * by_size):
            places.append((format_location(mesh.grid.vertices, plan.axes, point), share))
        shares = np.where(is_near, 0, shares)
    return sorted(places, key=lambda place: (-round(place[1], 6), place[0]))[:_MAX_PLACES]


def _densest_vertex(corners: Floats, densities: Floats) -> Floats:
    """Return the vertex of the densest cell at which the `densities` of all cells sum highest."""
    candidates = corners[densities.argmax()]
    sums = [densities[(corners == vertex).all(axis=2).any(axis=1)].sum() for vertex in candidates]
    return candidates[np.argmax(sums)]


def _sides_of(grid: Grid) -> Floats:
    sides = np.ptp(grid.vertices, axis=0)
    return sides if grid.heights is None else np.append(sides, np.ptp(grid.heights))
