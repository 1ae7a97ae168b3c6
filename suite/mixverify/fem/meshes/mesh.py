"""A grid as a Firedrake mesh, with its measures, sizes and boundary parts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import combinations, count
from typing import Any
from weakref import WeakValueDictionary

import firedrake as fd
import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree
from ufl import AbstractCell
from ufl.domain import extract_unique_domain

from mixverify._support.aliases import (
    Cofunction,
    Communicator,
    Expression,
    FiniteElement,
    Floats,
    Function,
    Indices,
    Space,
)
from mixverify._support.engine_choice import may_replace
from mixverify._support.exceptions import InputError, unknown
from mixverify._support.firedrake_internals import numbering
from mixverify._support.journal import Journal, current_journal, new_journal
from mixverify.fem.box_elements import firedrake_name
from mixverify.fem.meshes.building import as_handed_over, curved_mesh, straight_mesh
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.reference_cell import Reference, Shape, reference_of

Part = str | int  # a boundary part, by name or by tag
Group = tuple[
    tuple[int | None, ...], Indices, Indices
]  # the local facet numbers, the rows, and their cells

_numbers = count()  # unlike an id, never given out again
_living: WeakValueDictionary[int, Mesh] = WeakValueDictionary()


@dataclass(frozen=True)
class Region:
    """Cells, or facets as seen from their one or two cells."""

    cells: Indices  # (entity, side)
    facets: Indices | None = None  # (entity, side): the facet's number within that cell

    def __len__(self) -> int:
        return len(self.cells)

    def grouped(self, rows: Indices) -> list[Group]:
        """These rows by their local facet numbers, each group with its cells."""
        if self.facets is None:
            return [((None,), rows, self.cells.take(rows, axis=0))]
        kinds = self.facets.take(rows, axis=0) @ 8 ** np.arange(self.facets.shape[1])
        groups = [rows[kinds == kind] for kind in np.flatnonzero(np.bincount(kinds))]
        return [
            (tuple(self.facets[group[0]].tolist()), group, self.cells.take(group, axis=0))
            for group in groups
        ]

    @cached_property
    def groups(self) -> list[Group]:
        return self.grouped(np.arange(len(self)))


class Mesh:
    """`h` is the mesh width that tables show; it defaults to the largest cell diameter."""

    def __init__(
        self, grid: Grid, h: float | None = None, comm: Communicator = fd.COMM_WORLD
    ) -> None:
        self.grid, self.comm, self._width, self.number = grid, comm, h, next(_numbers)
        handed_over, self._old_cells = as_handed_over(grid)
        self._straight = straight_mesh(handed_over, comm)
        self.ufl = self._straight if grid.curving is None else curved_mesh(self._straight, grid)
        self.reference: Reference = reference_of(self.ufl.ufl_cell())
        self.x, self.n = fd.SpatialCoordinate(self.ufl), fd.FacetNormal(self.ufl)
        self.dx = fd.dx(domain=self.ufl)
        if grid.layers:
            self.ds = fd.ds_v(domain=self.ufl) + fd.ds_b(domain=self.ufl) + fd.ds_t(domain=self.ufl)
            self.dS = fd.dS_v(domain=self.ufl) + fd.dS_h(domain=self.ufl)
        else:
            self.ds, self.dS = fd.ds(domain=self.ufl), fd.dS(domain=self.ufl)
        self.shared: dict[
            Any, Any
        ] = {}  # spaces and matrices that every problem on this mesh can use
        _living[id(self.ufl)] = self

    @staticmethod
    def of(x: Expression) -> Mesh:
        """The mesh that has these coordinates, for a field that is given cell by cell."""
        return _living[id(extract_unique_domain(x))]

    @property
    def cell(self) -> str:
        return self.grid.cell

    @property
    def shape(self) -> Shape:
        """That of the reference cell."""
        return self.reference.shape

    def shape_of(self, region: Region) -> Shape:
        return self.shape if region.facets is None else self.shape.facet

    @property
    def dimension(self) -> int:
        return self.grid.dimension

    @cached_property
    def h(self) -> float:
        return self._width or self.largest(self.cell_diameter.dat.data_ro)

    @cached_property
    def affine(self) -> bool:
        if self.grid.curving is not None or self.grid.base_cell != "quadrilateral":
            return self.grid.curving is None
        a, b, c, d = self.grid.vertices[self.grid.cells.T]
        return bool(np.allclose(a + c, b + d, rtol=0, atol=1e-12 * abs(c - a).max()))

    def largest(self, values: Floats) -> float:
        """The maximum over all ranks; NaN if there is one anywhere."""
        largest = np.max(values, initial=-np.inf)
        return float(largest if self.comm.size == 1 else np.max(self.comm.allgather(largest)))

    def total(self, values: Floats) -> float:
        return float(
            np.sum(values)
            if self.comm.size == 1
            else self.comm.allreduce(np.sum(values), op=MPI.SUM)
        )

    def require_serial(self, what: str) -> None:
        if self.comm.size > 1:
            raise InputError(
                f"{what} is serial only, but was started on {self.comm.size} MPI ranks"
            )

    def space(self, element: FiniteElement) -> Space:
        if (space := self.shared.get(("space", element))) is None:
            space = self.shared["space", element] = fd.FunctionSpace(self.ufl, element)
        return space

    def polynomials(self, degree: int) -> Space:
        """Discontinuous P_degree, on boxes too."""
        family = "DG" if self.shape.simplex else "DPC" if degree else "DQ"
        return self.space(self.finite_element(family, degree))

    def finite_element(self, family: str, degree: int) -> FiniteElement:
        return _finite_element(family, self.ufl.ufl_cell(), degree, bool(self.grid.layers))

    def nodes(self, space: Space) -> Indices:
        """The nodes of each cell: this rank's cells first, then those of its halo."""
        if not self.grid.layers:
            return numbering.cell_nodes(space, 0)
        if (key := ("nodes", space.ufl_element())) not in self.shared:
            self.shared[key] = numbering.cell_nodes(space, self.grid.layers)
        return self.shared[key]

    def local_size(self, space: Space) -> int:
        """The number of basis functions on a cell."""
        return numbering.cell_nodes(space, 0).shape[1]

    def facet_dofs(self, space: Space) -> Indices:
        """For each local facet, the basis functions that belong to it."""
        if (key := ("facet dofs", space.ufl_element())) not in self.shared:
            dofs = numbering.entity_dofs(space)
            self.shared[key] = np.array(
                [dofs[dimension][number] for dimension, number in self.reference.facets]
            )
        return self.shared[key]

    def local_coefficients(self, function: Function) -> Floats:
        """Those of a function in the basis of each of `cells`."""
        return function.dat.data_ro_with_halos[
            self.nodes(function.function_space())[: len(self.cells)]
        ]

    def add_up(self, local: Floats, space: Space) -> Cofunction:
        """The cofunction that these vectors, one for each of `cells`, assemble to."""
        assembled = fd.Cofunction(space.dual())
        assembled.dat.data[:] = self.sums(local, space)
        return assembled

    def sums(self, local: Floats, space: Space) -> Floats:
        """Its coefficients, for the nodes that this rank owns."""
        sums = np.bincount(
            self.nodes(space)[: len(local)].ravel(), local.ravel(), numbering.size_with_halo(space)
        )
        if self.comm.size == 1:
            return sums.astype(float, copy=False)
        assembled = fd.Function(space)
        with assembled.dat.vec as vector:
            vector.setValues(numbering.global_numbers(space), sums, addv=True)
            vector.assemble()
        return assembled.dat.data_ro

    @cached_property
    def cells(self) -> Region:
        return Region(np.arange(len(fd.Function(self.polynomials(0)).dat.data_ro))[:, None])

    @property
    def boundary_facets(self) -> Region:
        return self._facets[0]

    @property
    def interior_facets(self) -> Region:
        """Those of this rank's cells, so a facet between two ranks is seen by both."""
        return self._facets[1]

    @cached_property
    def facet_space(self) -> Space:
        """The functions that are constant on each facet."""
        return self.space(self.finite_element("HDiv Trace", 0))

    @cached_property
    def _facet_nodes(self) -> Indices:
        return self.nodes(self.facet_space)[:, self.facet_dofs(self.facet_space).ravel()]

    @cached_property
    def _facets(self) -> tuple[Region, Region]:
        nodes, per_cell = self._facet_nodes.ravel(), self._facet_nodes.shape[1]
        places = np.arange(len(nodes))
        first, last = np.full((2, nodes.max(initial=-1) + 1), len(nodes))
        first[nodes[::-1]], last[nodes] = places[::-1], places
        ours = first // per_cell < len(self.cells)
        boundary, interior = (
            first[ours & (first == last), None],
            np.column_stack([first, last])[ours & (first != last)],
        )
        return Region(*np.divmod(boundary, per_cell)), Region(*np.divmod(interior, per_cell))

    def vertex_coordinates(
        self, cells: Indices | slice = slice(None), straight: bool = False
    ) -> Floats:
        """(cell, vertex, coordinate), with the vertices in the order of the reference shape."""
        field = (self._straight if straight else self.ufl).coordinates
        dofs = numbering.entity_dofs(space := field.function_space())
        at_vertices = [dofs[dimension][number][0] for dimension, number in self.reference.vertices]
        return field.dat.data_ro_with_halos[self.nodes(space)[cells][:, at_vertices]]

    @cached_property
    def facet_vertices(self) -> Indices:
        """For each local facet, the local numbers of its vertices."""
        shape = self.shape
        places = [
            self.reference.on_facet(facet, shape.facet.vertices)
            for facet in range(len(self.reference.facets))
        ]
        return KDTree(shape.vertices).query(np.array(places))[1]

    @cached_property
    def cell_diameter(self) -> Function:
        """h_K, as a function."""
        diameter = fd.Function(self.polynomials(0))
        diameter.dat.data_wo_with_halos[self.nodes(self.polynomials(0))[:, 0]] = _diameters(
            self.vertex_coordinates()
        )
        return diameter

    @cached_property
    def facet_diameter(self) -> Function:
        """h_E, as a function on facets. On an interior facet it needs a side, such as ("+")."""
        diameter = fd.Function(self.facet_space)
        diameter.dat.data_wo_with_halos[self._facet_nodes] = _diameters(
            self.vertex_coordinates()[:, self.facet_vertices]
        )
        return diameter

    @cached_property
    def boundary_tags(self) -> Indices:
        """The tag of each of `boundary_facets`."""
        grid, region = self.grid, self.boundary_facets
        assert region.facets is not None
        vertices = self.vertex_coordinates(region.cells[:, 0], straight=True)
        midpoints = vertices[
            np.arange(len(region))[:, None], self.facet_vertices[region.facets[:, 0]]
        ].mean(axis=1)
        # The two sides of a slit have the same midpoints, so a facet is known by the centre of its cell too.
        ours = np.hstack(
            [points[:, : grid.vertices.shape[1]] for points in (midpoints, vertices.mean(axis=1))]
        )
        entities = grid.boundary, grid.cells[grid.boundary_sides[0]]
        tree = KDTree(np.hstack([grid.vertices[nodes].mean(axis=1) for nodes in entities]))
        nearest = tree.query(ours)[1]
        tags = grid.tags[nearest]
        if grid.layers:
            for facet, end in ((4, "bottom"), (5, "top")):
                tags[region.facets[:, 0] == facet] = grid.names[end]
        return tags

    @cached_property
    def tags(self) -> list[int]:
        return sorted({*self.grid.tags.tolist(), *self.grid.names.values()})

    def tag(self, part: Part) -> int:
        """Raises for a part that the mesh lacks, since Firedrake would integrate over it and give 0."""
        tag = (
            self.grid.names.get(part, int(part) if part.isdecimal() else None)
            if isinstance(part, str)
            else part
        )
        if tag not in self.tags:
            raise unknown("boundary part", str(part), [*self.grid.names, *map(str, self.tags)])
        assert tag is not None
        return tag

    def on_boundary(self, values: Mapping[int, float]) -> Function:
        """The function on facets with these values by tag, and 0 elsewhere. One compiled form serves any values."""
        function, region = fd.Function(self.facet_space), self.boundary_facets
        assert region.facets is not None
        nodes = self._facet_nodes[region.cells[:, 0], region.facets[:, 0]]
        data = function.dat.data_with_halos
        for tag, value in values.items():
            data[nodes[self.boundary_tags == tag]] = value
        return function

    def boundary_nodes(self, space: Space, tags: Iterable[int]) -> Indices:
        """The nodes that belong to the facets with these tags, in an H(div) space or a trace space."""
        return self.facet_nodes(space, self.boundary_facets)[
            np.isin(self.boundary_tags, list(tags))
        ].ravel()

    def facet_nodes(self, space: Space, region: Region) -> Indices:
        """For each facet of a region, the nodes that belong to it."""
        assert region.facets is not None
        return self.nodes(space)[region.cells[:, :1], self.facet_dofs(space)[region.facets[:, 0]]]

    @cached_property
    def grid_cells(self) -> Indices:
        """For each of `cells`, its number in the grid. Firedrake renumbers them."""
        grid, layers = self.grid, max(self.grid.layers, 1)
        numbers = numbering.given_cell_numbers(self.ufl) if self.comm.size == 1 else None
        if numbers is None:
            centres = self.vertex_coordinates(
                slice(0, len(self.cells), layers), straight=True
            ).mean(axis=1)
            tree = KDTree(grid.vertices[grid.cells].mean(axis=1), balanced_tree=False)
            numbers = tree.query(centres[:, : tree.m])[1]
        elif self._old_cells is not None:
            numbers = self._old_cells[numbers]
        return (layers * numbers[:, None] + np.arange(layers)).ravel()

    def in_grid_order(self, values: Floats) -> Floats:
        """From one value for each of `cells` to one for each cell of the grid."""
        self.require_serial("going back from a mesh to its grid, as adaptive refinement does,")
        ordered = np.empty_like(values)
        ordered[self.grid_cells] = values
        return ordered

    def on_cells(self, values: Floats) -> Function:
        """The function with one of these values on each cell of the grid. One compiled form serves any values."""
        function = fd.Function(self.polynomials(0))
        function.dat.data[:] = values[self.grid_cells]
        return function

    def grid_facets(self, region: Region) -> Indices:
        """For each facet of a region of a simplex mesh, its number in the grid."""
        self.require_serial("going back from a mesh to the facets of its grid")
        assert region.facets is not None
        cells = self.grid_cells[region.cells[:, 0]]
        # On both, facet i lies opposite vertex i.
        opposite = self.vertex_coordinates(region.cells[:, 0], straight=True)[
            np.arange(len(region)), region.facets[:, 0]
        ]
        distances = abs(self.grid.vertices[self.grid.cells[cells]] - opposite[:, None]).max(axis=2)
        return self.grid.cell_facets[cells, distances.argmin(axis=1)]


