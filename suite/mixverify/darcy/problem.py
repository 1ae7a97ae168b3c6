"""The one description of a problem, in the one sign convention of the suite:

    K⁻¹σ + ∇u = b  and  div σ = f  in Ω,        ε (σ·n − g) = u − u₀  on ∂Ω.

ε = 0 is the Dirichlet condition and ε = ∞ the Neumann one. The Robin paper's flux is −σ, and the Darcy paper's
pressure is −u; no norm of an error notices either.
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
from mixverify._support.variations import factor_of_datum
from mixverify.fem.meshes.mesh import Mesh, Part

Field = Callable[[Expression], Expression]  # from the coordinates x to a UFL expression


@dataclass(frozen=True)
class Condition:
    """The condition on one boundary part. Data that is not given follows from the exact solution, or else is zero."""

    epsilon: float
    u0: Field | None = None
    g: Field | None = None

    def __post_init__(self) -> None:
        if not self.epsilon >= 0:
            raise InputError(f"the Robin parameter must not be negative, but is {self.epsilon}")


DIRICHLET = Condition(0.0)
NEUMANN = Condition(math.inf)


def robin(epsilon: float) -> Condition:
    return Condition(float(epsilon))


@dataclass(frozen=True)
class Problem:
    """Give the exact `scalar`, and all data follows from it; or give the data itself.

    With an exact `flux` as well, the body force is whatever makes the pair a solution.
    """

    name: str
    scalar: Field | None = field(default=None, repr=False)
    flux: Field | None = field(default=None, repr=False)
    permeability: Field | None = field(
        default=None, repr=False
    )  # a scalar or a matrix; the default is 1
    source: Field | None = field(default=None, repr=False)
    body_force: Field | None = field(default=None, repr=False)
    parts: tuple[tuple[Part, Condition], ...] = ()
    elsewhere: Condition = DIRICHLET
    singular_point: tuple[float, ...] | None = (
        None  # a mesh vertex, towards which quadrature is graded
    )
    least_degree: int = 0  # of the quadrature for its data and its errors

    def __str__(self) -> str:
        return self.name

    def with_boundary(
        self, elsewhere: Condition = DIRICHLET, parts: Mapping[Any, Condition] | None = None
    ) -> Problem:
        return replace(self, elsewhere=elsewhere, parts=tuple((parts or {}).items()))

    def on(self, mesh: Mesh) -> Data:
        return Data(self, mesh)


class Data:
    """A problem on a mesh: its exact solution and its data as UFL expressions."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem, self.mesh = problem, mesh
        self.conditions = dict.fromkeys(mesh.tags, problem.elsewhere)
        self.conditions |= {mesh.tag(part): condition for part, condition in problem.parts}
        self.shared: dict[Any, Any] = {}  # what is found once for all who use this data

    @property
    def exact(self) -> bool:
        return self.problem.scalar is not None

    @cached_property
    def u(self) -> Expression:
        if self.problem.scalar is None:
            raise InputError(
                f"the problem {self.problem} has no exact solution to measure an error against"
            )
        return self._at(self.problem.scalar)

    @cached_property
    def sigma(self) -> Expression:
        if self.problem.flux is not None:
            return self._at(self.problem.flux)
        drive = self._at(self.problem.body_force, self._no_vector) - self._gradient()
        return drive if self.problem.permeability is None else self.permeability * drive

    @cached_property
    def permeability(self) -> Expression:
        return self._at(self.problem.permeability, 1)

    @cached_property
    def permeability_varies_in_cells(self) -> bool:
        return not is_cellwise_constant(self.permeability)

    def resistance(self, flux: Expression) -> Expression:
        """K⁻¹ flux."""
        if self.problem.permeability is None:
            return flux
        return (
            ufl.inv(self.permeability) * flux
            if self.permeability.ufl_shape
            else flux / self.permeability
        )

    @cached_property
    def f(self) -> Expression:
        if self.problem.source is not None or not self.exact:
            return _varied("f", self._at(self.problem.source))
        return (
            _varied("f", ufl.div(self.sigma))
            if ufl.domain.extract_domains(self.sigma)
            else ufl.zero()
        )

    @cached_property
    def b(self) -> Expression:
        if self.problem.flux is not None:
            return _varied("b", self.resistance(self.sigma) + self._gradient())
        return _varied("b", self._at(self.problem.body_force, self._no_vector))

    @cached_property
    def u0(self) -> Expression:
        return _varied(
            "u0",
            self._by_part(lambda condition: condition.u0, self.u if self.exact else ufl.zero()),
        )

    @cached_property
    def g(self) -> Expression:
        outflow = ufl.dot(self.sigma, self.mesh.n) if self.exact else ufl.zero()
        return _varied("g", self._by_part(lambda condition: condition.g, outflow))

    def tags(self, chosen: Callable[[float], bool]) -> list[int]:
        """The parts whose ε is so."""
        return [tag for tag, condition in self.conditions.items() if chosen(condition.epsilon)]

    def of_epsilon(self, function: Callable[[float], float]) -> Function:
        """A function of each part's ε, as a function on facets."""
        return self.mesh.on_boundary(
            {tag: function(condition.epsilon) for tag, condition in self.conditions.items()}
        )

    @cached_property
    def epsilon(self) -> Function:
        """ε on the Robin parts; 0 on the Dirichlet parts and on the Neumann ones."""
        return self.of_epsilon(lambda epsilon: epsilon if epsilon < math.inf else 0)

    @cached_property
    def on_dirichlet(self) -> Function:
        return self.of_epsilon(lambda epsilon: epsilon == 0)

    @cached_property
    def on_neumann(self) -> Function:
        return self.of_epsilon(lambda epsilon: epsilon == math.inf)

    @property
    def pure_neumann(self) -> bool:
        return not self.tags(lambda epsilon: epsilon < math.inf)

    @property
    def _no_vector(self) -> Expression:
        return ufl.zero(self.mesh.dimension)

    def _gradient(self) -> Expression:
        return ufl.grad(self.u) if ufl.domain.extract_domains(self.u) else self._no_vector

    def _at(self, given: Field | None, otherwise: Expression = 0) -> Expression:
        value = otherwise if given is None else given(self.mesh.x)
        return ufl.as_tensor(value) if isinstance(value, list | tuple) else ufl.as_ufl(value)

    def _by_part(
        self, datum: Callable[[Condition], Field | None], otherwise: Expression
    ) -> Expression:
        """Chosen by a conditional, since one part's formula need not be finite on the others."""
        givens = {
            tag: given for tag, condition in self.conditions.items() if (given := datum(condition))
        }
        for given in dict.fromkeys(givens.values()):
            here = self.mesh.on_boundary(
                {tag: 1 for tag, other in givens.items() if other == given}
            )
            otherwise = ufl.conditional(here > 0, self._at(given), otherwise)
        return otherwise


def _varied(name: str, datum: Expression) -> Expression:
    """Only `make robustness` changes a datum, in its last bits. A compiler would round a literal factor to 1."""
    factor = factor_of_datum(name)
    return datum if factor == 1 else fd.Constant(factor) * datum
