"""Inf-sup constants and condition numbers."""

from mixverify.fem.spectra import (
    condition_number,
    continuity_constant,
    eigenvalue_range,
    inf_sup_constant,
    matrix_of,
)

__all__ = [
    "condition_number",
    "continuity_constant",
    "eigenvalue_range",
    "inf_sup_constant",
    "matrix_of",
]
