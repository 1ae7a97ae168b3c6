"""Integrals, inner products, maxima, and the size of the terms that cancel in them."""

from mixverify.discretisation.reference import barycentre, corners, lattice
from mixverify.measure.inner_products import broken_h1, hdiv, l2
from mixverify.measure.maximum import maximum_at, maximum_norm
from mixverify.methods.round_off import cancelling_terms, markov_factor
from mixverify.operators.point_values import sample
from mixverify.operators.quadrature import Quadrature

__all__ = [
    "Quadrature",
    "barycentre",
    "broken_h1",
    "cancelling_terms",
    "corners",
    "hdiv",
    "l2",
    "lattice",
    "markov_factor",
    "maximum_at",
    "maximum_norm",
    "sample",
]
