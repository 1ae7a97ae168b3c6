"""The quantities that get an interval: a flow, a mean of u and the energy, each with its dual."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from ufl import conditional, dot

from mixverify._support.aliases import Floats
from mixverify._support.journal import current_journal, new_journal
from mixverify.darcy.bounds.hypercircle import DualTerms, Hypercircle
from mixverify.darcy.bounds.pairs import NoBound, Pair, robin_tags
from mixverify.darcy.bounds.potentials import PotentialSolver
from mixverify.darcy.problem import Condition, Field, Problem
from mixverify.darcy.quantities import mean_weights
from mixverify.darcy.solvers.solve import solve
from mixverify.evidence.round_off import ZERO_TOLERANCE
from mixverify.fem.norms import l2

# The dual head would jump there, and have infinite energy. No refinement mends that.
TOUCHING = "the part touches another Dirichlet part"


@dataclass(frozen=True)
class Enclosure:
    """Two numbers between which a quantity of the exact solution lies.

    Attributes
    ----------
    lower, upper : float
        The bounds.
    shares : array of float
        The share that each of `mesh.cells` has in the width. Refining where it is large helps most.
    """

    lower: float
    upper: float
    shares: Floats

    @property
    def half_width(self) -> float:
        """The most by which the quantity can differ from the middle of the interval."""
        return (self.upper - self.lower) / 2


# The solves for a goal are done once. What is left gives its interval for any quadrature rule.
Encloser = Callable[[Hypercircle], Enclosure]


class Duals:
    """Poses and solves the dual problems of a `primal` pair, whose mesh, K and ε they have."""

    def __init__(self, primal: Pair, potentials: PotentialSolver) -> None:
        self.primal, self.potentials = primal, potentials
        self.data, self.mesh = primal.data, primal.data.mesh
        self.headed = frozenset(self.data.tags(lambda epsilon: epsilon < math.inf))
        self._by_tags: dict[frozenset[int], Pair] = {}

    def problem(
        self,
        heads: Collection[int] = (),
        outflows: Mapping[int, float] | None = None,
        **fields: Field,
    ) -> Problem:
        """Return the problem with u₀ = 1 on the tags `heads`, these `outflows` and `fields`."""
        one = _constant(1)
        parts = {tag: Condition(each.epsilon) for tag, each in self.data.conditions.items()}
        parts |= {tag: replace(parts[tag], u0=one) for tag in heads}
        parts |= {tag: replace(parts[tag], g=_constant(g)) for tag, g in (outflows or {}).items()}
        unloaded = Problem("dual", permeability=self.data.problem.permeability)
        return replace(unloaded, **fields).with_boundary(parts=parts)  # type: ignore[arg-type]

    def solved(self, problem: Problem) -> Pair:
        """Return the pair of a dual `problem`."""
        with new_journal() as journal:
            solution = solve(problem, self.primal.solution.element, self.mesh)
        # The sizes of a dual solution are in other units than those of any table.
        current_journal().add(replace(journal, sizes={}))
        return self.potentials.pair_with(solution)

    def of_heads(self, tags: frozenset[int]) -> tuple[Pair | None, float, float]:
        """Return (pair, a, c), for which a × pair + c has the head 1 on `tags` and 0 elsewhere.

        Superposition saves most solves. Between two heads, the pair is the primal one.
        """
        rest = self.headed - tags
        if not tags or not rest:
            return None, 0, float(bool(tags))
        here, there = ({self._heads.get(tag) for tag in each} for each in (tags, rest))
        if len(here) == len(there) == 1 and here != there and None not in here | there:
            (high,), (low,) = here, there
            assert high is not None and low is not None
            return self.primal, 1 / (high - low), low / (low - high)
        if rest in self._by_tags:
            return self._by_tags[rest], -1, 1
        if tags not in self._by_tags:
            problem = self.problem(heads=tags)
            try:
                self.potentials.dirichlet_values(problem.on(self.mesh))
            except NoBound:
                raise NoBound(TOUCHING) from None
            self._by_tags[tags] = self.solved(problem)
        return self._by_tags[tags], 1, 0

    @cached_property
    def has_sources(self) -> bool:
        """Whether f, b or a g may be anything but zero."""
        data = self.data
        outflows = (each.g for each in data.conditions.values() if each.epsilon > 0 and each.g)
        given = [data.f, data.b, *(ufl.as_ufl(g(self.mesh.x)) for g in outflows)]
        return data.exact or not all(isinstance(each, ufl.classes.Zero) for each in given)

    @cached_property
    def _heads(self) -> dict[int, float]:
        """The u₀ of each part on which it is a number, if nothing else drives the flow."""
        if self.has_sources:
            return {}
        heads = {}
        for tag in self.headed:
            given = self.data.conditions[tag].u0
            value = ufl.as_ufl(given(self.mesh.x) if given else 0)
            if isinstance(value, ufl.classes.RealValue | ufl.classes.Zero):
                heads[tag] = float(value)
        return heads


@dataclass(frozen=True)
class FlowThrough:
    """The goal ∫ σ·n over a part of the boundary.

    Parameters
    ----------
    tags : collection of int
        Those of the part, as `mesh.tag` gives them.
    """

    tags: Collection[int]

    def pose(self, duals: Duals) -> Encloser:
        """Solve the dual problem, which has the head 1 on the part and 0 on all others."""
        dual, factor, constant = duals.of_heads(duals.headed & frozenset(self.tags))
        mesh, pair = duals.mesh, duals.primal
        normal_flux = dot(pair.solution.flux, mesh.n)
        known_flux = conditional(pair.data.on_neumann > 0, pair.data.g, normal_flux)

        def enclose(circle: Hypercircle) -> Enclosure:
            flows = circle.rule.contributions(known_flux * mesh.ds).boundary
            own = flows[np.isin(mesh.boundary_tags, list(self.tags))]
            value, size = mesh.total(own), mesh.total(abs(own))
            if constant:
                value += constant * circle.imbalance
                size += mesh.total(abs(flows))
            terms = circle.terms_with(dual).scaled(factor) if dual else DualTerms()
            return _linear_goal(circle, value, size, terms)

        return enclose


@dataclass(frozen=True)
class MeanOver:
    """The goal of the mean of u. With Neumann parts only, u is that of mean zero.

    Parameters
    ----------
    tags : collection of int, optional
        Those of a part of the boundary.
    cells : array of bool, optional
        Or a region, as a mask of the cells of the grid. The default is the whole domain.
    """

    tags: Collection[int] = ()
    cells: np.ndarray | None = None

    def pose(self, duals: Duals) -> Encloser:
        """Solve the dual problem, whose source or inflow is the weight of the mean."""
        pair, data, mesh = duals.primal, duals.data, duals.mesh
        in_cells, on_facets = mean_weights(pair.solution, self.tags, self.cells)
        inflow = mesh.largest(on_facets.dat.data_ro)
        free = [tag for tag in self.tags if data.conditions[tag].epsilon > 0]
        dual = None  # on a Dirichlet part, u is given
        if free or not self.tags:
            outflows = dict.fromkeys(free, -inflow)
            dual = duals.solved(duals.problem(outflows=outflows, source=lambda _: in_cells))
        trace = pair.potential + pair.dirichlet_error

        def enclose(circle: Hypercircle) -> Enclosure:
            form = in_cells * pair.potential * mesh.dx + on_facets * trace * mesh.ds
            terms = circle.terms_with(dual) if dual else DualTerms()
            size = mesh.largest(abs(pair.potential.dat.data_ro))
            return _linear_goal(circle, circle.rule.integral(form), size, terms)

        return enclose


@dataclass(frozen=True)
class Energy:
    """The goal (K⁻¹σ, σ)."""

    def pose(self, duals: Duals) -> Encloser:
        """Solve the dual problem of (K⁻¹σ_h, σ), which is the energy's linear part."""
        pair, data = duals.primal, duals.data
        force = data.resistance(pair.solution.flux)
        dual = None  # without sources and leaks, σ_h itself solves it
        if duals.has_sources or robin_tags(data):
            dual = duals.solved(duals.problem(body_force=lambda _: force))

        def enclose(circle: Hypercircle) -> Enclosure:
            terms = (circle.terms_with(dual) if dual else circle.terms_of_own_flux()).scaled(-1)
            discrete = circle.rule.integral(l2(force, pair.solution.flux, duals.mesh))
            low, high = _quadratic_part(circle, terms, has_leaks=bool(robin_tags(data)))
            middle, slack = discrete + 2 * terms.known, 2 * terms.slack + ZERO_TOLERANCE * discrete
            lower = max(middle + low - slack, 0)
            return Enclosure(lower, middle + high + slack, _shares(circle, terms))

        return enclose


