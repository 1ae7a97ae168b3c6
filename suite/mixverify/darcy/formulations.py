"""The forms of the mixed method, for every boundary condition and every way of imposing it.

The numbers of equations refer to the preprints of two papers:

- Könnö, Schötzau and Stenberg, *Mixed finite element methods for problems with Robin boundary
  conditions*;
- Burman and Puppi, *Two mixed finite element formulations for the weak imposition of the Neumann
  boundary conditions for the Darcy flow*.

The signs are those of `problem.py`.
"""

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
    """Build the Neumann condition into the flux space: σ_h·n is the projection of g.

    `STRONG` is its one value, and the default of every argument called `neumann`.
    """

    def __str__(self) -> str:
        return "strong"


@dataclass(frozen=True)
class Nitsche:
    """Impose the Neumann condition weakly by Nitsche's method, which is consistent.

    On the Neumann parts, Darcy's law gains ⟨u, τ·n⟩ + γ⟨σ·n − g, τ·n⟩, and the balance of mass
    gains −m⟨σ·n − g, v⟩. The weight is γ = h^−power / K, with the harmonic mean of K.

    Parameters
    ----------
    m : {1, 0}, optional
        1 gives the symmetric method, and 0 the one that keeps the balance of mass on every cell.
    power : float, optional
        The power of 1/h in γ. The paper's is 1.
    length : float, optional
        The unit in which h is measured: γ = (h / length)^−power · length / K.

    References
    ----------
    Burman and Puppi, (17) to (19).
    """

    m: int = 1
    power: float = 1
    length: float = 1

    def __post_init__(self) -> None:
        if self.m not in (0, 1):
            raise InputError(f"Nitsche's method has m = 0 or m = 1, not {self.m}")

    def __str__(self) -> str:
        return f"nitsche{self.m}"


@dataclass(frozen=True)
class Penalty:
    """Impose the Neumann condition weakly by a penalty, which is not consistent.

    On the Neumann parts, Darcy's law gains γ⟨σ·n − g, τ·n⟩. The weight, which the paper calls 1/ε,
    is γ = h^−power / K, with the harmonic mean of K.

    Parameters
    ----------
    power : float, optional
        The power of 1/h in γ. The default is the paper's, k + 1.
    length : float, optional
        The unit in which h is measured: γ = (h / length)^−power · length / K.

    References
    ----------
    Burman and Puppi, (20).
    """

    power: float | None = None
    length: float = 1

    def __str__(self) -> str:
        return "penalty"


Imposition = Strong | Nitsche | Penalty  # a way of imposing the Neumann condition
STRONG = Strong()


