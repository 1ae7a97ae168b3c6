"""Both sides of the bounds behind the residual estimator of Bustinza and co-authors. Serial."""

import math
from collections.abc import Callable

import firedrake as fd
import numpy as np
from ufl import curl, div, dot, grad

from mixverify._support.aliases import Expression, Floats, Form
from mixverify.darcy.elements import Element
from mixverify.darcy.solution import Solution, quadrature_for
from mixverify.fem.factorisations import factorise
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import hdiv, l2
from mixverify.fem.quadrature import Quadrature
from mixverify.papers.residual.estimator import (
    TRIANGLES_PER_EDGE,
    natural_error,
    residual_indicators,
    unresolved_neumann_data,
)


def efficiency_ratios(solution: Solution) -> dict[str, Floats]:
    """Return each indicator of `solution` over its local bound, on each cell or edge.

    - "gradient", "scalar_jump", "rotation", "flux_jump" and "trace" are Lemmas 10 to 14. With a
      Neumann part, "tangential" and "neumann" (Remark 21) replace "trace".
    - "patch" is (24) or (56), with the error on the cell and its neighbours across edges.
    - "shortened" is a control: Lemma 10 without ‖u − u_h‖, which leaves no bound.

    The bounds of Lemmas 10, 11 and 14 are all taken as (‖u − u_h‖² + h_T² ‖σ − σ_h‖²)^½. That is
    what their proofs give, it implies the lemmas, and it does not depend on the unit of length.
    """
    mesh, quadrature = solution.mesh, solution.quadrature
    mesh.require_serial("an error on patches")
    # All errors and indicators are squared until the last line.
    flux, divergence, scalar = (
        quadrature.contributions(form).cells for form in natural_error(solution).values()
    )
    eta = {
        name: quadrature.contributions(form) for name, form in residual_indicators(solution).items()
    }
    h_T = mesh.cell_diameter.dat.data_ro[mesh.nodes(mesh.polynomials(0))[:, 0]]
    omega_e = mesh.interior_facets.cells  # the two cells at each interior edge
    T_e = mesh.boundary_facets.cells[:, 0]  # the cell at each boundary edge

    error = flux + divergence + scalar
    on_neighbours = np.bincount(omega_e.ravel(), error[omega_e[:, ::-1]].ravel(), len(error))
    eta_T = sum(term.by_cell() for name, term in eta.items() if name != "neumann")
    scaled = scalar + h_T**2 * flux
    scalar_jump = eta["scalar_jump"].interior / TRIANGLES_PER_EDGE
    flux_jump = eta["flux_jump"].interior / TRIANGLES_PER_EDGE
    squares = {
        "gradient": eta["gradient"].cells / scaled,  # (30)
        "shortened": eta["gradient"].cells / (h_T**2 * flux),
        "scalar_jump": scalar_jump / scaled[omega_e].sum(axis=1),  # (31)
        "rotation": eta["rotation"].cells / flux,  # (33)
        "flux_jump": flux_jump / flux[omega_e].sum(axis=1),  # (34)
        "patch": eta_T / (error + on_neighbours),
    }
    if "trace" in eta:
        squares["trace"] = eta["trace"].boundary / scaled[T_e]  # (40)
    else:
        squares["tangential"] = eta["tangential"].boundary / flux[T_e]  # as (34), on Γ_D
        squares["neumann"] = eta["neumann"].boundary / (flux + h_T**2 * divergence)[T_e]
    return {name: np.sqrt(square) for name, square in squares.items()}


def ritz_norm(solution: Solution, element: Element) -> float:
    """Return ‖(σ̄, ū)‖_Σ, the norm of the Ritz projection (15) or (48) of the error of `solution`.

    The projection is onto the spaces of `element`, which stand in for Σ = H(div) × L².
    """
    mesh, data = solution.mesh, solution.data
    quadrature = quadrature_for(data, element)
    tau = fd.TestFunction(element.flux_space(mesh))
    v = fd.TestFunction(element.scalar_space(mesh))
    flux_error, scalar_error = data.sigma - solution.flux, data.u - solution.scalar
    against_fluxes = (dot(flux_error, tau) - scalar_error * div(tau)) * mesh.dx
    against_scalars = -(data.f - div(solution.flux)) * v * mesh.dx
    neumann = data.tags(lambda epsilon: epsilon == math.inf)
    return math.hypot(
        _dual_norm(against_fluxes, hdiv, neumann, quadrature),
        _dual_norm(against_scalars, l2, [], quadrature),
    )


