"""What Gastaldi and Nochetto ask of a pair of spaces, (A1) to (A4), and Remark 5.3. Nothing is solved here."""

from itertools import product
from math import prod

import firedrake as fd
import numpy as np
from scipy.optimize import least_squares
from ufl import as_vector, div, dot, grad

from mixverify._support.aliases import Expression, Floats
from mixverify.darcy.elements import Element
from mixverify.darcy.interpolation import interpolate
from mixverify.darcy.round_off import markov_factor
from mixverify.fem.maximum_norm import maximum_norm
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2_norm
from mixverify.fem.point_values import sample
from mixverify.fem.projection import project_commuting
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import lattice
from mixverify.papers.maxnorm.weights import weight, weighted_norm


class Operators:
    """The interpolant Π_h and the projection P_h of an element on a mesh."""

    def __init__(self, element: Element, mesh: Mesh, degree: int | None = None) -> None:
        self.element, self.mesh = element, mesh
        self.rule = Quadrature(mesh, degree or 2 * element.order + 6)

    def flux_error(self, field: Expression) -> Expression:
        return field - interpolate(field, self.element, self.rule)

    def scalar_error(self, scalar: Expression) -> Expression:
        return scalar - project_commuting(scalar, self.element.scalar_space(self.mesh), self.rule)

    def local_dimensions(self) -> list[int]:
        """Of the fluxes and of the scalars on one cell."""
        element, mesh = self.element, self.mesh
        return [
            mesh.local_size(element.flux_space(mesh)),
            mesh.local_size(element.scalar_space(mesh)),
        ]

    def inclusions(self, surplus: int = 0) -> dict[str, float]:
        """(A1): how far a polynomial of degree k, or j, is from the space. With a `surplus` of degree it is outside."""
        field, scalars = (
            self._polynomials(self.element.order + surplus),
            self._polynomials(self.element.scalar_degree + surplus),
        )
        return {
            "flux_inclusion": l2_norm(self.flux_error(field), self.rule),
            "scalar_inclusion": l2_norm(self.scalar_error(scalars[0]), self.rule),
        }

    def commutator(self) -> float:
        """(A2): div Π_h q − P_h div q, for a polynomial well outside the space, which the rule integrates exactly."""
        field = self._polynomials(self.element.order + 3)
        return l2_norm(div(self.flux_error(field)) - self.scalar_error(div(field)), self.rule)

    def terms(self) -> dict[str, float]:
        """The size of what cancels in `inclusions`, a sum over the local basis, and in `commutator`."""
        low, high = (
            maximum_norm(self._polynomials(self.element.order + more), self.mesh) for more in (0, 3)
        )
        return {
            "inclusion_terms": self.local_dimensions()[0] * low,
            "commutator_terms": markov_factor(self.element, self.mesh) * high,
        }

    def orthogonality(self, error: Expression) -> float:
        """What the proofs draw from (A2), and what is left of it on curved cells: (u − P_h u, div τ) = 0.

        It is the largest such moment of `error`, relative to what Cauchy and Schwarz allow on any cell.
        """
        mesh, space = self.mesh, self.element.flux_space(self.mesh)
        divergence = div(fd.TestFunction(space))
        moments, squares = (
            self.rule.cell_tensors(error * divergence * mesh.dx),
            self.rule.contributions(error**2 * mesh.dx),
        )
        products = self.rule.cell_tensors(div(fd.TrialFunction(space)) * divergence * mesh.dx)
        return mesh.largest(abs(moments)) / np.sqrt(
            mesh.largest(squares.cells) * mesh.largest(products)
        )

    def approximation(self, field: Expression, scalar: Expression) -> dict[str, float]:
        """(A3), in L² and in L∞."""
        error = self.flux_error(field)
        errors = {
            "interpolation": error,
            "divergence": div(error),
            "projected": self.scalar_error(scalar),
        }
        return {f"{name}_l2": l2_norm(error, self.rule) for name, error in errors.items()} | {
            f"{name}_max": maximum_norm(error, self.mesh) for name, error in errors.items()
        }

    def weighted_approximation(
        self, field: Expression, scalar: Expression, alpha: float
    ) -> dict[str, float]:
        """The two sides of (2.10) and of (2.11), for θ = h."""
        h, density = self.mesh.h, weight(self.mesh, self.mesh.h) ** fd.Constant(alpha)

        def norm(expression: Expression, derivatives: int = 0) -> float:
            for _ in range(derivatives):
                expression = grad(expression)
            return weighted_norm(expression, density, self.rule)

        error, k, j = self.flux_error(field), self.element.order, self.element.scalar_degree
        return {
            "weighted_scalar": norm(self.scalar_error(scalar)),
            "weighted_scalar_bound": h ** (j + 1) * norm(scalar, j + 1),
            "weighted_flux": norm(error) + h * norm(div(error)),
            "weighted_flux_bound": h ** (k + 1) * norm(field, k + 1),
        }

    def superapproximation(self, field: Expression, theta: float, alpha: int, beta: int) -> float:
        """(A4): (‖e‖ + h ‖div e‖) / ‖ψ‖ with the weight σ^β, for ψ = σ^α field and e = ψ − Π_h ψ.

        For a discrete field it is at most C h/θ.
        """
        mesh, sigma = self.mesh, weight(self.mesh, theta)
        psi = sigma**alpha * field
        error = self.flux_error(psi)
        size, divergence, whole = (
            weighted_norm(part, sigma**beta, self.rule) for part in (error, div(error), psi)
        )
        return (size + mesh.h * divergence) / whole

    def least_projection_error(self) -> float:
        """Remark 5.3: the least length of the vector of v − P_h v, over the monomials v of degree j + 1.

        It is relative to the largest, and zero exactly if P_h keeps the value of all of P_(j+1) at some point. The
        errors are polynomials, so Gauss–Newton finds a zero between lattice points too. One affine cell stands for all.
        """
        mesh, degree = self.mesh, self.element.scalar_order
        powers = np.array(
            [p for p in product(range(degree + 1), repeat=mesh.dimension) if sum(p) <= degree]
        )
        highest = [
            prod(x**n for x, n in zip(mesh.x, p, strict=True))
            for p in powers.tolist()
            if sum(p) == degree
        ]
        points = lattice(mesh.shape, degree + 1)
        errors = sample(as_vector([self.scalar_error(v) for v in highest]), mesh, points)[0]

        def monomials(x: Floats) -> Floats:
            return np.prod(x[..., None, :] ** powers, axis=-1)

        relative = errors / np.linalg.norm(errors, axis=1).max()
        coefficients = np.linalg.lstsq(monomials(points.coordinates), relative)[0]
        searches = [
            least_squares(lambda x: monomials(x) @ coefficients, x0, method="lm")
            for x0 in points.coordinates
        ]
        return min(float(np.linalg.norm(search.fun)) for search in searches)

    def _polynomials(self, degree: int) -> Expression:
        """Powers of random affine functions. A linear identity for these holds, almost surely, for all of P_degree."""
        mesh = self.mesh
        slopes = np.random.default_rng(degree).uniform(0.2, 0.5, (mesh.dimension, mesh.dimension))
        return as_vector([(0.5 + dot(as_vector(slope), mesh.x)) ** degree for slope in slopes])