class Formulation:
    """The UFL forms of the mixed method. The solution (σ, u) satisfies, for all τ and v,

        a(σ, τ) − b(τ, u) = load(τ) + flux_data(τ),
        b(σ, v, m) = source(v).

    Every parameter of the forms is a function on facets or a Constant, so one compiled form serves
    all their values. Below, Γ_N is the Neumann boundary and w is `weight`.

    Parameters
    ----------
    data : Data
        The problem on a mesh, from ``problem.on(mesh)``.
    element : Element
        The pair of spaces, such as ``RT(1)``.
    neumann : STRONG, Nitsche or Penalty, optional
        How Neumann data is imposed. With `STRONG` the forms have no term on Γ_N, and it is for the
        solver to prescribe σ·n there.

    References
    ----------
    Könnö, Schötzau and Stenberg, (2.8) to (2.10), for Dirichlet and Robin parts. Burman and Puppi,
    (17) to (20), for Neumann parts.

    Examples
    --------
    >>> import firedrake as fd
    >>> from mixverify.api import RT, Domain, Problem, mesh_of
    >>> from mixverify.api.solvers import Formulation
    >>> mesh = mesh_of(Domain("unit_square"), 2)
    >>> forms = Formulation(Problem("no data").on(mesh), RT(0))
    >>> fluxes = RT(0).flux_space(mesh)
    >>> a = forms.a(fd.TrialFunction(fluxes), fd.TestFunction(fluxes))
    """

    def __init__(self, data: Data, element: Element, neumann: Imposition = STRONG) -> None:
        self.data = data
        self.element = element
        self.neumann = neumann
        self.mesh: Mesh = data.mesh

    @cached_property
    def gamma(self) -> float:
        """The weight γ of Nitsche's method or of the penalty; 0 for the strong condition.

        Like ε it turns a flux into a value of u, so its unit is length / K. The paper has both
        equal to 1.
        """
        if isinstance(self.neumann, Strong):
            return 0.0
        length = self.neumann.length
        power = self.element.flux_order if self.neumann.power is None else self.neumann.power
        permeability = mean_permeability(self.data, quadrature_for(self.data, self.element))
        return (self.mesh.h / length) ** -power * length / permeability

    @cached_property
    def weight(self) -> Function:
        """The function on facets that is ε on the Robin parts and γ on the Neumann parts."""
        return self.data.of_epsilon(lambda epsilon: self.gamma if epsilon == math.inf else epsilon)

    @cached_property
    def on_nitsche(self) -> Function:
        """The function on facets that is 1 where Nitsche's method applies, and 0 elsewhere."""
        is_nitsche = isinstance(self.neumann, Nitsche)
        return self.data.of_epsilon(lambda epsilon: is_nitsche and epsilon == math.inf)

    @property
    def m(self) -> int:
        """The m of Nitsche's method, and 0 for the other methods."""
        return self.neumann.m if isinstance(self.neumann, Nitsche) else 0

    @property
    def constrained_tags(self) -> list[int]:
        """The tags of the boundary parts on which σ·n is prescribed in the space."""
        if not isinstance(self.neumann, Strong):
            return []
        return self.data.tags(lambda epsilon: epsilon == math.inf)

    @property
    def has_null_space(self) -> bool:
        """Whether σ = 0 with a constant u solves the homogeneous problem.

        That is so for pure Neumann data, except that the penalty method fixes the constant itself.
        """
        return self.data.pure_neumann and not isinstance(self.neumann, Penalty)

    def mass(self, sigma: Expression, tau: Expression) -> Form:
        """Return (K⁻¹σ, τ), for the fluxes `sigma` and `tau`."""
        return dot(self.data.resistance(sigma), tau) * self.mesh.dx

    def divergence(self, tau: Expression, v: Expression) -> Form:
        """Return (div τ, v), for the flux `tau` and the scalar `v`."""
        return div(tau) * v * self.mesh.dx

    def penalty(self, sigma: Expression, tau: Expression) -> Form:
        """Return ⟨w σ·n, τ·n⟩ on the boundary, for the fluxes `sigma` and `tau`."""
        return self.weight * dot(sigma, self.mesh.n) * dot(tau, self.mesh.n) * self.mesh.ds

    def a(self, sigma: Expression, tau: Expression) -> Form:
        """Return the form in two fluxes.

        It is a_ε in (2.8) of Könnö, Schötzau and Stenberg, and a_h in (18) or a_ε in (20) of Burman
        and Puppi.

        Parameters
        ----------
        sigma, tau : UFL expression
            Two vector fields, such as a trial and a test function.

        Returns
        -------
        UFL form
            (K⁻¹σ, τ) + ⟨w σ·n, τ·n⟩, where w is ε on the Robin parts and γ on the Neumann parts.
        """
        return self.mass(sigma, tau) + self.penalty(sigma, tau)

    def b(self, tau: Expression, v: Expression, m: int = 1) -> Form:
        """Return the form in a flux and a scalar: b_m in (19) of Burman and Puppi.

        Parameters
        ----------
        tau : UFL expression
            A vector field.
        v : UFL expression
            A scalar field.
        m : {1, 0}, optional
            The factor of the boundary term: 1 in Darcy's law, and `self.m` in the balance of mass.

        Returns
        -------
        UFL form
            (div τ, v), less m⟨v, τ·n⟩ on Γ_N with Nitsche's method.
        """
        mesh = self.mesh
        if not isinstance(self.neumann, Nitsche):
            return self.divergence(tau, v)
        boundary_term = fd.Constant(m) * self.on_nitsche * v * dot(tau, mesh.n) * mesh.ds
        return self.divergence(tau, v) - boundary_term

    def unpenalised(self, sigma: Expression, u: Expression, tau: Expression, v: Expression) -> Form:
        """Return (K⁻¹σ, τ) − b(τ, u) − b(σ, v, m), for the trial `sigma`, `u` and test `tau`, `v`.

        Plus `penalty`, it is the whole bilinear form: B_ε in (2.10) of Könnö, Schötzau and
        Stenberg, and the left side of (17) or (20) of Burman and Puppi.
        """
        return self.mass(sigma, tau) - self.b(tau, u) - self.b(sigma, v, self.m)

    def load(self, tau: Expression) -> Form:
        """Return the right side of Darcy's law, without `flux_data`.

        Parameters
        ----------
        tau : UFL expression
            A vector field, such as a test function.

        Returns
        -------
        UFL form
            (b, τ) − ⟨u₀, τ·n⟩, with the boundary term on the Dirichlet and the Robin parts.
        """
        data, mesh = self.data, self.mesh
        return (
            dot(data.b, tau) * mesh.dx
            - (1 - data.on_neumann) * data.u0 * dot(tau, mesh.n) * mesh.ds
        )

    def flux_data(self, tau: Expression) -> Form:
        """Return the term of Darcy's law that holds g. A lifting of g cancels it exactly.

        Parameters
        ----------
        tau : UFL expression
            A vector field, such as a test function.

        Returns
        -------
        UFL form
            ⟨w g, τ·n⟩, where w is ε on the Robin parts and γ on the Neumann parts.
        """
        return self.weight * self.data.g * dot(tau, self.mesh.n) * self.mesh.ds

    def source(self, v: Expression) -> Form:
        """Return the right side of the balance of mass.

        Parameters
        ----------
        v : UFL expression
            A scalar field, such as a test function.

        Returns
        -------
        UFL form
            (f, v), less m⟨g, v⟩ on Γ_N with Nitsche's method.
        """
        data, mesh = self.data, self.mesh
        return data.f * v * mesh.dx - fd.Constant(self.m) * self.on_nitsche * data.g * v * mesh.ds
