"""A flux in equilibrium and a conforming potential, as two points of the space H of (1)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import ufl
from ufl import conditional, dot, grad

from mixverify._support.aliases import Expression, Floats, Form
from mixverify.darcy.problem import Data
from mixverify.darcy.solution import Solution
from mixverify.darcy.solvers.systems import lifting, robin_coefficients
from mixverify.fem.norms import l2


class NoBound(Exception):
    """An assumption of the bounds fails. `cause` says which, in words for the user."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)


@dataclass(frozen=True)
class Flow:
    """A point of H: a flux in the cells, and what the Robin parts let out beyond their g."""

    flux: Expression
    leak: Expression

    def __sub__(self, other: Flow) -> Flow:
        return Flow(self.flux - other.flux, self.leak - other.leak)


def robin_tags(data: Data) -> list[int]:
    """Return the tags of the parts of `data` with 0 < ε < ∞."""
    return data.tags(lambda epsilon: 0 < epsilon < math.inf)


def product(first: Flow, second: Flow, data: Data) -> Form:
    """Return the inner product (1), with the K and the ε of `data`."""
    in_cells = l2(data.resistance(first.flux), second.flux, data.mesh)
    if not robin_tags(data):
        return in_cells
    return in_cells + data.epsilon * first.leak * second.leak * data.mesh.ds


def driven_by(potential: Expression, data: Data, homogeneous: bool = False) -> Flow:
    """Return the flow V of (2) that a `potential` drives; if `homogeneous`, without b and u₀."""
    conductance, _ = robin_coefficients(data)
    force = -grad(potential) if homogeneous else data.b - grad(potential)
    head = potential if homogeneous else potential - conditional(conductance > 0, data.u0, 0)
    return Flow(data.permeability * force, conductance * head)


def flux_data_of(solution: Solution) -> Expression:
    """Return the g_h of `solution`: σ_h·n on the Neumann parts, and elsewhere g projected."""
    data, n = solution.data, solution.mesh.n
    if not robin_tags(data):
        return dot(solution.flux, n)
    return dot(conditional(data.on_neumann > 0, solution.flux, lifting(data, solution.element)), n)


def carried_by(solution: Solution) -> Flow:
    """Return the flow T of (2) that the flux of `solution` carries."""
    return Flow(solution.flux, dot(solution.flux, solution.mesh.n) - flux_data_of(solution))


@dataclass(frozen=True, eq=False)
class Pair:
    """A mixed solution, and a continuous potential that interpolates its Dirichlet data."""

    solution: Solution
    potential: Expression  # v_h
    noise: Floats  # a bound for the round-off in evaluating V, in the norm of H, on each cell

    @property
    def data(self) -> Data:
        """The problem that both approximate."""
        return self.solution.data

    @cached_property
    def carried(self) -> Flow:
        """T, the flow of the flux."""
        return carried_by(self.solution)

    @cached_property
    def gap(self) -> Flow:
        """D = T − V, by which the two disagree."""
        return self.carried - driven_by(self.potential, self.data)

    @cached_property
    def source_error(self) -> Expression:
        """r_f = f − div σ_h."""
        return self.data.f - ufl.div(self.solution.flux)

    @cached_property
    def flux_data_error(self) -> Expression:
        """r_g = g − g_h on the Neumann and Robin parts, and 0 on the others."""
        return conditional(self.data.on_dirichlet > 0, 0, self.data.g - flux_data_of(self.solution))

    @cached_property
    def dirichlet_error(self) -> Expression:
        """r_D = u₀ − v_h on the Dirichlet parts, and 0 on the others."""
        return conditional(self.data.on_dirichlet > 0, self.data.u0 - self.potential, 0)
