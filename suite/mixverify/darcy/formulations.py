"""The forms of the mixed method, for every boundary condition and every way of imposing it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import firedrake as fd
from ufl import div, dot

from mixverify._support.aliases import Expression, Form, Function
from mixverify._support.exceptions import InputError
from mixverify.darcy.elements import Element
from mixverify.darcy.permeability import mean_permeability
from mixverify.darcy.problem import Data
from mixverify.darcy.solution import quadrature_for
from mixverify.fem.meshes.mesh import Mesh


@dataclass(frozen=True)
class Strong:
    """The Neumann condition is built into the flux space."""

    def __str__(self) -> str:
        return "strong"


@dataclass(frozen=True)
class Nitsche:
    """Burman and Puppi (17), with γ = h^−power. It is symmetric for m = 1."""

    m: int = 1
    power: float = 1
    length: float = 1  # the unit in which h is measured

    def __post_init__(self) -> None:
        if self.m not in (0, 1):
            raise InputError(f"Nitsche's method has m = 0 or m = 1, not {self.m}")

    def __str__(self) -> str:
        return f"nitsche{self.m}"


@dataclass(frozen=True)
class Penalty:
    """Burman and Puppi (20), with γ = 1/ε = h^−power. The power defaults to theirs, k + 1."""

    power: float | None = None
    length: float = 1  # the unit in which h is measured

    def __str__(self) -> str:
        return "penalty"


Imposition = Strong | Nitsche | Penalty
STRONG = Strong()


class Formulation:
    """a(σ, τ) − b(τ, u) = load(τ) and −b_m(σ, v) = −source(v), for all τ and v.

    Every parameter is a function on facets or a Constant, so one compiled form serves all of them.
    """

    def __init__(self, data: Data, element: Element, neumann: Imposition = STRONG) -> None:
        self.data, self.element, self.neumann = data, element, neumann
        self.mesh: Mesh = data.mesh

    @cached_property
    def gamma(self) -> float:
        """Like ε it turns a flux into a value of u, so its unit is length / K. The paper has both equal to 1."""
        if isinstance(self.neumann, Strong):
            return 0.0
        length, quadrature = self.neumann.length, quadrature_for(self.data, self.element)
        power = self.element.flux_order if self.neumann.power is None else self.neumann.power
        return (self.mesh.h / length) ** -power * length / mean_permeability(self.data, quadrature)

    @cached_property
    def weight(self) -> Function:
        """ε on the Robin parts, and γ on the Neumann parts."""
        return self.data.of_epsilon(lambda epsilon: self.gamma if epsilon == math.inf else epsilon)

    @cached_property
    def on_nitsche(self) -> Function:
        return self.data.of_epsilon(
            lambda epsilon: epsilon == math.inf and isinstance(self.neumann, Nitsche)
        )

    @property
    def m(self) -> int:
        return self.neumann.m if isinstance(self.neumann, Nitsche) else 0

    @property
    def constrained_tags(self) -> list[int]:
        """Where σ·n is prescribed in the space."""
        return (
            self.data.tags(lambda epsilon: epsilon == math.inf)
            if isinstance(self.neumann, Strong)
            else []
        )

    @property
    def scalar_floats(self) -> bool:
        """Whether constants solve the homogeneous problem. The penalty method fixes them by itself."""
        return self.data.pure_neumann and not isinstance(self.neumann, Penalty)

    def mass(self, sigma: Expression, tau: Expression) -> Form:
        return dot(self.data.resistance(sigma), tau) * self.mesh.dx

    def divergence(self, tau: Expression, v: Expression) -> Form:
        return div(tau) * v * self.mesh.dx

    def penalty(self, sigma: Expression, tau: Expression) -> Form:
        return self.weight * dot(sigma, self.mesh.n) * dot(tau, self.mesh.n) * self.mesh.ds

    def a(self, sigma: Expression, tau: Expression) -> Form:
        """a_ε of Könnö, Schötzau and Stenberg (2.8); a_h (18) and a_ε of Burman and Puppi."""
        return self.mass(sigma, tau) + self.penalty(sigma, tau)

    def b(self, tau: Expression, v: Expression, m: int = 1) -> Form:
        """b_m of Burman and Puppi (19). Without Nitsche parts it is (div τ, v)."""
        if not isinstance(self.neumann, Nitsche):
            return self.divergence(tau, v)
        return (
            self.divergence(tau, v)
            - fd.Constant(m) * self.on_nitsche * v * dot(tau, self.mesh.n) * self.mesh.ds
        )

    def unpenalised(self, sigma: Expression, u: Expression, tau: Expression, v: Expression) -> Form:
        """With `penalty`: B_ε of Könnö, Schötzau and Stenberg (2.10), and Burman and Puppi's (17) and (20)."""
        return self.mass(sigma, tau) - self.b(tau, u) - self.b(sigma, v, self.m)

    def load(self, tau: Expression) -> Form:
        """The right side of the first equation, less `flux_data`."""
        data, mesh = self.data, self.mesh
        return (
            dot(data.b, tau) * mesh.dx
            - (1 - data.on_neumann) * data.u0 * dot(tau, mesh.n) * mesh.ds
        )

    def flux_data(self, tau: Expression) -> Form:
        """⟨εg, τ·n⟩ and γ⟨g, τ·n⟩. A lifting of g cancels this term exactly."""
        return self.weight * self.data.g * dot(tau, self.mesh.n) * self.mesh.ds

    def source(self, v: Expression) -> Form:
        data, mesh = self.data, self.mesh
        return data.f * v * mesh.dx - fd.Constant(self.m) * self.on_nitsche * data.g * v * mesh.ds
