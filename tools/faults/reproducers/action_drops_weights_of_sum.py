"""For a = 10 and b = 1, the action of 2 a + 3 b on 1 is 23."""

import math

import firedrake as fd

space = fd.FunctionSpace(fd.UnitIntervalMesh(1), "DG", 0)
a, b = fd.Cofunction(space.dual()), fd.Cofunction(space.dual())
a.dat.data[:] = 10
b.dat.data[:] = 1
value = fd.assemble(fd.action(2 * a + 3 * b, fd.Function(space).assign(1)))
assert math.isclose(value, 23), value
