"""At u = v = x, the dS matrix of the mean gradients gives the length of the interior edges."""

import math

import firedrake as fd

mesh = fd.UnitSquareMesh(4, 4)
space = fd.FunctionSpace(mesh, "CG", 1)
u, v = fd.TrialFunction(space), fd.TestFunction(space)
matrix = fd.assemble(fd.dot(fd.avg(fd.grad(u)), fd.avg(fd.grad(v))) * fd.dS).petscmat
x = fd.Function(space)
x.dat.data[:] = mesh.coordinates.dat.data_ro[:, 0]
with x.dat.vec_ro as vector:
    length = vector.dot(matrix @ vector)
assert math.isclose(length, 6 + 4 * math.sqrt(2)), length
