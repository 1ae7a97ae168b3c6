"""What PETSc and Firedrake find by walking a serial mesh point by point, found from whole arrays.

The numbers are exactly theirs, and so are the terms, which are those of PETSc's DMPlex:

- A *point* is a cell, a vertex, a facet or an edge, and they are numbered in that order.
- A *stratum* is all the points of one dimension.
- The *cone* of a point lists the points that bound it, of one dimension less.
- The *closure* of a cell lists the cell and all its facets, edges and vertices.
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

from mixverify._support.aliases import Communicator, Floats

Integers = NDArray[np.integer[Any]]  # of any width; PETSc's may have 32 bits
LocalEntities = list[list[int]]  # the facets, say, of a cell: each by its local vertices
# Numbers these entities of all cells, as (cell, entity), in any order but without gaps.
EntityNumbering = Callable[[LocalEntities], Integers]

_TRIANGLE_EDGES = [[0, 1], [1, 2], [2, 0]]
_QUADRILATERAL_EDGES = [[0, 1], [1, 2], [2, 3], [3, 0]]
_TETRAHEDRON_FACES = [[0, 1, 2], [0, 3, 1], [0, 2, 3], [2, 1, 3]]
_TETRAHEDRON_EDGES = [*_TRIANGLE_EDGES, [0, 3], [3, 1], [2, 3]]
# By dimension and number of vertices: PETSc's type of the cell, and then its facets and in 3D its
# edges, in the order of its closure.
_CELL_TYPES: dict[tuple[int, int], tuple[str, list[LocalEntities]]] = {
    (2, 3): ("TRIANGLE", [_TRIANGLE_EDGES]),
    (2, 4): ("QUADRILATERAL", [_QUADRILATERAL_EDGES]),
    (3, 4): ("TETRAHEDRON", [_TETRAHEDRON_FACES, _TETRAHEDRON_EDGES]),
}
# By a simplex's number of vertices, the vertex that stands for each point of its cone: the one
# that the point is, for an edge, and otherwise the one that it lacks.
_VERTICES_OF_CONE = {2: [0, 1], 3: [2, 0, 1], 4: [3, 2, 1, 0]}
# Firedrake's labels of facets, and how many cells such a facet has.
_CELLS_OF_FACET = {"exterior_facets": 1, "interior_facets": 2}


@dataclass(frozen=True)
class Stratum:
    """The facets of a mesh, or in 3D its edges."""

    start: int  # the number of its first point
    vertices: Integers  # (point, corner), in the order of the first cell that has the point
    of_cells: Integers  # (cell, local entity): the points
    local: LocalEntities  # the vertices of each local entity
    first: Integers  # for each point, its first index in `of_cells.ravel()`

    @property
    def stop(self) -> int:
        """The number after that of its last point."""
        return self.start + len(self.vertices)


class Topology:
    """The points of the mesh with these vertex `coordinates` and `cells`.

    `identify` tells which facets and edges the cells share. The methods from `validate_mesh` on
    stand in for the functions of `firedrake.cython.dmcommon` with the same names and arguments.
    """

    def __init__(self, coordinates: Floats, cells: Integers, identify: EntityNumbering) -> None:
        self.coordinates = coordinates
        self.cells = cells.astype(PETSc.IntType)
        self.cell_type, entities = _CELL_TYPES[coordinates.shape[1], cells.shape[1]]
        self.point_count = len(cells) + len(coordinates)
        self.strata: list[Stratum] = []  # the facets, and in 3D the edges
        for local in entities:
            self.strata.append(_stratum(self.cells, local, identify(local), self.point_count))
            self.point_count = self.strata[-1].stop
        self.facets = self.strata[0]
        self.is_3d = len(self.strata) == 2
        # By point: the number of cells that have it as a facet.
        self.cell_counts = np.bincount(self.facets.of_cells.ravel(), minlength=self.facets.stop)

    def plex(self, comm: Communicator) -> PETSc.DMPlex:
        """Return the DMPlex of `createFromCellList`, without its search for facets and edges."""
        cell_count = len(self.cells)
        vertex_count = len(self.coordinates)
        cones, orientations = self._cones()
        # The first point of the cells, the vertices and each stratum, and the end of the last.
        bounds = [0, cell_count, *(stratum.start for stratum in self.strata), self.point_count]
        cone_sizes = [cone.shape[1] for cone in cones]
        cone_sizes.insert(1, 0)  # a vertex has no cone
        stratum_sizes = [len(stratum.vertices) for stratum in self.strata]

        plex = PETSc.DMPlex().create(comm)
        plex.setDimension(len(self.strata) + 1)
        _create_from_dag(
            plex,
            points_by_depth=np.array([vertex_count, *reversed(stratum_sizes), cell_count]),
            cone_sizes=np.repeat(cone_sizes, np.diff(bounds)),
            cones=np.concatenate([part.ravel() for part in cones]),
            orientations=np.concatenate([part.ravel() for part in orientations]),
            coordinates=self.coordinates,
        )
        stratum_types = ["TRIANGLE", "SEGMENT"] if self.is_3d else ["SEGMENT"]
        types = [self.cell_type, "POINT", *stratum_types]
        for name, start, stop in zip(types, bounds, bounds[1:], strict=False):
            _label(plex, "celltype", getattr(PETSc.DM.PolytopeType, name), range(start, stop))
        return plex

    def _cones(self) -> tuple[list[Integers], list[Integers]]:
        """Return the cones of the cells and of each stratum, and the orientations in them."""
        facets, edges = self.facets, self.strata[-1]
        cones = [facets.of_cells]
        orientations = [_orientations(self.cells, facets.local, facets.of_cells, facets)]
        if self.is_3d:
            cones.append(self._edges_of_faces())
            orientations.append(_orientations(facets.vertices, _TRIANGLE_EDGES, cones[-1], edges))
        cones.append(edges.vertices + len(self.cells))
        orientations.append(np.zeros_like(cones[-1]))
        return cones, orientations

    def _edges_of_faces(self) -> Integers:
        """Return the points of the three edges of each face of a tetrahedral mesh."""
        faces, edges = self.strata
        local_edges = [
            [_index_of([face[a], face[b]], edges.local) for a, b in _TRIANGLE_EDGES]
            for face in faces.local
        ]
        cells, local_faces = np.divmod(faces.first, len(faces.local))
        return edges.of_cells[cells[:, None], np.array(local_edges)[local_faces]]

    def replacements(self) -> dict[str, Callable[..., Any]]:
        """Return the methods that stand in for functions of `dmcommon`, by their names."""
        methods: list[Callable[..., Any]] = [
            self.validate_mesh,
            self.label_facets,
            self.complete_facet_labels,
            self.mark_entity_classes,
            self.get_entity_classes,
            self.plex_renumbering,
            self.get_dm_cell_types,
            self.get_facets_by_class,
        ]
        if self.cell_type != "QUADRILATERAL":
            methods += [self.closure_ordering, self.entity_orientations]
        return {method.__name__: method for method in methods}

    def validate_mesh(self, plex: PETSc.DMPlex) -> None:
        """Raise `ValueError` if a vertex belongs to no cell."""
        if not np.bincount(self.cells.ravel(), minlength=len(self.coordinates)).all():
            raise ValueError("the mesh has a vertex that belongs to no cell")

    def label_facets(self, plex: PETSc.DMPlex) -> None:
        """Do nothing. Only the labels that `complete_facet_labels` makes are ever read."""

    def complete_facet_labels(self, plex: PETSc.DMPlex) -> None:
        """Label the exterior and the interior facets of `plex`, with their edges and vertices."""
        facets = self.facets
        boundaries = [facets.vertices + len(self.cells)]
        if self.is_3d:
            boundaries.append(self._edges_of_faces())
        for name, cell_count in _CELLS_OF_FACET.items():
            chosen = self.cell_counts[facets.start :] == cell_count
            labelled = np.zeros(self.point_count, dtype=bool)
            labelled[facets.start : facets.stop] = chosen
            for points in boundaries:
                labelled[points.compress(chosen, axis=0)] = True
            _label(plex, name, 1, np.flatnonzero(labelled))
        plex.labelComplete(plex.getLabel("Face Sets"))

    def mark_entity_classes(self, plex: PETSc.DMPlex) -> None:
        """Label every point of `plex` as in PyOP2's core, since a serial mesh has no halo."""
        _label(plex, "pyop2_core", 1, range(self.point_count))
        plex.createLabel("pyop2_owned")
        plex.createLabel("pyop2_ghost")

    def get_entity_classes(self, plex: PETSc.DMPlex) -> Integers:
        """Return, by dimension, where the core, owned and ghost points end: all at their count."""
        depths = range(plex.getDimension() + 1)
        counts = [np.ptp(plex.getDepthStratum(depth)) for depth in depths]
        return np.array([[count] * 3 for count in counts])

    def plex_renumbering(
        self, plex: PETSc.DMPlex, classes: Integers, reordering: Integers | None
    ) -> PETSc.IS:
        """Return the points in the order in which the closures of the cells first list them.

        The cells come in the order of `reordering`, if that is given. Firedrake calls this before
        `closure_ordering` and `entity_orientations`, which use the closures and the order.
        """
        cell_count = len(self.cells)
        if reordering is None:
            order = np.arange(cell_count, dtype=PETSc.IntType)
        else:
            order = reordering[reordering < cell_count]
        parts = [stratum.of_cells for stratum in self.strata] + [self.cells + cell_count]
        self._closures = np.hstack([order[:, None], *(part.take(order, axis=0) for part in parts)])
        points = self._closures.ravel()
        self._ranks = _first_indices(points, self.point_count)  # these sort like the new numbers
        in_new_order = points[_mask(self._ranks, len(points))]
        return PETSc.IS().createGeneral(in_new_order, comm=plex.comm)

    def closure_ordering(self, *_: object) -> Integers:
        """Return the closure of each simplex in FIAT's order, with the vertices sorted by rank."""
        corner_count = self.cells.shape[1]
        in_petsc_order = [list(range(corner_count))]
        for stratum in self.strata:
            in_petsc_order += stratum.local
        in_petsc_order += [[vertex] for vertex in range(corner_count)]
        in_fiat_order = _fiat_entities(corner_count)

        def columns_for(order: tuple[int, ...]) -> list[int]:
            entities = [[order[vertex] for vertex in entity] for entity in in_fiat_order]
            return [_index_of(entity, in_petsc_order) for entity in entities]

        vertex_ranks = self._ranks.take(self._closures[:, -corner_count:])
        columns = _by_sorting_order(vertex_ranks, columns_for)
        row_starts = len(in_petsc_order) * np.arange(len(columns))[:, None]
        return self._closures.ravel().take(columns + row_starts)

    def entity_orientations(self, mesh: object, closures: Integers) -> Integers:
        """Return the orientation of each point of `closures`, on a mesh of simplices.

        That is the number of the permutation that takes the point's cone into FIAT's order.
        """
        orientations = np.zeros(self.point_count, dtype=closures.dtype)
        vertex_ranks = self._ranks[len(self.cells) :]
        blocks = [(0, self.cells)]
        blocks += [(stratum.start, stratum.vertices) for stratum in self.strata]
        for start, vertices in blocks:
            of_cone = vertices.take(_VERTICES_OF_CONE[vertices.shape[1]], axis=1)
            numbers = _by_sorting_order(vertex_ranks.take(of_cone), _permutation_number)
            orientations[start : start + len(numbers)] = numbers
        return orientations.take(closures)

    def get_dm_cell_types(self, plex: PETSc.DMPlex) -> tuple[int]:
        """Return PETSc's types of the cells, of which there is one."""
        return (getattr(PETSc.DM.PolytopeType, self.cell_type),)

    def get_facets_by_class(
        self, plex: PETSc.DMPlex, label: str, ordering: Integers
    ) -> tuple[Integers, list[int]]:
        """Return the facets in `ordering` that have `label`, and where their three classes end."""
        cell_count = 1 if label == "exterior_facets" else 2
        facets = ordering[self.cell_counts.take(ordering) == cell_count]
        return facets, [len(facets)] * 3


