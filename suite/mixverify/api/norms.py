"""Integrals, inner products, maxima, and the size of the terms that cancel in them."""

from mixverify.darcy.round_off import cancelling_terms, markov_factor
from mixverify.fem.maximum_norm import maximum_at, maximum_norm
from mixverify.fem.norms import broken_h1, hdiv, l2
from mixverify.fem.point_values import sample
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import barycentre, corners, lattice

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
