"""Refusing data that makes no well-posed problem, by sampling it with NumPy alone."""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.boxes import BISECTION_NODES, Boxes, boxes_of, format_point
from mixverify.io.problems.cellwise import BlockArray
from mixverify.io.problems.formulas import Formula
from mixverify.io.problems.materials import Piece
from mixverify.io.problems.meshes import Meshes
from mixverify.io.problems.plan import Plan

_MIN_SAMPLED_CELLS = 2000  # the first mesh is refined until it has so many, and then sampled
# In the search for a zero of K, so many boxes with the lowest values are kept in each round.
_MAX_BISECTED_BOXES = 500
_MAX_BISECTIONS = 55  # which takes a cell down to round-off
_MAX_CONTRAST = 1e14  # a K that is further below its largest value is zero, to round-off
_MAX_ASYMMETRY = 1e-12  # of K, relative to its largest entry: round-off
_MAX_IMBALANCE = 1e-6  # of pure Neumann data, relative to ∫ |f| + ∮ |g|


def require_admissible(plan: Plan) -> None:
    """Raise an `InputError` unless the data of `plan` makes a well-posed problem.

    All formulas must be finite, K must be symmetric and positive definite, and pure Neumann data
    must be compatible. The locations in a message are in the solver's coordinates.
    """
    meshes = plan.meshes.for_sampling()
    refinements = math.log(_MIN_SAMPLED_CELLS / meshes.cell_count(0), 2**plan.dimension)
    level = max(0, math.ceil(refinements))
    grid = meshes.grid(level)
    cells, facets = boxes_of(grid)
    _require_finite_data(plan, grid, cells, facets)
    _require_positive_permeability(plan, grid, cells)
    pure_neumann = all(condition.epsilon == math.inf for condition in plan.boundary.values())
    if pure_neumann and not plan.file.problem.exact:
        _require_compatibility(plan, meshes, level)


def _require_finite_data(plan: Plan, grid: Grid, cells: Boxes, facets: dict[int, Boxes]) -> None:
    """Evaluate each formula at the Gauss points of the `cells` and `facets` where it holds."""
    exact = plan.file.problem.exact
    pieces = [*plan.materials.source, *plan.materials.permeability]
    if exact:
        pieces.insert(0, Piece("problem.exact", exact))
    for piece in pieces:
        if not piece.varies_in_cells:
            continue
        domains = [cells.subset(piece.cells(grid))]
        if piece.tags is None:  # it holds up to the whole boundary
            domains += facets.values()
        for boxes, formula in product(domains, piece.formulas):
            _require_finite(piece.key, formula, boxes.points())
    for tag, condition in plan.boundary.items():
        for formula in condition.data:
            _require_finite(f"boundary.{plan.part_names[tag]}", formula, facets[tag].points())
    if exact:
        # At the vertices only u must be bounded; a source need not be. NaN is let pass there, since
        # 0·∞ may have a limit.
        has_value = ~np.isnan(exact.at(cells.corners))
        _require_finite("problem.exact", exact, cells.corners[has_value])


def _require_finite(key: str, formula: Formula, points: Floats) -> None:
    bad = ~np.isfinite(formula.at(points))
    if bad.any():
        raise InputError(f"{key}: {formula} is not finite at {format_point(points[bad][0])}")


def _require_positive_permeability(plan: Plan, grid: Grid, cells: Boxes) -> None:
    """Check K on the sampling `grid` and its `cells`, and on the user's own meshes."""
    eigenvalues = _EigenvalueRange()
    for piece in plan.materials.permeability:
        if piece.varies_in_cells:
            own_cells = cells.subset(piece.cells(grid))
            _search_for_zero(piece, own_cells, plan.file.problem.singular_point, eigenvalues)
            continue
        # Refinement adds no values of K, except that it may meet more blocks of an array.
        first = grid if isinstance(piece.value, BlockArray) else plan.meshes.grid(0)
        for checked in (first, *plan.meshes.finer):
            matrices, points = _cellwise_values(piece, checked)
            eigenvalues.include(piece, matrices, points)


def _cellwise_values(piece: Piece, grid: Grid) -> tuple[Floats, Floats]:
    """Return the matrices of a K that is constant on each cell, and a point for each."""
    cells = piece.cells(grid)
    if isinstance(piece.value, BlockArray):
        return piece.value.reached_by(grid, cells)
    matrices = piece.on(grid)
    centres = grid.centres()[cells]
    if piece.rows:  # a constant formula, of which one cell shows all
        return matrices[:1], centres[:1]
    return matrices, centres


class _EigenvalueRange:
    """The least and the greatest eigenvalue of K that have been seen, over all its pieces."""

    def __init__(self) -> None:
        self.least = math.inf
        self.greatest = 0.0
        self.refusal = ""  # the message for the least, should a later greatest make it too small

    def include(self, piece: Piece, matrices: Floats, points: Floats) -> Floats:
        """Add the `matrices` of `piece` at `points`, and return the least eigenvalue of each.

        Raises `InputError` once the range reaches zero, or spans more than round-off allows.
        """
        _require_finite_and_symmetric(piece, matrices, points)
        eigenvalues = np.linalg.eigvalsh(matrices)
        lowest = eigenvalues[..., 0]
        self.greatest = max(self.greatest, eigenvalues.max())
        if lowest.min() < self.least:
            self.least = lowest.min()
            point = points[np.unravel_index(lowest.argmin(), lowest.shape)]
            self.refusal = _not_positive(piece, self.least, point, is_matrix=matrices.shape[-1] > 1)
        # The factor lets a contrast of exactly the limit pass, whatever its round-off.
        if self.least <= (1 - 1e-9) * self.greatest / _MAX_CONTRAST:
            message = self.refusal
            if self.least > 0:
                message += f", which is round-off beside its largest value, {self.greatest:.3g}"
            raise InputError(message)
        return lowest.astype(float)


