import numpy as np
import pandas as pd
import pytest

from mixverify.api import Domain
from mixverify.api.meshes import Grid, Mesh, bisect_cells
from mixverify.papers.adaptive.helmholtz import helmholtz_parts

from .experiments import SQUARE, on_every_element


def square_with_a_hole():
    square = SQUARE.grid(3)
    cells = square.cells[abs(square.vertices[square.cells].mean(axis=1) - 0.5).max(axis=1) > 1 / 6]
    boundary = Grid(square.vertices, cells, square.boundary, square.tags).outer_facets()
    return Grid(square.vertices, cells, boundary, np.ones(len(boundary), dtype=int))


@pytest.mark.claim("adaptive.helmholtz")
@on_every_element
def test_curls_and_discrete_gradients_fill_the_space(element, evidence):
    grids = {
        "bisected L-shape": bisect_cells(Domain("l_shape", seed=0).grid(2), [0, 9, 10, 17]),
        "disk": Domain("unit_disk").grid(2),
    }
    table = pd.DataFrame([{"mesh": name} | helmholtz_parts(element, Mesh(grid)) for name, grid in grids.items()])
    evidence.identity(table, "dimension_defect")
    for column in ("inclusion_defect", "largest_cosine"):  # sums over an orthonormal basis of the fluxes
        evidence.zero(table, column, terms="flux_dimension")

    holed = pd.DataFrame([{"mesh": "square with a hole"} | helmholtz_parts(element, Mesh(square_with_a_hole()))])
    evidence.about("with a hole").control.identity(holed, "dimension_defect")
    evidence.about("one harmonic field for the hole").identity(holed, "dimension_defect", 1)
