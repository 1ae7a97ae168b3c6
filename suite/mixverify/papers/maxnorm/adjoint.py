"""The errors of Table 1.1 at one point, for all loads at once. Serial, and on triangles.

With zero boundary values, an error at x₀ is a linear functional (f, E) of the load. Here E is
Green's function less the solution of the discrete adjoint problem. So the worst f with |f| ≤ 1 is
the sign of E, and the best constant is ‖E‖₁.
"""

from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import Literal

import firedrake as fd
import numpy as np
from ufl import as_vector, dot, grad, pi, sign, sqrt

from mixverify._support.aliases import Expression, Floats, Function, Space
from mixverify.darcy.elements import RT, Element
from mixverify.darcy.problem import Problem
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.uniform import refine_uniformly
from mixverify.fem.point_values import sample
from mixverify.fem.projection import from_cells, project
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import corners
from mixverify.fem.transfer import project_to_coarse, transfer
from mixverify.papers.maxnorm.green import Point, green, green_of_flux
from mixverify.papers.maxnorm.postprocessing import neumann_postprocess

# The rows of Table 1.1: the first component of p − p_h, u − u_h, and u − u*_h.
Quantity = Literal["flux", "scalar", "postprocessed"]

# The moments of E nearly cancel over the cells, and next to x₀ they take a rule of this degree.
_DEGREE_OF_MOMENTS = 12
# No Gauss rule is exact for |E|. Its error is a share of each cell's integral that h does not move.
_DEGREE_OF_NORMS = 8


@dataclass(frozen=True)
class Corner:
    """A vertex `x0` of a mesh, as a point of the cell that lies most nearly in `direction`."""

    x0: Point = (0.0, 0.0)
    direction: Point = (1.0, 0.3)

    def locate(self, mesh: Mesh) -> tuple[int, int]:
        """Return the number of that cell in `mesh`, and the local number of the vertex."""
        offsets = mesh.vertex_coordinates() - self.x0
        cells, vertices = np.nonzero(np.isclose(offsets, 0).all(axis=2))
        centres = offsets[cells].mean(axis=1)
        nearest = np.argmax(centres @ self.direction / np.linalg.norm(centres, axis=1))
        return cells[nearest], vertices[nearest]

    def value_of(self, quantity: Quantity, solution: Solution) -> float:
        """Return the first component of p_h, or u_h, or u*_h of `solution` here."""
        if quantity == "postprocessed":
            field = neumann_postprocess(solution)
        else:
            field = solution.flux[0] if quantity == "flux" else solution.scalar
        mesh = solution.mesh
        return float(sample(field, mesh, corners(mesh.shape))[self.locate(mesh)])


def dual_bound(E: Expression, k: int, mesh: Mesh, x0: Point) -> float:
    """Return an upper bound of (f, `E`), for all f with |f|, |∇f|, …, |D^k f| ≤ 1.

    `E` may be singular at `x0`. Let P project onto the degree `k` − 1 on each cell, let t be the
    Taylor polynomial of f of that degree about the cell's centre, and let div F = PE. Then

        (f, E) = (f − t, E − PE) + ⟨f, F·n⟩ − (∇f, F),

    and the last term is of the same kind, with one derivative less.
    """
    rule = Quadrature(mesh, _DEGREE_OF_NORMS, x0)
    if k == 0:
        return rule.integral(abs(E) * mesh.dx)
    PE = project(E, mesh.polynomials(k - 1), Quadrature(mesh, _DEGREE_OF_MOMENTS, x0))
    F = solve(Problem("flow", source=lambda x: PE), RT(k - 1), mesh).flux
    centre = [project(x, mesh.polynomials(0), Quadrature(mesh, 1)) for x in mesh.x]
    offset = mesh.x - as_vector(centre)
    remainder = sqrt(dot(offset, offset)) ** k / factorial(k)
    here = rule.integral(remainder * abs(E - PE) * mesh.dx + abs(dot(F, mesh.n)) * mesh.ds)
    return here + sum(dual_bound(component, k - 1, mesh, x0) for component in F)


