"""Assigning zero to the first component of the field (1, 1) leaves (0, 1)."""

import firedrake as fd

mesh = fd.UnitSquareMesh(1, 1)
f = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 0))
f.assign(1)
f.sub(0).assign(0)
values = f.dat.data_ro
assert abs(values - [0, 1]).max() < 1e-9, values
