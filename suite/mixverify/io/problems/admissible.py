"""Whether the data makes a well-posed problem, found by sampling it with NumPy alone."""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.boxes import Boxes, boxes_of, place_of
from mixverify.io.problems.cellwise import Blocks
from mixverify.io.problems.formulas import Formula
from mixverify.io.problems.materials import Piece
from mixverify.io.problems.plan import Meshes, Plan

SAMPLED_CELLS = 2000  # the data is sampled on a mesh of at least this many cells
FOLLOWED_CELLS = 500  # those with the lowest permeability are halved and sampled again
GREATEST_CONTRAST = (
    1e14  # a permeability further than this below its largest value is zero, to round-off
)
BALANCE = 1e-6  # the imbalance that pure Neumann data may have, relative to its size


def require_admissible(plan: Plan) -> None:
    meshes, materials, problem = plan.meshes.for_sampling(), plan.materials, plan.file.problem
    level = max(0, math.ceil(math.log(SAMPLED_CELLS / meshes.cell_count(0), 2**plan.dimension)))
    cells, parts = boxes_of(grid := meshes.grid(level))
    exact = [Piece("problem.exact", problem.exact)] if problem.exact else []
    for piece in (*exact, *materials.source, *materials.permeability):
        if piece.varies_in_cells:
            own = Boxes(cells.corners[piece.cells(grid)])
            for boxes, formula in product(
                [own, *parts.values()] if piece.tags is None else [own], sum(piece.rows, ())
            ):
                _require_finite(piece.key, formula, boxes.points())
    for tag, part in plan.boundary.items():
        for formula in part.data:
            _require_finite(f"boundary.{plan.part_names[tag]}", formula, parts[tag].points())
    if problem.exact:  # at a vertex, 0·∞ may have a limit; and a source may be unbounded there
        _require_finite(
            "problem.exact",
            problem.exact,
            cells.corners[~np.isnan(problem.exact.at(cells.corners))],
        )
    extremes = _Extremes()
    for piece in materials.permeability:
        if piece.varies_in_cells:
            _search_for_zero(
                piece, Boxes(cells.corners[piece.cells(grid)]), problem.singular_point, extremes
            )
        else:
            for given in (
                grid if isinstance(piece.value, Blocks) else plan.meshes.grid(0),
                *plan.meshes.finer,
            ):
                extremes.admit(piece, *_values_given(piece, given))
    if not problem.exact and all(part.epsilon == math.inf for part in plan.boundary.values()):
        _require_balance(plan, meshes, level)


def _require_finite(key: str, formula: Formula, points: Floats) -> None:
    if (bad := ~np.isfinite(formula.at(points))).any():
        raise InputError(f"{key}: {formula} is not finite at {place_of(points[bad][0])}")


def _values_given(piece: Piece, grid: Grid) -> tuple[Floats, Floats]:
    """The matrices of a K that is constant on cells, with their places. Finer meshes may see more of an array."""
    if isinstance(piece.value, Blocks):
        return piece.value.under(grid, piece.cells(grid))
    chosen = slice(1 if piece.rows else None)
    return piece.on(grid)[chosen], grid.centres()[piece.cells(grid)][chosen]


