"""A solution as a .vtu file. Firedrake's own writer needs the vtk package."""

from pathlib import Path
from tempfile import TemporaryDirectory

import meshio
import numpy as np
import ufl

from mixverify.darcy.solution import Solution
from mixverify.fem.point_values import sample
from mixverify.fem.reference_cell import corners

# meshio's name, and VTK's order of the reference vertices for a cell of each orientation.
_CELLS = {
    "triangle": ("triangle", [0, 1, 2], [0, 2, 1]),
    "quadrilateral": ("quad", [0, 2, 3, 1], [0, 1, 3, 2]),
    "tetrahedron": ("tetra", [0, 1, 2, 3], [0, 2, 1, 3]),
    "hexahedron": ("hexahedron", [0, 4, 6, 2, 1, 5, 7, 3], [1, 5, 7, 3, 0, 4, 6, 2]),
}


def as_vtu(solution: Solution) -> bytes:
    """Each cell has its own vertices, so that jumps show. Every rank must call this; only the first gets the file."""
    mesh = solution.mesh
    fields = (mesh.x, solution.flux, solution.scalar, ufl.JacobianDeterminant(mesh.ufl))
    gathered = [mesh.comm.gather(sample(field, mesh, corners(mesh.shape))) for field in fields]
    if mesh.comm.rank > 0:
        return b""
    points, flux, scalar, determinant = map(np.concatenate, gathered)
    kind, order, mirrored = _CELLS[mesh.cell]
    cells = len(order) * np.arange(len(points))[:, None] + np.where(
        determinant[:, :1] > 0, order, mirrored
    )
    points, flux = (
        np.pad(v.reshape(-1, mesh.dimension), [(0, 0), (0, 3 - mesh.dimension)])
        for v in (points, flux)
    )
    with TemporaryDirectory() as folder:  # meshio needs a real file
        path = Path(folder) / "solution.vtu"
        meshio.write_points_cells(
            path, points, [(kind, cells)], point_data={"scalar": scalar.ravel(), "flux": flux}
        )
        return path.read_bytes()
