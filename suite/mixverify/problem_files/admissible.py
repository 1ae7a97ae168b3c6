"""Whether the data makes a well-posed problem, found by sampling it with NumPy alone."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from mixverify.discretisation.grid import Floats, Grid, Indices
from mixverify.errors import InputError
from mixverify.problem_files.formulas import Formula
from mixverify.problem_files.plan import Meshes, Plan
from mixverify.problem_files.schema import Matrix

SAMPLED_CELLS = 2000  # the data is sampled on a mesh of at least this many cells
FOLLOWED_CELLS = 500  # those with the lowest permeability are halved and sampled again
GREATEST_CONTRAST = 1e14  # a permeability this far below its largest value is zero, to round-off
BALANCE = 1e-6  # the imbalance that pure Neumann data may have, relative to its size

# Every cell and facet is the multilinear image of a box; in a simplex some of its corners coincide.
_CORNERS = {(1, 2): [0, 1], (2, 3): [0, 1, 2, 2], (2, 4): [0, 1, 3, 2], (3, 4): [0, 1, 2, 2, 3, 3, 3, 3]}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_GAUSS = (_NODES + 1) / 2


@dataclass(frozen=True)
class _Boxes:
    corners: Floats  # (box, corner, coordinate), the corners in lexicographic order

    @classmethod
    def of(cls, vertices: Floats, entities: Indices, dimension: int) -> _Boxes:
        return cls(vertices[entities[:, _CORNERS[dimension, entities.shape[1]]]])

    @property
    def dimension(self) -> int:
        return self.corners.shape[1].bit_length() - 1

    def lifted(self, heights: Floats) -> _Boxes:
        """Extruded between these heights, or placed at a single one."""
        layers = np.column_stack([heights[:-1], heights[1:]]) if len(heights) > 1 else heights[None]
        base = np.tile(np.repeat(self.corners, layers.shape[1], axis=1), (len(layers), 1, 1))
        height = np.repeat(np.tile(layers, self.corners.shape[1]), len(self.corners), axis=0)
        return _Boxes(np.dstack([base, height]))

    def points(self, nodes: Floats = _GAUSS, derivative: int | None = None) -> Floats:
        """(box, point, coordinate) at the tensor product of these nodes; or the tangents along one axis."""
        table = np.ones((1, 1))
        for axis in range(self.dimension):
            line = np.tile([-1, 1], (len(nodes), 1)) if axis == derivative else np.column_stack([1 - nodes, nodes])
            table = np.kron(table, line)
        origin = self.corners[:, :1]  # so that a coordinate that is constant on a side is so without round-off
        return table @ (self.corners - origin) + (origin if derivative is None else 0)

    def integrals(self, formula: Formula) -> Floats:
        """Of the formula, and of its absolute value."""
        if len(self.corners) > SAMPLED_CELLS:  # in pieces, to save memory
            return np.sum([_Boxes(half).integrals(formula) for half in np.array_split(self.corners, 2)], axis=0)
        tangents = np.stack([self.points(derivative=axis) for axis in range(self.dimension)], axis=2)
        measure = np.sqrt(abs(np.linalg.det(tangents @ tangents.swapaxes(2, 3))))
        weights = np.prod(list(product(_WEIGHTS / 2, repeat=self.dimension)), axis=1)
        terms = formula.at(self.points()) * measure * weights
        return np.array([terms.sum(), abs(terms).sum()])


def require_admissible(plan: Plan) -> None:
    meshes = plan.meshes
    if not isinstance(meshes.origin, Grid):
        meshes = replace(meshes, origin=replace(meshes.origin, geometry_degree=1))
    level = max(0, math.ceil(math.log(SAMPLED_CELLS / meshes.cell_count(0), 2**plan.dimension)))
    cells, parts = _boxes(meshes.grid(level))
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
        _require_positive(problem.permeability, cells)
    if not problem.exact and all(part.epsilon == math.inf for part in plan.boundary.values()):
        _require_balance(plan, meshes, level)


def _boxes(grid: Grid) -> tuple[_Boxes, dict[int, _Boxes]]:
    """The cells, and the facets of each boundary part."""
    grid, dimension = grid.straightened(), grid.vertices.shape[1]
    cells = _Boxes.of(grid.vertices, grid.cells, dimension)
    tags = np.unique(grid.tags).tolist()
    parts = {tag: _Boxes.of(grid.vertices, grid.boundary[grid.tags == tag], dimension - 1) for tag in tags}
    if grid.heights is None:
        return cells, parts
    ends = {grid.names["bottom"]: cells.lifted(grid.heights[:1]), grid.names["top"]: cells.lifted(grid.heights[-1:])}
    return cells.lifted(grid.heights), {tag: part.lifted(grid.heights) for tag, part in parts.items()} | ends


def _require_finite(key: str, formula: Formula, points: Floats) -> None:
    if (bad := ~np.isfinite(formula.at(points))).any():
        raise InputError(f"{key}: {formula} is not finite at {_place(points[bad][0])}")


def _require_positive(permeability: Formula | Matrix, cells: _Boxes) -> None:
    """On closed cells, and then ever nearer to the lowest values, since a zero may lie between the samples."""
    rows = permeability if isinstance(permeability, tuple) else ((permeability,),)
    nodes, largest = np.linspace(0, 1, 3), 0.0
    halves = list(product((0, 1), repeat=cells.dimension))
    children = (np.array(halves)[:, None] + halves) @ 3 ** np.arange(cells.dimension)[::-1]  # their corners
    for _ in range(55):  # halvings, down to round-off
        points = cells.points(nodes)
        for entry in sum(rows, ()):
            _require_finite("problem.permeability", entry, points)
        matrices = np.stack([np.stack([entry.at(points) for entry in row], axis=-1) for row in rows], axis=-2)
        skew = abs(matrices - matrices.swapaxes(2, 3)).max(axis=(2, 3)) > 1e-12 * abs(matrices).max(axis=(2, 3))
        if skew.any():
            raise InputError(f"problem.permeability: the matrix is not symmetric at {_place(points[skew][0])}")
        eigenvalues = np.linalg.eigvalsh(matrices)
        largest = max(largest, eigenvalues.max())
        cell, point = np.unravel_index(eigenvalues[..., 0].argmin(), points.shape[:2])
        if (lowest := eigenvalues[cell, point, 0]) <= largest / GREATEST_CONTRAST:
            what = "positive definite, but has the eigenvalue" if len(rows) > 1 else "positive, but is"
            beside = f", which is round-off beside its largest value, {largest:.3g}" if lowest > 0 else ""
            place = _place(points[cell, point])
            raise InputError(f"problem.permeability: must be {what} {lowest:.3g} at {place}{beside}")
        lowest_first = np.argsort(eigenvalues[:, children, 0].min(axis=2).ravel())[:FOLLOWED_CELLS]
        parent, child = np.divmod(lowest_first, len(children))
        cells = _Boxes(points[parent[:, None], children[child]])


def _require_balance(plan: Plan, meshes: Meshes, level: int) -> None:
    """∫ f = ∮ g. What changes from mesh to mesh is the error of the quadrature, or of a curved boundary."""
    totals = []
    for grid in map(meshes.grid, range(max(level - 2, 0), max(level, 1) + 1)):
        cells, parts = _boxes(grid)
        source = plan.file.problem.source
        produced = cells.integrals(source) if source else np.zeros(2)
        outflow = sum((parts[tag].integrals(part.g) for tag, part in plan.boundary.items() if part.g), np.zeros(2))
        totals.append(produced[0] - outflow[0])
    if abs(totals[-1]) > BALANCE * (produced[1] + outflow[1]) + 2 * np.ptp(totals):
        raise InputError(
            f"the pure Neumann data is incompatible: the source integrates to {produced[0]:.7g}, but the outward "
            f"flux σ·n = −K∇u·n to {outflow[0]:.7g}; they must be equal, or one part must be Dirichlet or Robin"
        )


def _place(point: Floats) -> str:
    return f"({', '.join('xyz'[: len(point)])}) = ({', '.join(f'{x:z.4g}' for x in point)})"
