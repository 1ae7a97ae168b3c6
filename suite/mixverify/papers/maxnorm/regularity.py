"""The best constants of Lemmas 3.1 and 3.2 of Gastaldi and Nochetto, on the unit ball.

With x₀ at the centre the weight σ is radial, so v = R(r) Y with a spherical harmonic Y separates
each lemma into eigenvalue problems in r. A squared norm is a Gram matrix, and a sum of norms is
taken as the root of the sum of their squares. An index of a norm is the power of σ in its weight.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import eigh

from mixverify._support.aliases import Floats
from mixverify.fem.reference_cell import gauss
from mixverify.fem.reference_shapes import Shape


class WeightedSpace(Protocol):
    """A space of functions v, with the Gram matrices of the norms in the two lemmas."""

    n: int  # the dimension of the domain
    theta: float

    def gradient(self, alpha: float) -> Floats:
        """Return the Gram matrix of ‖Dv‖², with the weight σ^`alpha`."""

    def laplacian(self, alpha: float) -> Floats:
        """Return that of ‖Δv‖²."""

    def hessian(self, alpha: float) -> Floats:
        """Return that of ‖D²v‖²."""

    def least_field(self, alpha: float) -> Floats:
        """Return that of the least ‖b‖² with −Δv = div b."""


class Mode:
    """A space of functions v = R(r) Y in H² ∩ H¹₀, for one spherical harmonic Y of degree `m`.

    The ball of this `dimension` is cut into shells, `shells_per_halving` for each halving of r,
    down to an eighth of the `theta` in σ. The basis function of a shell has Δv = r^m Y on it, and
    is harmonic elsewhere. It is exact: any other basis would have to be harmonic to within θ, far
    from x₀.

    Attributes
    ----------
    r, dx
        The quadrature points in r, and their weights times r^(n−1), as columns.
    in_shell
        Whether each point lies in each shell. It is an array (point, shell), like the next three.
    value, slope, second_derivative
        R/r², R′/r and R″ of the basis functions.
    """

    def __init__(self, dimension: int, m: int, theta: float, shells_per_halving: int = 16) -> None:
        self.n, self.m, self.theta = dimension, m, theta
        self.eigenvalue = m * (m + dimension - 2)  # of −Δ on the sphere
        count = round(shells_per_halving * np.log2(8 / theta))
        radii = np.append(0, np.geomspace(theta / 8, 1, count + 1))
        self.inner, self.outer = a, b = radii[:-1], radii[1:]
        rule = gauss(Shape(1, True), 7)
        self.r = r = (a[:, None] + np.outer(b - a, rule.coordinates)).reshape(-1, 1)
        self.dx = np.outer(b - a, rule.weights).reshape(-1, 1) * r ** (dimension - 1)
        self.in_shell = (a < r) & (r < b)

        # R = r^m w, where w″ + (d − 1) w′/r is 1 on the shell and 0 elsewhere, and w(1) = 0.
        d = dimension + 2 * m
        within = np.clip(r, a, b)
        dw = (within**d - a**d) / d / r ** (d - 1)
        beyond = (b**d - a**d) * _potential(np.maximum(r, b), 1, d)
        w = -((b**2 - within**2) / 2 - a**d * _potential(within, b, d) + beyond) / d
        self.value = r ** (m - 2) * w
        self.slope = m * self.value + r ** (m - 1) * dw
        self.second_derivative = (
            r**m * self.in_shell - (dimension - 1) * self.slope + self.eigenvalue * self.value
        )

    def gradient(self, alpha: float) -> Floats:
        """Return the Gram matrix of ‖Dv‖², with the weight σ^`alpha`."""
        radial = self._gram(self.r * self.slope, alpha)
        tangential = self.eigenvalue * self._gram(self.r * self.value, alpha)
        return radial + tangential

    def laplacian(self, alpha: float) -> Floats:
        """Return the Gram matrix of ‖Δv‖², with the weight σ^`alpha`."""
        return self._gram(self.r**self.m * self.in_shell, alpha)

    def hessian(self, alpha: float) -> Floats:
        """Return the Gram matrix of ‖D²v‖², with the weight σ^`alpha`."""
        n, eigenvalue = self.n, self.eigenvalue
        radial = self._gram(self.second_derivative, alpha)
        mixed = 2 * eigenvalue * self._gram(self.slope - self.value, alpha)
        # The tangential block is split into its trace and the rest.
        trace = self._gram((n - 1) * self.slope - eigenvalue * self.value, alpha) / (n - 1)
        rest = (n - 2) * eigenvalue * (eigenvalue / (n - 1) - 1) * self._gram(self.value, alpha)
        return radial + mixed + trace + rest

    def least_field(self, alpha: float) -> Floats:
        """Return the Gram matrix of the least ‖b‖² with −Δv = div b, with the weight σ^`alpha`.

        By duality it is the largest (Δv, φ)² / ‖Dφ‖², where ‖Dφ‖ has the weight σ^−α. Here
        φ / (r^m Y) is piecewise linear, which can only make the result too small.
        """
        over_r, slope = self.potentials()
        dual = self._gram(slope, -alpha) + self.eigenvalue * self._gram(over_r, -alpha)
        return dual_gram(self.moments_of_potentials(), dual)

    def potentials(self) -> tuple[Floats, Floats]:
        """Return Φ/r and Φ′ as (point, shell), for the functions φ = Φ Y of `least_field`."""
        r, m, widths = self.r, self.m, self.outer - self.inner
        # Ramps that fall from 1 to 0 across a shell: the well-conditioned basis for m = 0.
        phi = np.clip((self.outer - r) / widths, 0, 1)
        slope = -(self.in_shell / widths)
        if m > 0:  # here it is their differences, the hat functions
            phi = np.diff(phi, axis=1, prepend=0)
            slope = np.diff(slope, axis=1, prepend=0)
        over_r = r ** (m - 1) * phi
        return over_r, m * over_r + r**m * slope

    def moments_of_potentials(self) -> Floats:
        """Return (Δv, φ), with a row for each of the `potentials`."""
        over_r, _ = self.potentials()
        return over_r.T @ (self.dx * self.r ** (self.m + 1) * self.in_shell)

    def _gram(self, values: Floats, alpha: float) -> Floats:
        return values.T @ (self.dx * (self.r**2 + self.theta**2) ** (alpha / 2) * values)


def dual_gram(moments: Floats, gram: Floats) -> Floats:
    """Return the Gram matrix of the dual norm of functionals with these `moments` against a basis.

    `gram` is that of the basis, and is scaled first: its diagonal spans many magnitudes.
    """
    scale = np.diag(gram)[:, None] ** -0.5
    return (scale * moments).T @ np.linalg.solve(scale * gram * scale.T, scale * moments)


def load_constant(mode: WeightedSpace, power: float) -> float:
    """Return the least C² with ‖D²v‖²_n + ‖Dv‖²_(n−2) ≤ C² ‖Δv‖²_`power`, for all v of `mode`.

    Lemma 3.1, (3.5), has the power n + 2.
    """
    left = mode.hessian(mode.n) + mode.gradient(mode.n - 2)
    return _largest_ratio(left, mode.laplacian(power))


def divergence_constant(mode: WeightedSpace, alpha: float, factor: float) -> float:
    """Return the least C² of Lemma 3.2 for all v of `mode`, and all b with −Δv = div b:

        ‖D²v‖²_(n+α) + ‖Dv‖²_(n+α−2) ≤ C² (‖div b‖²_(n+α) + factor ‖b‖²_(n+α) / θ²).

    (3.6) has `alpha` < 2 and the `factor` 1, and (3.7) has `alpha` = 2 and the `factor` |log θ|.
    """
    power = mode.n + alpha
    right = mode.laplacian(power) + factor / mode.theta**2 * mode.least_field(power)
    return _largest_ratio(mode.hessian(power) + mode.gradient(power - 2), right)


def _largest_ratio(left: Floats, right: Floats) -> float:
    """Return the largest generalised eigenvalue, after scaling: the basis spans many magnitudes."""
    diagonal = np.diag(right) ** -0.5
    scale = np.outer(diagonal, diagonal)
    return float(eigh(scale * left, scale * right, eigvals_only=True)[-1])


def _potential(start: Floats, end: Floats | float, dimension: int) -> Floats:
    """Return the integral of r^(1 − dimension) from `start` to `end`."""
    if dimension == 2:
        return np.log(end / start)
    return (start ** (2 - dimension) - end ** (2 - dimension)) / (dimension - 2)
