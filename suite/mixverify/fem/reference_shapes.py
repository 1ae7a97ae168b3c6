"""The unit simplex and the unit box, and products of Gauss rules on them.

This module needs neither Firedrake nor FIAT, so that `mixverify judge` can use it. What needs FIAT
is in `reference_cell`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from mixverify._support.aliases import Floats


@dataclass(frozen=True)
class Shape:
    """The unit simplex or the unit box [0, 1]^d."""

    dimension: int  # d
    simplex: bool  # whether it is the simplex

    @property
    def vertices(self) -> Floats:
        """The vertices, as (vertex, coordinate).

        A simplex has the origin and then the unit vectors; a box has them in lexicographic order.
        """
        if self.simplex:
            return np.vstack([np.zeros(self.dimension), np.eye(self.dimension)])
        return np.array(list(product([0.0, 1.0], repeat=self.dimension)))

    @property
    def facet(self) -> Shape:
        """The shape of each facet."""
        return Shape(self.dimension - 1, self.simplex)


@dataclass(frozen=True, eq=False)
class Points:
    """Points of a reference shape, with weights: a quadrature rule, or places to sample at.

    Tables of basis functions are cached by the identity of this object, so reuse it.
    """

    coordinates: Floats  # (point, coordinate)
    weights: Floats  # one for each point

    @classmethod
    def at(cls, coordinates: ArrayLike) -> Points:
        """Return the points with these `coordinates`, and equal weights whose sum is 1."""
        points = np.asarray(coordinates, dtype=float)
        return cls(points, np.full(len(points), 1 / len(points)))


def tensor_product_rule(factors: Sequence[tuple[Floats, Floats]]) -> Points:
    """Return a rule on the unit box. `factors` has for each axis nodes and weights on [−1, 1]."""
    nodes, weights = zip(*factors, strict=True)
    coordinates = np.array(list(product(*nodes)))
    products = np.prod(list(product(*weights)), axis=1)
    return Points((coordinates + 1) / 2, products / 2 ** len(factors))


def gauss_jacobi(shape: Shape, count: int) -> Points:
    """Return the rule on `shape` with `count` points along each axis, of degree 2 `count` − 1.

    On a box it is the product of Gauss–Legendre rules. On a simplex it is Stroud's conical product:
    the box is collapsed onto the simplex, and Jacobi's weight (1 − t)^i along axis i is the
    Jacobian of that map.
    """
    from scipy.special import roots_jacobi  # imported late, since no solve needs it

    if not shape.simplex:
        return tensor_product_rule([roots_jacobi(count, 0, 0)] * shape.dimension)
    axes = range(shape.dimension)
    box = tensor_product_rule([roots_jacobi(count, axis, 0) for axis in axes])
    coordinates = box.coordinates.copy()
    for axis in axes[1:]:
        coordinates[:, :axis] *= 1 - coordinates[:, axis, None]
    # SciPy's weight (1 − x)^i on [−1, 1] is 2^i times (1 − t)^i.
    return Points(coordinates, box.weights / 2 ** sum(axes))
