"""A Slate mass matrix and the assembled load of 1 have the solution 1."""

import math

import firedrake as fd

space = fd.FunctionSpace(fd.UnitIntervalMesh(2), "CG", 1)
u, v = fd.TrialFunction(space), fd.TestFunction(space)
solution = fd.Function(space)
problem = fd.LinearVariationalProblem(fd.Tensor(u * v * fd.dx), fd.assemble(v * fd.dx), solution)
fd.LinearVariationalSolver(problem).solve()
largest = solution.dat.data_ro.max()
assert math.isclose(largest, 1), largest
