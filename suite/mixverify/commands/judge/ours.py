"""Our own discrete solution at the points of a problem. This alone needs Firedrake."""

from functools import partial

import numpy as np
import ufl
from scipy.spatial import KDTree

from mixverify.commands.judge import problems
from mixverify.commands.judge.measuring import Answer
from mixverify.darcy.problem import Condition, Field, Problem
from mixverify.darcy.solvers.solve import solve
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.point_values import sample
from mixverify.fem.reference_cell import lattice
from mixverify.io.problems.formulas import ARITHMETIC, Formula, Tree

_POLYNOMIALS = {**ARITHMETIC, "^": lambda base, exponent: base ** int(exponent)}


def _field(tree: Tree) -> Field:
    return partial(Formula("", tree, frozenset()).evaluate, operations=_POLYNOMIALS)


def our_answer(given: problems.Problem) -> Answer:
    """For polynomial data, a constant K and affine cells."""
    matrix, element = [list(row) for row in given.matrix], given.pair.element
    problem = Problem(
        "judge",
        permeability=None if given.permeability == 1 else lambda x: matrix,
        source=lambda x: _field(given.source)(list(x)),
        parts=tuple(
            (
                tag,
                Condition(
                    part.epsilon, *(lambda x, f=f: _field(f)(list(x)) for f in (part.u0, part.g))
                ),
            )
            for tag, part in enumerate(given.parts, 1)
        ),
    )
    solution = solve(problem, element, mesh := Mesh(given.mesh.grid))
    # Firedrake numbers cells and their vertices in its own way, so each cell's polynomial is recovered from samples.
    both = ufl.as_vector([*solution.flux, solution.scalar, *mesh.x])
    samples, places = np.split(
        sample(both, mesh, lattice(mesh.shape, element.flux_order)), [mesh.dimension + 1], axis=2
    )
    centres = places.mean(axis=1)
    cells, points, _ = given.points
    same = KDTree(centres).query(given.mesh.vertices[given.mesh.cells].mean(axis=1))[1][cells]

    def basis(offsets: np.ndarray) -> np.ndarray:
        return given.mesh.shape.monomials(
            0.5 + given.divisions * given.mesh.unsheared(offsets), element.flux_order, tensor=True
        )

    coefficients = np.linalg.pinv(basis(places - centres[:, None])) @ samples
    return Answer(given, np.einsum("pm,pmx->px", basis(points - centres[same]), coefficients[same]))