def _stratum(cells: Integers, local: LocalEntities, identities: Integers, start: int) -> Stratum:
    """Number the entities that `identities` tells apart as PETSc does: as it meets them."""
    flat = identities.ravel()
    first_by_identity = _first_indices(flat, identities.max() + 1)
    first = np.flatnonzero(_mask(first_by_identity, identities.size))
    points = np.empty(len(first), dtype=cells.dtype)  # by identity
    points[flat.take(first)] = start + np.arange(len(first))
    all_vertices = cells.take(np.ravel(local), axis=1).reshape(identities.size, -1)
    return Stratum(start, all_vertices.take(first, axis=0), points.take(identities), local, first)


def _orientations(
    vertices: Integers, local: LocalEntities, cones: Integers, stratum: Stratum
) -> Integers:
    """Return PETSc's orientation of each point of `cones`: its rotation, below zero if mirrored.

    The cones belong to points with these `vertices`. They list `local` entities, of `stratum`.
    """
    rows = cones - stratum.start
    first_vertex = vertices.take([entity[0] for entity in local], axis=1)
    if len(local[0]) == 2:  # an edge is as it is stored, or reversed
        is_reversed = stratum.vertices[:, 0].take(rows) != first_vertex
        return -is_reversed.astype(cones.dtype)

    stored = stratum.vertices.take(rows, axis=0)

    def corner_of(vertex: Integers) -> Integers:
        return (stored[..., 1] == vertex) + 2 * (stored[..., 2] == vertex)

    second_vertex = vertices.take([entity[1] for entity in local], axis=1)
    first_corner = corner_of(first_vertex)
    is_rotation = corner_of(second_vertex) == (first_corner + 1) % 3
    mirrored = np.array([-2, -3, -1])[first_corner]
    return np.where(is_rotation, first_corner, mirrored)


