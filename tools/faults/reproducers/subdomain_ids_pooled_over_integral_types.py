"""The area of the unit square plus the length of its side 1 is 2, also if its cells carry the id 1."""

import math

import firedrake as fd

square = fd.UnitSquareMesh(1, 1)
everywhere = fd.Function(fd.FunctionSpace(square, "DG", 0)).assign(1)
mesh = fd.RelabeledMesh(square, [everywhere], [1])
total = fd.assemble(1 * fd.dx(domain=mesh) + 1 * fd.ds(1, domain=mesh))
assert math.isclose(total, 2), total
