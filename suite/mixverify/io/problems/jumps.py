"""Jumps in the data that change what theory promises: those of K, of the Dirichlet values, and within cells."""

import numpy as np
from scipy.spatial import KDTree

from mixverify._support.aliases import Floats
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.boxes import Boxes, boxes_of, place_of
from mixverify.io.problems.formulas import Formula
from mixverify.io.problems.materials import on_cells
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.resolution import Sampled

STEP = 0.2  # of K between two cells, relative; a smaller one moves no order by the tolerance
LEAST_JUMP = 1e-3  # of the Dirichlet data, relative to its range; constants that are typed short differ by less
HALVINGS = (
    15  # in each of two rounds. A jump survives the second, while even r^0.1 loses two thirds.
)
LEAST_STEP = 0.01  # within a cell: of K itself, and of the range of other data
STEP_HALVINGS = (
    5  # a step makes half of its rise across a cell within so many halvings of it, and √x does not
)


def permeability_jumps(plan: Plan, grid: Grid) -> bool:
    """As this mesh sees it: a front that is steeper than its cells is a jump too."""
    pieces = plan.materials.permeability
    if all(p.rows and p.tags is None and not p.varies_in_cells for p in pieces):
        return False
    centres = grid.centres()
    near = KDTree(centres, balanced_tree=False).query(
        centres, min(len(centres), 2 * grid.dimension + 1)
    )[1]
    values = on_cells(pieces, grid).transpose(1, 2, 0)
    diagonal = np.sqrt(np.einsum("iic->ic", values))
    steps = abs(values[:, :, near.reshape(len(centres), -1)] - values[..., None]).max(axis=-1)
    return bool(np.any(steps > STEP * diagonal[:, None] * diagonal))


def step_within_cells(
    formulas: list[tuple[str, Sampled]], singular_point: list[float] | None
) -> str:
    """The key of a formula whose jump the mesh does not follow, if there is one. Gauss points place it by chance."""
    for key, sampled in formulas:
        with np.errstate(all="ignore"):
            if key != "problem.exact" and _has_step(sampled, singular_point):
                return key
    return ""


def _has_step(sampled: Sampled, singular_point: list[float] | None) -> bool:
    def rise(corners: Floats) -> Floats:
        return np.ptp(sampled.scaled(sampled.formula.at(corners)), axis=-1)

    low, high = sampled.ranges
    least = (
        LEAST_STEP * (1.0 if sampled.kind == "ratio" else high.max() - low.min()) + sampled.noise
    )
    corners = sampled.boxes.inside(1e-6)[~sampled.boxes.touch(singular_point)]
    rises = rise(corners)
    corners, rises = corners[rises > least], rises[rises > least]
    for _ in range(STEP_HALVINGS if len(corners) else 0):
        children = Boxes(corners).halved().corners.reshape(len(corners), -1, *corners.shape[1:])
        corners = children[np.arange(len(corners)), rise(children).argmax(axis=1)]
    return bool(len(corners) and np.any(rise(corners) > rises / 2))


def dirichlet_jump(plan: Plan, grid: Grid) -> str:
    """From what to what, and where; empty if the data is continuous."""
    if plan.file.problem.exact:
        return ""
    cells, parts = boxes_of(grid)
    tree = KDTree(cells.centres, balanced_tree=False)
    walks = [
        _Walk(part.u0, parts[tag], tree.data[tree.query(parts[tag].centres)[1]])
        for tag, part in plan.boundary.items()
        if part.epsilon == 0
    ]
    if not walks:
        return ""
    samples = np.hstack([walk.at(step) for walk in walks for step in (0.1, 0.5, 0.9)])
    least = LEAST_JUMP * np.ptp(samples) + 1e-12 * abs(samples).max()
    jumps = [_at_vertices(walks, grid), *(walk.within() for walk in walks)]
    points, low, high, earlier = map(np.concatenate, zip(*jumps, strict=True))
    gaps = np.where(high - low > 0.9 * earlier, high - low, 0)
    if not gaps[worst := gaps.argmax()] > least:
        return ""
    low, high = (np.round(ends[worst] / least, 2) * least for ends in (low, high))
    return f"from {low:z.4g} to {high:z.4g} at {place_of(points[worst])}"


Jumps = tuple[
    Floats, Floats, Floats, Floats
]  # places, the two values there, and their gap from further away


class _Walk:
    """The data on the segments from each corner of each facet, at 0, to the centre of that facet, at 1."""

    def __init__(self, formula: Formula | None, facets: Boxes, cell_centres: Floats) -> None:
        self.formula, self.corners = formula, facets.corners.reshape(-1, facets.corners.shape[2])
        self.centres, self.inside = (
            np.repeat(c, facets.corners.shape[1], axis=0) for c in (facets.centres, cell_centres)
        )

    def points(self, step: Floats | float) -> Floats:
        return self.corners + np.reshape(step, (-1, 1)) * (self.centres - self.corners)

    def at(self, step: Floats | float) -> Floats:
        points = self.points(step)
        if self.formula is None:
            return np.zeros(len(points))
        return self.formula.at(points, inside=points + 1e-6 * (self.inside - points))

    def within(self) -> Jumps:
        """By bisection towards the larger difference. It goes past the centre, where a jump may lie too."""
        start, end, gaps = np.full(len(self.corners), 1e-9), np.full(len(self.corners), 1.1), []
        for _ in range(2 * HALVINGS):
            middle = (start + end) / 2
            first, between, last = self.at(start), self.at(middle), self.at(end)
            nearer = abs(between - first) > abs(last - between)
            start, end = np.where(nearer, start, middle), np.where(nearer, middle, end)
            gaps.append(abs(last - first))
        low, high = np.sort([self.at(start), self.at(end)], axis=0)
        return self.points(start), low, high, gaps[HALVINGS]


def _at_vertices(walks: list[_Walk], grid: Grid) -> Jumps:
    """Between the facets that meet there. The two sides of a slit do not meet."""
    points, vertex = np.unique(
        np.vstack([walk.corners for walk in walks]) + 0.0, axis=0, return_inverse=True
    )
    ranges = []
    for step in (2.0**-HALVINGS, 4.0**-HALVINGS):
        values = np.hstack([walk.at(step) for walk in walks])
        low, high = np.full(len(points), np.inf), np.full(len(points), -np.inf)
        np.minimum.at(low, vertex.ravel(), values)
        np.maximum.at(high, vertex.ravel(), values)
        ranges.append(high - low)
    nodes = KDTree(grid.straightened().vertices[np.unique(grid.boundary)], balanced_tree=False)
    doubled = nodes.query(points[:, : nodes.m], 2)[0][:, 1] == 0
    return points, low, np.where(doubled, low, high), ranges[0]
