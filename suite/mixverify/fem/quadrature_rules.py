"""What the engines take and give: a quadrature rule on a whole mesh, and integrals by entity."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import ufl

from mixverify._support.aliases import Expression, Floats, Indices
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.regions import Region
from mixverify.fem.reference_shapes import Points

# The degrees that boundary facets get on top of the rule's. They are few, and a boundary condition
# can magnify their error: with a Robin parameter ε, an error δ in the data shifts u by εδ.
BOUNDARY_SURPLUS = 10
NOT_GRADED = -1  # in place of the singular vertex of a cell or facet that has none
# Relative to the farthest vertex of its cell, how near a vertex must be to be the singular point.
_SINGULAR_VERTEX_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Rule:
    """The choice of a quadrature rule for each cell and facet of a mesh.

    It only describes the rules. Its subclass `Quadrature` integrates with them.
    """

    mesh: Mesh  # whose cells and facets get the rules
    degree: int  # of the Gauss rules
    singular_point: tuple[float, ...] | None = None  # the rules at this vertex are graded
    cell_rule: Points | None = None  # for all cells, to repeat what another code does
    graded_only: bool = False  # leaves out the cells and facets whose rule is not graded

    def region_of(self, term: ufl.Integral) -> Region:
        """Return the kind of entity that `term` is integrated over, as a region of the mesh."""
        regions = {
            "cell": self.mesh.cells,
            "exterior": self.mesh.boundary_facets,
            "interior": self.mesh.interior_facets,
        }
        kind, _, _ = term.integral_type().partition("_facet")
        return regions[kind]

    def tags_of(self, term: ufl.Integral) -> list[int] | None:
        """Return the tags of the boundary parts that `term` is confined to; None if it is not."""
        if term.subdomain_id() == "everywhere":
            return None
        if self.region_of(term) is not self.mesh.boundary_facets:
            raise NotImplementedError("only boundary facets have tags")
        return [self.mesh.tag(int(tag)) for tag in np.ravel(term.subdomain_id())]

    def degree_on(self, region: Region) -> int:
        """Return the degree of the rules on `region`, which is higher on the boundary."""
        if region is self.mesh.boundary_facets:
            return self.degree + BOUNDARY_SURPLUS
        return self.degree

    def graded_towards(self, region: Region) -> Indices:
        """Return the local vertex that the rule of each entity of `region` is graded towards.

        That is its vertex at the singular point. An entity with another rule gets `NOT_GRADED`, −1.
        """
        has_own_rule = region.facets is None and self.cell_rule is not None
        if self.singular_point is None or has_own_rule:
            return np.full(len(region), NOT_GRADED)
        in_cell = self._singular_vertices[region.cells[:, 0]]
        if region.facets is None:
            return in_cell
        facet_vertices = self.mesh.facet_vertices[region.facets[:, 0]]
        return _first_singular(facet_vertices == in_cell[:, None])

    def measure(self, region: Region) -> Expression:
        """Return the ratio of the physical measure on `region` to the reference one, in UFL.

        On cells it is |det J|. On facets it is |det J| |J⁻ᵀ n̂|, by Nanson's formula.
        """
        if "measures" not in self.mesh.shared:
            domain = self.mesh.ufl
            volume = abs(ufl.JacobianDeterminant(domain))
            normal = ufl.JacobianInverse(domain).T * ufl.classes.ReferenceNormal(domain)
            self.mesh.shared["measures"] = volume, volume * ufl.sqrt(ufl.dot(normal, normal))
        on_cells, on_facets = self.mesh.shared["measures"]
        if region.facets is None:
            return on_cells
        return on_facets("+") if region is self.mesh.interior_facets else on_facets

    @cached_property
    def _singular_vertices(self) -> Indices:
        """The local vertex of each cell that lies at the singular point, or `NOT_GRADED`."""
        key = ("singular vertices", self.singular_point)
        if key not in self.mesh.shared:
            offsets = self.mesh.vertex_coordinates() - np.array(self.singular_point)
            distances = abs(offsets).max(axis=2)
            tolerances = _SINGULAR_VERTEX_TOLERANCE * distances.max(axis=1, keepdims=True)
            self.mesh.shared[key] = _first_singular(distances <= tolerances)
        return self.mesh.shared[key]


def _first_singular(is_singular: np.ndarray) -> Indices:
    """Return the first true column of each row, or `NOT_GRADED` if it has none."""
    return np.where(is_singular.any(axis=1), is_singular.argmax(axis=1), NOT_GRADED)


@dataclass(frozen=True)
class Contributions:
    """The integrals of a functional over each cell and each facet. Two such can be added.

    `Quadrature.contributions` computes them. Under MPI, they are those of this rank's cells.

    Attributes
    ----------
    mesh : Mesh
        The mesh that the functional lives on.
    cells : array of float
        The integral over each of `mesh.cells`.
    interior : array of float
        The integral over each of `mesh.interior_facets`.
    boundary : array of float
        The integral over each of `mesh.boundary_facets`.
    """

    mesh: Mesh
    cells: Floats
    interior: Floats
    boundary: Floats

    def __add__(self, other: Contributions) -> Contributions:
        return Contributions(
            self.mesh,
            cells=self.cells + other.cells,
            interior=self.interior + other.interior,
            boundary=self.boundary + other.boundary,
        )

    def by_cell(self, share: float = 0.5) -> Floats:
        """Add the integrals over facets to those over their cells.

        Parameters
        ----------
        share : float, optional
            How much of an interior facet each of its two cells gets. Boundary facets count in full.

        Returns
        -------
        array of float
            One sum for each of `mesh.cells`.
        """
        count = len(self.cells)
        boundary_cells = self.mesh.boundary_facets.cells[:, 0]
        values = self.cells + np.bincount(boundary_cells, self.boundary, count)
        for cells_on_one_side in self.mesh.interior_facets.cells.T:
            with_halo = np.bincount(cells_on_one_side, self.interior, count)
            values += share * with_halo[:count]
        return values

    def by_grid_cell(self, share: float = 0.5) -> Floats:
        """Return `by_cell` in the grid's numbering, which marking and refinement use. Serial only.

        Parameters
        ----------
        share : float, optional
            How much of an interior facet each of its two cells gets.

        Returns
        -------
        array of float
            One sum for each cell of `mesh.grid`.
        """
        return self.mesh.in_grid_order(self.by_cell(share))

    def total(self) -> float:
        """Return the value of the functional: the sum over all entities, on all MPI ranks."""
        return self.mesh.total(self.by_cell())
