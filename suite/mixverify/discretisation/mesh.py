"""A grid as a Firedrake mesh, with its measures, sizes and boundary parts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.mesh import plex_from_cell_list
from mpi4py import MPI
from scipy.spatial import KDTree

from mixverify.discretisation import box_elements  # noqa: F401 (registers them with Firedrake)
from mixverify.discretisation.domains import Domain
from mixverify.discretisation.grid import Floats, Grid, Indices
from mixverify.discretisation.reference import Points, Reference, corners, reference_of
from mixverify.errors import InputError, unknown

Part = str | int  # a boundary part, by name or by tag


@dataclass(frozen=True)
class Region:
    """Cells, or facets as seen from their one or two cells."""

    cells: Indices  # (entity, side)
    facets: Indices | None = None  # (entity, side): the facet's number within that cell

    def __len__(self) -> int:
        return len(self.cells)


class Mesh:
    """`h` is the mesh width that tables show; it defaults to the largest cell diameter."""

    def __init__(self, grid: Grid, h: float | None = None, comm: Any = fd.COMM_WORLD) -> None:
        self.grid, self.comm, self._width = grid, comm, h
        self._straight = _firedrake_mesh(grid, comm)
        self.ufl = self._straight if grid.curving is None else _curved(self._straight, grid)
        self.reference: Reference = reference_of(self.ufl.ufl_cell())
        self.x, self.n = fd.SpatialCoordinate(self.ufl), fd.FacetNormal(self.ufl)
        self.dx = fd.dx(domain=self.ufl)
        if grid.layers:
            self.ds = fd.ds_v(domain=self.ufl) + fd.ds_b(domain=self.ufl) + fd.ds_t(domain=self.ufl)
            self.dS = fd.dS_v(domain=self.ufl) + fd.dS_h(domain=self.ufl)
        else:
            self.ds, self.dS = fd.ds(domain=self.ufl), fd.dS(domain=self.ufl)
        self.shared: dict[Any, Any] = {}  # spaces and matrices that every problem on this mesh can use

    @property
    def cell(self) -> str:
        return self.grid.cell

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
        return float(np.max(self.comm.allgather(np.max(values, initial=-np.inf))))

    def total(self, values: Floats) -> float:
        return float(self.comm.allreduce(np.sum(values), op=MPI.SUM))

    def require_serial(self, what: str) -> None:
        if self.comm.size > 1:
            raise InputError(f"{what} is serial only, but was started on {self.comm.size} MPI ranks")

    def space(self, element: Any) -> Any:
        if ("space", element) not in self.shared:
            self.shared["space", element] = fd.FunctionSpace(self.ufl, element)
        return self.shared["space", element]

    def polynomials(self, degree: int) -> Any:
        """Discontinuous P_degree, on boxes too."""
        family = "DG" if self.reference.shape.simplex else "DPC" if degree else "DQ"
        return self.space(self.finite_element(family, degree))

    def finite_element(self, family: str, degree: int) -> Any:
        if family == "DPC" and self.grid.layers:
            return fd.FiniteElement(family, fd.hexahedron, degree)
        if family == "HDiv Trace" and self.grid.layers:
            return fd.FiniteElement(family, self.ufl.ufl_cell(), (degree, degree))
        return fd.FiniteElement(family, self.ufl.ufl_cell(), degree)

    def nodes(self, space: Any) -> Indices:
        """The nodes of each cell: this rank's cells first, then those of its halo."""
        node_map = space.cell_node_map()
        nodes = node_map.values_with_halo
        if not self.grid.layers:
            return nodes
        return (nodes[:, None] + np.arange(self.grid.layers)[:, None] * node_map.offset).reshape(-1, nodes.shape[1])

    def add_up(self, local: Floats, space: Any) -> Any:
        """The cofunction that these vectors, one for each of `cells`, assemble to."""
        sums = np.bincount(self.nodes(space)[: len(local)].ravel(), local.ravel(), space.node_count)
        assembled = fd.Cofunction(space.dual())
        with assembled.dat.vec as vector:
            vector.setValues(space.dof_dset.lgmap.indices, sums, addv=True)
            vector.assemble()
        return assembled

    @cached_property
    def cells(self) -> Region:
        return Region(np.arange(self.ufl.cell_set.size * max(self.grid.layers, 1))[:, None])

    @property
    def boundary_facets(self) -> Region:
        return self._facets[0]

    @property
    def interior_facets(self) -> Region:
        """Those of this rank's cells, so a facet between two ranks is seen by both."""
        return self._facets[1]

    @cached_property
    def _facet_space(self) -> Any:
        return self.space(self.finite_element("HDiv Trace", 0))

    @cached_property
    def _facet_nodes(self) -> Indices:
        return self.nodes(self._facet_space)[:, np.ravel(self.reference.facet_dofs(self._facet_space.ufl_element()))]

    @cached_property
    def _facets(self) -> tuple[Region, Region]:
        nodes, per_cell = self._facet_nodes.ravel(), self._facet_nodes.shape[1]
        places = np.arange(len(nodes))
        first, last = np.full((2, self._facet_space.node_count), len(nodes))
        first[nodes[::-1]], last[nodes] = places[::-1], places
        ours = first // per_cell < len(self.cells)
        boundary, interior = first[ours & (first == last), None], np.column_stack([first, last])[ours & (first != last)]
        return Region(*np.divmod(boundary, per_cell)), Region(*np.divmod(interior, per_cell))

    def vertex_coordinates(self, cells: Indices | slice = slice(None), straight: bool = False) -> Floats:
        """(cell, vertex, coordinate), with the vertices in the order of the reference shape."""
        return self._positions(cells, corners(self.reference.shape), straight)

    def _positions(self, cells: Indices | slice, points: Points, straight: bool) -> Floats:
        field = (self._straight if straight else self.ufl).coordinates
        (basis,) = self.reference.table(field.ufl_element(), (0,) * self.dimension, points)
        return basis.T @ field.dat.data_ro_with_halos[self.nodes(field.function_space())[cells]]

    @cached_property
    def facet_vertices(self) -> Indices:
        """For each local facet, the local numbers of its vertices."""
        shape = self.reference.shape
        places = [self.reference.on_facet(facet, shape.facet.vertices) for facet in range(len(self.reference.facets))]
        return KDTree(shape.vertices).query(np.array(places))[1]

    @cached_property
    def cell_diameter(self) -> Any:
        """h_K, as a function."""
        diameter = fd.Function(self.polynomials(0))
        diameter.dat.data_wo_with_halos[self.nodes(self.polynomials(0))[:, 0]] = _diameters(self.vertex_coordinates())
        return diameter

    @cached_property
    def facet_diameter(self) -> Any:
        """h_E, as a function on facets. On an interior facet it needs a side, such as ("+")."""
        diameter = fd.Function(self._facet_space)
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
        midpoints = vertices[np.arange(len(region))[:, None], self.facet_vertices[region.facets[:, 0]]].mean(axis=1)
        # SciPy's balanced tree can recurse until it crashes when many coordinates are equal, as on a flat side.
        tree = KDTree(grid.vertices[grid.boundary].mean(axis=1), balanced_tree=False)
        nearest = tree.query(midpoints[:, : grid.vertices.shape[1]])[1]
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
        tag = self.grid.names.get(part, int(part) if part.isdecimal() else None) if isinstance(part, str) else part
        if tag not in self.tags:
            raise unknown("boundary part", str(part), [*self.grid.names, *map(str, self.tags)])
        assert tag is not None
        return tag

    def on_boundary(self, values: Mapping[int, float]) -> Any:
        """The function on facets with these values by tag, and 0 elsewhere. One compiled form serves any values."""
        function, region = fd.Function(self._facet_space), self.boundary_facets
        assert region.facets is not None
        nodes = self._facet_nodes[region.cells[:, 0], region.facets[:, 0]]
        data = function.dat.data_with_halos
        for tag, value in values.items():
            data[nodes[self.boundary_tags == tag]] = value
        return function

    def boundary_nodes(self, space: Any, tags: Iterable[int]) -> Indices:
        """The nodes that belong to the facets with these tags, in an H(div) space or a trace space."""
        region, chosen = self.boundary_facets, np.isin(self.boundary_tags, list(tags))
        assert region.facets is not None
        local = np.array(self.reference.facet_dofs(space.ufl_element()))[region.facets[chosen, 0]]
        return self.nodes(space)[region.cells[chosen], local].ravel()

    @cached_property
    def grid_cells(self) -> Indices:
        """For each of `cells`, its number in the grid. Firedrake renumbers them."""
        self.require_serial("going back from a mesh to its grid, as adaptive refinement does,")
        return np.array(self.ufl.cell_closure[:, -1], dtype=int)

    def grid_facets(self, region: Region) -> Indices:
        """For each facet of a region of a simplex mesh, its number in the grid."""
        assert region.facets is not None
        vertices = self.ufl.cell_closure[:, : self.dimension + 1] - len(self.grid_cells)
        return self.grid.facet_numbers(vertices[region.cells[:, :1], self.facet_vertices[region.facets[:, 0]]])


