"""The second block of a mixed form integrates its own constant, 3, over the unit interval."""

import math

import firedrake as fd

space = fd.FunctionSpace(fd.UnitIntervalMesh(1), "DG", 0)
first, second = fd.TestFunctions(space * space)
load = fd.assemble(fd.Constant(2) * first * fd.dx + fd.Constant(3) * second * fd.dx)
integral = load.dat[1].data_ro.sum()
assert math.isclose(integral, 3), integral
