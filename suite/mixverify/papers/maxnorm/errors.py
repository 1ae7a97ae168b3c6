"""The errors and the bounds of Gastaldi and Nochetto, §4 to §6, all in the maximum norm. Their p is our σ."""

from functools import cached_property
from typing import NamedTuple

import firedrake as fd
import numpy as np
from ufl import div, dot, grad

from mixverify._support.aliases import Expression, Function
from mixverify.darcy.elements import Element
from mixverify.darcy.interpolation import interpolate
from mixverify.darcy.solution import Solution
from mixverify.fem.maximum_norm import DENSE_INTERVALS, maximum_at, maximum_norm
from mixverify.fem.meshes.mesh import Mesh, Region
from mixverify.fem.projection import from_cells, project, project_commuting
from mixverify.fem.reference_cell import barycentre, corners, gauss, lattice
from mixverify.papers.maxnorm.multipliers import inner_facets, project_on_inner_facets, reconstruct


def superconvergence_order(element: Element) -> int:
    """Row 3 of Table 1.1: k + 2, but 2 for BDM1."""
    return element.order + 2 if element.scalar_degree else 2


def neumann_postprocess(solution: Solution) -> Function:
    """u*_h in P_(k+1): on each cell (∇u*, ∇v) = (f, v) − ⟨p_h·n, v⟩ (4.14), with the mean of u_h (4.15).

    The boundary term is integrated by parts. Adding the product of the means removes the kernel, and imposes (4.15).
    """
    mesh, rule, flux = solution.mesh, solution.quadrature, solution.flux
    richer = mesh.polynomials(solution.element.flux_order)
    u, v = fd.TrialFunction(richer), fd.TestFunction(richer)
    stiffness = rule.cell_tensors(dot(grad(u), grad(v)) * mesh.dx)
    load = rule.cell_tensors(((solution.data.f - div(flux)) * v - dot(flux, grad(v))) * mesh.dx)
    integrals, target = (
        rule.cell_tensors(v * mesh.dx),
        rule.contributions(solution.scalar * mesh.dx).cells,
    )
    weighted = integrals * (abs(stiffness).max(axis=(1, 2)) / np.sum(integrals**2, axis=1))[:, None]
    matrices, loads = (
        stiffness + weighted[:, :, None] * integrals[:, None],
        load + weighted * target[:, None],
    )
    return from_cells(np.linalg.solve(matrices, loads[..., None])[..., 0], richer, mesh)


def postprocessing_defect(solution: Solution, postprocessed: Function) -> float:
    """The largest residual of (4.14) as printed, with its boundary term, and of (4.15); relative to their data."""
    mesh, rule, v = (
        solution.mesh,
        solution.quadrature,
        fd.TestFunction(postprocessed.function_space()),
    )
    outflow = dot(solution.flux, mesh.n) * v
    boundary = rule.cell_tensors(outflow * mesh.ds + (outflow("+") + outflow("-")) * mesh.dS)
    residual = (
        rule.cell_tensors((dot(grad(postprocessed), grad(v)) - solution.data.f * v) * mesh.dx)
        + boundary
    )
    ours, theirs = (
        rule.contributions(scalar * mesh.dx).cells for scalar in (postprocessed, solution.scalar)
    )
    return max(
        mesh.largest(abs(a)) / mesh.largest(abs(b))
        for a, b in ((residual, boundary), (ours - theirs, theirs))
    )


def gain_by_denser_sampling(expression: Expression, mesh: Mesh, region: Region) -> float:
    """The share by which `maximum_norm` grows on a finer lattice than its own, laid over every cell or facet."""
    shape = mesh.shape_of(region)
    finer = lattice(shape, DENSE_INTERVALS[shape.dimension] + 5)
    return maximum_at(expression, mesh, finer, region) / maximum_norm(expression, mesh, region) - 1


class Term(NamedTuple):
    """Of a bound: its size, and its order for a smooth solution."""

    size: float
    order: int


def _leading(*terms: Term) -> float:
    """The sum of the terms of lowest order. Leaving the others out is the stronger statement, and settles sooner."""
    lowest = min(term.order for term in terms)
    return sum(term.size for term in terms if term.order == lowest)


