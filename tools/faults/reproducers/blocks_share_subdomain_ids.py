"""The unit square's perimeter is 4, whatever another block of the form integrates over."""

import math

import firedrake as fd

space = fd.FunctionSpace(fd.UnitSquareMesh(1, 1), "DG", 0)
first, second = fd.TestFunctions(space * space)
load = fd.assemble(first * fd.ds(1) + second * fd.ds)
perimeter = load.dat[1].data_ro.sum()
assert math.isclose(perimeter, 4), perimeter
