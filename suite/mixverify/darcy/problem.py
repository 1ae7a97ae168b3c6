"""The one description of a problem, in the one sign convention of the suite:

    K⁻¹σ + ∇u = b  and  div σ = f  in Ω,        ε (σ·n − g) = u − u₀  on ∂Ω.

ε = 0 is the Dirichlet condition and ε = ∞ the Neumann one. The Robin paper's flux is −σ, and the
Darcy paper's pressure is −u; no norm of an error notices either.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import firedrake as fd
import ufl
from ufl.checks import is_cellwise_constant

from mixverify._support.aliases import Expression, Function
from mixverify._support.exceptions import InputError
from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify._support.variations import factor_of_datum
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.regions import PartLabel

Field = Callable[[Expression], Expression]  # from the coordinates x to a UFL expression


@dataclass(frozen=True)
class Condition:
    """The condition ε (σ·n − g) = u − u₀ on one boundary part.

    `DIRICHLET`, `NEUMANN` and `robin` are conditions without data of their own. Data that is not
    given follows from the exact solution, and is zero if there is none.

    Parameters
    ----------
    epsilon : float
        ε ≥ 0. It is 0 for the Dirichlet condition u = u₀, and ``math.inf`` for the Neumann
        condition σ·n = g.
    u0 : callable, optional
        The value of the scalar, as a function from the coordinates to a UFL expression.
    g : callable, optional
        The outward normal flux, likewise.

    Examples
    --------
    >>> from mixverify.api import Condition
    >>> inlet = Condition(0, u0=lambda x: 1 - x[1])
    """

    epsilon: float
    u0: Field | None = None
    g: Field | None = None

    def __post_init__(self) -> None:
        if not self.epsilon >= 0:  # written so that NaN is refused too
            raise InputError(f"the Robin parameter must not be negative, but is {self.epsilon}")


DIRICHLET = Condition(0.0)  # u = u₀
NEUMANN = Condition(math.inf)  # σ·n = g


def robin(epsilon: float) -> Condition:
    """Return the Robin condition ε (σ·n − g) = u − u₀.

    Parameters
    ----------
    epsilon : float
        ε, from 0 (Dirichlet) to ``math.inf`` (Neumann).

    Returns
    -------
    Condition
        Its u₀ and g follow from the exact solution, and are zero if there is none.
    """
    return Condition(float(epsilon))


@dataclass(frozen=True)
class Problem:
    """The problem K⁻¹σ + ∇u = b, div σ = f with its boundary conditions, apart from any mesh.

    Give the exact `scalar`, and all data follows from it; or give the data itself. Each field is a
    function from the coordinates x to a UFL expression, a number, or a list of components.

    Parameters
    ----------
    name : str
        What the problem prints as.
    scalar : callable, optional
        The exact u. Without it no error of the flux or the scalar can be measured.
    flux : callable, optional
        The exact σ, beside `scalar`. The body force is then whatever makes the pair a solution. The
        default is K (b − ∇u).
    permeability : callable, optional
        K, a scalar or a matrix. The default is 1.
    source : callable, optional
        f. The default is div σ, or zero without an exact solution.
    body_force : callable, optional
        b. The default is zero.
    parts : tuple of (part, Condition), optional
        The conditions on single boundary parts. `with_boundary` sets them.
    elsewhere : Condition, optional
        The condition on all other parts. The default is `DIRICHLET`.
    singular_point : tuple of float, optional
        A mesh vertex, towards which quadrature is graded.
    least_degree : int, optional
        A lower bound for the degree of the quadrature for its data and its errors, for data that a
        coarse mesh hardly resolves.

    Examples
    --------
    >>> from ufl import exp, sin
    >>> from mixverify.api import NEUMANN, Problem, robin
    >>> problem = Problem("mine", lambda x: exp(x[0]) * sin(2 * x[1]))
    >>> problem = problem.with_boundary(parts={"left": NEUMANN, "top": robin(1e4)})
    """

    name: str
    scalar: Field | None = field(default=None, repr=False)
    flux: Field | None = field(default=None, repr=False)
    permeability: Field | None = field(default=None, repr=False)
    source: Field | None = field(default=None, repr=False)
    body_force: Field | None = field(default=None, repr=False)
    parts: tuple[tuple[PartLabel, Condition], ...] = ()
    elsewhere: Condition = DIRICHLET
    singular_point: tuple[float, ...] | None = None
    least_degree: int = 0

    def __str__(self) -> str:
        return self.name

    def with_boundary(
        self, elsewhere: Condition = DIRICHLET, parts: Mapping[Any, Condition] | None = None
    ) -> Problem:
        """Return the same problem with other boundary conditions.

        Parameters
        ----------
        elsewhere : Condition, optional
            The condition on every part that `parts` does not name.
        parts : mapping, optional
            From the name of a boundary part, such as "left", or from its tag, to its condition.

        Returns
        -------
        Problem
            A new problem, in which none of this one's conditions is left.
        """
        return replace(self, elsewhere=elsewhere, parts=tuple((parts or {}).items()))

    def on(self, mesh: Mesh) -> Data:
        """Put the problem on a mesh.

        Parameters
        ----------
        mesh : Mesh
            It must have every boundary part that the problem names.

        Returns
        -------
        Data
            The exact solution and the data, as UFL expressions on that mesh.
        """
        refuse_plain_mesh(mesh)
        return Data(self, mesh)


class Data:
    """A problem on a mesh: its exact solution and its data as UFL expressions.

    ``problem.on(mesh)`` makes one, and a solution has its own as `data`.

    Attributes
    ----------
    problem : Problem
        The problem.
    mesh : Mesh
        The mesh.
    conditions : dict
        From the tag of each boundary part to its `Condition`.
    """

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem = problem
        self.mesh = mesh
        self.conditions = dict.fromkeys(mesh.tags, problem.elsewhere)
        self.conditions |= {mesh.tag(part): condition for part, condition in problem.parts}
        self.cache: dict[Any, Any] = {}  # for what other modules compute from this data

    @property
    def exact(self) -> bool:
        """Whether the exact solution is known."""
        return self.problem.scalar is not None

    @cached_property
    def u(self) -> Expression:
        """The exact scalar. `InputError` is raised if it is not known."""
        if self.problem.scalar is None:
            raise InputError(
                f"the problem {self.problem} has no exact solution to measure an error against"
            )
        return self._evaluate(self.problem.scalar)

    @cached_property
    def sigma(self) -> Expression:
        """The exact flux: the one that the problem gives, or else K (b − ∇u)."""
        if self.problem.flux is not None:
            return self._evaluate(self.problem.flux)
        force = self._given_body_force() - self._gradient()
        return force if self.problem.permeability is None else self.permeability * force

    @cached_property
    def permeability(self) -> Expression:
        """K, a scalar or a matrix."""
        return self._evaluate(self.problem.permeability, default=1)

    @cached_property
    def permeability_varies_in_cells(self) -> bool:
        """Whether K may vary within a cell, as far as UFL can tell."""
        return not is_cellwise_constant(self.permeability)

    def resistance(self, flux: Expression) -> Expression:
        """Apply K⁻¹ to a vector field.

        Parameters
        ----------
        flux : UFL expression
            A vector field σ.

        Returns
        -------
        UFL expression
            K⁻¹σ.
        """
        if self.problem.permeability is None:
            return flux
        if self.permeability.ufl_shape:
            return ufl.inv(self.permeability) * flux
        return flux / self.permeability

    @cached_property
    def f(self) -> Expression:
        """The source: the one that the problem gives, or else div σ, or else zero."""
        if self.problem.source is not None or not self.exact:
            return _varied("f", self._evaluate(self.problem.source))
        if _is_constant(self.sigma):
            return ufl.zero()
        return _varied("f", ufl.div(self.sigma))

    @cached_property
    def b(self) -> Expression:
        """The body force: K⁻¹σ + ∇u if the exact flux is given; or else the given one, or zero."""
        if self.problem.flux is not None:
            return _varied("b", self.resistance(self.sigma) + self._gradient())
        return _varied("b", self._given_body_force())

    @cached_property
    def u0(self) -> Expression:
        """The boundary value u₀: on each part that of its condition, or else u, or else zero."""
        default = self.u if self.exact else ufl.zero()
        return _varied("u0", self._by_part(lambda condition: condition.u0, default))

    @cached_property
    def g(self) -> Expression:
        """The outward flux g: on each part that of its condition, or else σ·n, or else zero."""
        default = ufl.dot(self.sigma, self.mesh.n) if self.exact else ufl.zero()
        return _varied("g", self._by_part(lambda condition: condition.g, default))

    def tags(self, chosen: Callable[[float], bool]) -> list[int]:
        """Select boundary parts by their ε.

        Parameters
        ----------
        chosen : callable
            Takes a part's ε, which is ``math.inf`` on a Neumann part; returns true to select it.

        Returns
        -------
        list of int
            The tags of the selected parts.
        """
        return [tag for tag, condition in self.conditions.items() if chosen(condition.epsilon)]

    def of_epsilon(self, function: Callable[[float], float]) -> Function:
        """Return the function on facets that is `function`(ε) on the boundary, and 0 inside."""
        values = {tag: function(condition.epsilon) for tag, condition in self.conditions.items()}
        return self.mesh.on_boundary(values)

    @cached_property
    def epsilon(self) -> Function:
        """The function on facets that is ε on the Robin parts, and 0 on all others, Neumann too."""
        return self.of_epsilon(lambda epsilon: epsilon if epsilon < math.inf else 0)

    @cached_property
    def on_dirichlet(self) -> Function:
        """The function on facets that is 1 on the Dirichlet parts, and 0 elsewhere."""
        return self.of_epsilon(lambda epsilon: epsilon == 0)

    @cached_property
    def on_neumann(self) -> Function:
        """The function on facets that is 1 on the Neumann parts, and 0 elsewhere."""
        return self.of_epsilon(lambda epsilon: epsilon == math.inf)

    @property
    def pure_neumann(self) -> bool:
        """Whether every part is a Neumann part, so that u is fixed only up to a constant."""
        return not self.tags(lambda epsilon: epsilon < math.inf)

    @property
    def _zero_vector(self) -> Expression:
        return ufl.zero(self.mesh.dimension)

    def _given_body_force(self) -> Expression:
        return self._evaluate(self.problem.body_force, default=self._zero_vector)

    def _gradient(self) -> Expression:
        return self._zero_vector if _is_constant(self.u) else ufl.grad(self.u)

    def _evaluate(self, given: Field | None, default: Expression = 0) -> Expression:
        """Return the field `given` at the mesh's coordinates, or else `default`, as UFL."""
        value = default if given is None else given(self.mesh.x)
        return ufl.as_tensor(value) if isinstance(value, list | tuple) else ufl.as_ufl(value)

    def _by_part(
        self, datum: Callable[[Condition], Field | None], default: Expression
    ) -> Expression:
        """Return the `datum` of each part's condition where it has one, and `default` elsewhere.

        A conditional chooses, since one part's formula need not be finite on the others.
        """
        tags_by_field: dict[Field, list[int]] = {}
        for tag, condition in self.conditions.items():
            if given := datum(condition):
                tags_by_field.setdefault(given, []).append(tag)

        expression = default
        for given, tags in tags_by_field.items():
            on_these_parts = self.mesh.on_boundary(dict.fromkeys(tags, 1))
            expression = ufl.conditional(on_these_parts > 0, self._evaluate(given), expression)
        return expression


def _is_constant(expression: Expression) -> bool:
    """Return whether `expression` refers to no mesh, in which case UFL cannot differentiate it."""
    return not ufl.domain.extract_domains(expression)


def _varied(name: str, datum: Expression) -> Expression:
    """Return `datum`, which `make robustness` alone changes in its last bits, by its `name`.

    The factor is a Constant, since a compiler would round a literal one to 1.
    """
    factor = factor_of_datum(name)
    return datum if factor == 1 else fd.Constant(factor) * datum