class AdjointError:
    """The function E with (f, E) = the error of `quantity` at `corner`, for every load f.

    `mesh` covers the square (−1, 1)², and `element` is the method's.
    """

    def __init__(self, quantity: Quantity, element: Element, mesh: Mesh, corner: Corner) -> None:
        mesh.require_serial("an adjoint error")
        self.quantity, self.element, self.mesh, self.corner = quantity, element, mesh, corner
        self._polynomial_rule = Quadrature(mesh, 2 * element.flux_order)
        self._polynomials = mesh.polynomials(element.flux_order)

    def exact_on(self, mesh: Mesh) -> Expression:
        """Return the function whose product with f gives the exact value, on any `mesh`."""
        return (green_of_flux if self.quantity == "flux" else green)(mesh, self.corner.x0)

    @cached_property
    def discrete(self) -> Function:
        """The function whose product with f gives the discrete value."""
        scalars = self.element.scalar_space(self.mesh)
        if self.quantity == "scalar":
            kernel = self._adjoint(scalar_weight=self._delta(scalars))
        elif self.quantity == "flux":
            kernel = self._adjoint(flux_weight=as_vector([self._delta(self._polynomials), 0]))
        else:
            # u*_h(x₀) is the mean of u_h plus (∇u*_h, ∇w) = (f − P_h f, w) − (p_h, ∇w), by (4.14).
            w, mean = self._neumann_green(), self._delta(self.mesh.polynomials(0))
            kernel = self._adjoint(mean, -grad(w)) + w - project(w, scalars, self._polynomial_rule)
        return project(kernel, self._polynomials, self._polynomial_rule)

    @cached_property
    def function(self) -> Expression:
        """E itself."""
        return self.exact_on(self.mesh) - self.discrete

    def for_cellwise_constant_loads(self) -> float:
        """Return ‖P₀E‖₁: the largest error for |f| ≤ 1, if f is constant on each cell."""
        return self._polynomial_rule.integral(abs(self._means) * self.mesh.dx)

    def for_oscillations(self) -> float:
        """Return ‖h_T (E − P₀E)‖ / π, which bounds the error of f − P₀f for ‖∇f‖ ≤ 1.

        The factor is that of Payne and Weinberger's inequality on a convex cell.
        """
        scaled = self.mesh.cell_diameter / pi * (self.function - self._means)
        rule = Quadrature(self.mesh, _DEGREE_OF_NORMS, self.corner.x0)
        return rule.norm(scaled**2 * self.mesh.dx)

    def for_smooth_loads(self, k: int) -> float:
        """Return an upper bound of the error, if f and its derivatives up to order `k` are ≤ 1.

        For `k` = 0 it is ‖E‖₁, which the sign of E attains.
        """
        return dual_bound(self.function, k, self.mesh, self.corner.x0)

    @cached_property
    def _means(self) -> Function:
        """P₀E."""
        rule = Quadrature(self.mesh, _DEGREE_OF_MOMENTS, self.corner.x0)
        return project(self.function, self.mesh.polynomials(0), rule)

    def _adjoint(self, scalar_weight: Expression = 0, flux_weight: Expression = None) -> Function:
        """Return z_h with (f, z_h) = (u_h, `scalar_weight`) + (p_h, `flux_weight`) for all f.

        (2.5) is symmetric, so the weights are a load and a body force of the method itself.
        """
        force = None if flux_weight is None else lambda x: -flux_weight
        problem = Problem("adjoint", source=lambda x: scalar_weight, body_force=force)
        return solve(problem, self.element, self.mesh).scalar

    def _delta(self, space: Space) -> Function:
        """Return δ_h with (δ_h, v) = v(x₀) for all v of the discontinuous `space`."""
        u, v = fd.TrialFunction(space), fd.TestFunction(space)
        return self._on_the_cell(space, u * v, self._basis_at_corner(space))

    def _neumann_green(self) -> Function:
        """Return w of degree k + 1 with (∇w, ∇v) = v(x₀) less the mean of v, on the cell of x₀."""
        space, (cell, _) = self._polynomials, self.corner.locate(self.mesh)
        u, v = fd.TrialFunction(space), fd.TestFunction(space)
        mean = self._delta(self.mesh.polynomials(0))
        means = self._polynomial_rule.cell_tensors(mean * v * self.mesh.dx)[cell]
        return self._on_the_cell(space, dot(grad(u), grad(v)), self._basis_at_corner(space) - means)

    def _basis_at_corner(self, space: Space) -> Floats:
        _, vertex = self.corner.locate(self.mesh)
        basis = self.mesh.reference.basis(space.ufl_element(), corners(self.mesh.shape))
        return basis[0, :, vertex]

    def _on_the_cell(self, space: Space, integrand: Expression, load: Floats) -> Function:
        """Solve a problem on the cell of x₀ alone. A constant that it leaves free is arbitrary."""
        cell, _ = self.corner.locate(self.mesh)
        matrices = self._polynomial_rule.cell_tensors(integrand * self.mesh.dx)
        coefficients = np.zeros(matrices.shape[:2])
        coefficients[cell] = np.linalg.lstsq(matrices[cell], load, rcond=1e-10)[0]
        return from_cells(coefficients, space, self.mesh)


def solve_with_worst_load(adjoint: AdjointError, refinements: int = 3) -> dict[str, float]:
    """Solve with the sign of E as the load, and return the error at x₀ in two ways.

    The load is the sign of the means of E on a mesh with so many more `refinements`.
    "predicted_error" is (f, E). "solved_error" uses neither Green's function nor the adjoint
    problem: it is the value of RT2 on the finer mesh, less that of the method.
    """
    coarse, corner, quantity = adjoint.mesh, adjoint.corner, adjoint.quantity
    fine = Mesh(refine_uniformly(coarse.grid, refinements))
    rule = Quadrature(fine, _DEGREE_OF_NORMS, corner.x0)
    E = adjoint.exact_on(fine) - transfer(adjoint.discrete, coarse, fine)
    means = project(E, fine.polynomials(0), rule)
    f = project(sign(means), fine.polynomials(adjoint.element.flux_order), rule)
    moments = project_to_coarse(f, fine, coarse)  # all that (2.5) and (4.14) see of f
    reference = solve(Problem("worst", source=lambda x: f), RT(2), fine)
    method = solve(Problem("worst", source=lambda x: moments), adjoint.element, coarse)
    return {
        "predicted_error": rule.integral(f * means * fine.dx),
        "solved_error": corner.value_of(quantity, reference) - corner.value_of(quantity, method),
    }
