"""What PETSc and Firedrake find by walking a serial mesh point by point, found here from whole arrays.

The numbers are exactly theirs. A "point" is a cell, a vertex, a facet or an edge, numbered in that order.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, permutations
from math import factorial
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from numpy.typing import NDArray

Numbers = NDArray[np.integer[Any]]
Pattern = list[list[int]]  # some parts of a cell, by their local vertices
Identify = Callable[
    [Pattern], Numbers
]  # (cell, part): any numbering without gaps of these parts of all cells

_TRIANGLE = [[0, 1], [1, 2], [2, 0]]
# By dimension and number of vertices: PETSc's type of a cell, then its facets and edges in the order of its closure.
_CELLS: dict[tuple[int, int], tuple[str, list[Pattern]]] = {
    (2, 3): ("TRIANGLE", [_TRIANGLE]),
    (2, 4): ("QUADRILATERAL", [[[0, 1], [1, 2], [2, 3], [3, 0]]]),
    (3, 4): (
        "TETRAHEDRON",
        [[[0, 1, 2], [0, 3, 1], [0, 2, 3], [2, 1, 3]], [*_TRIANGLE, [0, 3], [3, 1], [2, 3]]],
    ),
}


@dataclass(frozen=True)
class Stratum:
    """The points of one dimension."""

    start: int
    vertices: Numbers  # (point, corner), in the order in which the first cell that has the point lists them
    of_cells: Numbers  # (cell, part): the points
    pattern: Pattern
    first: Numbers  # for each point, its first place in `of_cells.ravel()`

    @property
    def stop(self) -> int:
        return self.start + len(self.vertices)


class Topology:
    """The methods from `validate_mesh` on stand in for the functions of firedrake.cython.dmcommon with their names."""

    def __init__(
        self, coordinates: NDArray[np.float64], cells: Numbers, identify: Identify
    ) -> None:
        self.coordinates, self.cells = coordinates, cells.astype(PETSc.IntType)
        self.cell_type, patterns = _CELLS[coordinates.shape[1], cells.shape[1]]
        self.count, self.strata = len(cells) + len(coordinates), []
        for pattern in patterns:
            self.strata.append(_stratum(self.cells, pattern, identify(pattern), self.count))
            self.count = self.strata[-1].stop
        self.facets = self.strata[0]
        self.sides = np.bincount(self.facets.of_cells.ravel(), minlength=self.facets.stop)

    def plex(self, comm: Any) -> PETSc.DMPlex:
        """That of `createFromCellList`, without its search for the facets and the edges."""
        cells, strata, size = self.cells, self.strata, len(self.cells)
        cones = [
            self.facets.of_cells,
            *map(self._edges_of, strata[:-1]),
            strata[-1].vertices + size,
        ]
        turns = [
            self._turns(cells, self.facets.pattern, cones[0], self.facets),
            *(self._turns(faces.vertices, _TRIANGLE, cones[1], strata[1]) for faces in strata[:-1]),
            np.zeros_like(cones[-1]),
        ]
        bounds = [0, size, *(stratum.start for stratum in strata), self.count]
        cone_sizes = np.repeat(
            [cones[0].shape[1], 0, *(cone.shape[1] for cone in cones[1:])], np.diff(bounds)
        )
        by_depth = [
            len(self.coordinates),
            *(len(stratum.vertices) for stratum in reversed(strata)),
            size,
        ]
        integers = (
            by_depth,
            cone_sizes,
            *(np.concatenate([part.ravel() for part in parts]) for parts in (cones, turns)),
        )
        plex = PETSc.DMPlex().create(comm)
        plex.setDimension(len(strata) + 1)
        _create_from_dag(
            plex, [np.asarray(array, PETSc.IntType) for array in integers], self.coordinates
        )
        kinds = [self.cell_type, "POINT", *["TRIANGLE", "SEGMENT"][-len(strata) :]]
        for kind, start, stop in zip(kinds, bounds, bounds[1:], strict=False):
            _label(plex, "celltype", getattr(PETSc.DM.PolytopeType, kind), range(start, stop))
        return plex

    def _edges_of(self, faces: Stratum) -> Numbers:
        edges = self.strata[1]
        local = [
            [_place([face[a], face[b]], edges.pattern) for a, b in _TRIANGLE]
            for face in faces.pattern
        ]
        cells, parts = np.divmod(faces.first, len(faces.pattern))
        return edges.of_cells[cells[:, None], np.array(local)[parts]]

    @staticmethod
    def _turns(vertices: Numbers, pattern: Pattern, cones: Numbers, stratum: Stratum) -> Numbers:
        """PETSc's orientations: how each point of a cone is turned, or below zero mirrored, where it is listed."""
        seen = vertices.take([part[0] for part in pattern], axis=1)
        if len(pattern[0]) == 2:
            return -(stratum.vertices[:, 0].take(cones - stratum.start) != seen).astype(cones.dtype)
        own = stratum.vertices.take(cones - stratum.start, axis=0)
        start, then = (
            (own[..., 1] == vertex) + 2 * (own[..., 2] == vertex)
            for vertex in (seen, vertices.take([part[1] for part in pattern], axis=1))
        )
        return np.where(then == (start + 1) % 3, start, np.array([-2, -3, -1])[start])

    def validate_mesh(self, plex: PETSc.DMPlex) -> None:
        if not np.bincount(self.cells.ravel(), minlength=len(self.coordinates)).all():
            raise ValueError("the mesh has a vertex that belongs to no cell")

    def label_facets(self, plex: PETSc.DMPlex) -> None:
        """Only the completed labels are read."""

    def complete_facet_labels(self, plex: PETSc.DMPlex) -> None:
        facets = self.facets
        edges = [self._edges_of(faces) for faces in self.strata[:-1]]
        for name, sides in {"exterior_facets": 1, "interior_facets": 2}.items():
            chosen, labelled = self.sides[facets.start :] == sides, np.zeros(self.count, dtype=bool)
            labelled[facets.start : facets.stop] = chosen
            for points in (facets.vertices + len(self.cells), *edges):
                labelled[points.compress(chosen, axis=0)] = True
            _label(plex, name, 1, np.flatnonzero(labelled))
        plex.labelComplete(plex.getLabel("Face Sets"))

    def mark_entity_classes(self, plex: PETSc.DMPlex) -> None:
        _label(plex, "pyop2_core", 1, range(self.count))
        plex.createLabel("pyop2_owned")
        plex.createLabel("pyop2_ghost")

    def get_entity_classes(self, plex: PETSc.DMPlex) -> Numbers:
        return np.array(
            [[np.ptp(plex.getDepthStratum(depth))] * 3 for depth in range(plex.getDimension() + 1)]
        )

    def plex_renumbering(
        self, plex: PETSc.DMPlex, classes: Numbers, reordering: Numbers | None
    ) -> PETSc.IS:
        """The points in the order in which the closures of the reordered cells first list them."""
        size = len(self.cells)
        order = (
            np.arange(size, dtype=PETSc.IntType)
            if reordering is None
            else reordering[reordering < size]
        )
        parts = [*(stratum.of_cells for stratum in self.strata), self.cells + size]
        self._closures = np.hstack([order[:, None], *(part.take(order, axis=0) for part in parts)])
        points = self._closures.ravel()
        self._ranks = _first_places(points, self.count)
        return PETSc.IS().createGeneral(points[_chosen(self._ranks, len(points))], comm=plex.comm)

    def closure_ordering(self, *_: object) -> Numbers:
        """Of a simplex, as FIAT numbers it: vertices by their rank, and the other parts by the vertices they lack."""
        corners = range(self.cells.shape[1])
        parts = [
            list(corners),
            *(part for stratum in self.strata for part in stratum.pattern),
            *([v] for v in corners),
        ]
        lacking = [
            lack for count in reversed(corners[:-1]) for lack in combinations(corners, count)
        ]
        wanted = [
            *([v] for v in corners),
            *([v for v in corners if v not in lack] for lack in lacking),
        ]
        columns = _by_order(
            self._ranks.take(self._closures[:, -len(corners) :]),
            lambda order: [_place([order[v] for v in part], parts) for part in wanted],
        )
        return self._closures.ravel().take(columns + len(parts) * np.arange(len(columns))[:, None])

    def entity_orientations(self, mesh: object, closures: Numbers) -> Numbers:
        """Of simplices: the number of the permutation that takes the cone of a point into FIAT's order."""
        orientations, ranks = (
            np.zeros(self.count, dtype=closures.dtype),
            self._ranks[len(self.cells) :],
        )
        for start, vertices in [
            (0, self.cells),
            *((stratum.start, stratum.vertices) for stratum in self.strata),
        ]:
            # What decides the place of each point of a cone: the vertex that it is, or the one that it lacks.
            deciding = {2: [0, 1], 3: [2, 0, 1], 4: [3, 2, 1, 0]}[vertices.shape[1]]
            keys = ranks.take(vertices.take(deciding, axis=1))
            orientations[start : start + len(keys)] = _by_order(keys, _lehmer)
        return orientations.take(closures)

    def get_dm_cell_types(self, plex: PETSc.DMPlex) -> tuple[int]:
        return (getattr(PETSc.DM.PolytopeType, self.cell_type),)

    def get_facets_by_class(
        self, plex: PETSc.DMPlex, label: str, ordering: Numbers
    ) -> tuple[Numbers, list[int]]:
        facets = ordering[self.sides.take(ordering) == (1 if label == "exterior_facets" else 2)]
        return facets, [len(facets)] * 3

    def replacements(self) -> dict[str, Callable[..., Any]]:
        names = [
            "validate_mesh",
            "label_facets",
            "complete_facet_labels",
            "mark_entity_classes",
            "get_entity_classes",
        ]
        names += ["plex_renumbering", "get_dm_cell_types", "get_facets_by_class"]
        if self.cell_type != "QUADRILATERAL":
            names += ["closure_ordering", "entity_orientations"]
        return {name: getattr(self, name) for name in names}


