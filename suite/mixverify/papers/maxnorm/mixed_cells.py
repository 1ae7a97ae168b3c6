"""BDM on a chessboard of rectangles and pairs of triangles: Gastaldi and Nochetto, §5.1.

Each type of cell has its own mesh. An interface is an edge between the two. A multiplier of degree
k on the interfaces makes the normal flux continuous there, as in (6.2), so the solution is that of
(2.5) on the whole chessboard.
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
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.regions import Region
from mixverify.fem.point_values import sample
from mixverify.fem.projection import project_on_boundary
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import barycentre, gauss
from mixverify.fem.reference_shapes import Points
from mixverify.papers.maxnorm.saddle_point import SaddlePoint

# The tags of each mesh's boundary edges: on the sides of the unit square, and on the interfaces.
OUTER_TAG, INTERFACE_TAG = 1, 2
# On an interface the multiplier takes the place of the Dirichlet data.
_ZERO_DIRICHLET = Condition(0.0, u0=lambda x: 0)


def chessboard(divisions: int) -> tuple[Mesh, Mesh]:
    """Return the triangles and the rectangles of the unit square, with `divisions` squares a side.

    Every edge of a rectangle that is not on a side of the unit square is an interface.
    """
    triangles = _squares_of_one_colour("triangle", 0, divisions)
    rectangles = _squares_of_one_colour("quadrilateral", 1, divisions)
    return triangles, rectangles


def _squares_of_one_colour(cell: str, colour: int, divisions: int) -> Mesh:
    whole = Domain("unit_square", cell).grid(divisions)
    centres = whole.vertices[whole.cells].mean(axis=1)
    column_and_row = (centres * divisions).astype(int)
    cells = whole.cells[column_and_row.sum(axis=1) % 2 == colour]
    used = np.unique(cells)
    renumbered = np.searchsorted(used, cells)
    grid = Grid(whole.vertices[used], renumbered, np.empty((0, 2), int), np.empty(0, int))

    boundary = grid.outer_facets()
    midpoints = grid.vertices[boundary].mean(axis=1)
    outer = np.isclose(abs(midpoints - 0.5).max(axis=1), 0.5)
    tags = np.where(outer, OUTER_TAG, INTERFACE_TAG)
    return Mesh(replace(grid, boundary=boundary, tags=tags), h=1 / divisions)


def solve_joined(
    problem: Problem, element: Element, meshes: tuple[Mesh, Mesh], degree: int
) -> list[Solution]:
    """Solve a Dirichlet `problem` on the two `meshes` of a `chessboard`, and return both parts.

    The multiplier on the interfaces has this `degree`. With the degree k of `element`, the flux is
    conforming.
    """
    on_each_mesh = problem.with_boundary(parts={INTERFACE_TAG: _ZERO_DIRICHLET})
    systems = [SaddlePoint(on_each_mesh.on(mesh), element) for mesh in meshes]
    jumps = sparse.hstack([_outflow(system, degree) for system in systems])
    uncoupled = sparse.block_diag([system.matrix for system in systems])
    matrix = sparse.block_array([[uncoupled, jumps.T], [jumps, None]])
    loads = [system.load for system in systems]
    unknowns = spsolve(matrix.tocsc(), np.concatenate([*loads, np.zeros(jumps.shape[0])]))
    *parts, _multipliers = np.split(unknowns, np.cumsum([len(load) for load in loads]))
    return [system.solution(part) for system, part in zip(systems, parts, strict=True)]


def normal_jump(solutions: list[Solution]) -> float:
    """Return the largest jump of p_h·n between the two `solutions` from `solve_joined`.

    It is sampled at more points of each interface than the multiplier has unknowns there.
    """
    outflows = []
    for solution in solutions:
        mesh = solution.mesh
        points = gauss(mesh.shape.facet, 2 * solution.element.order + 5)
        outflow = sample(dot(solution.flux, mesh.n), mesh, points, _interfaces(mesh))
        outflows.append(outflow.ravel()[_common_order(mesh, points)])
    return float(abs(np.sum(outflows, axis=0)).max())


def _interfaces(mesh: Mesh) -> Region:
    region, chosen = mesh.boundary_facets, mesh.boundary_tags == INTERFACE_TAG
    assert region.facets is not None
    return Region(region.cells[chosen], region.facets[chosen])


def _common_order(mesh: Mesh, points: Points) -> Indices:
    """Return the indices that sort these points of all interfaces, alike on the two meshes."""
    positions = sample(mesh.x, mesh, points, _interfaces(mesh)).reshape(-1, 2)
    return np.lexsort(positions.round(9).T)


def _outflow(system: SaddlePoint, degree: int) -> SparseMatrix:
    """Return the matrix of ⟨τ·n, μ⟩, with a row for each multiplier μ of each interface.

    The μ are the powers of a coordinate along the interface on which the two meshes agree.
    """
    mesh, fluxes = system.data.mesh, system.fluxes
    rule = Quadrature(mesh, 2 * system.element.order)
    position = sum(mesh.x) / fd.Constant(mesh.h)
    along = position - project_on_boundary(position, mesh.facet_space, rule)
    outflow = dot(fd.TestFunction(fluxes), mesh.n)
    order = _common_order(mesh, barycentre(mesh.shape.facet))
    moments = [
        rule.boundary_tensors(along**power * outflow * mesh.ds, fluxes)
        for power in range(degree + 1)
    ]
    entries = np.vstack([moment[mesh.boundary_tags == INTERFACE_TAG][order] for moment in moments])
    columns = np.tile(mesh.facet_nodes(fluxes, _interfaces(mesh))[order], (degree + 1, 1))
    rows = np.indices(entries.shape)[0]
    shape = (len(entries), len(system.load))
    return sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())), shape)
