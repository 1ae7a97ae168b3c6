"""A plane field as plain arrays, fine enough to show what it does within each cell."""

from itertools import product

import numpy as np

from mixverify._support.aliases import Expression, Floats, Indices
from mixverify._support.exceptions import InputError
from mixverify._support.own_meshes import refuse_plain_mesh
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.point_values import sample
from mixverify.fem.reference_shapes import Points


def field_picture(
    field: Expression, mesh: Mesh, intervals: int = 4
) -> tuple[Floats, Indices, Floats]:
    """Sample a scalar on small triangles, for ``evidence.field(title, *field_picture(…))``.

    Parameters
    ----------
    field : UFL expression
        The scalar, such as the worst datum of a bound.
    mesh : Mesh
        A serial mesh in two dimensions. It should be coarse, since results.json holds every value.
    intervals : int, optional
        Into how many parts each edge is cut.

    Returns
    -------
    vertices, triangles, values : ndarray
        The coordinates of each vertex, the vertices of each triangle, and the value at its centre.
    """
    refuse_plain_mesh(mesh)
    mesh.require_serial("a picture")
    if mesh.dimension != 2:
        raise InputError("only a field in two dimensions can be drawn")
    lower = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in product(range(intervals), repeat=2)]
    upper = [[right, (right[0], above[1]), above] for _, right, above in lower]
    corners = np.array(lower + upper) / intervals  # (triangle, corner, coordinate)
    if mesh.shape.simplex:
        corners = corners[corners.mean(axis=1).sum(axis=1) < 1]
    points, triangles = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)

    vertices = sample(mesh.x, mesh, Points.at(points))
    values = sample(field, mesh, Points.at(corners.mean(axis=1)))
    offsets = len(points) * np.arange(len(vertices))[:, None, None]
    return (
        vertices.reshape(-1, 2),
        (offsets + triangles.reshape(-1, 3)).reshape(-1, 3),
        values.ravel(),
    )