def _stratum(cells: Numbers, pattern: Pattern, identities: Numbers, start: int) -> Stratum:
    """PETSc numbers facets and edges as it meets them."""
    places = _first_places(identities.ravel(), identities.max() + 1)
    first = np.flatnonzero(_chosen(places, identities.size))
    numbers = np.empty(len(first), dtype=cells.dtype)
    numbers[identities.ravel().take(first)] = start + np.arange(len(first))
    vertices = (
        cells.take(np.ravel(pattern), axis=1).reshape(identities.size, -1).take(first, axis=0)
    )
    return Stratum(start, vertices, numbers.take(identities), pattern, first)


def _first_places(numbers: Numbers, count: int) -> Numbers:
    places = np.full(count, len(numbers), dtype=PETSc.IntType)
    np.minimum.at(places, numbers, np.arange(len(numbers), dtype=places.dtype))
    return places


def _chosen(places: Numbers, count: int) -> NDArray[np.bool_]:
    chosen = np.zeros(count, dtype=bool)
    chosen[places] = True
    return chosen


def _place(part: list[int], parts: Pattern) -> int:
    return [set(each) for each in parts].index(set(part))


def _by_order(keys: Numbers, value: Callable[[tuple[int, ...]], Any]) -> Numbers:
    """`value` of the permutation that sorts each row. There are so few that a table is faster than sorting."""
    pairs = list(combinations(range(keys.shape[1]), 2))
    table = {
        sum((order.index(a) > order.index(b)) << bit for bit, (a, b) in enumerate(pairs)): value(
            order
        )
        for order in permutations(range(keys.shape[1]))
    }
    codes = sum(
        (keys[:, a] > keys[:, b]).astype(np.uint8) << bit for bit, (a, b) in enumerate(pairs)
    )
    return np.array([table.get(code, table[0]) for code in range(2 ** len(pairs))], np.int8).take(
        codes, axis=0
    )


