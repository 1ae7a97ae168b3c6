"""BDM on a chessboard of rectangles and pairs of triangles: Gastaldi and Nochetto, §5.1.

Each type of cell has its own mesh. A multiplier of degree k on the joints makes the normal flux continuous there, as
in (6.2), so the solution is that of (2.5) on the whole chessboard.
"""

from dataclasses import replace

import firedrake as fd
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from ufl import dot

from mixverify._support.aliases import Indices, SparseMatrix
from mixverify.darcy.elements import Element
from mixverify.darcy.problem import Condition, Problem
from mixverify.darcy.solution import Solution
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh, Region
from mixverify.fem.point_values import sample
from mixverify.fem.projection import project_on_boundary
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import Points, barycentre, gauss
from mixverify.papers.maxnorm.saddle_point import SaddlePoint

OUTSIDE, JOINT = 1, 2
_FREE = Condition(
    0.0, u0=lambda x: 0
)  # on a joint the multiplier takes the place of the Dirichlet data


def chessboard(divisions: int) -> tuple[Mesh, Mesh]:
    """The triangles and the rectangles of the unit square. Every inner edge of a rectangle is a joint."""
    return _squares_of_one_colour("triangle", 0, divisions), _squares_of_one_colour(
        "quadrilateral", 1, divisions
    )


def _squares_of_one_colour(cell: str, colour: int, divisions: int) -> Mesh:
    whole = Domain("unit_square", cell).grid(divisions)
    squares = (whole.vertices[whole.cells].mean(axis=1) * divisions).astype(int)
    cells = whole.cells[squares.sum(axis=1) % 2 == colour]
    used = np.unique(cells)
    grid = Grid(
        whole.vertices[used], np.searchsorted(used, cells), np.empty((0, 2), int), np.empty(0, int)
    )
    boundary = grid.outer_facets()
    outside = np.isclose(abs(grid.vertices[boundary].mean(axis=1) - 0.5).max(axis=1), 0.5)
    return Mesh(
        replace(grid, boundary=boundary, tags=np.where(outside, OUTSIDE, JOINT)), h=1 / divisions
    )


def solve_joined(
    problem: Problem, element: Element, meshes: tuple[Mesh, Mesh], degree: int
) -> list[Solution]:
    """The solution on each mesh, with a multiplier of this degree on the joints."""
    systems = [
        SaddlePoint(problem.with_boundary(parts={JOINT: _FREE}).on(mesh), element)
        for mesh in meshes
    ]
    jumps = sparse.hstack([_outflow(system, degree) for system in systems])
    matrix = sparse.block_array(
        [[sparse.block_diag([system.matrix for system in systems]), jumps.T], [jumps, None]]
    )
    loads = [system.load for system in systems]
    unknowns = spsolve(matrix.tocsc(), np.concatenate([*loads, np.zeros(jumps.shape[0])]))
    parts = np.split(unknowns, np.cumsum([len(load) for load in loads]))
    return [system.solution(part) for system, part in zip(systems, parts[:-1], strict=True)]


def normal_jump(solutions: list[Solution]) -> float:
    """The largest jump of p_h·n across a joint, at more points than a multiplier has."""
    outflows = []
    for solution in solutions:
        mesh, points = (
            solution.mesh,
            gauss(solution.mesh.shape.facet, 2 * solution.element.order + 5),
        )
        outflow = sample(dot(solution.flux, mesh.n), mesh, points, _joints(mesh))
        outflows.append(outflow.ravel()[_by_position(mesh, points)])
    return float(abs(np.sum(outflows, axis=0)).max())


def _joints(mesh: Mesh) -> Region:
    region, chosen = mesh.boundary_facets, mesh.boundary_tags == JOINT
    assert region.facets is not None
    return Region(region.cells[chosen], region.facets[chosen])


def _by_position(mesh: Mesh, points: Points) -> Indices:
    """Puts these points of all joints in an order on which the two meshes agree."""
    return np.lexsort(sample(mesh.x, mesh, points, _joints(mesh)).reshape(-1, 2).round(9).T)


def _outflow(system: SaddlePoint, degree: int) -> SparseMatrix:
    """⟨τ·n, μ⟩ on each joint, for the powers μ of a coordinate along it on which the two meshes agree."""
    mesh, fluxes = system.data.mesh, system.fluxes
    rule, position = Quadrature(mesh, 2 * system.element.order), sum(mesh.x) / fd.Constant(mesh.h)
    along = position - project_on_boundary(position, mesh.facet_space, rule)
    outflow, order = (
        dot(fd.TestFunction(fluxes), mesh.n),
        _by_position(mesh, barycentre(mesh.shape.facet)),
    )
    moments = [
        rule.boundary_tensors(along**power * outflow * mesh.ds, fluxes)
        for power in range(degree + 1)
    ]
    entries = np.vstack([moment[mesh.boundary_tags == JOINT][order] for moment in moments])
    columns = np.tile(mesh.facet_nodes(fluxes, _joints(mesh))[order], (degree + 1, 1))
    rows = np.indices(entries.shape)[0]
    return sparse.csr_array(
        (entries.ravel(), (rows.ravel(), columns.ravel())), (len(entries), len(system.load))
    )
