import pytest
from ufl import div

from mixverify.api import RT, Domain, l2_norm, mesh_of
from mixverify.fem.projection import project
from mixverify.papers.darcy.mean_zero import solve_with_mean_zero
from mixverify.papers.darcy.problems import DISK


def test_the_pressure_has_mean_zero_and_the_balance_is_off_by_a_constant():
    solution = solve_with_mean_zero(DISK, RT(0), mesh_of(Domain("unit_square"), 2))
    rule = solution.quadrature
    surplus = div(solution.flux) - project(solution.data.f, solution.scalar.function_space(), rule)
    assert rule.mean(solution.scalar) == pytest.approx(0)
    assert l2_norm(surplus, rule) == pytest.approx(abs(rule.mean(surplus)))
    assert abs(rule.mean(surplus)) > 1e-3
