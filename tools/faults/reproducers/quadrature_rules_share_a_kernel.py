"""A rule with one point and the weight 2 gives the unit interval the length 2."""

import math

import firedrake as fd
from finat.point_set import PointSet
from finat.quadrature import QuadratureRule

mesh = fd.UnitIntervalMesh(1)
midpoint = PointSet([[0.5]])
rule = QuadratureRule(midpoint, [1.0])
fd.assemble(1 * fd.dx(domain=mesh, scheme=rule))
# Python puts a new rule at the address of a freed one only by chance, so build it there.
vars(rule).clear()
rule.__init__(midpoint, [2.0])
length = fd.assemble(1 * fd.dx(domain=mesh, scheme=rule))
assert math.isclose(length, 2), length
