"""What Gastaldi and Nochetto ask of a pair of spaces: (A1) to (A4), and Remark 5.3.

Nothing is solved here.
"""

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
from mixverify.papers.maxnorm.reconstruction import monomial_exponents
from mixverify.papers.maxnorm.weights import weight, weighted_norm

# `commutator` takes a polynomial this many degrees beyond k: well outside the space, but still
# integrated exactly by the default rule.
_COMMUTATOR_EXTRA_DEGREE = 3


class Operators:
    """The interpolant Π_h and the projection P_h of `element` on `mesh`, and measures of them.

    `rule` is their quadrature. It has this `degree`, by default 2k + 6.
    """

    def __init__(self, element: Element, mesh: Mesh, degree: int | None = None) -> None:
        self.element, self.mesh = element, mesh
        self.rule = Quadrature(mesh, degree or 2 * element.order + 6)

    def flux_error(self, field: Expression) -> Expression:
        """Return q − Π_h q for the vector `field` q."""
        return field - interpolate(field, self.element, self.rule)

    def scalar_error(self, scalar: Expression) -> Expression:
        """Return v − P_h v for the `scalar` v, where P_h is `project_commuting`."""
        return scalar - project_commuting(scalar, self.element.scalar_space(self.mesh), self.rule)

    def local_dimensions(self) -> list[int]:
        """Return the dimensions of the fluxes and of the scalars on one cell."""
        element, mesh = self.element, self.mesh
        return [
            mesh.local_size(element.flux_space(mesh)),
            mesh.local_size(element.scalar_space(mesh)),
        ]

    def inclusions(self, extra_degree: int = 0) -> dict[str, float]:
        """Return ‖q − Π_h q‖ and ‖v − P_h v‖ for generic polynomials of the degrees k and j.

        Both vanish if (A1) holds. A positive `extra_degree` is added to k and j, for a control.
        """
        field = self._generic_field(self.element.order + extra_degree)
        scalar = self._generic_field(self.element.scalar_degree + extra_degree)[0]
        return {
            "flux_inclusion": l2_norm(self.flux_error(field), self.rule),
            "scalar_inclusion": l2_norm(self.scalar_error(scalar), self.rule),
        }

    def commutator(self) -> float:
        """Return ‖div Π_h q − P_h div q‖ for a generic polynomial q. By (A2), or (2.6), it is 0."""
        field = self._generic_field(self.element.order + _COMMUTATOR_EXTRA_DEGREE)
        return l2_norm(div(self.flux_error(field)) - self.scalar_error(div(field)), self.rule)

    def cancelling_terms(self) -> dict[str, float]:
        """Return the size of the terms that cancel in `inclusions` and in `commutator`.

        It is the scale of their round-off. The former is a sum over the local basis.
        """
        k, mesh = self.element.order, self.mesh
        inclusion_size = maximum_norm(self._generic_field(k), mesh)
        commutator_size = maximum_norm(self._generic_field(k + _COMMUTATOR_EXTRA_DEGREE), mesh)
        return {
            "inclusion_terms": self.local_dimensions()[0] * inclusion_size,
            "commutator_terms": markov_factor(self.element, mesh) * commutator_size,
        }

    def orthogonality(self, error: Expression) -> float:
        """Return the largest |(`error`, div τ)| on a cell, over the basis functions τ.

        It is relative to what the Cauchy–Schwarz inequality allows on any cell. For u − P_h u it
        vanishes: that is what the proofs draw from (A2), and what is left of it on curved cells.
        """
        mesh = self.mesh
        space = self.element.flux_space(mesh)
        divergence = div(fd.TestFunction(space))
        moments = self.rule.cell_tensors(error * divergence * mesh.dx)
        squares = self.rule.contributions(error**2 * mesh.dx).cells
        products = self.rule.cell_tensors(div(fd.TrialFunction(space)) * divergence * mesh.dx)
        return mesh.largest(abs(moments)) / np.sqrt(mesh.largest(squares) * mesh.largest(products))

    def approximation(self, field: Expression, scalar: Expression) -> dict[str, float]:
        """Return the errors of (A3) for q = `field` and v = `scalar`.

        "interpolation" is q − Π_h q, "divergence" its divergence, and "projected" is v − P_h v.
        Each name comes with "_l2" for the L² norm, and with "_max" for the maximum norm.
        """
        flux_error = self.flux_error(field)
        errors = {
            "interpolation": flux_error,
            "divergence": div(flux_error),
            "projected": self.scalar_error(scalar),
        }
        in_l2 = {f"{name}_l2": l2_norm(error, self.rule) for name, error in errors.items()}
        maxima = {f"{name}_max": maximum_norm(error, self.mesh) for name, error in errors.items()}
        return in_l2 | maxima

    def weighted_approximation(
        self, field: Expression, scalar: Expression, alpha: float
    ) -> dict[str, float]:
        """Return both sides of (2.10) for `scalar`, and of (2.11) for `field`, with C = 1.

        The norms have the weight σ^`alpha`, with θ = h.
        """
        h, k, j = self.mesh.h, self.element.order, self.element.scalar_degree
        density = weight(self.mesh, h) ** fd.Constant(alpha)

        def norm(expression: Expression, derivatives: int = 0) -> float:
            for _ in range(derivatives):
                expression = grad(expression)
            return weighted_norm(expression, density, self.rule)

        error = self.flux_error(field)
        return {
            "weighted_scalar": norm(self.scalar_error(scalar)),
            "weighted_scalar_bound": h ** (j + 1) * norm(scalar, j + 1),
            "weighted_flux": norm(error) + h * norm(div(error)),
            "weighted_flux_bound": h ** (k + 1) * norm(field, k + 1),
        }

    def superapproximation(self, field: Expression, theta: float, alpha: int, beta: int) -> float:
        """Return (‖e‖ + h ‖div e‖) / ‖ψ‖, for ψ = σ^`alpha` `field` and e = ψ − Π_h ψ.

        The norms have the weight σ^`beta`, and `theta` is the θ in σ. By (A4) the quotient is at
        most C h/θ if the field is discrete.
        """
        mesh = self.mesh
        sigma = weight(mesh, theta)
        psi = sigma**alpha * field
        error = self.flux_error(psi)
        size, divergence, psi_norm = (
            weighted_norm(part, sigma**beta, self.rule) for part in (error, div(error), psi)
        )
        return (size + mesh.h * divergence) / psi_norm

    def least_projection_error(self) -> float:
        """Return how near P_h comes to keeping all of P_(j+1) at some point (Remark 5.3).

        At each point, the errors v − P_h v of the monomials of degree j + 1 form a vector. The
        result is its least length relative to its largest, so it is zero exactly if there is such a
        point. The errors are polynomials, so Gauss–Newton finds a zero between lattice points too.
        One affine cell stands for all.
        """
        mesh, degree = self.mesh, self.element.scalar_order
        exponents = monomial_exponents(degree, mesh.dimension)
        highest = [
            prod(x**n for x, n in zip(mesh.x, exponent, strict=True))
            for exponent in exponents
            if sum(exponent) == degree
        ]
        points = lattice(mesh.shape, degree + 1)
        errors = sample(as_vector([self.scalar_error(v) for v in highest]), mesh, points)[0]
        relative = errors / np.linalg.norm(errors, axis=1).max()
        powers = np.array(exponents)

        def monomials(x: Floats) -> Floats:
            return np.prod(x[..., None, :] ** powers, axis=-1)

        coefficients = np.linalg.lstsq(monomials(points.coordinates), relative)[0]
        searches = [
            least_squares(lambda x: monomials(x) @ coefficients, start, method="lm")
            for start in points.coordinates
        ]
        return min(float(np.linalg.norm(search.fun)) for search in searches)

    def _generic_field(self, degree: int) -> Expression:
        """Return a vector whose components are powers of random affine functions.

        A linear identity that holds for it holds, almost surely, for all of P_degree.
        """
        mesh = self.mesh
        slopes = np.random.default_rng(degree).uniform(0.2, 0.5, (mesh.dimension, mesh.dimension))
        return as_vector([(0.5 + dot(as_vector(slope), mesh.x)) ** degree for slope in slopes])
