"""Static condensation solves 2u + p = 3, u + 2p = 3 exactly: u = p = 1."""

import firedrake as fd

mesh = fd.UnitSquareMesh(1, 1)
W = fd.FunctionSpace(mesh, "DG", 0) * fd.FunctionSpace(mesh, "CG", 1)
(u, p), (v, q) = fd.TrialFunctions(W), fd.TestFunctions(W)
parameters = {
    "mat_type": "matfree",
    "ksp_type": "preonly",
    "pc_type": "python",
    "pc_python_type": "firedrake.SCPC",
    "pc_sc_eliminate_fields": "0",
    "condensed_field": {"ksp_type": "preonly", "pc_type": "lu"},
}
w = fd.Function(W)
fd.solve(((2 * u + p) * v + (u + 2 * p) * q) * fd.dx == 3 * (v + q) * fd.dx, w, solver_parameters=parameters)
values = w.subfunctions[1].dat.data_ro
assert abs(values - 1).max() < 1e-9, values
