"""The best constants of Lemmas 3.1 and 3.2 of Gastaldi and Nochetto, on the unit ball with x₀ at its centre.

The weight is radial there, so v = R(r) Y with a spherical harmonic Y separates each lemma into eigenvalue problems in
r. A norm is a Gram matrix, and a sum of norms is taken as the root of the sum of their squares.
"""

import numpy as np
from scipy.linalg import eigh

from mixverify._support.aliases import Floats
from mixverify.fem.reference_cell import Shape, gauss


class Mode:
    """The v = r^m w(r) Y in H² ∩ H¹₀, where Y has degree m and Δv / (r^m Y) is constant on each of many shells.

    The basis is the exact solution for each shell. Any other would have to be harmonic to within θ, far from x₀.
    """

    def __init__(self, dimension: int, m: int, theta: float, shells_per_halving: int = 16) -> None:
        self.n, self.m, self.theta = dimension, m, theta
        self.eigenvalue = m * (m + dimension - 2)  # of −Δ on the sphere
        count = round(shells_per_halving * np.log2(8 / theta))
        radii, rule = np.append(0, np.geomspace(theta / 8, 1, count + 1)), gauss(Shape(1, True), 7)
        self.inner, self.outer = a, b = radii[:-1], radii[1:]
        self.r = r = (a[:, None] + np.outer(b - a, rule.coordinates)).reshape(-1, 1)
        self.dx = np.outer(b - a, rule.weights).reshape(-1, 1) * r ** (dimension - 1)

        # w″ + (d − 1) w′/r is 1 on the shell and 0 elsewhere. Arrays are (point, shell).
        d, within, self.in_shell = dimension + 2 * m, np.clip(r, a, b), (a < r) & (r < b)
        dw = (within**d - a**d) / d / r ** (d - 1)
        beyond = (b**d - a**d) * _potential(np.maximum(r, b), 1, d)
        w = -((b**2 - within**2) / 2 - a**d * _potential(within, b, d) + beyond) / d
        self.value = r ** (m - 2) * w  # R/r²
        self.slope = m * self.value + r ** (m - 1) * dw  # R′/r
        self.bend = (
            r**m * self.in_shell - (dimension - 1) * self.slope + self.eigenvalue * self.value
        )  # R″

    def gradient(self, alpha: float) -> Floats:
        """‖Dv‖² with the weight σ^α."""
        return self._gram(self.r * self.slope, alpha) + self.eigenvalue * self._gram(
            self.r * self.value, alpha
        )

    def laplacian(self, alpha: float) -> Floats:
        """‖Δv‖²."""
        return self._gram(self.r**self.m * self.in_shell, alpha)

    def hessian(self, alpha: float) -> Floats:
        """‖D²v‖²: the radial and the mixed part, and of the tangential part the trace and the rest."""
        n, eigenvalue = self.n, self.eigenvalue
        return (
            self._gram(self.bend, alpha)
            + 2 * eigenvalue * self._gram(self.slope - self.value, alpha)
            + self._gram((n - 1) * self.slope - eigenvalue * self.value, alpha) / (n - 1)
            + (n - 2) * eigenvalue * (eigenvalue / (n - 1) - 1) * self._gram(self.value, alpha)
        )

    def least_field(self, alpha: float) -> Floats:
        """The least ‖b‖² with −Δv = div b: by duality the largest (Δv, φ)² / ‖Dφ‖², with the weight σ^−α.

        φ / (r^m Y) is piecewise linear, which can only make this right side too small.
        """
        r, m, widths = self.r, self.m, self.outer - self.inner
        phi, slope = np.clip((self.outer - r) / widths, 0, 1), -(self.in_shell / widths)
        if m:  # then hats are the well-conditioned basis, and otherwise these ramps
            phi, slope = (np.diff(ramps, axis=1, prepend=0) for ramps in (phi, slope))
        over_r = r ** (m - 1) * phi
        dual = self._gram(m * over_r + r**m * slope, -alpha) + self.eigenvalue * self._gram(
            over_r, -alpha
        )
        scale = np.diag(dual)[:, None] ** -0.5
        moments = scale * (phi.T @ (self.dx * r ** (2 * m) * self.in_shell))
        return moments.T @ np.linalg.solve(scale * dual * scale.T, moments)

    def _gram(self, values: Floats, alpha: float) -> Floats:
        return values.T @ (self.dx * (self.r**2 + self.theta**2) ** (alpha / 2) * values)


def load_constant(mode: Mode, power: float) -> float:
    """(3.5): the least C² with ‖D²v‖²_n + ‖Dv‖²_(n−2) ≤ C² ‖Δv‖²_power, where an index is the power of σ."""
    return _largest_ratio(mode.hessian(mode.n) + mode.gradient(mode.n - 2), mode.laplacian(power))


def divergence_constant(mode: Mode, alpha: float, factor: float) -> float:
    """(3.6), (3.7): the least C² with ‖D²v‖²_(n+α) + ‖Dv‖²_(n+α−2) ≤ C² (‖div b‖²_(n+α) + factor ‖b‖²_(n+α) / θ²)."""
    power = mode.n + alpha
    right = mode.laplacian(power) + factor / mode.theta**2 * mode.least_field(power)
    return _largest_ratio(mode.hessian(power) + mode.gradient(power - 2), right)


def _largest_ratio(left: Floats, right: Floats) -> float:
    scale = np.outer(*[np.diag(right) ** -0.5] * 2)  # the basis spans many orders of magnitude
    return float(eigh(scale * left, scale * right, eigvals_only=True)[-1])


def _potential(start: Floats, end: Floats | float, dimension: int) -> Floats:
    """The integral of r^(1 − dimension)."""
    if dimension == 2:
        return np.log(end / start)
    return (start ** (2 - dimension) - end ** (2 - dimension)) / (dimension - 2)
