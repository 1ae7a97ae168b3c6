"""The problems that are timed. Both are the Robin paper's."""

from dataclasses import replace

from mixverify.papers.robin.problems import HARMONIC, LOADED
from mixverify.problems.problem import robin

__all__ = ["LOADED", "SMOOTH"]

SMOOTH = replace(HARMONIC, source=lambda x: 0).with_boundary(robin(1))  # every contender is told that f = 0
