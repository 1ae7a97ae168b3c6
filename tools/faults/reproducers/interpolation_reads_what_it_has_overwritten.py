"""Interpolating 2f into f, where f = 1, gives 2 at every node."""

import firedrake as fd

mesh = fd.UnitSquareMesh(1, 1)
f = fd.Function(fd.FunctionSpace(mesh, "CG", 1))
f.assign(1)
f.interpolate(2 * f)
values = f.dat.data_ro
assert abs(values - 2).max() < 1e-9, values
