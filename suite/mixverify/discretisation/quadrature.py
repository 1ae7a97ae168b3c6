"""Integrals of UFL forms with a stated rule: in total, by cell and facet, and against test functions.

The results are those of Firedrake's `assemble` (tests/discretisation/test_quadrature.py compares them), but nothing is
compiled, and the rule is graded towards a singular point.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import ufl

from mixverify.discretisation.grid import Floats, Indices
from mixverify.discretisation.mesh import Mesh, Region
from mixverify.discretisation.reference import Points, gauss, graded
from mixverify.discretisation.sampling import Batch, Sampler, batches

# An error δ in the integral of the boundary flux shifts u by εδ. Boundary facets are few, so they get a richer rule.
BOUNDARY_SURPLUS = 10

_LOCAL_FACETS = {"vert": (0, 1, 2, 3), "bottom": (4,), "top": (5,), "horiz": (4, 5)}  # of an extruded cell


@dataclass(frozen=True)
class Contributions:
    """A functional, split over `mesh.cells`, `mesh.interior_facets` and `mesh.boundary_facets`."""

    mesh: Mesh
    cells: Floats
    interior: Floats
    boundary: Floats

    def by_cell(self, share: float = 0.5) -> Floats:
        """Each cell with its boundary facets, and with this share of each of its interior facets."""
        count, mesh = len(self.cells), self.mesh
        values = self.cells + np.bincount(mesh.boundary_facets.cells[:, 0], self.boundary, count)
        for side in mesh.interior_facets.cells.T:
            values += share * np.bincount(side, self.interior, count)[:count]
        return values

    def by_grid_cell(self, share: float = 0.5) -> Floats:
        """The same in the grid's numbering, which marking and refinement use."""
        values = np.empty_like(self.cells)
        values[self.mesh.grid_cells] = self.by_cell(share)
        return values

    def total(self) -> float:
        return self.mesh.total(self.by_cell())


