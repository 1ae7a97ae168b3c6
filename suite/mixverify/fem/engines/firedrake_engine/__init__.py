"""The engine that evaluates UFL through Firedrake's `assemble` and `interpolate`.

This package implements `interface.EngineInterface`, which documents its functions.
"""

from mixverify.fem.engines.firedrake_engine.integration import (
    boundary_tensors,
    cell_integrals,
    cell_tensors,
    contributions,
    integral,
    matrix,
    moments,
)
from mixverify.fem.engines.firedrake_engine.sampling import sampler_of

__all__ = [
    "boundary_tensors",
    "cell_integrals",
    "cell_tensors",
    "contributions",
    "integral",
    "matrix",
    "moments",
    "sampler_of",
]
