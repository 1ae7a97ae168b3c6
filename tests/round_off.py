"""The tolerances of tests for what should be zero. They are those of the claims (docs/robustness.md#zeros)."""

import firedrake as fd

from mixverify.api import l2_norm
from mixverify.darcy.round_off import Terms, cancelling_terms
from mixverify.evidence.round_off import ZERO_TOLERANCE as ZERO


def allowed(solution):
    """The round-off that u, σ and div σ of this solve may have, as values at a point; and the share of each field."""
    terms = cancelling_terms(solution)
    return Terms(ZERO * terms.scalar, ZERO * terms.flux, ZERO * terms.divergence, ZERO * terms.condition)


def allowed_level(solution):
    """For u with its level, which the boundary holds by its least ε. With none that is finite, the mean of u is set."""
    finite = [condition.epsilon for condition in solution.data.conditions.values() if condition.epsilon < float("inf")]
    return allowed(solution).scalar + min(finite, default=0) * allowed(solution).flux


def assert_same_scalar(solution, reference):
    """The level is judged apart, so that a large ε does not loosen the rest."""
    gap, rule = solution.scalar - reference.scalar, reference.quadrature
    level = rule.mean(gap)
    assert abs(level) < allowed_level(reference)
    assert l2_norm(gap - fd.Constant(level), rule) < allowed(reference).scalar