Goal = FlowThrough | MeanOver | Energy


def _linear_goal(circle: Hypercircle, value: float, size: float, terms: DualTerms) -> Enclosure:
    """Return the interval (8) about the discrete `value`, whose terms have this `size`."""
    middle = value + terms.known - terms.overlap / 2
    half_width = circle.radius * terms.gap + terms.slack + ZERO_TOLERANCE * size
    return Enclosure(middle - half_width, middle + half_width, _shares(circle, terms))


def _quadratic_part(circle: Hypercircle, terms: DualTerms, has_leaks: bool) -> tuple[float, float]:
    """Return the range (9) of ‖e‖² + 2 [e, D*], as e = Σ − T runs over the hypercircle."""
    square = circle.gap**2 / 4 - terms.overlap + terms.gap**2
    round_off = ZERO_TOLERANCE * (circle.gap**2 + terms.gap**2)
    nearest, furthest = (math.sqrt(max(square + each, 0)) for each in (-round_off, round_off))
    high = (furthest + circle.radius) ** 2 - terms.gap**2
    if has_leaks:  # they count in ‖e‖² and not in the energy, so only ‖e‖² ≥ 0 is left
        return -terms.overlap - 2 * circle.radius * terms.gap, high
    inner_radius = circle.gap / 2 - circle.thickness
    distance = max(nearest - circle.radius, inner_radius - furthest, 0)
    return distance**2 - terms.gap**2, high


def _shares(circle: Hypercircle, terms: DualTerms) -> Floats:
    """The width is a product of two gaps, so each cell counts with its mean share in both."""
    return (circle.shares + terms.shares) / 2 if terms.gap else circle.shares


def _constant(value: float) -> Field:
    return lambda _: fd.Constant(value)