class MaximumErrors:
    """Each norm is taken once, and each method gives some columns of a table.

    `element` is the one whose orders the errors have, if that is not the solution's own.
    """

    def __init__(self, solution: Solution, element: Element | None = None) -> None:
        self.solution, self.mesh, self.data = solution, solution.mesh, solution.data
        self.element = element or solution.element
        self.k, self.j = self.element.order, self.element.scalar_degree

    def _onto_scalars(self, expression: Expression) -> Function:
        return project_commuting(
            expression, self.solution.scalar.function_space(), self.solution.quadrature
        )

    def _onto_fluxes(self, field: Expression) -> Function:
        return interpolate(field, self.solution.element, self.solution.quadrature)

    @cached_property
    def u_star(self) -> Function:
        return neumann_postprocess(self.solution)

    @cached_property
    def flux(self) -> float:
        return maximum_norm(self.data.sigma - self.solution.flux, self.mesh)

    @cached_property
    def projection(self) -> float:
        return maximum_norm(self._onto_scalars(self.data.u) - self.solution.scalar, self.mesh)

    @cached_property
    def postprocessed(self) -> float:
        return maximum_norm(self.data.u - self.u_star, self.mesh)

    @cached_property
    def oscillation(self) -> float:
        return maximum_norm(self.data.f - self._onto_scalars(self.data.f), self.mesh)

    @cached_property
    def u_on_facets(self) -> Function:
        """Q_h u."""
        return project_on_inner_facets(
            self.data.u, self.solution.multiplier.function_space(), self.solution.quadrature
        )

    @cached_property
    def multiplier(self) -> float:
        return maximum_norm(
            self.solution.multiplier - self.u_on_facets, self.mesh, inner_facets(self.mesh)
        )

    @cached_property
    def reconstruction(self) -> float:
        return maximum_norm(self.data.u - reconstruct(self.solution)[0], self.mesh)

    def of_table(self) -> dict[str, float]:
        """The rows of Table 1.1."""
        return {
            "flux_max": self.flux,
            "scalar_max": maximum_norm(self.data.u - self.solution.scalar, self.mesh),
            "projection_max": self.projection,
            "postprocessed_max": self.postprocessed,
        }

    def of_theorem(self) -> dict[str, float]:
        """The right sides of Theorem 4.1, without its logarithms: (4.5) or (4.8), and (4.9) or (4.13)."""
        interpolation = Term(
            maximum_norm(self.data.sigma - self._onto_fluxes(self.data.sigma), self.mesh),
            self.k + 1,
        )
        data_term, scalar_data_term = (
            self._oscillation_term(1),
            self._oscillation_term(2 if self.j else 1),
        )
        return {
            "interpolation_max": interpolation.size,
            "data_term": data_term.size,
            "flux_bound": _leading(interpolation, data_term),
            "projection_bound": _leading(self._flux_term, scalar_data_term),
        }

    def of_postprocessing(self) -> dict[str, float]:
        """The right side of (4.16)."""
        terms = self._best_term, self._flux_term, self._oscillation_term(2), self._projection_term
        return {"postprocessed_bound": _leading(*terms)}

    def of_reconstruction(self) -> dict[str, float]:
        """The two sides of (6.7)."""
        multiplier_term = Term(self.multiplier, self._projection_term.order)
        bound = _leading(self._best_term, self._projection_term, multiplier_term)
        return {"reconstruction_max": self.reconstruction, "reconstruction_bound": bound}

    def at_points(self) -> dict[str, float]:
        """Of u − u_h and u − u*_h. On a box with j = 0 the one Gauss point is the barycentre."""
        error, shape = self.data.u - self.solution.scalar, self.mesh.shape
        special = barycentre(shape) if shape.simplex else gauss(shape, 2 * self.j + 1)
        return {
            "scalar_at_points": maximum_at(error, self.mesh, special),
            "postprocessed_at_points": maximum_at(self.data.u - self.u_star, self.mesh, special),
            "scalar_at_vertices": maximum_at(error, self.mesh, corners(shape)),
        }

    def on_facets(self) -> dict[str, float]:
        """The two sides of (6.4), and Remark 6.1. A triangular face has its barycentre for a Gauss point."""
        mesh, facets, shape = self.mesh, inner_facets(self.mesh), self.mesh.shape
        error = self.data.u - self.solution.multiplier
        triangular = shape.simplex and shape.dimension == 3
        special = barycentre(shape.facet) if triangular else gauss(shape.facet, 2 * self.k + 1)
        return {
            "multiplier_max": self.multiplier,
            "multiplier_bound": _leading(self._flux_term, self._projection_term),
            "trace_max": maximum_norm(error, mesh, facets),
            "trace_at_points": maximum_at(error, mesh, special, facets),
        }

    def of_substitutes(self) -> dict[str, float]:
        """For controls: the errors with −∇u_h for p_h, with u_h for λ_h, and with u_h cut down by one degree."""
        mesh, scalar = self.mesh, self.solution.scalar
        cut = (
            project(scalar, mesh.polynomials(self.j - 1), self.solution.quadrature) if self.j else 0
        )
        return {
            "gradient_max": maximum_at(self.data.sigma + grad(scalar), mesh, corners(mesh.shape)),
            "cut_scalar_max": maximum_at(self.data.u - cut, mesh, corners(mesh.shape)),
            "scalar_on_facets": max(
                maximum_at(
                    scalar - self.u_on_facets,
                    mesh,
                    corners(mesh.shape.facet),
                    inner_facets(mesh, side),
                )
                for side in (0, 1)
            ),
        }

    @property
    def _flux_term(self) -> Term:
        return Term(self.mesh.h * self.flux, self.k + 2)

    @property
    def _projection_term(self) -> Term:
        return Term(self.projection, superconvergence_order(self.element))

    def _oscillation_term(self, power: int) -> Term:
        return Term(self.mesh.h**power * self.oscillation, power + self.j + 1)

    @cached_property
    def _best_term(self) -> Term:
        """u − û, with the L² projection onto P_(k+1) as û."""
        best = project(self.data.u, self.mesh.polynomials(self.k + 1), self.solution.quadrature)
        return Term(maximum_norm(self.data.u - best, self.mesh), self.k + 2)