def _fiat_entities(corner_count: int) -> LocalEntities:
    """Return a simplex's vertices, and then its other entities in the order of what they lack."""
    corners = range(corner_count)
    entities = [[vertex] for vertex in corners]
    for lacking_count in reversed(range(corner_count - 1)):
        for lacking in combinations(corners, lacking_count):
            entities.append([vertex for vertex in corners if vertex not in lacking])
    return entities


def _first_indices(numbers: Integers, count: int) -> Integers:
    """Return where each of `range(count)` first occurs in `numbers`, without sorting them."""
    indices = np.full(count, len(numbers), dtype=PETSc.IntType)
    np.minimum.at(indices, numbers, np.arange(len(numbers), dtype=indices.dtype))
    return indices


def _mask(indices: Integers, size: int) -> NDArray[np.bool_]:
    mask = np.zeros(size, dtype=bool)
    mask[indices] = True
    return mask


def _index_of(entity: list[int], entities: LocalEntities) -> int:
    """Return the index of the one among `entities` with the vertices of `entity`, in any order."""
    return [set(each) for each in entities].index(set(entity))


def _by_sorting_order(keys: Integers, function: Callable[[tuple[int, ...]], Any]) -> Integers:
    """Return `function` of the permutation that sorts each row of `keys`.

    There are so few permutations that a table is faster than sorting. Its index is a code with one
    bit for each pair of columns, which is set if they are out of order.
    """
    columns = range(keys.shape[1])
    pairs = list(enumerate(combinations(columns, 2)))
    values = {}
    for order in permutations(columns):
        code = sum((order.index(a) > order.index(b)) << bit for bit, (a, b) in pairs)
        values[code] = function(order)
    # A code that no permutation has is never looked up.
    table = np.array([values.get(code, values[0]) for code in range(2 ** len(pairs))], np.int8)
    codes = sum((keys[:, a] > keys[:, b]).astype(np.uint8) << bit for bit, (a, b) in pairs)
    return table.take(codes, axis=0)


