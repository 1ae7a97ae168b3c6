"""Slate, and the preconditioners that eliminate unknowns, with coefficients and with a load on every field."""

import firedrake as fd
from firedrake.petsc import PETSc

from ..programs import HYBRIDIZATION, LU, STATIC_CONDENSATION
from .setting import DEGREE, apart, bilinear, entry, exact_value, off, paired, testing_polynomials, trial_polynomials

EXACTLY = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
ASSEMBLED = {"ksp_type": "preonly", "pc_type": "python", "pc_python_type": "firedrake.AssembledPC", "assembled": LU}
ORTHOGONALISATION = "orthogonalization" if PETSc.Sys.getVersion() >= (3, 26) else "gmres"  # PETSc renamed the option
# Without restarts, and with a basis that is kept orthogonal, the residual that GMRES computes falls to zero
# in as many steps as there are unknowns. So it meets this tolerance on any processor.
FULL_GMRES = {
    "ksp_type": "gmres",
    "ksp_gmres_restart": 300,
    f"ksp_{ORTHOGONALISATION}_cgs_refinement_type": "refine_always",
    "ksp_rtol": 1e-15,
    "pc_type": "none",
}
# With exact solves for the flux and for the Schur complement, one sweep inverts the matrix.
SCHUR = {
    "ksp_type": "preonly",
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "full",
    "fieldsplit_1": FULL_GMRES,
}
SOLVERS = {
    "LU": LU,
    "Schur complement of a nest": SCHUR | {"mat_type": "nest", "fieldsplit_0": EXACTLY},
    "HybridizationPC": HYBRIDIZATION,
}


def first_form(on, sigma, u, tau, v):
    weight = on.coefficient(lambda x, y: 1 + x + 2 * y)
    return (on.constant(2) * on.dot(sigma, tau) + weight * u * v + on.div(sigma) * v) * on.dx


def second_form(on, sigma, u, tau, v):
    """Has another weight on the bottom than on the top. Slate has no subdomains of cells."""
    weight = on.coefficient(lambda x, y: 4 + 3 * x + y)
    return weight * u * v * on.ds(3) + on.constant(5) * u * v * on.ds(2, 4) + u * on.div(tau) * on.dx


def slate_expressions(strips):
    trial, test = strips.member(trial_polynomials), strips.member(testing_polynomials)
    first, second = exact_value(first_form), exact_value(second_form)
    m, a = bilinear(strips, second_form), bilinear(strips, first_form)  # made in another order than they are used
    A, M, w = fd.Tensor(a), fd.Tensor(m), fd.AssembledVector(trial)
    yield "(A + M) w", off(paired(fd.assemble((A + M) * w), test), first + second)
    yield "(M − A)ᵀ", off(entry(fd.assemble((M - A).T, mat_type="aij"), test, trial), second - first)
    # Inside a Slate expression an assembled load counts once for each cell, by design. So it stands on the right side.
    given, w = strips.rough(strips.W), fd.Function(strips.W)
    problem = fd.LinearVariationalProblem(A, fd.assemble(fd.action(a, given)), w)
    fd.LinearVariationalSolver(problem, solver_parameters=LU).solve()
    yield "A w = a Cofunction", apart(w, given)

    broken = fd.FunctionSpace(strips.mesh, fd.BrokenElement(strips.fluxes.ufl_element())) * strips.scalars
    given, a = strips.rough(broken), bilinear(strips, first_form, broken)
    A, F = fd.Tensor(a), fd.Tensor(fd.action(a, given))
    yield "A⁻¹ F", apart(fd.assemble(A.inv * F), given)
    A, F = A.blocks, F.blocks
    scalar = A[1, 1].solve(F[1] - A[1, 0] * A[0, 0].solve(F[0]))
    yield "by blocks", apart(fd.assemble(scalar), given.sub(1))


def darcy(strips, sigma, u, tau, v, weights):
    """A form with a resistance, a reaction and a Robin side, which is coercive."""
    resistance, reaction, epsilon = weights
    inside = resistance * fd.dot(sigma, tau) - u * fd.div(tau) + fd.div(sigma) * v + reaction * u * v
    return inside * strips.dx + epsilon * fd.dot(sigma, strips.n) * fd.dot(tau, strips.n) * strips.ds(2)


