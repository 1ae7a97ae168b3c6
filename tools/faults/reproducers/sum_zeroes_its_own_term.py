"""Assembling 2 a + 3 b into a gives 23 for a = 10 and b = 1."""

import math

import firedrake as fd

dual = fd.FunctionSpace(fd.UnitIntervalMesh(1), "DG", 0).dual()
a, b = fd.Cofunction(dual), fd.Cofunction(dual)
a.dat.data[:] = 10
b.dat.data[:] = 1
fd.assemble(2 * a + 3 * b, tensor=a)
total = a.dat.data_ro.sum()
assert math.isclose(total, 23), total
