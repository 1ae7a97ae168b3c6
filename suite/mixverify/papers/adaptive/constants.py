"""The best constants of the bounds of Chen, Holst and Xu, over all loads or all fluxes of a space.

Each function returns a `BestConstant` for the norms, so the paper's C₀ and C₁ are its square. The
loads are discontinuous polynomials, `extra` degrees above the scalars of the element. The exact σ
is replaced by the Raviart–Thomas solution that is `REFERENCE_GAIN` degrees above both the loads and
the element.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from ufl import div, grad

from mixverify._support.aliases import Expression, Form, Function
from mixverify.darcy.elements import BDM, RT, Element
from mixverify.darcy.problem import Condition, Problem
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.best_constant import BestConstant, best_constant
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.projection import project
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.transfer import project_to_coarse, transfer
from mixverify.papers.adaptive.estimator import Weight, squared_estimator, squared_oscillation
from mixverify.papers.adaptive.nested import NestedPair, edges_not_in, remainder

REFERENCE_GAIN = 2
# After a local refinement, most loads leave only round-off on both sides of (5.5). This share of
# ‖h f‖² on the right keeps it definite, and lowers no quotient by 0.5 % if that side is 1e-3 ‖h f‖.
_FLOOR = 1e-8

_SideOfLoad = Callable[[Function], Form]


def quasi_orthogonality(
    element: Element,
    coarse: Mesh,
    fine: Mesh,
    root_c0: float,
    delta: float,
    extra: int,
    sign: int = -1,
) -> BestConstant:
    """Return the largest share of its allowance that the product takes in (3.4), with C₀ given.

    (3.4) says that −2 (σ − σ_h, σ_h − σ_H) ≤ δ ‖σ − σ_h‖² + (C₀/δ) osc²(f_h, T_H), so it holds for
    all loads if the share is at most 1. With the `sign` +1 and for every δ, that bound is (3.3).
    The product has no sign, so the right side is added to it.
    """

    def sides(f: Function) -> tuple[Form, Form]:
        pair = _pair(f, element, coarse, fine)
        error = _reference_flux(f, element, extra, fine) - pair.fine.flux
        allowance = delta * l2(error, error, fine) + root_c0**2 / delta * pair.oscillation_form
        product = l2(error, pair.fine.flux - pair.coarse_flux, fine)
        return allowance + 2 * sign * product, allowance

    found = _over_loads(lambda f: sides(f)[0], lambda f: sides(f)[1], element, fine, extra)
    return replace(found, value=found.value**2 - 1)


def continuous_stability(element: Element, mesh: Mesh, extra: int) -> BestConstant:
    """Return the best √C₀ of (4.1): ‖σ − σ̃‖ ≤ √C₀ osc(f, T_H)."""

    def projected(f: Function) -> Function:
        rule = Quadrature(mesh, 2 * (element.scalar_degree + extra))
        return project(f, element.scalar_space(mesh), rule)

    def change(f: Function) -> Form:
        return _square(_reference_flux(f - projected(f), element, extra, mesh), mesh)

    def oscillation(f: Function) -> Form:
        return squared_oscillation(f, projected(f), mesh.cell_diameter, mesh)

    return _over_loads(change, oscillation, element, mesh, extra)


def discrete_poincare(
    element: Element, cell: Mesh, fine: Mesh, extra: int, fine_weight: bool = False
) -> BestConstant:
    """Return a √C₀ for (4.2), ‖u_h − Q_H u_h‖_T ≤ √C₀ H_T ‖σ_h‖_T, on a mesh of one `cell` T.

    On T, the solution of any larger mesh solves the mixed problem with its multiplier for u on ∂T.
    So the best constant over all loads and all boundary values serves wherever T lies. The datum
    is that pair. With `fine_weight`, the diameters of the `fine` cells stand for H_T, wrongly.
    """
    diameter = fine.cell_diameter if fine_weight else transfer(cell.cell_diameter, cell, fine)

    def solution(f: Function, u0: Function) -> Solution:
        problem = Problem("any data", source=lambda _: f)
        return solve(problem.with_boundary(Condition(0, u0=lambda _: u0)), element, fine)

    return best_constant(
        lambda f, u0: _square(remainder(solution(f, u0), cell), fine),
        lambda f, u0: _square(diameter * solution(f, u0).flux, fine),
        [fine.polynomials(degree + extra) for degree in (element.scalar_degree, element.order)],
    )


def discrete_stability(
    element: Element, coarse: Mesh, fine: Mesh, extra: int, fine_weight: bool = False
) -> BestConstant:
    """Return the best √C₀ of (4.3): ‖σ_h − σ̃_h‖ ≤ √C₀ osc(f_h, T_H).

    With `fine_weight`, the oscillation has the diameters of the fine cells, which is wrong.
    """

    def change(f: Function) -> Form:
        pair = _pair(f, element, coarse, fine)
        return _square(pair.fine.flux - pair.intermediate_flux, fine)

    def oscillation(f: Function) -> Form:
        pair = _pair(f, element, coarse, fine)
        if not fine_weight:
            return pair.oscillation_form
        return squared_oscillation(div(pair.fine.flux), pair.coarse_load, fine.cell_diameter, fine)

    return _over_loads(change, oscillation, element, fine, extra)


def interpolation(
    interpolant: Callable[[Function], Expression], cell: Mesh, degree: int
) -> BestConstant:
    """Return the best C of Lemma 4.5 (2), ‖τ − Π_h τ‖_T ≤ C h_T ‖τ‖_{1,T}, on a mesh of one `cell`.

    τ is any polynomial field of that `degree`, and `interpolant` takes it to Π_h τ.
    """
    h = cell.cell_diameter
    return best_constant(
        lambda tau: _square(tau - interpolant(tau), cell),
        lambda tau: _square(h * tau, cell) + _square(h * grad(tau), cell),
        BDM(degree).flux_space(cell),
    )


def continuity(element: Element, mesh: Mesh) -> BestConstant:
    """Return the best C of η(τ) ≤ C ‖τ‖ over the discrete fluxes.

    Since η is a seminorm, it is also the best C of |η(σ) − η(τ)| ≤ C ‖σ − τ‖, the corrected (5.2).
    """
    return best_constant(
        lambda tau: squared_estimator(tau, mesh),
        lambda tau: _square(tau, mesh),
        element.flux_space(mesh),
    )


def upper_bound(element: Element, mesh: Mesh, extra: int, root_c0: float = 1) -> BestConstant:
    """Return the best √C₁ of (5.3) in ‖σ − σ_H‖ ≤ √C₁ (η² + `root_c0`² osc²(f, T_H))^½."""

    def bound(f: Function) -> Form:
        flux = _solved(f, element, mesh).flux
        oscillation = squared_oscillation(f, div(flux), root_c0 * mesh.cell_diameter, mesh)
        return squared_estimator(flux, mesh) + oscillation

    return _over_loads(lambda f: _error(f, element, extra, mesh), bound, element, mesh, extra)


def lower_bound(element: Element, mesh: Mesh, extra: int) -> BestConstant:
    """Return the best C of η ≤ C ‖σ − σ_H‖, which is 1/√C₂ of (5.4)."""
    return _over_loads(
        lambda f: squared_estimator(_solved(f, element, mesh).flux, mesh),
        lambda f: _error(f, element, extra, mesh),
        element,
        mesh,
        extra,
    )


def discrete_upper_bound(
    element: Element, coarse: Mesh, fine: Mesh, extra: int, root_c0: float = 1
) -> BestConstant:
    """Return the best C of ‖σ_h − σ_H‖ ≤ C (η²(σ_H, F_H) + `root_c0`² osc²(f_h, T_H))^½: (5.5)."""
    refined = edges_not_in(coarse.grid, fine.grid)

    def change(f: Function) -> Form:
        pair = _pair(f, element, coarse, fine)
        return _square(pair.fine.flux - pair.coarse_flux, fine)

    def bound(f: Function) -> Form:
        pair = _pair(f, element, coarse, fine)
        estimator = squared_estimator(pair.coarse.flux, coarse, refined)
        floor = _FLOOR * _square(fine.cell_diameter * f, fine)
        return estimator + root_c0**2 * pair.oscillation_form + floor

    return _over_loads(change, bound, element, fine, extra)


def carried_estimator(
    element: Element,
    coarse: Mesh,
    fine: Mesh,
    coarse_shares: ArrayLike,
    fine_shares: ArrayLike = 1,
    weight: Weight = "diameter",
) -> BestConstant:
    """Return the largest quotient of the estimators of one coarse flux on `fine` and on `coarse`.

    Each counts the edges with the given shares, as in `squared_estimator`. That serves for (6.7).
    """
    return best_constant(
        lambda tau: squared_estimator(transfer(tau, coarse, fine), fine, fine_shares, weight),
        lambda tau: squared_estimator(tau, coarse, coarse_shares, weight),
        element.flux_space(coarse),
    )


def estimator_reduction(
    element: Element, coarse: Mesh, fine: Mesh, a: float, b: float, extra: int
) -> BestConstant:
    """Return the best C of η_{k+1} ≤ C (a (η_k² − ½ η²(σ_k, F)) + b ‖σ_{k+1} − σ_k‖²)^½.

    F are the refined edges. If they carry θ η_k², (6.4) says that C ≤ 1 for a = 1 and b = 1/β.
    """
    shares = a * np.where(edges_not_in(coarse.grid, fine.grid), 1 / 2, 1)

    def bound(f: Function) -> Form:
        pair = _pair(f, element, coarse, fine)
        change = _square(pair.fine.flux - pair.coarse_flux, fine)
        return squared_estimator(pair.coarse.flux, coarse, shares) + b * change

    def estimator(f: Function) -> Form:
        return squared_estimator(_solved(f, element, fine).flux, fine)

    return _over_loads(estimator, bound, element, fine, extra)


def _over_loads(
    left: _SideOfLoad, right: _SideOfLoad, element: Element, mesh: Mesh, extra: int
) -> BestConstant:
    """Return the best constant over the loads on `mesh`, and the worst load.

    The unknown is H_T² f, with which every cell has the same effect on the flux. Otherwise the
    loads on the smallest cells of a graded mesh would be lost in the round-off of the others.
    """
    degree = element.scalar_degree + extra
    loads, rule = mesh.polynomials(degree), Quadrature(mesh, 2 * degree)

    def load(scaled: Function) -> Function:
        return project(scaled / mesh.cell_diameter**2, loads, rule)

    found = best_constant(lambda g: left(load(g)), lambda g: right(load(g)), loads)
    return replace(found, datum=load(found.datum))


def _solved(load: Expression, element: Element, mesh: Mesh) -> Solution:
    return solve(Problem("any load", source=lambda _: load), element, mesh)


def _pair(load: Function, element: Element, coarse: Mesh, fine: Mesh) -> NestedPair:
    coarse_load = project_to_coarse(load, fine, coarse)
    return NestedPair(_solved(coarse_load, element, coarse), _solved(load, element, fine))


def _reference_flux(load: Expression, element: Element, extra: int, mesh: Mesh) -> Function:
    degree = max(element.order, element.scalar_degree + extra) + REFERENCE_GAIN
    return _solved(load, RT(degree), mesh).flux


def _error(load: Function, element: Element, extra: int, mesh: Mesh) -> Form:
    error = _reference_flux(load, element, extra, mesh) - _solved(load, element, mesh).flux
    return _square(error, mesh)


def _square(field: Expression, mesh: Mesh) -> Form:
    return l2(field, field, mesh)
