"""The errors and the bounds of Gastaldi and Nochetto, §4 to §6, all in the maximum norm."""

from functools import cached_property
from typing import NamedTuple

from mixverify._support.aliases import Expression, Function
from mixverify.darcy.elements import Element
from mixverify.darcy.interpolation import interpolate
from mixverify.darcy.solution import Solution
from mixverify.fem.maximum_norm import DENSE_INTERVALS, maximum_at, maximum_norm
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.regions import Region
from mixverify.fem.projection import project, project_commuting
from mixverify.fem.reference_cell import barycentre, corners, gauss, lattice
from mixverify.papers.maxnorm.multipliers import inner_facets, project_on_inner_facets
from mixverify.papers.maxnorm.postprocessing import neumann_postprocess
from mixverify.papers.maxnorm.reconstruction import reconstruct


def superconvergence_order(element: Element) -> int:
    """Return the order of P_h u − u_h and u − u*_h for `element`: k + 2, but 2 for BDM1.

    This is row 3 of Table 1.1, without its logarithms.
    """
    return element.order + 2 if element.scalar_degree > 0 else 2


def gain_by_denser_sampling(expression: Expression, mesh: Mesh, region: Region) -> float:
    """Return the share by which the `maximum_norm` of `expression` grows on a finer lattice.

    That lattice is laid over every cell or facet of the `region` of `mesh`.
    """
    shape = mesh.shape_of(region)
    finer = lattice(shape, DENSE_INTERVALS[shape.dimension] + 5)
    return maximum_at(expression, mesh, finer, region) / maximum_norm(expression, mesh, region) - 1


class BoundTerm(NamedTuple):
    """One term on the right side of a bound."""

    size: float  # its value on this mesh
    order: int  # its order in h, for a smooth solution


def _leading_sum(*terms: BoundTerm) -> float:
    """Return the sum of the terms of lowest order.

    Leaving the others out makes the stronger statement, and its order settles on coarser meshes.
    """
    lowest = min(term.order for term in terms)
    return sum(term.size for term in terms if term.order == lowest)


