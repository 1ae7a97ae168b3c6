"""The norms of Lemmas 3.1 and 3.2 of Gastaldi and Nochetto on the unit disk, for any x₀ inside it.

The conformal map z = (w + a)/(1 + a w) of the disk onto itself takes w = 0 to x₀ = (a, 0), and
keeps harmonic functions harmonic. In w the weight σ is nearly radial, so the radial bases of
`Mode`, times a few terms of a Fourier series, resolve any θ. The terms are coupled by about |a| for
each step in their degree, so x₀ must keep away from the circle.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from mixverify._support.aliases import Floats
from mixverify.papers.maxnorm.regularity import Mode, dual_gram

# One product in a derivative of the basis: a radial factor as (point in r, degree, shell), and a
# complex one as (point in r, angle, degree).
_Product = tuple[Floats, NDArray[np.inexact]]


class OffCentreDisk:
    """The sums of R(r) cos mφ, or with `odd` of R(r) sin mφ, for w = r exp(iφ) and m ≤ `degree`.

    x₀ is (`a`, 0), and σ has this `theta`. Since σ is even in φ, no norm couples the two kinds.
    The methods are those of a `WeightedSpace`.
    """

    n = 2

    def __init__(
        self, a: float, theta: float, degree: int, odd: bool = False, shells_per_halving: int = 4
    ) -> None:
        self.theta = theta
        m = np.arange(int(odd), degree + 1)
        self._modes = [Mode(2, int(each), theta, shells_per_halving) for each in m]
        r, dx = self._modes[0].r, self._modes[0].dx
        count = 2 * degree + 16  # the midpoint rule on a half circle; it errs by about a^(2 degree)
        phi = np.pi * (np.arange(count) + 0.5) / count
        w = r * np.exp(1j * phi)
        self._dw = dx * np.full(count, 2 / count)  # of the whole disk, over π
        self._sigma_squared = abs((w + a) / (1 + a * w) - a) ** 2 + theta**2
        self._jacobian = abs((1 - a**2) / (1 + a * w) ** 2) ** 2  # |z′|²
        self._bending = (-2 * a * w / (1 + a * w))[..., None]  # w z″/z′

        # Y = cos mφ or sin mφ, whose squares have the mean 1/2, and its derivative.
        phase = np.outer(phi, m) - odd * np.pi / 2
        scale = np.where(m == 0, 0.5**0.5, 1) * np.ones((len(r), 1, 1))
        self._m, self._Y, self._dY = m, scale * np.cos(phase), -m * scale * np.sin(phase)

    def gradient(self, alpha: float) -> Floats:
        """Return the Gram matrix of ‖Dv‖², with the weight σ^`alpha`."""
        over_r = self._stack([mode.r * mode.value for mode in self._modes])
        slope = self._stack([mode.r * mode.slope for mode in self._modes])
        return self._gradient(over_r, slope, alpha)

    def laplacian(self, alpha: float) -> Floats:
        """Return the Gram matrix of ‖Δv‖², with the weight σ^`alpha`."""
        radial = self._stack([mode.r**mode.m * mode.in_shell for mode in self._modes])
        return self._gram([(radial, self._Y)], alpha, 1 / self._jacobian)

    def hessian(self, alpha: float) -> Floats:
        """Return the Gram matrix of ‖D²v‖², with the weight σ^`alpha`.

        |D²v|² = 8 |v_zz|² + (Δv)²/2, and z′² v_zz = v_ww − v_w z″/z′.
        """
        Y, dY, bending = self._Y, self._dY, self._bending
        products = [  # of 4 exp(2iφ) z′² v_zz
            ([mode.second_derivative for mode in self._modes], Y),
            ([mode.slope for mode in self._modes], -Y - 2j * dY - 2 * bending * Y),
            ([mode.value for mode in self._modes], self._m**2 * Y + 2j * (1 + bending) * dY),
        ]
        stacked: list[_Product] = [(self._stack(radial), angular) for radial, angular in products]
        return (self._gram(stacked, alpha, 1 / self._jacobian) + self.laplacian(alpha)) / 2

    def least_field(self, alpha: float) -> Floats:
        """Return the Gram matrix of the least ‖b‖² with −Δv = div b, as `Mode` finds it."""
        over_r, slope = zip(*(mode.potentials() for mode in self._modes), strict=True)
        dual = self._gradient(self._stack(list(over_r)), self._stack(list(slope)), -alpha)
        return dual_gram(block_diag(*(mode.moments_of_potentials() for mode in self._modes)), dual)

    def _gradient(self, over_r: Floats, slope: Floats, alpha: float) -> Floats:
        radial = self._gram([(slope, self._Y)], alpha)
        return radial + self._gram([(over_r, self._dY)], alpha)

    def _gram(self, products: list[_Product], alpha: float, factor: Floats | int = 1) -> Floats:
        """Integrate `factor` σ^`alpha` times the squared modulus of the sum of `products`, in w."""
        density = (self._dw * factor * self._sigma_squared ** (alpha / 2))[..., None]
        rows = []
        for degree in range(len(self._m)):
            blocks = []
            for radial, angular in products:
                weighted = density * angular[..., [degree]].conj()
                partners = sum(
                    (weighted * other_angular).sum(axis=1).real[..., None] * other_radial
                    for other_radial, other_angular in products
                )
                blocks.append(np.tensordot(radial[:, degree], partners, axes=(0, 0)))
            row = np.sum(blocks, axis=0)  # (shell, other degree, other shell)
            rows.append(row.reshape(len(row), -1))
        return np.vstack(rows)

    @staticmethod
    def _stack(by_degree: list[Floats]) -> Floats:
        return np.stack(by_degree, axis=1)