def _lehmer(order: tuple[int, ...]) -> int:
    """The place of a permutation among all of them, in lexicographic order."""
    return sum(
        factorial(len(order) - 1 - k) * sum(b < a for b in order[k + 1 :])
        for k, a in enumerate(order)
    )


def _label(plex: PETSc.DMPlex, name: str, value: int, points: Numbers | range) -> None:
    """In one piece. Point by point, PETSc would fill a hash table and sort it."""
    plex.createLabel(name)
    if not len(points):
        return
    if isinstance(points, range):  # in which PETSc finds a point without a search
        chosen = PETSc.IS().createStride(len(points), points.start, 1, PETSc.COMM_SELF)
    else:
        chosen = PETSc.IS().createGeneral(points.astype(PETSc.IntType), PETSc.COMM_SELF)
    plex.getLabel(name).setStratumIS(value, chosen)


def _create_from_dag(
    plex: PETSc.DMPlex, integers: list[Numbers], coordinates: NDArray[np.float64]
) -> None:
    """DMPlexCreateFromDAG, which petsc4py does not wrap."""
    arrays = [*integers, np.ascontiguousarray(coordinates, dtype=PETSc.ScalarType)]
    depth = np.ctypeslib.as_ctypes_type(PETSc.IntType)(plex.getDimension())
    create = ctypes.CDLL(PETSc.__file__).DMPlexCreateFromDAG
    if status := create(
        ctypes.c_void_p(plex.handle), depth, *(ctypes.c_void_p(a.ctypes.data) for a in arrays)
    ):
        raise PETSc.Error(status)