class _Extremes:
    """The least and the greatest eigenvalue of K so far."""

    def __init__(self) -> None:
        self.least, self.greatest, self.complaint = math.inf, 0.0, ""

    def admit(self, piece: Piece, matrices: Floats, points: Floats) -> Floats:
        """The least eigenvalue at each point."""
        if (bad := ~np.isfinite(matrices).all(axis=(-2, -1))).any():
            raise InputError(f"{piece.key}: {piece} is not finite at {place_of(points[bad][0])}")
        if (
            skew := abs(matrices - matrices.mT).max(axis=(-2, -1))
            > 1e-12 * abs(matrices).max(axis=(-2, -1))
        ).any():
            raise InputError(
                f"{piece.key}: the matrix is not symmetric at {place_of(points[skew][0])}"
            )
        eigenvalues = np.linalg.eigvalsh(matrices)
        self.greatest, lowest = max(self.greatest, eigenvalues.max()), eigenvalues[..., 0]
        if lowest.min() < self.least:
            self.least, place = (
                lowest.min(),
                place_of(points[np.unravel_index(lowest.argmin(), lowest.shape)]),
            )
            what = (
                "positive definite, but has the eigenvalue"
                if matrices.shape[-1] > 1
                else "positive, but is"
            )
            self.complaint = f"{piece.key}: must be {what} {self.least:.3g} at {place}"
            if self.least == 0 and not piece.varies_in_cells:
                self.complaint += (
                    "; leave impermeable cells out of the mesh, or give them 1e-10 of the largest K"
                )
        if self.least <= (1 - 1e-9) * self.greatest / GREATEST_CONTRAST:
            beside = f", which is round-off beside its largest value, {self.greatest:.3g}" * int(
                self.least > 0
            )
            raise InputError(self.complaint + beside)
        return lowest.astype(float)


def _search_for_zero(
    piece: Piece, cells: Boxes, singular_point: list[float] | None, extremes: _Extremes
) -> None:
    """On closed cells, and then ever nearer to the lowest values, since a zero may lie between the samples."""
    nodes, children = np.linspace(0, 1, 3), cells.children
    for _ in range(55):  # halvings, down to round-off
        points = corners = cells.points(nodes)
        if (
            singular_point is not None
        ):  # there K may be 0/0, so the centre of the box stands in for that corner
            distance = abs(corners - singular_point).max(axis=2, keepdims=True)
            reach = distance.max(axis=1, keepdims=True)
            if (
                reach.min() < 1e-12 * np.abs(singular_point).max()
            ):  # nearer than this, coordinates are round-off
                return
            points = np.where(distance <= 1e-3 * reach, cells.centres[:, None], corners)
        lowest = extremes.admit(piece, piece.at(points), points)
        lowest_first = np.argsort(lowest[:, children].min(axis=2).ravel())[:FOLLOWED_CELLS]
        parent, child = np.divmod(lowest_first, len(children))
        cells = Boxes(corners[parent[:, None], children[child]])


def _require_balance(plan: Plan, meshes: Meshes, level: int) -> None:
    """∫ f = ∮ g. What changes from mesh to mesh is the error of the quadrature, or of a curved boundary."""
    totals, rates = [], np.array([well.rate for well in plan.file.wells.values()], dtype=float)
    for grid in map(meshes.grid, range(max(level - 2, 0), max(level, 1) + 1)):
        cells, parts = boxes_of(grid)
        produced = np.array([rates.sum(), abs(rates).sum()])
        for piece in plan.materials.source:
            produced += Boxes(cells.corners[piece.cells(grid)]).integrals(piece.rows[0][0])
        outflow = sum(
            (parts[tag].integrals(part.g) for tag, part in plan.boundary.items() if part.g),
            np.zeros(2),
        )
        totals.append(produced[0] - outflow[0])
    total, doubt = _limit(totals)
    if abs(total) > BALANCE * (produced[1] + outflow[1]) + doubt:
        raise InputError(
            f"the pure Neumann data is incompatible: the source{' with the wells' * bool(len(rates))} integrates to "
            f"{produced[0]:.7g}, but the outward "
            f"flux σ·n = −K∇u·n to {outflow[0]:.7g}; they must be equal, or one part must be Dirichlet or Robin"
        )


def _limit(totals: list[float]) -> tuple[float, float]:
    """Under refinement, and how far off it may be. A polygon nears a curve at order 2; a jump in f has no order."""
    steps = np.diff(totals)
    if len(steps) == 2 and abs(steps[0] - 4 * steps[1]) < 0.1 * abs(steps[0]):
        return totals[-1] + steps[1] / 3, abs(steps[1])
    return totals[-1], 2 * float(np.ptp(totals))
