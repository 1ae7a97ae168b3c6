"""The guaranteed bounds, against truths in closed form, and where their assumptions fail."""

import math

import pytest
import ufl

from mixverify.api import BDM, NEUMANN, RT, Condition, Domain, Nitsche, Penalty, Problem, mesh_of, solve
from mixverify.api.bounds import Energy, FlowThrough, MeanOver, NoBound, guaranteed_bounds
from mixverify.darcy.bounds import potentials
from mixverify.darcy.bounds.goals import TOUCHING
from tools.random_enclosures import misses

SQUARE = Domain("unit_square")
QUICK_SPACES = [(RT(0), "triangle"), (BDM(1), "triangle"), (RT(0), "quadrilateral"), (RT(0), "tetrahedron")]
TWO_HEADS = {"left": Condition(0, lambda x: 1), "right": Condition(0)}
ODD = Problem("odd").with_boundary(NEUMANN, dict.fromkeys(TWO_HEADS, Condition(0, lambda x: (x[0] - 0.5) * (1 + x[1]))))
STEP = Problem("step").with_boundary(Condition(0, lambda x: ufl.conditional(x[0] < 0.3, 0, 1)))


@pytest.mark.parametrize("seed", range(16))
def test_random_problems_lie_within_their_bounds(seed):
    count, wrong = misses(seed, QUICK_SPACES)
    assert count >= 2
    assert wrong == []


def test_the_torsion_of_a_square():
    """The energy is the mean of u, and has Saint-Venant's series."""
    truth = 1 / 12 - 16 / math.pi**5 * sum(math.tanh(n * math.pi / 2) / n**5 for n in range(1, 400, 2))
    mesh = mesh_of(SQUARE, 8)
    goals = {"energy": Energy(), "mean": MeanOver(), "all": FlowThrough(mesh.tags), "left": FlowThrough([1])}
    bounds = guaranteed_bounds(solve(Problem("torsion", source=lambda x: 1), RT(1), mesh), goals)
    for name, value in {"energy": truth, "mean": truth, "all": 1}.items():
        interval = bounds.intervals[name]
        assert interval.lower < value < interval.upper
        assert interval.half_width <= bounds.error_bound**2  # each is its own dual, or has none
    assert bounds.missing == {"left": TOUCHING}
    assert bounds.shares.sum() == pytest.approx(1)


def test_multigrid_for_the_potential_widens_nothing(monkeypatch):
    problem = Problem("heads", permeability=lambda x: 1 + x[0] * x[1]).with_boundary(NEUMANN, TWO_HEADS)
    solution = solve(problem, RT(0), mesh_of(Domain("unit_cube", "tetrahedron"), 6))
    direct = guaranteed_bounds(solution, {}).error_bound
    monkeypatch.setattr(potentials, "MAX_DIRECT_UNKNOWNS_IN_3D", 0)
    # The iteration stops at 1e-7 of its first residual, and that enters squared.
    assert guaranteed_bounds(solution, {}).error_bound == pytest.approx(direct, rel=1e-8)


@pytest.mark.parametrize(
    ("problem", "domain", "options", "cause"),
    [
        (Problem("corner").with_boundary(parts=TWO_HEADS), SQUARE, (), "jumps"),
        (STEP, SQUARE, (), "jumps"),
        (STEP, Domain("unit_cube", "tetrahedron"), (), "cases or angles"),
        (Problem("disk", source=lambda x: 1), Domain("unit_disk", geometry_degree=2), (), "curved"),
        (Problem("weak", source=lambda x: 1).with_boundary(NEUMANN, TWO_HEADS), SQUARE, (Nitsche(),), "weakly"),
        (ODD, Domain("unit_square", "quadrilateral"), (Penalty(),), "weakly"),
    ],
    ids=["corner", "step", "step in 3D", "disk", "weak", "weak with no net flux"],
)
def test_a_failed_assumption_gives_no_bound(problem, domain, options, cause):
    solution = solve(problem, RT(1), mesh_of(domain, 1), *options)
    with pytest.raises(NoBound, match=cause):
        guaranteed_bounds(solution, {"energy": Energy()})
