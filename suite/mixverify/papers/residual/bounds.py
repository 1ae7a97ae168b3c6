"""Both sides of the bounds behind the residual estimator of Bustinza and co-authors. Serial only."""

import math
from collections.abc import Callable

import firedrake as fd
import numpy as np
from ufl import curl, div, dot, grad

from mixverify._support.aliases import Expression, Floats, Form
from mixverify.darcy.elements import Element
from mixverify.darcy.solution import Solution, quadrature_for
from mixverify.fem.factorisations import inverse_of
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import hdiv, l2
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.spectra import cellwise_matrix
from mixverify.papers.residual.estimator import (
    BOTH_TRIANGLES,
    natural_error,
    residual_indicators,
    unresolved_neumann_data,
)


def efficiency_ratios(solution: Solution) -> dict[str, Floats]:
    """Lemmas 10 to 14: each indicator over its bound, on each cell or edge. "patch" is (24) or (56) on ω_T.

    "neumann" is Remark 21. "shortened" is Lemma 10 without ‖u − u_h‖, which leaves no bound.

    The bounds of Lemmas 10, 11 and 14 are all taken as (‖u − u_h‖² + h_T² ‖σ − σ_h‖²)^½. That is what their proofs
    give, it implies the lemmas, and it does not depend on the unit of length.
    """
    mesh, quadrature = solution.mesh, solution.quadrature
    mesh.require_serial("an error on patches")
    flux, divergence, scalar = (
        quadrature.contributions(form).cells for form in natural_error(solution).values()
    )
    eta = {
        name: quadrature.contributions(form) for name, form in residual_indicators(solution).items()
    }
    h_T = mesh.cell_diameter.dat.data_ro[mesh.nodes(mesh.polynomials(0))[:, 0]]
    omega_e, T_e = mesh.interior_facets.cells, mesh.boundary_facets.cells[:, 0]
    error = flux + divergence + scalar
    on_patch = error + np.bincount(omega_e.ravel(), error[omega_e[:, ::-1]].ravel(), len(error))
    scaled = scalar + h_T**2 * flux
    squares = {
        "gradient": eta["gradient"].cells / scaled,  # (30)
        "shortened": eta["gradient"].cells / (h_T**2 * flux),
        "scalar_jump": eta["scalar_jump"].interior
        / BOTH_TRIANGLES
        / scaled[omega_e].sum(axis=1),  # (31)
        "rotation": eta["rotation"].cells / flux,  # (33)
        "flux_jump": eta["flux_jump"].interior / BOTH_TRIANGLES / flux[omega_e].sum(axis=1),  # (34)
        "patch": sum(term.by_cell() for name, term in eta.items() if name != "neumann") / on_patch,
    }
    if "trace" in eta:
        squares["trace"] = eta["trace"].boundary / scaled[T_e]  # (40)
    else:
        squares["tangential"] = (
            eta["tangential"].boundary / flux[T_e]
        )  # as (34), on the Dirichlet part
        squares["neumann"] = eta["neumann"].boundary / (flux + h_T**2 * divergence)[T_e]
    return {name: np.sqrt(square) for name, square in squares.items()}


def ritz_norm(solution: Solution, element: Element) -> float:
    """‖(σ̄, ū)‖_Σ for the Ritz projection (15) or (48) of the error onto the spaces of `element`."""
    mesh, data = solution.mesh, solution.data
    quadrature = quadrature_for(data, element)
    tau, v = fd.TestFunction(element.flux_space(mesh)), fd.TestFunction(element.scalar_space(mesh))
    against_fluxes = (
        dot(data.sigma - solution.flux, tau) - (data.u - solution.scalar) * div(tau)
    ) * mesh.dx
    against_scalars = -(data.f - div(solution.flux)) * v * mesh.dx
    return math.hypot(
        _dual_norm(
            against_fluxes, hdiv, data.tags(lambda epsilon: epsilon == math.inf), quadrature
        ),
        _dual_norm(against_scalars, l2, [], quadrature),
    )


def residual_norms(solution: Solution, degree: int) -> dict[str, float]:
    """The norms of F₂ in L², and of R₁ and R₂ in H¹, over functions of this degree: Lemmas 3 to 5, or 15 to 17.

    By the orthogonality (21) the interpolants of Φ and χ add nothing, and are left out.
    """
    mesh, data = solution.mesh, solution.data
    quadrature = Quadrature(mesh, 2 * degree + 2, solution.quadrature.singular_point)
    w, v = (
        fd.TestFunction(mesh.polynomials(degree)),
        fd.TestFunction(mesh.space(mesh.finite_element("CG", degree))),
    )
    neumann = data.tags(lambda epsilon: epsilon == math.inf)
    flux_error, scalar_error = data.sigma - solution.flux, data.u - solution.scalar
    by_component = [
        (flux_error[axis] * v - scalar_error * v.dx(axis)) * mesh.dx for axis in range(2)
    ]
    return {
        "load": _dual_norm((data.f - div(solution.flux)) * w * mesh.dx, l2, [], quadrature),
        "regular": math.hypot(
            *(_dual_norm(form, _h1, neumann, quadrature) for form in by_component)
        ),
        "curl": _dual_norm(l2(solution.flux, curl(v), mesh), _h1, neumann or mesh.tags, quadrature),
    }


def neumann_data_norm(solution: Solution, degree: int) -> float:
    """The left side of (57)."""
    return boundary_dual_norm(unresolved_neumann_data(solution), solution, degree)


def boundary_dual_norm(defect: Expression, solution: Solution, degree: int) -> float:
    """sup ⟨defect, v⟩ / ‖∇v‖ over continuous v of this degree that vanish on Γ_D."""
    mesh = solution.mesh
    v = fd.TestFunction(mesh.space(mesh.finite_element("CG", degree)))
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
    """The norm of a linear form over the functions of its space whose trace vanishes on the parts `zero_on`."""
    (test,) = functional.arguments()
    space = test.function_space()
    gram = cellwise_matrix(product(fd.TrialFunction(space), test, quadrature.mesh), quadrature)
    free = np.ones(space.dim(), dtype=bool)
    for tag in zero_on:
        free[space.boundary_nodes(tag)] = False
    load = quadrature.moments(functional, space).dat.data_ro[free]
    return math.sqrt(load @ inverse_of(gram[free][:, free])(load))
