"""A quadrature rule on a whole mesh, and what a functional comes to on each cell and facet."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import ufl

from mixverify._support.aliases import Expression, Floats, Indices
from mixverify.fem.meshes.mesh import Mesh, Region
from mixverify.fem.reference_cell import Points

# An error δ in the integral of the boundary flux shifts u by εδ. Boundary facets are few, so they get a richer rule.
BOUNDARY_SURPLUS = 10


@dataclass(frozen=True)
class Rule:
    """Gauss rules of `degree`, graded on the cells and facets that have `singular_point` as a vertex."""

    mesh: Mesh
    degree: int
    singular_point: tuple[float, ...] | None = None
    cell_rule: Points | None = None  # in place of Gauss, to repeat what another code does
    graded_only: bool = False  # leaves out the cells and facets that get a Gauss rule

    def region_of(self, term: ufl.Integral) -> Region:
        kind, mesh = term.integral_type().partition("_facet")[0], self.mesh
        return {
            "cell": mesh.cells,
            "exterior": mesh.boundary_facets,
            "interior": mesh.interior_facets,
        }[kind]

    def tags_of(self, term: ufl.Integral) -> list[int] | None:
        """The boundary parts that a term is confined to, if it is."""
        if term.subdomain_id() == "everywhere":
            return None
        if self.region_of(term) is not self.mesh.boundary_facets:
            raise NotImplementedError("only boundary facets have tags")
        return [self.mesh.tag(int(tag)) for tag in np.ravel(term.subdomain_id())]

    def degree_on(self, region: Region) -> int:
        return self.degree + BOUNDARY_SURPLUS * (region is self.mesh.boundary_facets)

    def graded_towards(self, region: Region) -> Indices:
        """For each cell or facet, the number within it of its vertex at the singular point, or −1."""
        if self.singular_point is None or (region.facets is None and self.cell_rule is not None):
            return np.full(len(region), -1)
        singular = self._singular_vertices[region.cells[:, 0]]
        if region.facets is None:
            return singular
        at_vertex = self.mesh.facet_vertices[region.facets[:, 0]] == singular[:, None]
        return np.where(at_vertex.any(axis=1), at_vertex.argmax(axis=1), -1)

    @cached_property
    def _singular_vertices(self) -> Indices:
        key = ("singular vertices", self.singular_point)
        if key not in self.mesh.shared:
            distance = abs(self.mesh.vertex_coordinates() - np.array(self.singular_point)).max(
                axis=2
            )
            at_point = distance <= 1e-9 * distance.max(axis=1, keepdims=True)
            self.mesh.shared[key] = np.where(at_point.any(axis=1), at_point.argmax(axis=1), -1)
        return self.mesh.shared[key]

    def measure(self, region: Region) -> Expression:
        """dx / dx̂, or ds / dŝ by Nanson's formula."""
        if "measures" not in self.mesh.shared:
            domain = self.mesh.ufl
            volume = abs(ufl.JacobianDeterminant(domain))
            normal = ufl.JacobianInverse(domain).T * ufl.classes.ReferenceNormal(domain)
            self.mesh.shared["measures"] = volume, volume * ufl.sqrt(ufl.dot(normal, normal))
        measure = self.mesh.shared["measures"][region.facets is not None]
        return measure("+") if region is self.mesh.interior_facets else measure


@dataclass(frozen=True)
class Contributions:
    """A functional, split over `mesh.cells`, `mesh.interior_facets` and `mesh.boundary_facets`."""

    mesh: Mesh
    cells: Floats
    interior: Floats
    boundary: Floats

    def __add__(self, other: Contributions) -> Contributions:
        parts = (
            self.cells + other.cells,
            self.interior + other.interior,
            self.boundary + other.boundary,
        )
        return Contributions(self.mesh, *parts)

    def by_cell(self, share: float = 0.5) -> Floats:
        """Each cell with its boundary facets, and with this share of each of its interior facets."""
        count, mesh = len(self.cells), self.mesh
        values = self.cells + np.bincount(mesh.boundary_facets.cells[:, 0], self.boundary, count)
        for side in mesh.interior_facets.cells.T:
            values += share * np.bincount(side, self.interior, count)[:count]
        return values

    def by_grid_cell(self, share: float = 0.5) -> Floats:
        """The same in the grid's numbering, which marking and refinement use."""
        return self.mesh.in_grid_order(self.by_cell(share))

    def total(self) -> float:
        return self.mesh.total(self.by_cell())
