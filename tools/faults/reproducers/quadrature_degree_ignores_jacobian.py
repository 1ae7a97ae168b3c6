"""The integral of x over the trapezium 0 < x < 1, 0 < y < 1 + x is 5/6."""

import math

import firedrake as fd

mesh = fd.UnitSquareMesh(1, 1, quadrilateral=True)
vertices = mesh.coordinates.dat.data
vertices[:, 1] *= 1 + vertices[:, 0]
moment = fd.assemble(fd.SpatialCoordinate(mesh)[0] * fd.dx)
assert math.isclose(moment, 5 / 6), moment
