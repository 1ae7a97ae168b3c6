"""The problems of deal.II's step-20 and of the comparison with NGSolve."""

from mixverify.darcy.problem import Problem, robin
from mixverify.papers.robin.problems import HARMONIC

STEP_20 = Problem("step-20", lambda x: -(0.3 * x[0] * x[1] ** 2 / 2 + x[0] - 0.3 * x[0] ** 3 / 6))
SMOOTH_ROBIN = HARMONIC.with_boundary(robin(1))
