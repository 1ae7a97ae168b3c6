"""Guaranteed bounds for the error of a mixed solution, and for flows, means and the energy."""

from mixverify.darcy.bounds.goals import Energy, FlowThrough, MeanOver
from mixverify.darcy.bounds.guarantee import guaranteed_bounds
from mixverify.darcy.bounds.pairs import NoBound

__all__ = ["Energy", "FlowThrough", "MeanOver", "NoBound", "guaranteed_bounds"]
