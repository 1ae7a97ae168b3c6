"""Three times the integral of 1 minus half the integral of 2 over the unit square is 2."""

import math

import firedrake as fd

V = fd.FunctionSpace(fd.UnitSquareMesh(1, 1), "DG", 0)
integral = fd.assemble(fd.TestFunction(V) * fd.dx)
one, two = fd.Function(V).assign(1), fd.Function(V).assign(2)
total = fd.assemble(3 * fd.action(integral, one) - 0.5 * fd.action(integral, two))
assert math.isclose(total, 2), total
