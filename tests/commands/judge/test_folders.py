"""What the solver is given: formulas, meshes and points, each against a second computation."""

import ctypes
import json
import math
import shutil
import subprocess
from itertools import product
from typing import get_args

import meshio
import numpy as np
import pytest

from mixverify.commands.judge.declaration import DeclaredCondition, DeclaredPermeability
from mixverify.commands.judge.folders import describe, write_folder
from mixverify.commands.judge.gmsh_cells import GMSH_CELLS
from mixverify.commands.judge.ladder import LADDER
from mixverify.commands.judge.measuring import SolverAnswer
from mixverify.commands.judge.problems import CellElementPair
from mixverify.commands.judge.rung_problems import distorted_order
from mixverify.commands.judge.symbolic import source_code, values
from mixverify.darcy.elements import BDM, RT
from mixverify.fem.meshes.grid import CELLS
from mixverify.fem.reference_shapes import gauss_jacobi
from mixverify.io.meshes.reading import read_mesh
from mixverify.io.problems.formulas import parse

RUNGS = {rung.name: rung for rung in LADDER}


def first(rung, cell="triangle", order=1):
    return RUNGS[rung].problems(
        CellElementPair(cell, RT(order)), {*get_args(DeclaredCondition), *get_args(DeclaredPermeability)}
    )[0]


def written(problem, folder):
    write_folder(folder / "p", problem, describe(problem, "run"))
    return folder / "p", json.loads((folder / "p/problem.json").read_text())


def in_python(formula, point):
    return eval(formula["python"], vars(np) | dict(zip("xyz", point, strict=True)))


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize(
    ("rung", "cell"),
    [("varying-k", "tetrahedron"), ("jumping-k", "triangle"), ("corner", "triangle"), ("stiff-robin", "hexahedron")],
)
def test_the_c_file_compiles_and_equals_the_python_formulas(rung, cell, tmp_path):
    folder, described = written(first(rung, cell), tmp_path)
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "data.c", "-o", "data.so", "-lm"], cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "data.so"))
    for function in (library.problem_source, library.problem_u0, library.problem_g):
        function.restype = ctypes.c_double
    for point in np.random.default_rng(0).uniform(0, 1, (10, 3)):
        place, K = list(map(ctypes.c_double, point)), (ctypes.c_double * described["dimension"] ** 2)()
        library.problem_permeability(*place, K)
        found, formulas = [library.problem_source(*place), *K], [described["source"]]
        formulas += [entry for row in described["permeability"] for entry in row]
        for part, name in product(described["boundary"], ("u0", "g")):
            found.append(getattr(library, f"problem_{name}")(part["tag"], *place))
            formulas.append(part[name])
        assert found == pytest.approx([in_python(formula, point) for formula in formulas], rel=1e-13, abs=1e-14)


def test_no_number_is_an_integer_in_c_and_no_sign_binds_wrongly():
    assert source_code(parse("1/x - 2*x^-3").tree)["c"] == "((1.0 / x) + (-(2.0 * pow(x, (-3.0)))))"


@pytest.mark.parametrize(("rung", "cell"), [("varying-k", "tetrahedron"), ("corner", "triangle")])
def test_the_flux_and_the_source_are_the_difference_quotients_of_the_solution(rung, cell):
    problem = first(rung, cell)
    points = np.random.default_rng(1).uniform(0.2, 0.8, (5, problem.pair.dimension))
    steps = 1e-5 * np.eye(problem.pair.dimension)

    def slope(tree, step):
        return (values(tree, points + step) - values(tree, points - step)) / 2e-5

    for row, flux in zip(problem.permeability_matrix, problem.flux, strict=True):
        drive = sum(values(k, points) * slope(problem.scalar, step) for k, step in zip(row, steps, strict=True))
        assert values(flux, points) == pytest.approx(-drive, abs=1e-7)
    assert values(problem.source, points) == pytest.approx(sum(map(slope, problem.flux, steps)), abs=1e-7)


