"""The engine that evaluates UFL in NumPy, so that nothing is compiled.

This package implements `interface.EngineInterface`, which documents its functions.
"""

from mixverify.fem.engines.numpy_engine.integration import (
    boundary_tensors,
    cell_integrals,
    cell_tensors,
    contributions,
    integral,
    matrix,
    moments,
)
from mixverify.fem.engines.numpy_engine.sampling import sampler_of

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