def _require_finite_and_symmetric(piece: Piece, matrices: Floats, points: Floats) -> None:
    not_finite = ~np.isfinite(matrices).all(axis=(-2, -1))
    if not_finite.any():
        where = format_point(points[not_finite][0])
        raise InputError(f"{piece.key}: {piece} is not finite at {where}")
    asymmetry = abs(matrices - matrices.mT).max(axis=(-2, -1))
    not_symmetric = asymmetry > _MAX_ASYMMETRY * abs(matrices).max(axis=(-2, -1))
    if not_symmetric.any():
        where = format_point(points[not_symmetric][0])
        raise InputError(f"{piece.key}: the matrix is not symmetric at {where}")


def _not_positive(piece: Piece, eigenvalue: float, point: Floats, is_matrix: bool) -> str:
    """Write the message that refuses `piece` for its `eigenvalue` at `point`."""
    demand = "positive definite, but has the eigenvalue" if is_matrix else "positive, but is"
    message = f"{piece.key}: must be {demand} {eigenvalue:.3g} at {format_point(point)}"
    if eigenvalue == 0 and not piece.varies_in_cells:
        message += "; leave impermeable cells out of the mesh, or give them 1e-10 of the largest K"
    return message


def _search_for_zero(
    piece: Piece, boxes: Boxes, singular_point: list[float] | None, eigenvalues: _EigenvalueRange
) -> None:
    """Sample K on the closed `boxes`, and then ever nearer to its lowest values.

    A zero may lie between the first samples. All samples go into `eigenvalues`, which refuses it.
    """
    child_corners = boxes.child_corners
    for _ in range(_MAX_BISECTIONS):
        lattice = boxes.points(BISECTION_NODES)
        points = lattice
        if singular_point is not None:
            distances = abs(lattice - singular_point).max(axis=2, keepdims=True)
            farthest = distances.max(axis=1, keepdims=True)
            if farthest.min() < 1e-12 * np.abs(singular_point).max():
                return  # in so small a box the coordinates are round-off
            # At the singular point K may be 0/0, so the centre of the box stands in for it.
            points = np.where(distances <= 1e-3 * farthest, boxes.centres[:, None], lattice)
        lowest = eigenvalues.include(piece, piece.at(points), points)
        lowest_by_child = lowest[:, child_corners].min(axis=2)
        kept = np.argsort(lowest_by_child.ravel())[:_MAX_BISECTED_BOXES]
        parents, children = np.divmod(kept, len(child_corners))
        boxes = Boxes(lattice[parents[:, None], child_corners[children]])


def _require_compatibility(plan: Plan, meshes: Meshes, level: int) -> None:
    """Require ∫ f = ∮ g of pure Neumann data, with the wells counted in f.

    The imbalance is computed on two or three `meshes` up to about this `level`. What changes
    between them is the error of the quadrature or of a curved boundary, and is allowed for.
    """
    imbalances = []
    for grid in map(meshes.grid, range(max(level - 2, 0), max(level, 1) + 1)):
        (source, source_size), (outflow, outflow_size) = _source_and_outflow(plan, grid)
        imbalances.append(source - outflow)
    imbalance, uncertainty = _extrapolate(imbalances)
    if abs(imbalance) > _MAX_IMBALANCE * (source_size + outflow_size) + uncertainty:
        subject = "the source with the wells" if plan.file.wells else "the source"
        raise InputError(
            f"the pure Neumann data is incompatible: {subject} integrates to {source:.7g}, but the "
            f"outward flux σ·n = −K∇u·n to {outflow:.7g}; they must be equal, or one part must be "
            "Dirichlet or Robin"
        )


def _source_and_outflow(plan: Plan, grid: Grid) -> tuple[Floats, Floats]:
    """Return [∫ f, ∫ |f|] with the wells, and [∮ g, ∮ |g|], by quadrature on `grid`."""
    cells, facets = boxes_of(grid)
    rates = np.array([well.rate for well in plan.file.wells.values()], dtype=float)
    source = np.array([rates.sum(), abs(rates).sum()])
    for piece in plan.materials.source:
        source += cells.subset(piece.cells(grid)).integrals(piece.rows[0][0])
    outflow = np.zeros(2)
    for tag, condition in plan.boundary.items():
        if condition.g:
            outflow += facets[tag].integrals(condition.g)
    return source, outflow


def _extrapolate(values: list[float]) -> tuple[float, float]:
    """Return the limit of `values` under uniform refinement, and how far off that may be.

    A polygon nears a curve at order 2, and Richardson's rule applies if the values show that order.
    A jump in f has no order, and then the last value stands.
    """
    changes = np.diff(values)
    if len(changes) == 2 and abs(changes[0] - 4 * changes[1]) < 0.1 * abs(changes[0]):
        return values[-1] + changes[1] / 3, abs(changes[1])
    return values[-1], 2 * float(np.ptp(values))
