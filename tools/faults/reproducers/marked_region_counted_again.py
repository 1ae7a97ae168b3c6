"""The unit interval and its marked half have lengths that add up to 1.5."""

import math

import firedrake as fd

mesh = fd.UnitIntervalMesh(2)
half = fd.Function(fd.FunctionSpace(mesh, "DG", 0))
half.dat.data[0] = 1
dx = fd.dx(domain=fd.RelabeledMesh(mesh, [half], [2]))
length = fd.assemble(1 * dx + 1 * dx(2))
assert math.isclose(length, 1.5), length
