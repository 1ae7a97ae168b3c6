"""Indicators, marking and the adaptive loop."""

from mixverify.darcy.adaptive_study import adapt, at_unknowns, cell_indicators
from mixverify.darcy.estimator import error_indicators
from mixverify.fem.meshes.marking import mark_bulk, mark_maximum

__all__ = [
    "adapt",
    "at_unknowns",
    "cell_indicators",
    "error_indicators",
    "mark_bulk",
    "mark_maximum",
]