@lru_cache(maxsize=24)
def mesh_of(domain: Domain, divisions: int) -> Mesh:
    """Meshes are shared, because building one can cost more than solving on it."""
    return Mesh(domain.grid(divisions), h=1 / divisions)


def _diameters(vertices: Floats) -> Floats:
    pairs = combinations(range(vertices.shape[-2]), 2)
    return np.sqrt(
        np.max([np.sum((vertices[..., a, :] - vertices[..., b, :]) ** 2, axis=-1) for a, b in pairs], axis=0)
    )


def _firedrake_mesh(grid: Grid, comm: Any) -> Any:
    plex = plex_from_cell_list(grid.vertices.shape[1], grid.cells, grid.vertices, comm)
    plex.createLabel("Face Sets")
    if comm.rank == 0:
        for vertices, tag in zip((grid.boundary + len(grid.cells)).tolist(), grid.tags.tolist(), strict=True):
            plex.setLabelValue("Face Sets", plex.getFullJoin(vertices)[0], tag)
    mesh = fd.Mesh(plex, comm=comm)
    if grid.heights is None:
        return mesh
    mesh = fd.ExtrudedMesh(mesh, grid.layers, layer_height=grid.heights[1] - grid.heights[0])
    mesh.coordinates.dat.data_with_halos[:, 2] += grid.heights[0]
    return mesh


def _curved(straight: Any, grid: Grid) -> Any:
    assert grid.curving is not None
    space = fd.VectorFunctionSpace(straight, "CG", grid.curving.degree)
    coordinates = fd.Function(space).interpolate(fd.SpatialCoordinate(straight))
    coordinates.dat.data[:] = grid.curving.move(coordinates.dat.data_ro)
    return fd.Mesh(coordinates)
