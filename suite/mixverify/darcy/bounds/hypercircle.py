"""The ball in which the exact solution lies, and the products of a pair with a dual one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ufl import conditional, dot

from mixverify._support.aliases import Floats, Function
from mixverify.darcy.bounds.data_errors import lifting_squares, oscillation
from mixverify.darcy.bounds.pairs import Flow, Pair, product
from mixverify.evidence.round_off import ROUND_OFF_BOUND, ZERO_TOLERANCE
from mixverify.fem.quadrature import Quadrature

_COORDINATE_ROUND_OFF = 1e-15  # a Jacobian sums a few coordinates, each rounded by 1.1e-16


@dataclass(frozen=True)
class DualTerms:
    """What a dual pair contributes to (7): J(error) = `known` + [Σ − T, D*] ± `slack`."""

    known: float = 0.0
    overlap: float = 0.0  # [D, D*]
    gap: float = 0.0  # ‖D*‖
    slack: float = 0.0  # from the oscillation of the dual data, and from round-off
    shares: Floats | float = 0.0  # of ‖D*‖² on each cell

    def scaled(self, factor: float) -> DualTerms:
        """Return the terms of the dual problem whose data is `factor` times as large."""
        signed = factor * self.known, factor * self.overlap
        return DualTerms(*signed, abs(factor) * self.gap, abs(factor) * self.slack, self.shares)


class Hypercircle:
    """Where the exact flow Σ lies, given a `pair`. All its integrals are taken with `rule`.

    Attributes
    ----------
    gap : float
        ‖D‖, the distance between the pair's two flows.
    thickness : float
        δ: the distance of Σ from the middle of those two is within δ of `gap` / 2.
    error_bound : float
        The bound (6) for ‖Σ − T‖.
    shares : array of float
        The share that each cell has in the squared gap and in the errors of the data.
    """

    def __init__(self, pair: Pair, rule: Quadrature) -> None:
        self.pair, self.rule = pair, rule
        mesh = rule.mesh
        self._gap_squares = self._squares(pair.gap)
        self.gap = math.sqrt(mesh.total(self._gap_squares))
        osc, osc_squares = oscillation(pair, rule)
        lifted = lifting_squares(pair, rule)
        lifting = math.sqrt(mesh.total(lifted))

        # The solver leaves an imbalance on each cell, which adds up across the domain.
        cells_across = mesh.grid.cell_count ** (1 / mesh.dimension)
        unbalanced = ZERO_TOLERANCE * cells_across * math.sqrt(mesh.total(self._flow_squares))
        round_off = unbalanced + math.sqrt(mesh.total(self._noise**2))
        self.thickness = math.hypot(osc, lifting) + round_off
        self.error_bound = math.hypot(self.gap + lifting, osc) + round_off
        self.shares = self._normalised(self._gap_squares + osc_squares + lifted)
        self._terms: dict[Pair, DualTerms] = {}
        self._known_flux_terms: dict[Pair, float] = {}

    @property
    def radius(self) -> float:
        """R of (3): Σ is no further than this from the middle of the pair's two flows."""
        return self.gap / 2 + self.thickness

    @cached_property
    def imbalance(self) -> float:
        """The `known` of (7) for the dual potential 1: by how much σ_h misses the net source."""
        pair, mesh = self.pair, self.rule.mesh
        outflow = pair.data.on_neumann * pair.flux_data_error
        return self.rule.integral(pair.source_error * mesh.dx - outflow * mesh.ds)

    def terms_with(self, dual: Pair) -> DualTerms:
        """Return the terms of (7) for a `dual` pair, which may be the pair itself."""
        if dual not in self._terms:
            self._terms[dual] = self._new_terms(dual)
        return self._terms[dual]

    def terms_of_own_flux(self) -> DualTerms:
        """Return those of the exact dual solution σ* = σ_h, w = 0, where σ_h has no sources."""
        pair = self.pair
        return DualTerms(self._flux_terms(pair), slack=self._round_off(self._flow_squares))

    def _new_terms(self, dual: Pair) -> DualTerms:
        pair, rule, mesh = self.pair, self.rule, self.rule.mesh
        if dual is pair:
            gap_squares, flow_squares, overlap = self._gap_squares, self._flow_squares, self.gap**2
        else:
            gap_squares, flow_squares = self._squares(dual.gap), self._squares(dual.carried)
            overlap = rule.integral(product(pair.gap, dual.gap, pair.data))
        w = dual.potential
        head = w - conditional(pair.data.epsilon > 0, dual.data.u0, 0)
        sources = pair.source_error * w * mesh.dx - pair.flux_data_error * head * mesh.ds
        osc, _ = oscillation(dual, rule)
        round_off = self._round_off(flow_squares + gap_squares)
        if dual is not pair:  # whose w lies between its two heads
            round_off += _round_off_of_balance(pair, w, rule)
            round_off += _round_off_of_balance(dual, pair.potential, rule)
        return DualTerms(
            known=rule.integral(sources) + self._flux_terms(dual),
            overlap=overlap,
            gap=math.sqrt(mesh.total(gap_squares)) + math.sqrt(mesh.total(dual.noise**2)),
            slack=osc * (self.radius + self.gap / 2) + round_off,
            shares=self._normalised(gap_squares),
        )

    def _flux_terms(self, dual: Pair) -> float:
        """Return ⟨r_D, σ*·n⟩ + [D, T*]."""
        pair, mesh = self.pair, self.rule.mesh
        if dual not in self._known_flux_terms:
            on_boundary = pair.dirichlet_error * dot(dual.solution.flux, mesh.n) * mesh.ds
            form = on_boundary + product(pair.gap, dual.carried, pair.data)
            self._known_flux_terms[dual] = self.rule.integral(form)
        return self._known_flux_terms[dual]

    def _round_off(self, dual_squares: Floats) -> float:
        """Bound the round-off in a product of D with a dual flow of these squares on the cells."""
        of_gap = self._noise + ZERO_TOLERANCE * np.sqrt(self._flow_squares)
        return self.rule.mesh.total(of_gap * np.sqrt(dual_squares))

    @cached_property
    def _noise(self) -> Floats:
        """A bound for the round-off in D on each cell: from v_h, and from the cell's shape."""
        mesh = self.rule.mesh
        diameters = mesh.local_coefficients(mesh.cell_diameter)[:, 0]
        distortion = _COORDINATE_ROUND_OFF * abs(mesh.grid.vertices).max() / diameters
        return self.pair.noise + distortion * np.sqrt(self._flow_squares + self._gap_squares)

    @cached_property
    def _flow_squares(self) -> Floats:
        return self._squares(self.pair.carried)

    def _squares(self, flow: Flow) -> Floats:
        squares = self.rule.contributions(product(flow, flow, self.pair.data)).by_cell()
        return np.maximum(squares, 0)  # with a full K, round-off can be negative

    def _normalised(self, squares: Floats) -> Floats:
        return squares / (self.rule.mesh.total(squares) or 1)


def _round_off_of_balance(pair: Pair, potential: Function, rule: Quadrature) -> float:
    """Bound the round-off in the balance of `pair` on each cell, times the `potential` there.

    Behind a large ε or a seal a dual potential is huge, and magnifies the least imbalance.
    """
    mesh, flux = rule.mesh, pair.solution.flux
    squares = rule.contributions(dot(flux, flux) * mesh.dx).cells
    volumes = rule.contributions(1 * mesh.dx).cells
    diameters = mesh.local_coefficients(mesh.cell_diameter)[:, 0]
    surfaces = len(mesh.reference.facets) * diameters ** (mesh.dimension - 1)
    heads = abs(mesh.local_coefficients(potential)).max(axis=1)
    return ROUND_OFF_BOUND * mesh.total(np.sqrt(squares / volumes) * surfaces * heads)
