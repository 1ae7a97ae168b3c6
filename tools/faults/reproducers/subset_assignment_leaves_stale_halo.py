"""When each rank assigns 2 to the nodes that it owns, the integral over the unit interval is 2."""

import math

import firedrake as fd

space = fd.FunctionSpace(fd.UnitIntervalMesh(4), "CG", 1)
u = fd.Function(space)
u.dat.data[:] = 1  # the halo is now out of date
owned = fd.op2.Subset(space.node_set, list(range(space.node_set.size)))
u.assign(2, subset=owned)
integral = fd.assemble(u * fd.dx)
assert math.isclose(integral, 2), integral
