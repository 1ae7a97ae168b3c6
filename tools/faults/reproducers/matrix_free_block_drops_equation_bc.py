"""An exact Schur factorisation of mixed Poisson gives the unit flux that an EquationBC prescribes on side 1."""

import math

import firedrake as fd

mesh = fd.UnitSquareMesh(1, 1)
W = fd.FunctionSpace(mesh, "RT", 1) * fd.FunctionSpace(mesh, "DG", 0)
(sigma, u), (tau, v) = fd.TrialFunctions(W), fd.TestFunctions(W)
w, n = fd.Function(W), fd.FacetNormal(mesh)
a = (fd.dot(sigma, tau) + u * fd.div(tau) + fd.div(sigma) * v) * fd.dx
bc = fd.EquationBC(fd.dot(sigma, n) * fd.dot(tau, n) * fd.ds(1) == fd.dot(tau, n) * fd.ds(1), w, 1, V=W.sub(0))
exact = {"ksp_type": "gmres", "ksp_rtol": 1e-13, "pc_type": "none"}
parameters: dict = {
    "mat_type": "matfree",
    "ksp_type": "preonly",
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
}
parameters |= {"pc_fieldsplit_schur_fact_type": "full", "fieldsplit_0": exact, "fieldsplit_1": exact}
fd.solve(a == v * fd.dx, w, bcs=bc, solver_parameters=parameters)
flux = fd.assemble(fd.dot(w.subfunctions[0], n) * fd.ds(1))
assert math.isclose(flux, 1), flux
