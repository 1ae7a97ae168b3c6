"""The problems of deal.II's step-20 and of the comparison with NGSolve."""

from mixverify.darcy.problem import Problem, robin
from mixverify.papers.robin.problems import HARMONIC

# The exact pressure of deal.II's tutorial step-20, on (−1, 1)².
STEP_20 = Problem("step-20", lambda x: -(0.3 * x[0] * x[1] ** 2 / 2 + x[0] - 0.3 * x[0] ** 3 / 6))
# For NGSolve: (7.1) of Könnö, Schötzau and Stenberg, with ε = 1 on all sides of the unit square.
SMOOTH_ROBIN = HARMONIC.with_boundary(robin(1))
