"""Two fields of ones, summed at both ends of four cells, give 16."""

import math

import firedrake as fd

mesh = fd.UnitIntervalMesh(4)
space = fd.FunctionSpace(mesh, "CG", 1)
ones = fd.Function(space * space)
for field in ones.dat:
    field.data[:] = 1  # the halo is now out of date
kernel = fd.op2.Kernel("void add(double *sum, double *w) { *sum += w[0] + w[1] + w[2] + w[3]; }", "add")
total = fd.op2.Global(1, 0.0, comm=mesh.comm)
fd.op2.par_loop(kernel, mesh.cell_set, total(fd.op2.INC), ones.dat(fd.op2.READ, ones.cell_node_map()))
assert math.isclose(total.data_ro[0], 16), total.data_ro[0]