@pytest.mark.parametrize("cell", CELLS)
def test_the_gmsh_file_is_read_by_meshio_and_agrees_with_the_arrays(cell, tmp_path):
    folder, described = written(first("robin", cell), tmp_path)
    mesh, dimension = meshio.read(folder / "mesh.msh", "gmsh"), described["dimension"]
    cells, boundary = (np.loadtxt(folder / name, dtype=int) for name in ("cells.txt", "boundary.txt"))
    assert np.array_equal(mesh.points[:, :dimension], np.loadtxt(folder / "vertices.txt"))
    assert cell.startswith(mesh.cells[0].type)
    assert np.array_equal(mesh.cells[0].data, cells)
    assert np.array_equal(mesh.cells[1].data, boundary[:, 2:])
    assert np.array_equal(mesh.cell_data["gmsh:physical"][1], boundary[:, 0])
    assert all(set(row[2:]) < set(cells[row[1]]) for row in boundary)
    assert list(described["counts"].values())[:3] == [len(mesh.points), len(cells), len(boundary)]
    if cell != "hexahedron":
        assert read_mesh(folder / "mesh.msh").grid.cell_count == len(cells)


@pytest.mark.parametrize("cell", CELLS)
def test_the_meshes_are_what_their_rungs_say(cell):
    def determinants(rung):
        mesh = first(rung, cell).mesh
        return np.linalg.det(mesh.reference.jacobians(mesh.vertices[mesh.cells], mesh.reference.vertices))

    assert determinants("linear").min() > 0 < determinants("numbering").min()
    assert 0.25 < np.mean(determinants("orientation") < 0) < 0.75
    rough = determinants("distorted")
    assert np.all(rough * rough[:, :1] > 0)
    assert np.all(np.ptp(rough, axis=1) > 1e-3) == (cell == "quadrilateral")
    assert np.ptp(determinants("discrete"), axis=1).max() < 1e-14


@pytest.mark.parametrize(("rung", "cell"), list(product(["distorted", "jumping-k"], CELLS)))
def test_the_exact_flux_balances_and_is_continuous_at_our_points(rung, cell):
    answer = SolverAnswer.exact(first(rung, cell))
    assert answer.dx.sum() == pytest.approx(1)
    assert max(answer.defects(None)[name] for name in ("balance", "jump")) < 1e-12


@pytest.mark.parametrize("name", GMSH_CELLS)
def test_the_rules_have_their_degree(name):
    shape = GMSH_CELLS[name].shape
    rule = gauss_jacobi(shape, 3)
    for powers in product(range(6), repeat=shape.dimension):
        if sum(powers) <= 5:
            on_simplex = math.prod(map(math.factorial, powers)) / math.factorial(sum(powers) + shape.dimension)
            exact = on_simplex if shape.simplex else 1 / math.prod(power + 1 for power in powers)
            assert rule.weights @ np.prod(rule.coordinates**powers, axis=1) == pytest.approx(exact, rel=1e-13)


def test_no_boundary_formula_is_the_solution():
    for rung in ("linear", "orders", "corner", "jumping-k"):
        problem = first(rung)
        inside = SolverAnswer.exact(problem).in_cells(problem.points.coordinates)
        assert all(
            abs(values(part.u0, inside) - values(problem.scalar, inside)).max() > 0.01 for part in problem.conditions
        )


def test_on_bilinear_quadrilaterals_only_rt_keeps_its_order():
    orders = [
        distorted_order(CellElementPair("quadrilateral", element)) for element in (RT(0), RT(2), BDM(1), BDM(2), BDM(3))
    ]
    assert orders == [1, 3, 1, 1, 2]


def test_the_reference_vertices_are_those_of_the_manual():
    square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    assert {cell: GMSH_CELLS[cell].vertices.tolist() for cell in CELLS} == {
        "triangle": [[0, 0], [1, 0], [0, 1]],
        "quadrilateral": square,
        "tetrahedron": [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]],
        "hexahedron": [[*corner, z] for z in (0, 1) for corner in square],
    }