@dataclass(frozen=True)
class Quadrature:
    """Gauss rules of `degree`, graded on the cells and boundary facets that have `singular_point` as a vertex."""

    mesh: Mesh
    degree: int
    singular_point: tuple[float, ...] | None = None
    cell_rule: Points | None = None  # in place of Gauss, to repeat what another code does

    def integral(self, form: Any) -> float:
        return self.contributions(form).total()

    def norm(self, square: Any) -> float:
        return float(np.sqrt(self.integral(square)))

    def mean(self, expression: Any) -> float:
        return self.integral(expression * self.mesh.dx) / self.integral(1 * self.mesh.dx)

    def contributions(self, form: Any) -> Contributions:
        mesh = self.mesh
        parts = {
            id(region): np.zeros(len(region)) for region in (mesh.cells, mesh.interior_facets, mesh.boundary_facets)
        }
        for region, batch, _, values in self.local_tensors(form):
            parts[id(region)][batch.rows] += values
        return Contributions(mesh, *parts.values())

    def cell_tensors(self, form: Any) -> Floats:
        """For each cell, the vector or the matrix of a form that does not couple cells."""
        count = len(self.mesh.cells)
        tensors = np.zeros((count, *[a.function_space().finat_element.space_dimension() for a in form.arguments()]))
        for _, batch, side, values in self.local_tensors(form):
            if batch.facets[0] is not None and values.ndim == 3:
                # Basis functions without a trace on the facet leave round-off, which ε = 1e12 would magnify.
                values[abs(values) < 1e-13 * abs(values).max(axis=(1, 2), keepdims=True)] = 0
            ours = batch.cells[:, side] < count
            tensors[batch.cells[ours, side]] += values[ours]
        return tensors

    def cell_moments(self, form: Any, space: Any) -> Floats:
        """A linear form against the basis of `space` on each cell."""
        if not form.arguments():  # UFL drops the test function along with data that is zero
            return np.zeros((len(self.mesh.cells), space.finat_element.space_dimension()))
        return self.cell_tensors(form)

    def moments(self, form: Any, space: Any) -> Any:
        """A linear form on `space`, assembled."""
        return self.mesh.add_up(self.cell_moments(form, space), space)

    def local_tensors(self, form: Any) -> Iterator[tuple[Region, Batch, int, Floats]]:
        """Batches of integrals, with an axis for each test and trial function, and the side that those are on."""
        samplers: dict[tuple[int, int], Sampler] = {}  # an extruded mesh repeats an integrand for each kind of facet
        for integral in form.integrals():
            region, rows = self._region(integral)
            integrand = integral.integrand()
            if isinstance(integrand, ufl.classes.Zero):
                continue
            key = (id(integrand), id(region))
            if key not in samplers:
                samplers[key] = Sampler(integrand * self.measure(region), self.mesh)
            sampler = samplers[key]
            for batch in self.batches(region, rows):
                for side, values in self._integrate(sampler, batch).items():
                    yield region, batch, side, values

    def batches(self, region: Region, rows: Indices) -> Iterator[Batch]:
        shape, degree = self.mesh.reference.shape, self.degree
        if region is self.mesh.cells and self.cell_rule is not None:
            yield from batches(region, self.cell_rule, rows)
            return
        singular = self.singular_vertices[region.cells[rows, 0]]
        if region.facets is not None:
            shape = shape.facet
            at_vertex = self.mesh.facet_vertices[region.facets[rows, 0]] == singular[:, None]
            singular = np.where(at_vertex.any(axis=1), at_vertex.argmax(axis=1), -1)
        if region is self.mesh.boundary_facets:
            degree += BOUNDARY_SURPLUS
        yield from batches(region, gauss(shape, degree), rows[singular < 0])
        for vertex in np.unique(singular[singular >= 0]).tolist():
            yield from batches(region, graded(shape, degree, vertex), rows[singular == vertex])

    @cached_property
    def singular_vertices(self) -> Indices:
        """For each cell, the local number of the vertex at the singular point, or −1."""
        if self.singular_point is None:
            return np.full(len(self.mesh.cells), -1)
        key = ("singular vertices", self.singular_point)
        if key not in self.mesh.shared:
            distance = abs(self.mesh.vertex_coordinates() - self.singular_point).max(axis=2)
            at_point = distance <= 1e-9 * distance.max(axis=1, keepdims=True)
            self.mesh.shared[key] = np.where(at_point.any(axis=1), at_point.argmax(axis=1), -1)
        return self.mesh.shared[key]

    def _region(self, integral: Any) -> tuple[Region, Indices]:
        kind, _, variety = integral.integral_type().partition("_facet")
        mesh = self.mesh
        region = mesh.cells if kind == "cell" else mesh.boundary_facets if kind == "exterior" else mesh.interior_facets
        chosen = np.ones(len(region), dtype=bool)
        if variety and region.facets is not None:
            chosen &= np.isin(region.facets[:, 0], _LOCAL_FACETS[variety[1:]])
        if integral.subdomain_id() != "everywhere":
            if region is not mesh.boundary_facets:
                raise NotImplementedError("only boundary facets have tags")
            chosen &= np.isin(mesh.boundary_tags, [mesh.tag(int(tag)) for tag in np.ravel(integral.subdomain_id())])
        return region, np.flatnonzero(chosen)

    def measure(self, region: Region) -> Any:
        """dx / dx̂, or ds / dŝ by Nanson's formula."""
        if "measures" not in self.mesh.shared:
            domain = self.mesh.ufl
            volume = abs(ufl.JacobianDeterminant(domain))
            normal = ufl.JacobianInverse(domain).T * ufl.classes.ReferenceNormal(domain)
            self.mesh.shared["measures"] = volume, (volume * ufl.sqrt(ufl.dot(normal, normal)))("+")
        return self.mesh.shared["measures"][region.facets is not None]

    def _integrate(self, sampler: Sampler, batch: Batch) -> dict[int, Floats]:
        weights = batch.points.weights
        if batch.facets[0] is not None:
            weights = weights * np.linalg.norm(self.mesh.reference.normal(batch.facets[0]))
        sums: dict[int, Floats] = {}
        for leaves, factor in sampler.terms(batch)[0].items():
            if len({leaf.side for leaf in leaves}) > 1:
                raise NotImplementedError("this form couples two cells; use Firedrake's assemble")
            basis = weights
            for argument, leaf in zip(sampler.arguments, leaves, strict=True):
                basis = basis[..., None, :] * sampler.table(argument.ufl_element(), leaf, batch)[leaf.component]
            factor = np.atleast_2d(factor)
            if factor.shape[1] == 1:
                basis = basis.sum(axis=-1, keepdims=True)
            side = leaves[0].side if leaves else 0
            values = (factor @ basis.reshape(-1, basis.shape[-1]).T).reshape(-1, *basis.shape[:-1])
            sums[side] = sums.get(side, 0) + values
        return sums
