"""Integrals, inner products, and maxima."""

from mixverify.discretisation.reference import barycentre, corners, lattice
from mixverify.measure.inner_products import broken_h1, hdiv, l2
from mixverify.measure.maximum import maximum_at, maximum_norm
from mixverify.operators.point_values import sample
from mixverify.operators.quadrature import Quadrature

__all__ = [
    "Quadrature",
    "barycentre",
    "broken_h1",
    "corners",
    "hdiv",
    "l2",
    "lattice",
    "maximum_at",
    "maximum_norm",
    "sample",
]
