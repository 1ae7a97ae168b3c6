"""`problem_file_study`: a problem file as a table, from Python."""

import pytest

from mixverify._support.exceptions import InputError
from mixverify.api import BDM, RT, Domain, Problem, problem_file_study, refinement_study

CUBIC = '[problem]\nexact = "x^3*y"\n[mesh]\ndomain = "unit_square"\ndivisions = 2\n[method]\norder = 2\n'


@pytest.fixture
def cubic(tmp_path):
    (path := tmp_path / "cubic.toml").write_text(CUBIC)
    return path


def test_a_changed_file_gives_the_table_of_the_same_problem_in_python(cubic):
    table = problem_file_study(cubic, BDM(1), {"study.levels": 2}, lambda solution: {"k": solution.element.order})
    same = refinement_study(Problem("cubic", lambda x: x[0] ** 3 * x[1]), BDM(1), Domain("unit_square"), (2, 4))
    assert table[same.columns].to_numpy() == pytest.approx(same.to_numpy(), rel=1e-10)
    assert (list(table["k"]), cubic.read_text()) == ([1, 1], CUBIC)


def test_a_limit_comes_with_its_bar_from_the_third_level_on(cubic):
    table = problem_file_study(cubic, RT(0), limits=["energy"])
    assert list(table["limit_energy"].notna()) == [False, False, True, True]
    assert (abs(table["limit_energy"] - (9 / 15 + 1 / 7)) < table["bar_energy"])[2:].all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"changes": {"levels": 2}}, "a change names a table and one of its keys"),
        ({"changes": {"study.level": 2}}, "nearest: levels"),
        ({"element": RT(0), "limits": ["flow_rigth"]}, "nearest: flow_right"),
        ({"most_unknowns": 100}, "the limit is 100"),
    ],
)
def test_bad_arguments_are_refused(cubic, arguments, message):
    with pytest.raises(InputError, match=message):
        problem_file_study(cubic, **arguments)
