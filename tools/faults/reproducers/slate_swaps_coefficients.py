"""With f = 2 and g = 3, the integrals of g and of f g^2 over the unit interval add up to 21."""

import math

import firedrake as fd

space = fd.FunctionSpace(fd.UnitIntervalMesh(1), "DG", 0)
v = fd.TestFunction(space)
f = fd.Function(space).assign(2)
g = fd.Function(space).assign(3)
total = fd.assemble(fd.Tensor(g * v * fd.dx) + fd.Tensor(f * g**2 * v * fd.dx)).dat.data_ro.sum()
assert math.isclose(total, 21), total
