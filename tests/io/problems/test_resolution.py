"""What the data shows without a solve: features that a mesh misses, and jumps."""

import numpy as np
import pytest

from mixverify.commands.study.command import DEFAULT_MAX_UNKNOWNS
from mixverify.io.problems.data_checks import DataCheck
from mixverify.io.problems.formulas import NUMPY_OPERATIONS, parse
from mixverify.io.problems.intervals import INTERVAL_OPERATIONS, bounds
from mixverify.io.problems.jumps import dirichlet_jump, permeability_jumps
from mixverify.io.problems.reading import read_plan
from tests.io.meshes.writing import STUDIES
from tests.io.problems.test_refusals import BOXES, problem_file

SQUARES, CUBE = "domain = 'unit_square'\ncell = 'quadrilateral'", "domain = 'unit_cube'"
LOADED = "source = 1\npermeability = "


def planned(folder, level=2, **sections):
    plan = read_plan(problem_file(folder, **({"problem": ""} | sections)), DEFAULT_MAX_UNKNOWNS)
    return plan, plan.meshes.grid(level)


def test_bounds_hold_every_value():
    assert INTERVAL_OPERATIONS.keys() == NUMPY_OPERATIONS.keys()
    single = ["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "erf", "abs"]
    texts = [f"{name}(2*x - y)" for name in single] + ["x^2", "x^3", "x^-2", "x^0.4", "x^y", "x/y", "r*theta"]
    texts += ["min(x, y)", "max(x, -y)", "if(x < y, x*y, 5)", "if(x >= 1, 2, y)", "atan2(y, x)"]
    chance = np.random.default_rng(1)
    lowest, widths = chance.uniform(-3, 3, (500, 2)), chance.uniform(0, 1.5, (500, 2)) ** 3
    points = lowest + widths * chance.random((40, 500, 2))
    for formula in map(parse, texts):
        (low, high), values = bounds(formula, lowest, lowest + widths), formula.at(points)
        assert not np.any((values < low - 1e-9) | (values > high + 1e-9)), formula.text


@pytest.mark.parametrize(
    "sections",
    [
        {"problem": LOADED + "'if(abs(x - 0.3) < 1e-6, 1e-6, 1)'"},
        {"problem": LOADED + "'if(abs(x - 0.5) < 1e-4, 1e6, 1 + y)'", "mesh": SQUARES},
        {"problem": LOADED + "'if(abs(x + 0.7*y - 0.9) < 0.004, 1e-3, 1)'"},
        {"problem": LOADED + "'1 - 0.999*exp(-((x - 0.31)/1e-4)^2)'"},
        {"problem": LOADED + "'if(x > 0.5, 1e8, if(abs(x - 0.2) < 1e-4, 0.01, 1))'"},
        {"problem": LOADED + "[[1, 0], [0, 'if(abs(y - 0.3) < 1e-4, 1e-6, 1)']]"},
        {"problem": LOADED + "[[1e6, 0.1], [0.1, 'if(x > 0.5, 1e3, if(abs(y - 0.3) < 1e-4, 0.01, 1))']]"},
        {"problem": LOADED + "'if(abs(z - 0.3) < 1e-4, 1e-6, 1)'", "mesh": BOXES, "level": 1},
        {"problem": "source = 'sin(x) + 1e8*exp(-1e8*((x - 0.5)^2 + (y - 0.5)^2))'"},
        {"problem": "source = 'if((x-0.3)^2 + (y-0.6)^2 + (z-0.2)^2 < 1e-6, 1e9, 1)'", "mesh": CUBE, "level": 1},
        {"problem": "exact = 'x + exp(-1e7*((x - 0.3)^2 + (y - 0.6)^2))'"},
        {"boundary": "top = { neumann = 'if(abs(x - 0.3) < 1e-4, 5e3, 0)' }"},
        {"boundary": "top = { dirichlet = 'max(0, 1 - 1e4*abs(x - 0.3))' }"},
    ],
    ids=str,
)
def test_a_narrow_feature_is_found(tmp_path, sections):
    assert DataCheck(*planned(tmp_path, **sections)).warnings(strictly=False).unresolved


@pytest.mark.parametrize(
    "sections",
    [
        {"problem": LOADED + "'if(x < 0.3, 1e-6, 1)'"},
        {"problem": LOADED + "'if((x - 0.5)^2 + (y - 0.5)^2 < 0.09, 1e6, 1)'"},
        {"problem": LOADED + "'if((x - 0.43)*(y - 0.57) > 0, 100, 1)'"},
        {"problem": LOADED + "'if((x-0.5)^2 + (y-0.5)^2 + (z-0.5)^2 < 0.12, 1e3, 1)'", "mesh": CUBE, "level": 1},
        {"problem": LOADED + "'exp(20*x*y)'"},
        {"problem": LOADED + "'0.01 + x^2'"},
        {"problem": LOADED + "[['1e-4 + sin(x)^2', 'sin(x)*cos(x)'], ['sin(x)*cos(x)', '1e-4 + cos(x)^2']]"},
        {"problem": "source = 'sin(4*pi*x)*sin(4*pi*y)'"},
        {"problem": "source = 'exp(-100*((x - 0.3)^2 + (y - 0.6)^2))'"},
        {"problem": "source = 'r^-0.5'"},
        {"problem": "exact = 'r^0.1'\nsingular_point = [0, 0]"},
        {"problem": "exact = 'r^(2/3)*sin(2*theta/3)'", "mesh": "domain = 'l_shape'"},
        {"problem": "exact = 'sin(pi*x)*sin(pi*y)'", "level": 0},
        {"boundary": "top = { dirichlet = 'sqrt(x*(1 - x))' }"},
    ],
    ids=str,
)
def test_what_the_mesh_sees_is_no_such_feature(tmp_path, sections):
    assert DataCheck(*planned(tmp_path, **sections)).warnings(strictly=False).unresolved == []


@pytest.mark.parametrize(
    ("problem", "hidden"),
    [
        (LOADED + "'if(x < 0.2501, 1, 5)'", True),
        (LOADED + "'if(abs(x - 0.3) < 1e-4, 0.99, 1)'", True),
        (LOADED + "'if(x < 0.25, 1, 5)'", False),
        (LOADED + "'if(x + y < 1, 1, 5)'", False),
        ("source = 'sin(3*x)*cos(5*y)'", False),
        ("exact = '(x - 0.53125)^2 + x*y^3'", False),
    ],
)
def test_an_exact_solution_may_hide_nothing_in_a_cell(tmp_path, problem, hidden):
    mesh = "domain = 'unit_square'\ndiagonal = 'falling'"
    assert bool(DataCheck(*planned(tmp_path, problem=problem, mesh=mesh)).warnings(strictly=True).unresolved) == hidden


@pytest.mark.parametrize(
    ("sections", "jump"),
    [
        ({"boundary": "top = { dirichlet = 'if(x < 0.3, 300, 301)' }\nelsewhere = 'neumann'"}, "at (x, y) = (0.3, 1)"),
        ({"boundary": "top = { dirichlet = 'if(x < 0.5, 0, 2)' }\nelsewhere = 'neumann'"}, "from 0 to 2"),
        ({"boundary": "top = { dirichlet = 1 }", "mesh": BOXES}, "from 0 to 1"),
        ({"boundary": "top = { dirichlet = '(x*(1 - x))^0.1' }"}, ""),
        ({"boundary": "top = { dirichlet = 'sin(3.1416*x)' }"}, ""),
        ({"boundary": "top = { dirichlet = 1 }\nleft = 'neumann'\nright = { robin = 1 }"}, ""),
        ({"boundary": "elsewhere = { dirichlet = 'r*theta' }", "mesh": f"file = '{STUDIES / 'slit.msh'}'"}, ""),
    ],
    ids=str,
)
def test_a_jump_of_the_dirichlet_data_is_named(tmp_path, sections, jump):
    found = dirichlet_jump(*planned(tmp_path, **sections))
    assert jump in found
    assert bool(found) == bool(jump)


@pytest.mark.parametrize(
    ("permeability", "jumps"),
    [
        ("'if(x < 0.5, 1, 3)'", True),
        ("'2 + tanh(1e3*(x - y))'", True),
        ("'1 + x^2'", False),
        ("[[2, 1], [1, 2]]", False),
    ],
)
def test_a_jump_of_the_permeability_is_seen(tmp_path, permeability, jumps):
    assert permeability_jumps(*planned(tmp_path, problem=LOADED + permeability)) == jumps
