"""The top of a unit square of one layer has length 1."""

import math

import firedrake as fd

mesh = fd.ExtrudedMesh(fd.UnitIntervalMesh(1), layers=1)
v = fd.TestFunction(fd.FunctionSpace(mesh, "DG", 0))
load = fd.assemble(fd.Tensor(v * fd.ds_t))
length = load.dat.data_ro.sum()
assert math.isclose(length, 1), length
