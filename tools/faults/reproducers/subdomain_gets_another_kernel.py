"""On the unit square, x over the left and right sides and y over the top add up to 2."""

import math

import firedrake as fd

mesh = fd.UnitSquareMesh(1, 1)
x, y = fd.SpatialCoordinate(mesh)
sides, top = fd.ds((1, 2)), fd.ds(4)
total = fd.assemble(x * sides + y * top)
assert math.isclose(total, 2), total