def _permutation_number(order: tuple[int, ...]) -> int:
    """Return the index of a permutation in the lexicographic list of all, from its Lehmer code."""
    number = 0
    for position, entry in enumerate(order):
        later = order[position + 1 :]
        number += factorial(len(later)) * sum(other < entry for other in later)
    return number


def _label(plex: PETSc.DMPlex, name: str, value: int, points: Integers | range) -> None:
    """Give all `points` this `value` in the label `name` at once.

    Point by point, PETSc would fill a hash table and sort it.
    """
    plex.createLabel(name)
    if not len(points):
        return
    if isinstance(points, range):  # in which PETSc finds a point without a search
        index_set = PETSc.IS().createStride(len(points), points.start, 1, PETSc.COMM_SELF)
    else:
        index_set = PETSc.IS().createGeneral(points.astype(PETSc.IntType), PETSc.COMM_SELF)
    plex.getLabel(name).setStratumIS(value, index_set)


def _create_from_dag(
    plex: PETSc.DMPlex,
    points_by_depth: Integers,
    cone_sizes: Integers,
    cones: Integers,
    orientations: Integers,
    coordinates: Floats,
) -> None:
    """Fill `plex` through DMPlexCreateFromDAG, which petsc4py does not wrap."""
    integers = (points_by_depth, cone_sizes, cones, orientations)
    arrays = [np.asarray(array, PETSc.IntType) for array in integers]
    arrays.append(np.ascontiguousarray(coordinates, dtype=PETSc.ScalarType))
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays]
    depth = np.ctypeslib.as_ctypes_type(PETSc.IntType)(plex.getDimension())
    create = ctypes.CDLL(PETSc.__file__).DMPlexCreateFromDAG
    status = create(ctypes.c_void_p(plex.handle), depth, *pointers)
    if status:
        raise PETSc.Error(status)
