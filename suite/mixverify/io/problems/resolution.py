"""Features of the data that a mesh misses, such as a thin barrier or a small well.

Each cell has a range of values that the mesh shows there. Boxes in which interval arithmetic allows other values are
halved again and again, and sampled. Only a sample counts as a finding.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from mixverify._support.aliases import Floats, Indices
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.boxes import BATCH, Boxes, boxes_of, place_of
from mixverify.io.problems.cellwise import Blocks
from mixverify.io.problems.formulas import Formula, Tree
from mixverify.io.problems.intervals import bounds
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.values import Matrix
from mixverify.io.problems.wells import unresolved_wells

HALVINGS = 20  # down to a millionth of a cell
FOLLOWED = 2000  # the most boxes that are halved at once
NEIGHBOURS = {1: 7, 2: 40, 3: 200}  # by dimension: about two rings of cells
SMOOTH = 4  # a quadratic leaves the range of a cell's samples by at most three times that range
FACTOR = 2.0  # by which K must differ from its surroundings
HEIGHT = 0.1  # of its range over the mesh, by which any other formula must
MASS = 0.01  # of the integral of its absolute value, which a feature of f or g must hold
_NODES, _CENTRE = np.array([0.25, 0.5, 0.75]), np.array([0.5])

Kind = Literal["ratio", "height", "mass"]  # what makes a feature matter


@dataclass(frozen=True)
class Sampled:
    """A formula on cells or facets; on a logarithmic scale, if ratios matter."""

    formula: Formula
    boxes: Boxes
    kind: Kind

    def scaled(self, values: Floats) -> Floats:
        return np.log(np.maximum(values, 1e-300)) if self.kind == "ratio" else values

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """The least and the greatest sample of each box."""
        batches = np.array_split(self.boxes.corners, 1 + len(self.boxes.corners) // BATCH)
        samples = (self.scaled(self.formula.at(Boxes(batch).points(_NODES))) for batch in batches)
        low, high = np.hstack([(values.min(axis=1), values.max(axis=1)) for values in samples])
        return low, high

    @property
    def noise(self) -> float:
        return 1e-10 * (1.0 if self.kind == "ratio" else float(np.abs(self.ranges).max()))

    def neighbours(self, chosen: Indices) -> Indices:
        count = min(NEIGHBOURS[self.boxes.dimension], len(centres := self.boxes.centres))
        return (
            KDTree(centres, balanced_tree=False)
            .query(centres[chosen], count)[1]
            .reshape(len(chosen), count)
        )

    def excess(self, boxes: Boxes, low: Floats, high: Floats) -> Floats:
        """How far the formula might leave these ranges. The boxes are open, so that a jump may lie between them."""
        inner = boxes.inside(1e-9).swapaxes(0, 1)  # NumPy is slow along a short axis
        least, most = map(
            self.scaled, bounds(self.formula, reduce(np.minimum, inner), reduce(np.maximum, inner))
        )
        return np.maximum(low - least, most - high)


def unresolved_features(
    plan: Plan, grid: Grid, formulas: list[tuple[str, Sampled]], strictly: bool
) -> list[str]:
    """One sentence for each formula. `strictly`, as before a solution is called exact, no cell may hide anything."""
    found = {}
    for key, sampled in formulas:
        with np.errstate(all="ignore"):
            point = None
            if (
                key != "problem.exact" or not plan.file.study.expect
            ):  # a stated order foresees a singularity
                point = _narrower_than_cells(sampled, plan.file.problem.singular_point)
            if point is None and strictly:
                point = _hidden_in_a_cell(sampled)
        if point is not None:
            value = float(sampled.formula.at(point))
            found[key] = (
                f"the finest mesh does not resolve {key}, which is {value:.4g} at {place_of(point)}"
            )
    for piece in plan.materials.permeability:
        array, cells = piece.value, piece.cells(grid)
        if isinstance(array, Blocks) and (
            array.finer_than(grid, cells) or (strictly and not array.followed_by(grid, cells))
        ):
            found[piece.key] = (
                f"the finest mesh does not resolve {piece.key}: its cells cut across {piece}"
            )
    return [*found.values(), *unresolved_wells(plan.file.wells, grid, strictly)]


def sampled_formulas(plan: Plan, grid: Grid) -> Iterator[tuple[str, Sampled]]:
    """Those that are not constant, with their keys."""
    problem, (cells, parts) = plan.file.problem, boxes_of(grid)
    given: list[tuple[str, Formula | None, Boxes, Kind]] = []
    for piece in plan.materials.permeability:
        own = Boxes(cells.corners[piece.cells(grid)])
        # Where the axes of K turn, a diagonal entry dips steeply although no eigenvalue changes.
        turned = any(entry.tree != 0 for i, row in enumerate(piece.rows) for entry in row[:i])
        for i, row in enumerate(piece.rows):
            kinds: list[Kind] = ["height" if turned or j < i else "ratio" for j in range(i + 1)]
            given += [
                (piece.key, entry, own, kind) for entry, kind in zip(row, kinds, strict=False)
            ]
        if turned and piece.varies_in_cells:
            given += [
                (f"the {name} of {piece.key}", value, own, "ratio")
                for name, value in _invariants(piece.rows)
            ]
    given += [
        (f.key, f.rows[0][0], Boxes(cells.corners[f.cells(grid)]), "mass")
        for f in plan.materials.source
    ]
    given += [("problem.exact", problem.exact, cells, "height")]
    for tag, part in plan.boundary.items():
        key = f"boundary.{plan.part_names[tag]}"
        given += [(key, part.u0, parts[tag], "height"), (key, part.g, parts[tag], "mass")]
    for key, formula, boxes, kind in given:
        if formula and not isinstance(formula.tree, float):
            yield key, Sampled(formula, boxes, kind)


def _invariants(rows: Matrix) -> list[tuple[str, Formula]]:
    def added(terms: Iterable[Tree]) -> Tree:
        return reduce(lambda total, term: ("+", total, term), terms)

    def determinant(trees: list[list[Tree]]) -> Tree:
        minors = ([row[:j] + row[j + 1 :] for row in trees[1:]] for j in range(len(trees)))
        terms = (
            ("*", ("*", (-1.0) ** j, trees[0][j]), determinant(minor))
            for j, minor in enumerate(minors)
        )
        return added(terms) if trees else 1.0

    trees = [[entry.tree for entry in row] for row in rows]
    words = frozenset().union(*(entry.words for row in rows for entry in row))
    found = {
        "trace": added(row[i] for i, row in enumerate(trees)),
        "determinant": determinant(trees),
    }
    return [(name, Formula(name, tree, words)) for name, tree in found.items()]


def _narrower_than_cells(sampled: Sampled, singular_point: list[float] | None) -> Floats | None:
    """A point whose value fills no cell nearby. Gauss points that hit such a feature by chance do not resolve it."""
    low, high = sampled.ranges
    margin = (
        np.log(FACTOR)
        if sampled.kind == "ratio"
        else HEIGHT * max(low.max() - high.min(), 0) + sampled.noise
    )
    suspect = sampled.excess(sampled.boxes, high - margin, low + margin) > 0
    suspect &= ~sampled.boxes.touch(singular_point)  # there the quadrature is graded
    if not len(cells := np.flatnonzero(suspect)):
        return None
    near = sampled.neighbours(cells)
    margin = margin + SMOOTH * np.median((high - low)[near], axis=1)
    lowest, highest, least_mass = high[near].min(axis=1), low[near].max(axis=1), 0.0
    if (
        sampled.kind != "ratio"
    ):  # a root, such as √x, falls as far in its last cell as in several before it
        margin += np.maximum(highest - lowest, 0)
    if sampled.kind == "mass":
        least_mass = MASS * np.sum(
            np.minimum(abs(low), abs(high)) * sampled.boxes.measures(_CENTRE)[:, 0]
        )
    return _search(sampled, cells, lowest - margin, highest + margin, least_mass)


def _hidden_in_a_cell(sampled: Sampled) -> Floats | None:
    """A point whose value the samples of its own cell do not show, as when a jump lies just beside a facet."""
    low, high = sampled.ranges
    margin = SMOOTH * (high - low) + sampled.noise
    if not len(
        cells := np.flatnonzero(sampled.excess(sampled.boxes, low - margin, high + margin) > 0)
    ):
        return None
    # At a smooth extremum the cell's own samples may all be alike.
    margin = margin[cells] + SMOOTH * np.median((high - low)[sampled.neighbours(cells)], axis=1)
    return _search(sampled, cells, low[cells] - margin, high[cells] + margin, 0.0)


def _search(
    sampled: Sampled, cells: Indices, low: Floats, high: Floats, least_mass: float
) -> Floats | None:
    """A point of these cells at which the formula leaves their ranges, if more than `least_mass` lies beyond them."""
    boxes, chance = Boxes(sampled.boxes.corners[cells]), np.random.default_rng(0)
    for _ in range(HALVINGS):
        excess = sampled.excess(boxes, low, high)
        order = np.lexsort((chance.random(len(excess)), -excess))[:FOLLOWED]
        if not len(kept := order[excess[order] > 0]):
            break
        boxes = Boxes(boxes.corners[kept]).halved()
        low, high = (np.repeat(ends[kept], 2**boxes.dimension) for ends in (low, high))
        values = sampled.scaled(sampled.formula.at(boxes.centres))
        beyond = np.fmax(np.maximum(low - values, values - high), 0)
        if beyond.any() and np.sum(beyond * boxes.measures(_CENTRE)[:, 0]) > least_mass:
            return boxes.centres[beyond.argmax()]
    return None
