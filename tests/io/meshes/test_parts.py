"""Groups as boundary parts, and the coordinates of a plane."""

import numpy as np
import pytest

from mixverify._support.exceptions import InputError
from tests.io.meshes.writing import HALVES, LINE, SIDE, SQUARE, plan_for, written
from tests.io.problems.test_refusals import BOXES, problem_file, read_plan

OVERLAPPING = [SIDE, (LINE, 1, [1, 2]), (LINE, 2, [1, 0]), (LINE, 2, [3, 0]), *HALVES]


def test_overlapping_groups_are_listed_by_their_combinations(tmp_path):
    plan = plan_for(written(tmp_path, SQUARE, OVERLAPPING), boundary="2 = 'neumann'\nelsewhere = { robin = 3 }")
    assert [line.split("  ")[0].strip() for line in plan.boundary_lines()] == ["1", "2", "1 & 2", "untagged"]
    assert [condition.kind for condition in plan.boundary.values()] == ["Robin 3", "Neumann", "Neumann", "Robin 3"]


def test_a_facet_may_get_one_condition_twice_but_not_two(tmp_path):
    path = written(tmp_path, SQUARE, OVERLAPPING)
    assert plan_for(path, problem="source = 1", boundary="1 = 'neumann'\n2 = { neumann = 0 }")
    for other in ("'dirichlet'", "{ neumann = 'x' }"):
        with pytest.raises(InputError, match=r"\(0.5, 0\) is in both '1' and '2'"):
            plan_for(path, problem="source = 1", boundary=f"1 = 'neumann'\n2 = {other}")


def named(path, *names):
    lines = "".join(f'1 {number} "{name}"\n' for number, name in enumerate(names, 1))
    path.write_text(path.read_text() + f"$PhysicalNames\n{len(names)}\n{lines}$EndPhysicalNames\n")
    return path


def test_a_name_stands_for_all_groups_that_have_it_and_stays_text(tmp_path):
    path = written(tmp_path, SQUARE, [SIDE, (LINE, 2, [1, 2]), (LINE, 3, [2, 3]), *HALVES])
    plan = plan_for(named(path, "wall", "wall", "\x1b[2J"), boundary="wall = 'neumann'")
    assert [condition.kind for condition in plan.boundary.values()] == ["Neumann", "Neumann", "Dirichlet", "Dirichlet"]
    assert plan.part_names[3] == "?[2J"


@pytest.mark.parametrize(
    ("key", "cause", "note"),
    [
        ("fault", "is an interior group", "interior groups (fault)"),
        ("loose", "not facets of any cell", "no cell's facets, in groups (loose)"),
        ("empty", "without facets", "groups without facets (empty)"),
        ("9", "is a group of cells", ""),
    ],
)
def test_a_group_that_is_no_boundary_part_is_noted_and_takes_no_condition(tmp_path, key, cause, note):
    path = written(tmp_path, [*SQUARE, (2, 2, 0)], [(LINE, 1, [0, 2]), (LINE, 2, [2, 4]), (LINE, 2, [1, 3]), *HALVES])
    assert note in " ".join(plan_for(named(path, "fault", "loose", "empty")).notes)
    with pytest.raises(InputError, match=cause):
        plan_for(path, boundary=f"{key} = 'neumann'")


def test_the_ends_of_boxes_are_counted(tmp_path):
    lines = read_plan(problem_file(tmp_path, mesh=BOXES, study="levels = 2"), 10**6).boundary_lines()
    assert [line.split(", ")[1] for line in lines] == ["16 facets"] * 6


@pytest.mark.parametrize(
    ("columns", "formula", "note"),
    [
        ([0, 2, 1], "x + 10*z", "x and z are the file's own"),
        ([0, 2, 1], "x + 10*y", "y is the file's z"),
        ([2, 0, 1], "y + 10*z", "y and z are the file's own"),
        ([2, 0, 1], "x + 10*y", "x is the file's y and y is the file's z"),
    ],
)
def test_formulas_in_another_plane(tmp_path, columns, formula, note):
    path = written(tmp_path, np.add(SQUARE, [0, 0, 7])[:, columns], [SIDE, *HALVES])
    problem = f"source = '{formula}'\npermeability = [['1 + {formula}', 0], [0, 1]]"
    plan = plan_for(path, problem=problem, boundary=f"1 = {{ neumann = '{formula}' }}")
    assert note in plan.notes[0]
    for given in (plan.file.problem.source, plan.boundary[1].g):
        assert given.at(np.array([1.0, 2.0])) == 21
    assert plan.file.problem.permeability[0][0].at(np.array([1.0, 2.0])) == 22


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        ("exact = 'x*y*z'", "where x is constant; write all formulas in y and z"),
        ("exact = 'log(z)'", "x and y are the mesh file's y and z"),
        ("exact = 'z'\nsingular_point = [0, 0, 0]", r"needs 2 coordinates \(y, z\)"),
    ],
)
def test_refusals_in_another_plane_say_what_the_coordinates_are(tmp_path, problem, cause):
    with pytest.raises(InputError, match=cause):
        plan_for(written(tmp_path, np.array(SQUARE)[:, [2, 0, 1]], HALVES), problem=problem)
