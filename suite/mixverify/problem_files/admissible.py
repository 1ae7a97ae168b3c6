"""Whether the data makes a well-posed problem, found by sampling it with NumPy alone."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mixverify.discretisation.grid import Floats, Grid
from mixverify.errors import InputError
from mixverify.problem_files.boxes import Boxes, boxes_of, place_of
from mixverify.problem_files.formulas import Formula
from mixverify.problem_files.plan import Meshes, Plan
from mixverify.problem_files.schema import Matrix

SAMPLED_CELLS = 2000  # the data is sampled on a mesh of at least this many cells
FOLLOWED_CELLS = 500  # those with the lowest permeability are halved and sampled again
GREATEST_CONTRAST = 1e14  # a permeability further than this below its largest value is zero, to round-off
BALANCE = 1e-6  # the imbalance that pure Neumann data may have, relative to its size


def require_admissible(plan: Plan) -> None:
    meshes = plan.meshes
    if not isinstance(meshes.origin, Grid):
        meshes = replace(meshes, origin=replace(meshes.origin, geometry_degree=1))
    level = max(0, math.ceil(math.log(SAMPLED_CELLS / meshes.cell_count(0), 2**plan.dimension)))
    cells, parts = boxes_of(meshes.grid(level))
    problem = plan.file.problem
    for key, formula in plan.file.formulas():
        if key.startswith("problem."):
            for boxes in (cells, *parts.values()):
                _require_finite(key, formula, boxes.points())
    for tag, part in plan.boundary.items():
        for formula in part.data:
            _require_finite(f"boundary.{plan.part_names[tag]}", formula, parts[tag].points())
    if problem.exact:  # at a vertex, 0·∞ may have a limit; and a source may be unbounded there
        _require_finite("problem.exact", problem.exact, cells.corners[~np.isnan(problem.exact.at(cells.corners))])
    if problem.permeability:
        _require_positive(problem.permeability, cells, problem.singular_point)
    if not problem.exact and all(part.epsilon == math.inf for part in plan.boundary.values()):
        _require_balance(plan, meshes, level)


def _require_finite(key: str, formula: Formula, points: Floats) -> None:
    if (bad := ~np.isfinite(formula.at(points))).any():
        raise InputError(f"{key}: {formula} is not finite at {place_of(points[bad][0])}")


def _require_positive(permeability: Formula | Matrix, cells: Boxes, singular_point: list[float] | None) -> None:
    """On closed cells, and then ever nearer to the lowest values, since a zero may lie between the samples."""
    rows = permeability if isinstance(permeability, tuple) else ((permeability,),)
    nodes, largest, children = np.linspace(0, 1, 3), 0.0, cells.children
    for _ in range(55):  # halvings, down to round-off
        points = corners = cells.points(nodes)
        if singular_point is not None:  # there K may be 0/0, so the centre of the box stands in for that corner
            distance = abs(corners - singular_point).max(axis=2, keepdims=True)
            reach = distance.max(axis=1, keepdims=True)
            if reach.min() < 1e-12 * np.abs(singular_point).max():  # nearer than this, coordinates are round-off
                return
            points = np.where(distance <= 1e-3 * reach, cells.centres[:, None], corners)
        for entry in sum(rows, ()):
            _require_finite("problem.permeability", entry, points)
        matrices = np.stack([np.stack([entry.at(points) for entry in row], axis=-1) for row in rows], axis=-2)
        skew = abs(matrices - matrices.swapaxes(2, 3)).max(axis=(2, 3)) > 1e-12 * abs(matrices).max(axis=(2, 3))
        if skew.any():
            raise InputError(f"problem.permeability: the matrix is not symmetric at {place_of(points[skew][0])}")
        eigenvalues = np.linalg.eigvalsh(matrices)
        largest = max(largest, eigenvalues.max())
        cell, point = np.unravel_index(eigenvalues[..., 0].argmin(), points.shape[:2])
        if (lowest := eigenvalues[cell, point, 0]) <= (1 - 1e-9) * largest / GREATEST_CONTRAST:
            what = "positive definite, but has the eigenvalue" if len(rows) > 1 else "positive, but is"
            beside = f", which is round-off beside its largest value, {largest:.3g}" if lowest > 0 else ""
            place = place_of(points[cell, point])
            raise InputError(f"problem.permeability: must be {what} {lowest:.3g} at {place}{beside}")
        lowest_first = np.argsort(eigenvalues[:, children, 0].min(axis=2).ravel())[:FOLLOWED_CELLS]
        parent, child = np.divmod(lowest_first, len(children))
        cells = Boxes(corners[parent[:, None], children[child]])


def _require_balance(plan: Plan, meshes: Meshes, level: int) -> None:
    """∫ f = ∮ g. What changes from mesh to mesh is the error of the quadrature, or of a curved boundary."""
    totals = []
    for grid in map(meshes.grid, range(max(level - 2, 0), max(level, 1) + 1)):
        cells, parts = boxes_of(grid)
        source = plan.file.problem.source
        produced = cells.integrals(source) if source else np.zeros(2)
        outflow = sum((parts[tag].integrals(part.g) for tag, part in plan.boundary.items() if part.g), np.zeros(2))
        totals.append(produced[0] - outflow[0])
    if abs(totals[-1]) > BALANCE * (produced[1] + outflow[1]) + 2 * np.ptp(totals):
        raise InputError(
            f"the pure Neumann data is incompatible: the source integrates to {produced[0]:.7g}, but the outward "
            f"flux σ·n = −K∇u·n to {outflow[0]:.7g}; they must be equal, or one part must be Dirichlet or Robin"
        )
