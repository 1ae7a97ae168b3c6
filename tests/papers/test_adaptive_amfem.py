import numpy as np
import pytest
from ufl import sqrt

from mixverify._support.exceptions import InputError
from mixverify.api import RT, Domain, Problem, flux_error, mesh_of
from mixverify.papers.adaptive.amfem import amfem, approx, approximate_load, estimator_below, load_oscillations
from mixverify.papers.adaptive.nested import edges_not_in
from mixverify.papers.adaptive.problems import CORNER
from mixverify.papers.adaptive.stages import two_stage
from mixverify.papers.adaptive.tree import Forest

L_SHAPE = Domain("l_shape")


def test_amfem_halves_what_it_marks_and_stops_at_the_first_mesh_below_the_tolerance():
    steps, marks = zip(*amfem(CORNER, RT(0), L_SHAPE.grid(2), estimator_below(1.0), 0.5), strict=True)
    assert steps[-1].estimate < 1.0 <= steps[-2].estimate
    for step, marked, following in zip(steps, marks, steps[1:], strict=False):
        assert edges_not_in(step.grid, following.grid)[marked].all()


def test_oscillation_is_marked_only_while_it_lags_behind_mu():
    def second_marks(oscillation_theta, mu):
        steps = amfem(CORNER, RT(0), L_SHAPE.grid(2), lambda step: step.number == 2, 0.3, oscillation_theta, mu)
        return set(list(steps)[1][1].tolist())

    assert second_marks(0, 1) == second_marks(0.9, 1) < second_marks(0.9, 0.1)


def test_approx_gives_the_same_mesh_in_one_go_and_in_two():
    start = mesh_of(L_SHAPE, 2)
    direct, _ = approx(CORNER, RT(0), start, 0.2)
    resumed, _ = approx(CORNER, RT(0), approx(CORNER, RT(0), start, 0.4)[0], 0.2)
    assert np.array_equal(direct.grid.cells, resumed.grid.cells)
    assert np.sqrt(approximate_load(CORNER, RT(0), direct)[1].sum()) <= 0.2


def test_the_second_stage_has_no_oscillation_and_meets_the_tolerance():
    grid = L_SHAPE.grid(2)
    steps = [step for step, _ in two_stage(Forest(CORNER, RT(0), grid), grid, 1.0, 0.5)]
    assert len(steps) > 1
    assert load_oscillations(steps[-1].solution).sum() < 1e-24
    assert steps[-1].estimate < 0.5
    assert flux_error(steps[-1].solution) < 1.0


@pytest.mark.parametrize("tolerance", [0, -1, float("nan")])
def test_a_tolerance_that_cannot_be_met_is_refused(tolerance):
    with pytest.raises(InputError, match="must be positive"):
        estimator_below(tolerance)
    with pytest.raises(InputError, match="must be positive"):
        approx(CORNER, RT(0), mesh_of(L_SHAPE, 2), tolerance)


def test_a_load_that_is_not_finite_is_refused():
    with pytest.raises(InputError, match="not finite"):
        approx(Problem("root", source=lambda x: sqrt(x[0])), RT(0), mesh_of(L_SHAPE, 2), 0.1)


@pytest.mark.parametrize(("oscillation_theta", "mu"), [(-0.1, 0.5), (2, 1), (0.5, 0), (0.5, 2), (0.5, float("nan"))])
def test_parameters_of_the_oscillation_marking_are_checked_before_the_first_solve(oscillation_theta, mu):
    with pytest.raises(InputError, match="theta must lie in"):
        amfem(CORNER, RT(0), L_SHAPE.grid(2), estimator_below(1.0), 0.5, oscillation_theta, mu)
