"""The problems of deal.II's step-20 and of the comparison with NGSolve."""

from mixverify.papers.robin.problems import HARMONIC
from mixverify.problems.problem import Problem, robin

STEP_20 = Problem("step-20", lambda x: -(0.3 * x[0] * x[1] ** 2 / 2 + x[0] - 0.3 * x[0] ** 3 / 6))
SMOOTH_ROBIN = HARMONIC.with_boundary(robin(1))