def mesh_of(domain: Domain, divisions: int) -> Mesh:
    """Meshes are shared, because building one can cost more than solving on it."""
    mesh, journal = _shared_mesh(domain, divisions, may_replace())
    current_journal().add(journal)
    return mesh


@lru_cache(maxsize=24)
def _shared_mesh(domain: Domain, divisions: int, with_replacements: bool) -> tuple[Mesh, Journal]:
    """The last argument keeps a mesh that was built with replaced functions from those who must not get it."""
    with new_journal() as journal:
        return Mesh(domain.grid(divisions), h=1 / divisions), journal


@cache
def _finite_element(family: str, cell: AbstractCell, degree: int, extruded: bool) -> FiniteElement:
    if family == "DPC" and extruded:
        return fd.FiniteElement(family, fd.hexahedron, degree)
    if family == "HDiv Trace" and extruded:
        return fd.FiniteElement(family, cell, (degree, degree))
    return fd.FiniteElement(firedrake_name(family), cell, degree)


def _diameters(vertices: Floats) -> Floats:
    pairs = combinations(range(vertices.shape[-2]), 2)
    return np.sqrt(
        np.max(
            [np.sum((vertices[..., a, :] - vertices[..., b, :]) ** 2, axis=-1) for a, b in pairs],
            axis=0,
        )
    )
