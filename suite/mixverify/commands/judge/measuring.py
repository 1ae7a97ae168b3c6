"""Errors and defects, from nothing but the solver's values at our points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixverify._support.aliases import Floats
from mixverify.commands.judge.problems import Problem
from mixverify.commands.judge.symbolic import values


def distance(found: Floats, wanted: Floats) -> float:
    """The largest difference, relative to the largest value."""
    return relative(found - wanted, wanted)


def relative(defect: Floats, scale: Floats) -> float:
    """1 at most, so that it is finite where the scale is zero."""
    return float(abs(defect).max() / max(abs(scale).max(), abs(defect).max(), 1e-300))


@dataclass(frozen=True, eq=False)
class Answer:
    """A flux and a scalar at the points of a problem."""

    problem: Problem
    table: Floats  # (point, component), with the scalar last

    @classmethod
    def exact(cls, problem: Problem) -> Answer:
        cells, points, _ = problem.points
        centres = problem.mesh.vertices[problem.mesh.cells].mean(axis=1)[cells]
        return cls(
            problem,
            np.column_stack([values(f, points, centres) for f in (*problem.flux, problem.scalar)]),
        )

    @property
    def flux(self) -> Floats:
        return self.table[:, :-1]

    def inside(self, array: Floats) -> Floats:
        """The rows of the points inside the cells, as (cell, point, ...)."""
        cells, points = len(self.problem.mesh.cells), len(self.problem.rules[0][1])
        return array[: cells * points].reshape(cells, points, *array.shape[1:])

    @cached_property
    def dx(self) -> Floats:
        mesh, (points, weights) = self.problem.mesh, self.problem.rules[0]
        return weights * abs(np.linalg.det(mesh.shape.jacobians(mesh.vertices[mesh.cells], points)))

    @cached_property
    def scalar(self) -> Floats:
        """(cell, point); less its mean, where the problem does not fix that."""
        scalar = self.inside(self.table[:, -1])
        return scalar - self.problem.floats * scalar.mean()

    def projected_scalar(self, degree: int) -> Floats:
        """In the reference cell's L², which is the projection that div τ = div̂ τ̂ / det J sees."""
        shape, (points, weights) = self.problem.mesh.shape, self.problem.rules[0]
        basis = shape.monomials(points, degree, self.problem.pair.element.family == "RT")
        projected = _projected(self.scalar, basis, weights)
        return projected - self.problem.floats * projected.mean()

    @cached_property
    def normal_flux(self) -> Floats:
        """(cell, facet, point): the outward σ·n, times the facet's measure over that of its shape."""
        normals = self.problem.mesh.normals
        on_facets = self.flux[self.dx.size :].reshape(*normals.shape[:2], -1, normals.shape[2])
        return np.einsum("cfpx,cfx->cfp", on_facets, normals)

    def projected_normal_flux(self, degree: int) -> Floats:
        shape, (points, weights) = self.problem.mesh.shape.facet, self.problem.rules[1]
        basis = shape.monomials(points, degree, self.problem.pair.element.family == "RT")
        return _projected(self.normal_flux, basis, weights)

    @property
    def flows(self) -> Floats:
        """(cell, facet): ∫ σ·n."""
        return self.normal_flux @ self.problem.rules[1][1]

    @property
    def supply(self) -> Floats:
        """∫ f on each cell."""
        return np.sum(
            self.dx * values(self.problem.source, self.inside(self.problem.points[1])), axis=1
        )

    def both_sides(self, array: Floats) -> tuple[Floats, Floats]:
        """What is given as (cell, facet, ...), from the two sides of each interior facet."""
        mesh = self.problem.mesh
        paired = array[~mesh.outer][np.argsort(mesh.cell_facets[~mesh.outer])]
        return paired[::2], paired[1::2]

    def l2_errors(self) -> dict[str, float]:
        """Relative to the norms of the exact solution."""
        exact = Answer.exact(self.problem)
        errors, sizes = (
            np.einsum("cp,cpx->x", self.dx, self.inside(x) ** 2)
            for x in (self.table - exact.table, exact.table)
        )
        return {
            "flux": np.sqrt(errors[:-1].sum() / sizes[:-1].sum()),
            "scalar": np.sqrt(errors[-1] / sizes[-1]),
        }

    @property
    def _facet_points(self) -> Floats:
        return self.problem.points[1][self.dx.size :].reshape(*self.normal_flux.shape, -1)

    def energy_defect(self) -> float:
        """The first equation with τ = σ_h: (σ_h, σ_h) − (u_h, f) + ⟨u₀, σ_h·n⟩ = 0, for K = 1 and Dirichlet data."""
        problem, outer = self.problem, self.problem.mesh.outer
        source = values(problem.source, self.inside(problem.points[1]))
        terms = np.array([
            np.sum(self.dx[..., None] * self.inside(self.flux) ** 2),
            -np.sum(self.dx * self.scalar * source),
            np.sum((values(problem.scalar, self._facet_points) * self.normal_flux)[outer] @ problem.rules[1][1]),
        ])  # fmt: skip
        return relative(terms.sum(), terms)

    def neumann_defect(self) -> float:
        """The flow through each Neumann facet is the integral of g."""
        problem, mesh = self.problem, self.problem.mesh
        places, areas = (
            self._facet_points[mesh.outer],
            np.linalg.norm(mesh.normals[mesh.outer], axis=1),
        )
        given, flows = self.flows[mesh.outer], self.flows[mesh.outer]
        for tag, part in enumerate(problem.parts, 1):
            own = (mesh.boundary[:, 0] == tag) & (part.condition == "neumann")
            given[own] = areas[own] * (values(part.g, places[own]) @ problem.rules[1][1])
        return relative(flows - given, self.flows)

    def defects(self, wanted: Answer | None) -> dict[str, float]:
        """What is round-off for a right answer. `wanted` is the exact solution, or our discrete one."""
        element, (one, other) = self.problem.pair.element, self.both_sides(self.normal_flux)
        defects = {
            "balance": relative(self.flows.sum(axis=1) - self.supply, self.flows),
            "jump": relative(one + other, self.normal_flux),
            "degree": max(
                distance(self.projected_scalar(element.scalar_degree), self.scalar),
                distance(self.projected_normal_flux(element.order), self.normal_flux),
            ),
        }
        if wanted is None:
            return defects
        scalar = wanted.projected_scalar(element.scalar_degree)
        return {
            "flux": distance(self.flux, wanted.flux),
            "scalar": distance(self.scalar, scalar),
        } | defects


def _projected(samples: Floats, basis: Floats, weights: Floats) -> Floats:
    root = np.sqrt(weights)
    orthonormal = np.linalg.qr(root[:, None] * basis)[0]
    return (samples * root) @ orthonormal @ orthonormal.T / root
