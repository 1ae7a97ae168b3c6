"""mixverify's own discrete solution, at the points of a problem. This alone needs Firedrake."""

import numpy as np
import ufl
from scipy.spatial import KDTree

from mixverify._support.aliases import Floats
from mixverify.commands.judge.measuring import SolverAnswer
from mixverify.commands.judge.problems import LadderProblem
from mixverify.commands.judge.symbolic import as_formula
from mixverify.darcy.problem import Condition, Field, Problem
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.point_values import sample
from mixverify.fem.reference_cell import lattice
from mixverify.io.problems.formulas import ARITHMETIC
from mixverify.io.problems.trees import Tree

# With whole exponents, UFL sees that the data are polynomials.
_POLYNOMIAL_OPERATIONS = {**ARITHMETIC, "^": lambda base, exponent: base ** int(exponent)}


def reference_answer(problem: LadderProblem) -> SolverAnswer:
    """Solve `problem` on Firedrake. It must have polynomial data, a constant K and affine cells."""
    element = problem.pair.element
    mesh = Mesh(problem.mesh.grid)
    solution = solve(_as_darcy_problem(problem), element, mesh)
    fields_and_position = ufl.as_vector([*solution.flux, solution.scalar, *mesh.x])
    sampled = sample(fields_and_position, mesh, lattice(mesh.shape, element.flux_order))
    samples, positions = np.split(sampled, [mesh.dimension + 1], axis=2)
    return SolverAnswer(problem, _at_points_of(problem, samples, positions))


def _as_darcy_problem(problem: LadderProblem) -> Problem:
    matrix = [list(row) for row in problem.permeability_matrix]
    parts = tuple(
        (tag, Condition(side.epsilon, _as_field(side.u0), _as_field(side.g)))
        for tag, side in enumerate(problem.conditions, 1)
    )
    return Problem(
        "judge",
        permeability=None if problem.permeability == 1 else lambda x: matrix,
        source=_as_field(problem.source),
        parts=parts,
    )


def _as_field(tree: Tree) -> Field:
    return lambda x: as_formula(tree).evaluate(list(x), operations=_POLYNOMIAL_OPERATIONS)


def _at_points_of(problem: LadderProblem, samples: Floats, positions: Floats) -> Floats:
    """Evaluate at the points of `problem` the polynomials that have `samples` at `positions`.

    Both are given as (cell, point, component). Firedrake numbers cells and their vertices in its
    own way, so cells are matched by their centres, and each polynomial is fitted in physical space.
    """
    mesh, points = problem.mesh, problem.points
    centres = positions.mean(axis=1)
    _, matching = KDTree(centres).query(mesh.corners.mean(axis=1))
    cells = matching[points.cells]

    def basis(offsets: Floats) -> Floats:
        scaled = 0.5 + problem.divisions * mesh.unsheared(offsets)
        return mesh.reference.monomials(scaled, problem.pair.element.flux_order, tensor=True)

    coefficients = np.linalg.pinv(basis(positions - centres[:, None])) @ samples
    at_points = basis(points.coordinates - centres[cells])
    return np.einsum("pm,pmx->px", at_points, coefficients[cells])