class MaximumErrors:
    """The errors of `solution` in the maximum norm, and the paper's bounds for them.

    Each property is computed once, and each method returns some columns of a table. A column
    "…_bound" has only the terms of lowest order of its bound, with C = 1 and without logarithms.
    `element` is the one whose orders the errors have, if that is not the solution's own. What
    involves the multiplier λ_h needs a solution of the hybrid solver.
    """

    def __init__(self, solution: Solution, element: Element | None = None) -> None:
        self.solution, self.mesh, self.data = solution, solution.mesh, solution.data
        self.element = element or solution.element
        self.k, self.j = self.element.order, self.element.scalar_degree

    def _onto_scalars(self, expression: Expression) -> Function:
        """Apply P_h."""
        scalars = self.solution.scalar.function_space()
        return project_commuting(expression, scalars, self.solution.quadrature)

    def _onto_fluxes(self, field: Expression) -> Function:
        """Apply Π_h."""
        return interpolate(field, self.solution.element, self.solution.quadrature)

    @cached_property
    def u_star(self) -> Function:
        """The postprocessed scalar u*_h of (4.14) and (4.15)."""
        return neumann_postprocess(self.solution)

    @cached_property
    def u_on_facets(self) -> Function:
        """The projection Q_h u onto the multipliers of the interior facets."""
        traces = self.solution.multiplier.function_space()
        return project_on_inner_facets(self.data.u, traces, self.solution.quadrature)

    @cached_property
    def flux(self) -> float:
        """The maximum of |p − p_h|: the left side of (4.5) and (4.8)."""
        return maximum_norm(self.data.sigma - self.solution.flux, self.mesh)

    @cached_property
    def projection(self) -> float:
        """The maximum of |P_h u − u_h|: the left side of (4.9)."""
        return maximum_norm(self._onto_scalars(self.data.u) - self.solution.scalar, self.mesh)

    @cached_property
    def postprocessed(self) -> float:
        """The maximum of |u − u*_h|: the left side of (4.16)."""
        return maximum_norm(self.data.u - self.u_star, self.mesh)

    @cached_property
    def oscillation(self) -> float:
        """The maximum of |f − P_h f|."""
        return maximum_norm(self.data.f - self._onto_scalars(self.data.f), self.mesh)

    @cached_property
    def multiplier(self) -> float:
        """The maximum of |λ_h − Q_h u| on the interior facets: the left side of (6.4)."""
        error = self.solution.multiplier - self.u_on_facets
        return maximum_norm(error, self.mesh, inner_facets(self.mesh))

    @cached_property
    def reconstruction(self) -> float:
        """The maximum of |u − ũ_h|: the left side of (6.7)."""
        reconstructed, _ = reconstruct(self.solution)
        return maximum_norm(self.data.u - reconstructed, self.mesh)

    def table_errors(self) -> dict[str, float]:
        """Return the errors of Table 1.1: of p − p_h, u − u_h, P_h u − u_h and u − u*_h."""
        return {
            "flux_max": self.flux,
            "scalar_max": maximum_norm(self.data.u - self.solution.scalar, self.mesh),
            "projection_max": self.projection,
            "postprocessed_max": self.postprocessed,
        }

    def theorem_bounds(self) -> dict[str, float]:
        """Return the right sides of Theorem 4.1.

        - "flux_bound" is (4.5), or (4.8) if j = 0. Its terms are "interpolation_max", ‖p − Π_h p‖,
          and "data_term", h ‖f − P_h f‖.
        - "projection_bound" is (4.9), with the terms h ‖p − p_h‖ and h² ‖f − P_h f‖. If j = 0 it is
          (4.13), which has h in place of h².
        """
        interpolation_error = self.data.sigma - self._onto_fluxes(self.data.sigma)
        interpolation = BoundTerm(maximum_norm(interpolation_error, self.mesh), self.k + 1)
        data_term = self._oscillation_term(1)
        scalar_data_term = self._oscillation_term(2 if self.j > 0 else 1)
        return {
            "interpolation_max": interpolation.size,
            "data_term": data_term.size,
            "flux_bound": _leading_sum(interpolation, data_term),
            "projection_bound": _leading_sum(self._flux_term, scalar_data_term),
        }

    def postprocessing_bound(self) -> dict[str, float]:
        """Return the right side of (4.16).

        Its terms are ‖u − û‖, h ‖p − p_h‖, h² ‖f − P_h f‖ and ‖P_h u − u_h‖.
        """
        terms = self._best_term, self._flux_term, self._oscillation_term(2), self._projection_term
        return {"postprocessed_bound": _leading_sum(*terms)}

    def reconstruction_sides(self) -> dict[str, float]:
        """Return both sides of (6.7): ‖u − ũ_h‖ ≤ C (‖u − û‖ + ‖P_h u − u_h‖ + ‖λ_h − Q_h u‖)."""
        multiplier_term = BoundTerm(self.multiplier, self._projection_term.order)
        bound = _leading_sum(self._best_term, self._projection_term, multiplier_term)
        return {"reconstruction_max": self.reconstruction, "reconstruction_bound": bound}

    def at_points(self) -> dict[str, float]:
        """Return the largest |u − u_h| and |u − u*_h| at the points of Corollaries 5.3 and 5.6.

        These are the barycentre of a simplex, and the Gauss points of a box; for j = 0 its one
        Gauss point is the barycentre. "scalar_at_vertices" is |u − u_h| at the vertices instead.
        """
        error, shape = self.data.u - self.solution.scalar, self.mesh.shape
        special = barycentre(shape) if shape.simplex else gauss(shape, 2 * self.j + 1)
        return {
            "scalar_at_points": maximum_at(error, self.mesh, special),
            "postprocessed_at_points": maximum_at(self.data.u - self.u_star, self.mesh, special),
            "scalar_at_vertices": maximum_at(error, self.mesh, corners(shape)),
        }

    def on_facets(self) -> dict[str, float]:
        """Return both sides of (6.4), and the errors of Remark 6.1 on the interior facets.

        "trace_max" is the largest |u − λ_h|, and "trace_at_points" the largest at the Gauss points
        (6.5). On a triangular face the barycentre takes their place.
        """
        mesh, shape = self.mesh, self.mesh.shape
        facets = inner_facets(mesh)
        error = self.data.u - self.solution.multiplier
        triangular = shape.simplex and shape.dimension == 3
        special = barycentre(shape.facet) if triangular else gauss(shape.facet, 2 * self.k + 1)
        return {
            "multiplier_max": self.multiplier,
            "multiplier_bound": _leading_sum(self._flux_term, self._projection_term),
            "trace_max": maximum_norm(error, mesh, facets),
            "trace_at_points": maximum_at(error, mesh, special, facets),
        }

    @property
    def _flux_term(self) -> BoundTerm:
        return BoundTerm(self.mesh.h * self.flux, self.k + 2)

    @property
    def _projection_term(self) -> BoundTerm:
        return BoundTerm(self.projection, superconvergence_order(self.element))

    def _oscillation_term(self, power: int) -> BoundTerm:
        return BoundTerm(self.mesh.h**power * self.oscillation, power + self.j + 1)

    @cached_property
    def _best_term(self) -> BoundTerm:
        """‖u − û‖, with the L² projection onto P_(k+1) as û."""
        best = project(self.data.u, self.mesh.polynomials(self.k + 1), self.solution.quadrature)
        return BoundTerm(maximum_norm(self.data.u - best, self.mesh), self.k + 2)
