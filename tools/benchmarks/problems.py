"""The problems that are timed. Both are the Robin paper's."""

from dataclasses import replace

from mixverify.darcy.problem import robin
from mixverify.papers.robin.problems import HARMONIC, LOADED

__all__ = ["LOADED", "SMOOTH"]

# Every solver is told that f = 0.
SMOOTH = replace(HARMONIC, source=lambda x: 0).with_boundary(robin(1))
