"""The integral of the height over the top of the unit square is 1, with two layers and then with four."""

import math

import firedrake as fd

totals = []
for layers in (2, 4):
    mesh = fd.ExtrudedMesh(fd.UnitIntervalMesh(1), layers)
    v = fd.TestFunction(fd.FunctionSpace(mesh, "DG", 0))
    load = fd.assemble(fd.Tensor(fd.SpatialCoordinate(mesh)[1] * v * fd.ds_t))
    totals.append(load.dat.data_ro.sum())
assert all(math.isclose(total, 1) for total in totals), totals
