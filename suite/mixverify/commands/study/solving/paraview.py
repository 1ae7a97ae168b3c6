"""A solution as a .vtu file, written by meshio. Firedrake's own writer needs the vtk package."""

from pathlib import Path
from tempfile import TemporaryDirectory

import meshio
import numpy as np
import ufl

from mixverify._support.aliases import Floats
from mixverify.darcy.solution import Solution
from mixverify.fem.point_values import sample
from mixverify.fem.reference_cell import corners

# meshio's name of a cell, and VTK's order of its reference vertices for det J > 0 and det J < 0.
_VTK_CELLS = {
    "triangle": ("triangle", [0, 1, 2], [0, 2, 1]),
    "quadrilateral": ("quad", [0, 2, 3, 1], [0, 1, 3, 2]),
    "tetrahedron": ("tetra", [0, 1, 2, 3], [0, 2, 1, 3]),
    "hexahedron": ("hexahedron", [0, 4, 6, 2, 1, 5, 7, 3], [1, 5, 7, 3, 0, 4, 6, 2]),
}


def as_vtu(solution: Solution) -> bytes:
    """Return a .vtu file with the scalar and the flux of `solution` at the vertices of each cell.

    Each cell has its own vertices, so that jumps show. Every MPI rank must call this. The first
    gets the file, and the others get no bytes.
    """
    mesh = solution.mesh
    fields = (mesh.x, solution.flux, solution.scalar, ufl.JacobianDeterminant(mesh.ufl))
    gathered = [mesh.comm.gather(sample(field, mesh, corners(mesh.shape))) for field in fields]
    if mesh.comm.rank > 0:
        return b""
    points, flux, scalar, determinant = map(np.concatenate, gathered)
    kind, order, mirrored = _VTK_CELLS[mesh.cell]
    first_vertices = len(order) * np.arange(len(points))[:, None]
    cells = first_vertices + np.where(determinant[:, :1] > 0, order, mirrored)
    point_data = {"scalar": scalar.ravel(), "flux": _in_three_dimensions(flux, mesh.dimension)}
    points = _in_three_dimensions(points, mesh.dimension)
    with TemporaryDirectory() as folder:  # meshio needs a real file
        path = Path(folder) / "solution.vtu"
        meshio.write_points_cells(path, points, [(kind, cells)], point_data=point_data)
        return path.read_bytes()


def _in_three_dimensions(vectors: Floats, dimension: int) -> Floats:
    """Return one row for each vector, padded with zeros to the three components that VTK needs."""
    return np.pad(vectors.reshape(-1, dimension), [(0, 0), (0, 3 - dimension)])
