"""The derivative of k^2 q dx at k = 3 in the direction 1 sums to 6 over a DG0 basis of the unit square."""

import math

import firedrake as fd

mesh = fd.UnitSquareMesh(1, 1)
Q = fd.FunctionSpace(mesh, "DG", 0)
_, q = fd.TestFunctions(fd.FunctionSpace(mesh, "RT", 1) * Q)
k, direction = fd.Function(Q).assign(3), fd.Function(Q).assign(1)
load = fd.assemble(fd.derivative(k**2 * q * fd.dx, k, direction))
total = load.subfunctions[1].dat.data_ro.sum()
assert math.isclose(total, 6), total
