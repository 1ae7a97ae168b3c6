"""Programs as a user of Firedrake writes them, for σ = −∇u and div σ = f. Nothing here comes from mixverify."""

from dataclasses import dataclass

import firedrake as fd
from firedrake import div, dot, grad, jump

BOXES = ("quadrilateral", "hexahedron")
FLUXES = {"triangle": "RT", "curved": "RT", "quadrilateral": "RTCF", "tetrahedron": "RT", "hexahedron": "NCF"}
LU = {"mat_type": "aij", "ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
CONDENSED = {"mat_type": "matfree", "ksp_type": "preonly", "pc_type": "python"}
HYBRIDIZATION = CONDENSED | {"pc_python_type": "firedrake.HybridizationPC", "hybridization": LU}
STATIC_CONDENSATION = CONDENSED | {"pc_python_type": "firedrake.SCPC", "pc_sc_eliminate_fields": "0, 1"}
STATIC_CONDENSATION |= {"condensed_field": LU}


def utility_mesh(cell, n):
    if cell == "tetrahedron":
        return fd.UnitCubeMesh(n, n, n)
    square = fd.UnitSquareMesh(n, n, quadrilateral=cell in BOXES)
    if cell == "hexahedron":
        return fd.ExtrudedMesh(square, n)
    if cell != "curved":
        return square
    s, t = fd.SpatialCoordinate(square)
    annulus = (1 + s) * fd.as_vector([fd.cos(fd.pi / 2 * t), fd.sin(fd.pi / 2 * t)])
    return fd.Mesh(fd.Function(fd.VectorFunctionSpace(square, "CG", 2)).interpolate(annulus))


@dataclass
class Setting:
    """A mesh with its spaces and measures. Degrees are Firedrake's."""

    cell: str
    n: int
    family: str | None = None
    degree: int = 1
    variant: str | None = None

    def __post_init__(self):
        self.mesh = mesh = utility_mesh(self.cell, self.n)
        self.x, self.normal = fd.SpatialCoordinate(mesh), fd.FacetNormal(mesh)
        self.fluxes = fd.FunctionSpace(mesh, self.family or FLUXES[self.cell], self.degree, variant=self.variant)
        self.scalars = fd.FunctionSpace(mesh, "DQ" if self.cell in BOXES else "DG", self.degree - 1)
        # Curved cells make every integrand rational. Elsewhere Firedrake's own estimate of the degree is exact.
        inside, outside = (2 * self.degree + 4, 2 * self.degree + 14) if self.cell == "curved" else (None, None)
        self.dx = fd.dx(domain=mesh, degree=inside)
        if mesh.extruded:
            self.sides = fd.ds_v(domain=mesh, degree=outside)
            self.ds = self.sides + fd.ds_b(domain=mesh) + fd.ds_t(domain=mesh)
            self.dS = fd.dS_v(domain=mesh) + fd.dS_h(domain=mesh)
        else:
            self.sides = self.ds = fd.ds(domain=mesh, degree=outside)
            self.dS = fd.dS(domain=mesh, degree=outside)


def mixed_poisson(setting, exact, epsilon, neumann, parameters=LU):
    """Side 2 has ε σ·n = u − u₀. The sides `neumann` have σ·n = g, and the others u = u₀."""
    W, n, dx = setting.fluxes * setting.scalars, setting.normal, setting.dx
    (sigma, u), (tau, v) = fd.TrialFunctions(W), fd.TestFunctions(W)
    u0, epsilon = exact(setting.x), fd.Constant(epsilon)
    flux = -grad(u0)
    a = (dot(sigma, tau) - u * div(tau) - div(sigma) * v) * dx
    a += epsilon * dot(sigma, n) * dot(tau, n) * setting.sides(2)
    L = -div(flux) * v * dx - u0 * dot(tau, n) * setting.ds
    w = fd.Function(W)
    fd.solve(a == L, w, bcs=[fd.DirichletBC(W.sub(0), flux, side) for side in neumann], solver_parameters=parameters)
    return w.subfunctions


def pure_neumann(setting, exact):
    W, dx = setting.fluxes * setting.scalars, setting.dx
    (sigma, u), (tau, v) = fd.TrialFunctions(W), fd.TestFunctions(W)
    flux, w = -grad(exact(setting.x)), fd.Function(W)
    a = (dot(sigma, tau) - u * div(tau) - div(sigma) * v) * dx
    sides = ["on_boundary", "bottom", "top"] if setting.mesh.extruded else ["on_boundary"]
    constants = fd.MixedVectorSpaceBasis(W, [W.sub(0), fd.VectorSpaceBasis(constant=True, comm=W.comm)])
    fd.solve(
        a == -div(flux) * v * dx,
        w,
        bcs=[fd.DirichletBC(W.sub(0), flux, side) for side in sides],
        Jp=a - (1 + setting.x[0]) * u * v * dx,  # with a constant weight, it would remove the mean by itself
        nullspace=constants,
        transpose_nullspace=constants,
        solver_parameters=LU | {"ksp_type": "gmres", "ksp_rtol": 1e-15},
    )
    return w.subfunctions


def hybrid_form(setting, exact, epsilon):
    """For a broken flux, the scalar and a multiplier. Side 1 is Neumann, side 2 Robin, and the others Dirichlet."""
    mesh, n, dx, sides = setting.mesh, setting.normal, setting.dx, setting.sides
    trace_degree = setting.degree if setting.family == "BDM" else setting.degree - 1
    traces = fd.FunctionSpace(mesh, "HDiv Trace", trace_degree)
    W = fd.FunctionSpace(mesh, fd.BrokenElement(setting.fluxes.ufl_element())) * setting.scalars * traces
    (sigma, u, lam), (tau, v, mu) = fd.TrialFunctions(W), fd.TestFunctions(W)
    u0, epsilon = exact(setting.x), fd.Constant(epsilon)
    g = -dot(grad(u0), n)
    others = (3, 4, 5, 6) if setting.cell == "tetrahedron" else (3, 4)
    a = (dot(sigma, tau) - u * div(tau) - div(sigma) * v) * dx
    a += (lam("+") * jump(tau, n) + jump(sigma, n) * mu("+")) * setting.dS
    a += (lam * dot(tau, n) + dot(sigma, n) * mu) * sides((1, 2)) - lam * mu / epsilon * sides(2)
    L = div(grad(u0)) * v * dx + g * mu * sides(1) - u0 * mu / epsilon * sides(2) - u0 * dot(tau, n) * sides(others)
    return a, L, fd.DirichletBC(W.sub(2), 0, others)


def by_static_condensation(setting, exact, epsilon):
    a, L, dirichlet = hybrid_form(setting, exact, epsilon)
    w = fd.Function(a.arguments()[0].function_space())
    fd.solve(a == L, w, bcs=dirichlet, solver_parameters=STATIC_CONDENSATION)
    return w.subfunctions[:2]


def by_slate(setting, exact, epsilon):
    a, L, dirichlet = hybrid_form(setting, exact, epsilon)
    W = a.arguments()[0].function_space()
    A, F, traces = fd.Tensor(a).blocks, fd.Tensor(L).blocks, fd.FunctionSpace(setting.mesh, W.sub(2).ufl_element())
    schur = fd.assemble(A[2, 2] - A[2, :2] * A[:2, :2].inv * A[:2, 2], bcs=dirichlet.reconstruct(V=traces))
    multiplier = fd.Function(traces)
    fd.solve(schur, multiplier, fd.assemble(F[2] - A[2, :2] * A[:2, :2].inv * F[:2]), solver_parameters=LU)
    return fd.assemble(A[:2, :2].inv * (F[:2] - A[:2, 2] * fd.AssembledVector(multiplier))).subfunctions


def at_barycentres(setting, flux, scalar):
    """For each cell: its barycentre, and there the flux and the scalar."""
    values = [*setting.x, *flux, scalar]
    space = fd.VectorFunctionSpace(setting.mesh, setting.scalars.ufl_element().reconstruct(degree=0), dim=len(values))
    return fd.Function(space).interpolate(fd.as_vector(values)).dat.data_ro


def distance(setting, first, second):
    """Return the L² norm of `first` − `second`."""
    difference = first - second
    return fd.assemble(fd.inner(difference, difference) * setting.dx(degree=2 * setting.degree + 4)) ** 0.5
