"""Inf-sup constants, condition numbers, and the best constants of bounds."""

from mixverify.fem.best_constant import BestConstant, best_constant
from mixverify.fem.spectra import (
    condition_number,
    continuity_constant,
    eigenvalue_range,
    inf_sup_constant,
    matrix_of,
)
from mixverify.fem.tape import solve_linear

__all__ = [
    "BestConstant",
    "best_constant",
    "condition_number",
    "continuity_constant",
    "eigenvalue_range",
    "inf_sup_constant",
    "matrix_of",
    "solve_linear",
]