def preconditioners(strips):
    """Each load is the form applied to a rough function, which one sweep must give back."""
    strips = strips.unlabelled()  # HybridizationPC fails with ids on interior facets: see `open_bugs`
    reaction, resistance = strips.coefficient(lambda x, y: 1 + y), strips.coefficient(lambda x, y: 2 - x)
    weights = resistance, reaction, fd.Constant(0.5)
    W = strips.W
    a, given = darcy(strips, *fd.TrialFunctions(W), *fd.TestFunctions(W), weights), strips.rough(W)
    conditions = [fd.DirichletBC(W.sub(0), given.sub(0), side) for side in strips.sides(1, 3)]
    L = fd.action(a, given) + on_constrained_fluxes(strips, 1, 3)
    for name, parameters in SOLVERS.items():
        yield from solved_twice(name, a, L, given, conditions, parameters, weights)
    yield from other_calls(a, L, given, conditions)
    yield from by_an_equation(strips, a, given)

    a, given = three_fields(strips, weights)
    conditions = [fd.DirichletBC(given.function_space().sub(2), given.sub(2), 1)]
    *_, mu = fd.TestFunctions(given.function_space())
    L = fd.action(a, given) + mu * strips.ds(1)
    yield from solved_twice("SCPC", a, L, given, conditions, STATIC_CONDENSATION, weights)


def on_constrained_fluxes(strips, *sides):
    """Return a load that only a condition on these `sides` makes harmless."""
    tau, _ = fd.TestFunctions(strips.W)
    return fd.dot(tau, strips.n) * strips.ds(*sides)


def solved_twice(name, a, L, given, conditions, parameters, weights):
    """The second time, the solver must notice that the coefficients and the data have changed."""
    w = fd.Function(given.function_space())
    problem = fd.LinearVariationalProblem(a, L, w, bcs=conditions)
    solver = fd.LinearVariationalSolver(problem, solver_parameters=parameters)
    solver.solve()
    yield name, apart(w, given)
    for changed in (*weights, given):
        changed.assign(1.125 * changed)
    solver.solve()
    yield f"{name}, with new coefficients", apart(w, given)


def other_calls(a, L, given, conditions):
    one_step = LU | {"snes_type": "ksponly"}
    calls = {
        "a Cofunction for the load": lambda w: fd.solve(a == fd.assemble(L), w, conditions, solver_parameters=LU),
        "an assembled matrix": lambda w: fd.solve(
            fd.assemble(a, bcs=conditions, mat_type="aij"), w, fd.assemble(L), solver_parameters=EXACTLY
        ),
        "a residual": lambda w: fd.solve(fd.action(a, w) - L == 0, w, conditions, solver_parameters=one_step),
        "AssembledPC": lambda w: fd.solve(a == L, w, conditions, solver_parameters=ASSEMBLED | {"mat_type": "matfree"}),
    }
    for name, call in calls.items():
        w = fd.Function(given.function_space()).assign(3)  # a first guess that is wrong on the boundary too
        call(w)
        yield name, apart(w, given)


def by_an_equation(strips, a, given):
    """The flux on side 1 is given by an equation of its own, and the operator is split without a matrix."""
    (sigma, _), (tau, _), w = fd.TrialFunctions(strips.W), fd.TestFunctions(strips.W), fd.Function(strips.W)
    on_side = fd.dot(sigma, strips.n) * fd.dot(tau, strips.n) * strips.ds(1)
    condition = fd.EquationBC(on_side == fd.action(on_side, given), w, 1, V=strips.W.sub(0))
    parameters = SCHUR | {"mat_type": "matfree", "fieldsplit_0": ASSEMBLED}
    fd.solve(a == fd.action(a, given) + on_constrained_fluxes(strips, 1), w, condition, solver_parameters=parameters)
    yield "EquationBC, and a Schur complement without a matrix", apart(w, given)


def three_fields(strips, weights):
    mesh, n = strips.mesh, strips.n
    traces = fd.FunctionSpace(mesh, "HDiv Trace", (DEGREE - 1,) * 2 if mesh.extruded else DEGREE - 1)
    W = fd.FunctionSpace(mesh, fd.BrokenElement(strips.fluxes.ufl_element())) * strips.scalars * traces
    (sigma, u, lam), (tau, v, mu) = fd.TrialFunctions(W), fd.TestFunctions(W)
    a = darcy(strips, sigma, u, tau, v, weights)
    a += (lam("+") * fd.jump(tau, n) - fd.jump(sigma, n) * mu("+")) * strips.all_dS
    a += (lam * fd.dot(tau, n) - fd.dot(sigma, n) * mu) * strips.ds
    return a, strips.rough(W)
