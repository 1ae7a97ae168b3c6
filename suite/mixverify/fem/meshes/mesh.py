"""A grid as a Firedrake mesh, with its measures, function spaces, sizes and boundary parts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache, cached_property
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
    FiredrakeMesh,
    Floats,
    Function,
    Indices,
    Space,
)
from mixverify._support.engine_choice import may_replace
from mixverify._support.exceptions import unknown
from mixverify._support.firedrake_internals.plex import given_cell_numbers
from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify.fem.box_elements import firedrake_name
from mixverify.fem.meshes import numbering
from mixverify.fem.meshes.building import apply_variation, curved_mesh, straight_mesh
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.matching import nearest_boundary_facets, nearest_cells
from mixverify.fem.meshes.measures import largest_of_ranks, measures_of, require_one_rank
from mixverify.fem.meshes.regions import PartLabel, Region, facet_regions
from mixverify.fem.reference_cell import Reference, reference_of
from mixverify.fem.reference_shapes import Shape

# The local numbers of the two facets of a box that lie across the direction of extrusion.
_END_FACETS = {"bottom": 4, "top": 5}
# The round-off that the vertices of a parallelogram may have, relative to the size of the cells.
_PARALLELOGRAM_TOLERANCE = 1e-12

_serial_numbers = count()
_meshes_by_ufl_id: WeakValueDictionary[int, Mesh] = WeakValueDictionary()


class Mesh:
    """A grid in Firedrake, with all that a UFL form on it needs.

    Firedrake renumbers the cells. An array with one entry for each cell is in the order of `cells`,
    and under MPI covers this rank's cells, unless it is said to be in the grid's order.

    Parameters
    ----------
    grid : Grid
        The vertices, the cells and the tagged boundary facets.
    h : float, optional
        The mesh width that tables show. The default is the largest cell diameter.
    comm : mpi4py.MPI.Comm, optional
        The ranks that the mesh is distributed over. The default is all.

    Attributes
    ----------
    grid : Grid
        The grid that the mesh was made from.
    comm : mpi4py.MPI.Comm
        The communicator.
    ufl : firedrake.MeshGeometry
        Firedrake's own mesh, which is the domain of UFL's forms.
    x, n : UFL expressions
        The spatial coordinate and the outward unit normal of facets.
    dx, ds, dS : UFL measures
        Those of the cells, the boundary facets and the interior facets. On boxes, `ds` and `dS`
        cover the horizontal facets as well as the vertical ones.
    reference : Reference
        The reference cell, with its tables of basis functions.
    number : int
        A serial number for the keys of caches. Unlike an `id`, it is never given out again.
    shared : dict
        A cache for the spaces and matrices that every problem on this mesh can use.

    Examples
    --------
    >>> mesh = Mesh(refine_uniformly(Domain("l_shape").grid(1)))
    >>> area = Quadrature(mesh, 0).integral(1 * mesh.dx)
    """

    def __init__(
        self, grid: Grid, h: float | None = None, comm: Communicator = fd.COMM_WORLD
    ) -> None:
        refuse_plain_mesh(grid)
        self.grid = grid
        self.comm = comm
        self.number = next(_serial_numbers)
        self.shared: dict[Any, Any] = {}
        self._given_h = h

        varied_grid, self._original_cells = apply_variation(grid)
        self._straight = straight_mesh(varied_grid, comm)
        self.ufl = self._straight if grid.curving is None else curved_mesh(self._straight, grid)
        self.reference: Reference = reference_of(self.ufl.ufl_cell())

        self.x = fd.SpatialCoordinate(self.ufl)
        self.n = fd.FacetNormal(self.ufl)
        self.dx, self.ds, self.dS = measures_of(self.ufl)
        _meshes_by_ufl_id[id(self.ufl)] = self

    @staticmethod
    def of(x: Expression) -> Mesh:
        """Return the mesh whose spatial coordinate is `x`.

        A field is a function of `x` alone, and needs the mesh if it is given cell by cell.
        """
        return _meshes_by_ufl_id[id(extract_unique_domain(x))]

    @staticmethod
    def with_domain(domain: FiredrakeMesh) -> Mesh | None:
        """Return the mesh whose `ufl` is `domain`, or None if that was made in plain Firedrake."""
        return _meshes_by_ufl_id.get(id(domain))

    # Geometry

    @property
    def cell(self) -> str:
        """The kind of cell: "triangle", "quadrilateral", "tetrahedron" or "hexahedron"."""
        return self.grid.cell

    @property
    def dimension(self) -> int:
        """The dimension of the domain, 2 or 3."""
        return self.grid.dimension

    @property
    def shape(self) -> Shape:
        """The shape of the reference cell, as `barycentre`, `corners` and `lattice` take it."""
        return self.reference.shape

    def shape_of(self, region: Region) -> Shape:
        """Return the reference shape of the cells or facets that make up `region`."""
        return self.shape if region.facets is None else self.shape.facet

    @cached_property
    def h(self) -> float:
        """The mesh width: the one that was given, or else the largest cell diameter."""
        if self._given_h:
            return self._given_h
        return self.largest(self.cell_diameter.dat.data_ro)

    @cached_property
    def affine(self) -> bool:
        """Whether every cell is an affine image of the reference cell."""
        if self.grid.curving is not None:
            return False
        if self.grid.base_cell != "quadrilateral":
            return True
        a, b, c, d = self.grid.vertices[self.grid.cells.T]
        tolerance = _PARALLELOGRAM_TOLERANCE * abs(c - a).max()
        return bool(np.allclose(a + c, b + d, rtol=0, atol=tolerance))

    def vertex_coordinates(
        self, cells: Indices | slice = slice(None), straight: bool = False
    ) -> Floats:
        """Return the vertices of `cells` as (cell, vertex, coordinate), in the reference order.

        The default is all cells, with those of the halo. With `straight`, the coordinates are those
        of the grid, before any curving.
        """
        coordinates = (self._straight if straight else self.ufl).coordinates
        space = coordinates.function_space()
        dofs = numbering.entity_dofs(space)
        at_vertices = [dofs[dimension][number][0] for dimension, number in self.reference.vertices]
        return coordinates.dat.data_ro_with_halos[self.nodes(space)[cells][:, at_vertices]]

    @cached_property
    def facet_vertices(self) -> Indices:
        """The local numbers of the vertices of each local facet, as (facet, vertex)."""
        facets = range(len(self.reference.facets))
        corners = [self.reference.on_facet(facet, self.shape.facet.vertices) for facet in facets]
        _, vertices = KDTree(self.shape.vertices).query(np.array(corners))
        return vertices

    @cached_property
    def cell_diameter(self) -> Function:
        """h_K, the largest distance between two vertices of a cell, as a function for UFL."""
        space = self.polynomials(0)
        diameter = fd.Function(space)
        values = _diameters(self.vertex_coordinates())
        diameter.dat.data_wo_with_halos[self.nodes(space)[:, 0]] = values
        return diameter

    @cached_property
    def facet_diameter(self) -> Function:
        """h_E, the largest distance between two vertices of a facet, as a function for UFL.

        On interior facets it needs a side, as in `mesh.facet_diameter("+")`.
        """
        diameter = fd.Function(self.facet_space)
        values = _diameters(self.vertex_coordinates()[:, self.facet_vertices])
        diameter.dat.data_wo_with_halos[self._facet_nodes] = values
        return diameter

    # Reductions over the MPI ranks

    def largest(self, values: Floats) -> float:
        """Return the maximum of an array over all MPI ranks.

        Parameters
        ----------
        values : array
            This rank's values, of any shape. Every rank must make the call.

        Returns
        -------
        float
            The maximum; NaN if there is a NaN anywhere, and −∞ if there are no values.
        """
        return largest_of_ranks(values, self)

    def total(self, values: Floats) -> float:
        """Return the sum of `values` over all MPI ranks. Every rank must make the call."""
        local = np.sum(values)
        if self.comm.size == 1:
            return float(local)
        return float(self.comm.allreduce(local, op=MPI.SUM))

    def require_serial(self, what: str) -> None:
        """Raise `InputError` if the mesh is distributed. `what` names the task in the message."""
        require_one_rank(self, what)

    # Function spaces and their nodes

    def finite_element(self, family: str, degree: int) -> FiniteElement:
        """Return the element of this `family` and `degree` on the mesh's cell.

        The family is one of Firedrake's or of `box_elements`. Degrees count as in Firedrake.
        """
        return _finite_element(family, self.ufl.ufl_cell(), degree, bool(self.grid.layers))

    def space(self, element: FiniteElement) -> Space:
        """Return the function space of `element` on this mesh, which is built once."""
        key = ("space", element)
        space = self.shared.get(key)
        if space is None:
            space = self.shared[key] = fd.FunctionSpace(self.ufl, element)
        return space

    def polynomials(self, degree: int) -> Space:
        """Return the space of discontinuous piecewise polynomials.

        Parameters
        ----------
        degree : int
            The total degree k. The space is P_k on quadrilaterals and boxes too, and not Q_k.

        Returns
        -------
        firedrake.FunctionSpace
            The same object on every call with this degree.
        """
        if self.shape.simplex:
            family = "DG"
        elif degree == 0:
            family = "DQ"
        else:
            family = "DPC"
        return self.space(self.finite_element(family, degree))

    def continuous_polynomials(self, degree: int) -> Space:
        """Return the space of continuous Lagrange elements.

        Parameters
        ----------
        degree : int
            The degree k. The space is P_k on simplices, and Q_k on quadrilaterals and boxes.

        Returns
        -------
        firedrake.FunctionSpace
            The same object on every call with this degree.
        """
        return self.space(self.finite_element("CG", degree))

    @cached_property
    def facet_space(self) -> Space:
        """The space of the functions that are constant on each facet."""
        return self.space(self.finite_element("HDiv Trace", 0))

    def local_size(self, space: Space) -> int:
        """Return the number of basis functions that a space has on one cell.

        Parameters
        ----------
        space : firedrake.FunctionSpace
            A space on this mesh that is not mixed.

        Returns
        -------
        int
            The number of its nodes on a cell.
        """
        return numbering.cell_nodes(space, 0).shape[1]

    def nodes(self, space: Space) -> Indices:
        """Return the nodes of `space` as (cell, basis function): `cells` first, then the halo."""
        if not self.grid.layers:
            return numbering.cell_nodes(space, 0)
        key = ("nodes", space.ufl_element())
        if key not in self.shared:
            self.shared[key] = numbering.cell_nodes(space, self.grid.layers)
        return self.shared[key]

    def facet_dofs(self, space: Space) -> Indices:
        """Return the local basis functions of `space` that belong to each local facet."""
        key = ("facet dofs", space.ufl_element())
        if key not in self.shared:
            dofs = numbering.entity_dofs(space)
            by_facet = [dofs[dimension][number] for dimension, number in self.reference.facets]
            self.shared[key] = np.array(by_facet)
        return self.shared[key]

    def facet_nodes(self, space: Space, region: Region) -> Indices:
        """Return the nodes of `space` that belong to each facet of `region`, as (facet, node)."""
        assert region.facets is not None
        local_dofs = self.facet_dofs(space)[region.facets[:, 0]]
        return self.nodes(space)[region.cells[:, :1], local_dofs]

    def local_coefficients(self, function: Function) -> Floats:
        """Return the coefficients of `function` in the local basis of each of `cells`."""
        nodes = self.nodes(function.function_space())[: len(self.cells)]
        return function.dat.data_ro_with_halos[nodes]

    def assemble_cofunction(self, local: Floats, space: Space) -> Cofunction:
        """Assemble the vectors `local`, one for each of `cells`, into a cofunction on `space`."""
        assembled = fd.Cofunction(space.dual())
        assembled.dat.data[:] = self.sums(local, space)
        return assembled

    def sums(self, local: Floats, space: Space) -> Floats:
        """Assemble the vectors `local`, one for each of `cells`, into an array.

        It has one entry for each node of `space` that this rank owns.
        """
        nodes = self.nodes(space)[: len(local)]
        sums = np.bincount(nodes.ravel(), local.ravel(), space.node_count)
        if self.comm.size == 1:
            return sums.astype(float, copy=False)
        assembled = fd.Function(space)
        with assembled.dat.vec as vector:
            vector.setValues(numbering.global_numbers(space), sums, addv=True)
            vector.assemble()
        return assembled.dat.data_ro

    # Regions

    @cached_property
    def cells(self) -> Region:
        """The cells that this rank owns. `len(mesh.cells)` is their number."""
        owned = len(fd.Function(self.polynomials(0)).dat.data_ro)
        return Region(np.arange(owned)[:, None])

    @property
    def boundary_facets(self) -> Region:
        """The boundary facets of this rank's cells."""
        return self._facet_regions[0]

    @property
    def interior_facets(self) -> Region:
        """The interior facets of this rank's cells. A facet between two ranks is seen by both."""
        return self._facet_regions[1]

    @cached_property
    def _facet_nodes(self) -> Indices:
        """The nodes of `facet_space`, which number the facets, as (cell, local facet)."""
        return self.nodes(self.facet_space)[:, self.facet_dofs(self.facet_space).ravel()]

    @cached_property
    def _facet_regions(self) -> tuple[Region, Region]:
        return facet_regions(self._facet_nodes, len(self.cells))

    # Parts of the boundary

    @cached_property
    def tags(self) -> list[int]:
        """The tags of all parts of the boundary, in ascending order."""
        return sorted({*self.grid.tags.tolist(), *self.grid.names.values()})

    def tag(self, part: PartLabel) -> int:
        """Return the tag of `part`, which is a name, a tag, or a tag written as text.

        A part that the mesh lacks raises `InputError`. Firedrake would integrate over it, to 0.
        """
        if not isinstance(part, str):
            tag = part
        elif part in self.grid.names:
            tag = self.grid.names[part]
        elif part.isdecimal():
            tag = int(part)
        else:
            tag = None
        if tag is None or tag not in self.tags:
            raise unknown("boundary part", str(part), [*self.grid.names, *map(str, self.tags)])
        return tag

    @cached_property
    def boundary_tags(self) -> Indices:
        """The tag of each of `boundary_facets`."""
        grid, region = self.grid, self.boundary_facets
        assert region.facets is not None
        local_facets = region.facets[:, 0]
        cell_corners = self.vertex_coordinates(region.cells[:, 0], straight=True)
        rows = np.arange(len(region))[:, None]
        facet_corners = cell_corners[rows, self.facet_vertices[local_facets]]
        tags = grid.tags[nearest_boundary_facets(grid, facet_corners, cell_corners)]
        if grid.layers:
            for end, facet in _END_FACETS.items():
                tags[local_facets == facet] = grid.names[end]
        return tags

    def on_boundary(self, values: Mapping[int, float]) -> Function:
        """Return the function on facets that has these `values` by tag, and is 0 elsewhere.

        Unlike numbers in a form, it lets one compiled kernel serve any values.
        """
        function = fd.Function(self.facet_space)
        region = self.boundary_facets
        assert region.facets is not None
        nodes = self._facet_nodes[region.cells[:, 0], region.facets[:, 0]]
        data = function.dat.data_with_halos
        for tag, value in values.items():
            data[nodes[self.boundary_tags == tag]] = value
        return function

    def boundary_nodes(self, space: Space, tags: Iterable[int]) -> Indices:
        """Return the nodes of an H(div) or trace `space` on the facets with these `tags`."""
        nodes = self.facet_nodes(space, self.boundary_facets)
        return nodes[np.isin(self.boundary_tags, list(tags))].ravel()

    # Between Firedrake's numbering and the grid's

    @cached_property
    def grid_cells(self) -> Indices:
        """The number that each of `cells` has in the grid. Boxes are numbered column by column."""
        may_ask = self.comm.size == 1 and may_replace()  # asking is faster, but uses an internal
        base_cells = given_cell_numbers(self.ufl) if may_ask else None
        if base_cells is None:
            corners = self.vertex_coordinates(slice(len(self.cells)), straight=True)
            return nearest_cells(self.grid, corners)
        if self._original_cells is not None:
            base_cells = self._original_cells[base_cells]
        layers = max(self.grid.layers, 1)
        return (layers * base_cells[:, None] + np.arange(layers)).ravel()

    def grid_facets(self, region: Region) -> Indices:
        """Return the number that each facet of `region` has in the grid. Serial, on simplices."""
        self.require_serial("going back from a mesh to the facets of its grid")
        assert region.facets is not None
        grid = self.grid
        cells = self.grid_cells[region.cells[:, 0]]
        # In both numberings, facet i lies opposite vertex i.
        corners = self.vertex_coordinates(region.cells[:, 0], straight=True)
        opposite = corners[np.arange(len(region)), region.facets[:, 0]]
        distances = abs(grid.vertices[grid.cells[cells]] - opposite[:, None]).max(axis=2)
        return grid.cell_facets[cells, distances.argmin(axis=1)]

    def in_grid_order(self, values: Floats) -> Floats:
        """Return `values`, which has one entry for each of `cells`, in the grid's order. Serial."""
        self.require_serial("going back from a mesh to its grid, as adaptive refinement does,")
        ordered = np.empty_like(values)
        ordered[self.grid_cells] = values
        return ordered

    def on_cells(self, values: Floats) -> Function:
        """Return the piecewise constant function with these `values`, in the grid's order.

        Unlike numbers in a form, it lets one compiled kernel serve any values.
        """
        function = fd.Function(self.polynomials(0))
        function.dat.data[:] = values[self.grid_cells]
        return function


@cache
def _finite_element(family: str, cell: AbstractCell, degree: int, extruded: bool) -> FiniteElement:
    if family == "DPC" and extruded:
        return fd.FiniteElement(family, fd.hexahedron, degree)
    if family == "HDiv Trace" and extruded:
        return fd.FiniteElement(family, cell, (degree, degree))
    return fd.FiniteElement(firedrake_name(family), cell, degree)


def _diameters(corners: Floats) -> Floats:
    """Return the largest distance between two `corners`, which are (..., vertex, coordinate)."""
    pairs = combinations(range(corners.shape[-2]), 2)
    squares = [np.sum((corners[..., a, :] - corners[..., b, :]) ** 2, axis=-1) for a, b in pairs]
    return np.sqrt(np.max(squares, axis=0))
