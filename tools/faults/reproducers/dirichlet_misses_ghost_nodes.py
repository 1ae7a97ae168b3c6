"""A matrix with a DirichletBC is the identity on a vector that is zero away from the constrained nodes."""

import firedrake as fd

partition = ([3, 1], [0, 1, 2, 3]) if fd.COMM_WORLD.rank == 0 else (None, None)
mesh = fd.UnitSquareMesh(1, 1, diagonal="crossed", distribution_parameters={"partition": partition})
V = fd.FunctionSpace(mesh, "CG", 1)
u, v = fd.TrialFunction(V), fd.TestFunction(V)
a = fd.inner(fd.jump(fd.grad(u)), fd.jump(fd.grad(v))) * fd.dS
errors = []
for side in (1, 2, 3, 4):
    bc, g = fd.DirichletBC(V, 1, side), fd.Function(V)
    bc.apply(g)
    A = fd.assemble(a, bcs=bc).petscmat
    with g.dat.vec_ro as x:
        errors.append((A * x - x).norm())
assert max(errors) < 1e-9, errors