def residual_norms(solution: Solution, degree: int) -> dict[str, float]:
    """Return the norms of the three parts of the residual of `solution`: Lemmas 3–5, or 15–17.

    "load" is the norm of F₂ over L². "regular" and "curl" are those of R₁(Φ) and R₂(χ) over H¹. The
    test functions are piecewise polynomials of this `degree`. By the orthogonality (21), the
    interpolants of Φ and χ add nothing, and are left out.
    """
    mesh, data = solution.mesh, solution.data
    quadrature = Quadrature(mesh, 2 * degree + 2, solution.quadrature.singular_point)
    w = fd.TestFunction(mesh.polynomials(degree))
    v = fd.TestFunction(mesh.continuous_polynomials(degree))
    neumann = data.tags(lambda epsilon: epsilon == math.inf)
    # The stream function χ vanishes on Γ_N (§4.2), or else on the whole boundary (§3.2).
    stream_zero_on = neumann if neumann else mesh.tags
    flux_error, scalar_error = data.sigma - solution.flux, data.u - solution.scalar

    def regular_norm(axis: int) -> float:
        """Return the norm of R₁ over one component of Φ."""
        form = (flux_error[axis] * v - scalar_error * v.dx(axis)) * mesh.dx
        return _dual_norm(form, _h1, neumann, quadrature)

    return {
        "load": _dual_norm((data.f - div(solution.flux)) * w * mesh.dx, l2, [], quadrature),
        "regular": math.hypot(regular_norm(0), regular_norm(1)),
        "curl": _dual_norm(l2(solution.flux, curl(v), mesh), _h1, stream_zero_on, quadrature),
    }


def neumann_data_norm(solution: Solution, degree: int) -> float:
    """Return the left side of (57): the `boundary_dual_norm` of g_N − π_r g_N for `solution`."""
    return boundary_dual_norm(unresolved_neumann_data(solution), solution, degree)


def boundary_dual_norm(defect: Expression, solution: Solution, degree: int) -> float:
    """Return sup ⟨`defect`, v⟩ / ‖∇v‖, which stands in for the norm of H^(−1/2)(Γ_N).

    v is continuous and of this `degree` on the mesh of `solution`, and vanishes on its Γ_D.
    """
    mesh = solution.mesh
    v = fd.TestFunction(mesh.continuous_polynomials(degree))
    dirichlet = solution.data.tags(lambda epsilon: epsilon == 0)
    quadrature = Quadrature(mesh, 2 * degree, solution.quadrature.singular_point)
    return _dual_norm(defect * v * mesh.ds, _energy, dirichlet, quadrature)


def _energy(u: Expression, v: Expression, mesh: Mesh) -> Form:
    return l2(grad(u), grad(v), mesh)


def _h1(u: Expression, v: Expression, mesh: Mesh) -> Form:
    return l2(u, v, mesh) + _energy(u, v, mesh)


def _dual_norm(
    functional: Form,
    product: Callable[[Expression, Expression, Mesh], Form],
    zero_on: list[int],
    quadrature: Quadrature,
) -> float:
    """Return the norm of a linear form on its test space, which has the inner product `product`.

    Only the functions count whose trace vanishes on the parts with the tags `zero_on`.
    """
    (test,) = functional.arguments()
    space = test.function_space()
    gram = quadrature.matrix(product(fd.TrialFunction(space), test, quadrature.mesh))
    free = np.ones(space.dim(), dtype=bool)
    for tag in zero_on:
        free[space.boundary_nodes(tag)] = False
    load = quadrature.moments(functional, space).dat.data_ro[free]
    return math.sqrt(load @ factorise(gram[free][:, free])(load))
