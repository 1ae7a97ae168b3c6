"""Computes errors and defects from nothing but the solver's values at the points of a problem.

A defect is the relative size of something that is zero for a correct answer.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.commands.judge.gmsh_cells import GmshCell
from mixverify.commands.judge.problems import LadderProblem
from mixverify.commands.judge.symbolic import values
from mixverify.fem.reference_shapes import Points

# A smaller defect may be the tolerance of the solver's iteration, which is no mistake.
MAX_INCONCLUSIVE_DEFECT = 1e-5


def relative_size(defect: Floats, scale: Floats) -> float:
    """Return max |`defect`| / max |`scale`|, but 1 at most, so that a zero scale does no harm."""
    largest = abs(defect).max()
    return float(largest / max(abs(scale).max(), largest, 1e-300))


def relative_error(found: Floats, expected: Floats) -> float:
    """Return the `relative_size` of `found` − `expected`, with `expected` as the scale."""
    return relative_size(found - expected, expected)


@dataclass(frozen=True, eq=False)
class SolverAnswer:
    """A flux σ_h and a scalar u_h, known by their values at the points of a problem."""

    problem: LadderProblem
    table: Floats  # (point, component), with the scalar last

    @classmethod
    def exact(cls, problem: LadderProblem) -> SolverAnswer:
        """Return the values of the exact σ and u of `problem`, each from inside its cell."""
        points = problem.points
        centres = problem.mesh.corners.mean(axis=1)[points.cells]
        fields = (*problem.flux, problem.scalar)
        columns = [values(field, points.coordinates, centres) for field in fields]
        return cls(problem, np.column_stack(columns))

    @property
    def flux(self) -> Floats:
        """σ_h at all points, as (point, component)."""
        return self.table[:, :-1]

    def in_cells(self, array: Floats) -> Floats:
        """Return the rows of `array` for the points inside the cells, as (cell, point, ...)."""
        cell_count = len(self.problem.mesh.cells)
        point_count = len(self.problem.cell_rule.weights)
        return array[: cell_count * point_count].reshape(cell_count, point_count, *array.shape[1:])

    def _on_facets(self, array: Floats) -> Floats:
        """Return the other rows of `array`, as (cell, facet, point, component)."""
        by_facet = self.problem.mesh.cell_facets.shape
        return array[self.dx.size :].reshape(*by_facet, -1, array.shape[1])

    @cached_property
    def dx(self) -> Floats:
        """The quadrature weights in the physical cells, as (cell, point)."""
        mesh, rule = self.problem.mesh, self.problem.cell_rule
        jacobians = mesh.reference.jacobians(mesh.corners, rule.coordinates)
        return rule.weights * abs(np.linalg.det(jacobians))

    @cached_property
    def scalar(self) -> Floats:
        """u_h as (cell, point); less its mean, where the problem does not fix its level."""
        return self._less_free_level(self.in_cells(self.table[:, -1]))

    def projected_scalar(self, degree: int) -> Floats:
        """Return the projection of `scalar` onto the polynomials of `degree` in each cell.

        It is that of the reference cell's L², which is the one that div τ = div̂ τ̂ / det J sees.
        """
        reference, rule = self.problem.mesh.reference, self.problem.cell_rule
        return self._less_free_level(self._projected(self.scalar, reference, rule, degree))

    @cached_property
    def normal_flux(self) -> Floats:
        """The outward σ_h·n, as (cell, facet, point).

        It is scaled by the measure of the facet over that of the facet's reference cell.
        """
        return np.einsum("cfpx,cfx->cfp", self._on_facets(self.flux), self.problem.mesh.normals)

    def projected_normal_flux(self, degree: int) -> Floats:
        """Return the projection of `normal_flux` onto the polynomials of `degree` on each facet."""
        reference, rule = self.problem.mesh.reference.facet, self.problem.facet_rule
        return self._projected(self.normal_flux, reference, rule, degree)

    @property
    def flows(self) -> Floats:
        """∫ σ_h·n over each facet, as (cell, facet)."""
        return self.normal_flux @ self.problem.facet_rule.weights

    @property
    def source_integrals(self) -> Floats:
        """∫ f over each cell."""
        return np.sum(self.dx * self._source_values(), axis=1)

    def both_sides(self, array: Floats) -> tuple[Floats, Floats]:
        """Return `array`, given as (cell, facet, ...), from either side of each interior facet."""
        mesh = self.problem.mesh
        interior = ~mesh.on_boundary
        paired = array[interior][np.argsort(mesh.cell_facets[interior])]
        return paired[::2], paired[1::2]

    def l2_errors(self) -> dict[str, float]:
        """Return the L² errors of "flux" and "scalar", relative to the exact solution's norms."""
        exact = SolverAnswer.exact(self.problem)
        errors = self._squared_norms(self.table - exact.table)
        norms = self._squared_norms(exact.table)
        return {
            "flux": np.sqrt(errors[:-1].sum() / norms[:-1].sum()),
            "scalar": np.sqrt(errors[-1] / norms[-1]),
        }

    def energy_defect(self) -> float:
        """Return the defect of the first equation with τ = σ_h, for K = 1 and Dirichlet data.

        That is (σ_h, σ_h) − (u_h, f) + ⟨u₀, σ_h·n⟩ = 0, relative to its largest term.
        """
        problem = self.problem
        u0 = values(problem.scalar, self._on_facets(problem.points.coordinates))
        on_boundary = (u0 * self.normal_flux)[problem.mesh.on_boundary]
        flux_term = np.sum(self.dx[..., None] * self.in_cells(self.flux) ** 2)
        source_term = np.sum(self.dx * self.scalar * self._source_values())
        boundary_term = np.sum(on_boundary @ problem.facet_rule.weights)
        terms = np.array([flux_term, -source_term, boundary_term])
        return relative_size(terms.sum(), terms)

    def neumann_defect(self) -> float:
        """Return the defect of ∫ σ_h·n = ∫ g on each Neumann facet."""
        problem, mesh = self.problem, self.problem.mesh
        points = self._on_facets(problem.points.coordinates)[mesh.on_boundary]
        measures = np.linalg.norm(mesh.normals[mesh.on_boundary], axis=1)
        flows = self.flows[mesh.on_boundary]
        prescribed = flows.copy()
        for tag, condition in enumerate(problem.conditions, 1):
            if condition.kind == "neumann":
                on_side = mesh.boundary[:, 0] == tag
                g = values(condition.g, points[on_side])
                prescribed[on_side] = measures[on_side] * (g @ problem.facet_rule.weights)
        return relative_size(flows - prescribed, self.flows)

    def defects(self, expected: SolverAnswer | None) -> dict[str, float]:
        """Return by name the defects that are round-off for a correct answer.

        "balance" is that of the mass in each cell, "jump" is that of σ_h·n, and "degree" is the
        part of u_h or σ_h·n beyond the element's degree. If the `expected` solution is given, exact
        or discrete, "flux" and "scalar" are the errors against its flux and its projected scalar.
        """
        element = self.problem.pair.element
        defects = {}
        if expected is not None:
            expected_scalar = expected.projected_scalar(element.scalar_degree)
            defects["flux"] = relative_error(self.flux, expected.flux)
            defects["scalar"] = relative_error(self.scalar, expected_scalar)
        one, other = self.both_sides(self.normal_flux)
        imbalance = self.flows.sum(axis=1) - self.source_integrals
        defects["balance"] = relative_size(imbalance, self.flows)
        defects["jump"] = relative_size(one + other, self.normal_flux)
        defects["degree"] = max(self.scalar_degree_defect(), self.flux_degree_defect())
        return defects

    def scalar_degree_defect(self) -> float:
        """Return the relative part of u_h that is beyond the degree of the scalar space."""
        degree = self.problem.pair.element.scalar_degree
        return relative_error(self.projected_scalar(degree), self.scalar)

    def flux_degree_defect(self) -> float:
        """Return the relative part of σ_h·n that is beyond the element's degree on the facets."""
        degree = self.problem.pair.element.order
        return relative_error(self.projected_normal_flux(degree), self.normal_flux)

    def _source_values(self) -> Floats:
        return values(self.problem.source, self.in_cells(self.problem.points.coordinates))

    def _squared_norms(self, table: Floats) -> Floats:
        """Return the square of the L² norm of each column of `table`."""
        return np.einsum("cp,cpx->x", self.dx, self.in_cells(table) ** 2)

    def _less_free_level(self, scalar: Floats) -> Floats:
        return scalar - scalar.mean() if self.problem.has_free_level else scalar

    def _projected(self, samples: Floats, cell: GmshCell, rule: Points, degree: int) -> Floats:
        """Project `samples` at the points of `rule` onto P_`degree`; for RT on a box, onto Q."""
        is_tensor = self.problem.pair.element.family == "RT"
        basis = cell.monomials(rule.coordinates, degree, is_tensor)
        root = np.sqrt(rule.weights)
        orthonormal, _ = np.linalg.qr(root[:, None] * basis)
        return (samples * root) @ orthonormal @ orthonormal.T / root
