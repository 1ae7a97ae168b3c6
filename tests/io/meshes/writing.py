"""Small mesh files, and problem files for them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.quadratic import VTK_EDGES
from mixverify.io.problems.reading import read_plan
from tests.io.problems.test_refusals import problem_file

MESHES, STUDIES = Path(__file__).parent / "meshes", Path(__file__).parent / "studies"
LINE, TRIANGLE, QUADRILATERAL, TETRAHEDRON, HEXAHEDRON, CURVED_TRIANGLE = 1, 2, 3, 4, 5, 9
SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
CUBE = [*SQUARE, *[(x, y, 1) for x, y, _ in SQUARE]]
SIDE, HALVES = (LINE, 1, [0, 1]), [(TRIANGLE, 9, [0, 1, 2]), (TRIANGLE, 9, [0, 2, 3])]


def written(folder, points, elements):
    """A file of format 2.2; an element is its type, its physical number and its nodes."""
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(points))]
    lines += [" ".join(map(str, [i, *point])) for i, point in enumerate(points, 1) if point is not None]
    lines[4] = str(len(lines) - 5)
    lines += ["$EndNodes", "$Elements", str(len(elements))]
    for i, (kind, group, nodes) in enumerate(elements, 1):
        lines.append(" ".join(map(str, [i, kind, 2, group, 1, *np.add(nodes, 1)])))
    path = folder / "mesh.msh"
    path.write_text("\n".join([*lines, "$EndElements", ""]))
    return path


def saved(folder, grid):
    """A grid as mesh.msh. Facets with the tag 0 are in no group."""
    cell, facet = {"triangle": (2, 1), "quadrilateral": (3, 1), "tetrahedron": (4, 2)}[grid.cell]
    elements = [(facet, tag, nodes) for nodes, tag in zip(grid.boundary, grid.tags, strict=True) if tag]
    return written(folder, in_space(grid.vertices), elements + [(cell, 99, nodes) for nodes in grid.cells])


def in_space(points):
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def block(cell, divisions=2, shift=0.0, scale=1.0):
    """The unit square or cube without tags, scaled and then shifted."""
    grid = Domain("unit_cube" if cell == "tetrahedron" else "unit_square", cell).grid(divisions)
    shift = np.pad(np.atleast_1d(shift), (0, 3))[: grid.dimension]
    return replace(grid, vertices=grid.vertices * scale + shift, tags=0 * grid.tags, names={})


def together(first, second, glued=False):
    """If `glued`, they share the nodes that are at the same place."""
    vertices, count = np.vstack([first.vertices, second.vertices]), len(first.vertices)
    numbers = np.arange(len(vertices))
    if glued:
        vertices, numbers = np.unique(vertices.round(12) + 0.0, axis=0, return_inverse=True)
    return replace(
        first,
        vertices=vertices,
        cells=numbers.ravel()[np.vstack([first.cells, second.cells + count])],
        boundary=numbers.ravel()[np.vstack([first.boundary, second.boundary + count])],
        tags=np.append(first.tags, second.tags),
    )


def second_order(grid, move, centres=True):
    """The points and the elements of the grid's cells, with middle nodes, after all nodes have been moved."""
    edges, numbers = np.unique(np.sort(grid.cells[:, VTK_EDGES[grid.cell]]).reshape(-1, 2), axis=0, return_inverse=True)
    points = np.vstack([grid.vertices, grid.vertices[edges].mean(axis=1)])
    nodes = np.hstack([grid.cells, len(grid.vertices) + numbers.reshape(len(grid.cells), -1)])
    if grid.cell == "tetrahedron":
        nodes = nodes[:, [*range(8), 9, 8]]  # Gmsh's order
    if grid.cell == "quadrilateral" and centres:
        nodes = np.column_stack([nodes, len(points) + np.arange(len(nodes))])
        points = np.vstack([points, grid.vertices[grid.cells].mean(axis=1)])
    kind = {6: 9, 8: 16, 9: 10, 10: 11}[nodes.shape[1]]
    return in_space(move(points)), [(kind, 99, cell) for cell in nodes]


def plan_for(path, keys="", **sections):
    """`keys` go under [mesh]."""
    return read_plan(problem_file(path.parent, mesh=f"file = '{path.name}'\n{keys}", **sections), 10**9)
