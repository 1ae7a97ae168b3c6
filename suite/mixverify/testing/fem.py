"""Measurements on your own Firedrake meshes, spaces and forms (docs/testing.md).

Importing this module imports Firedrake, and changes nothing in it.
"""

from mixverify.fem.best_constant import BestConstant, best_constant
from mixverify.fem.plain.eigenproblems import InfSup, Spectrum, eigenvalues, inf_sup
from mixverify.fem.plain.errors import error_norm, mesh_size
from mixverify.fem.plain.manufactured import Manufactured, manufactured, time_derivative
from mixverify.fem.tape import solve_linear

__all__ = [
    "BestConstant",
    "InfSup",
    "Manufactured",
    "Spectrum",
    "best_constant",
    "eigenvalues",
    "error_norm",
    "inf_sup",
    "manufactured",
    "mesh_size",
    "solve_linear",
    "time_derivative",
]
