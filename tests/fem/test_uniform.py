import numpy as np
import pytest

from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.geometry import similarity_classes
from mixverify.fem.meshes.uniform import refine_uniformly
from tests.fem.refinement_properties import assert_refines, geometry

DOMAINS = [("l_shape", "triangle"), ("l_shape", "quadrilateral"), ("unit_cube", "tetrahedron")]
BOXES = ("unit_cube", "hexahedron")


@pytest.mark.parametrize(("name", "cell"), [*DOMAINS, BOXES])
def test_perturbed_grids_are_refined_conformingly(name, cell):
    coarse = Domain(name, cell, seed=1).grid(2)
    fine = refine_uniformly(coarse, 2)
    assert fine.cell_count == coarse.cell_count * 4**coarse.dimension
    assert_refines(fine, coarse)


@pytest.mark.parametrize(("name", "cell"), [*DOMAINS, BOXES])
def test_a_refined_lattice_is_the_finer_lattice(name, cell):
    refined, finer = refine_uniformly(Domain(name, cell).grid(1), 2), Domain(name, cell).grid(4)
    assert geometry(refined) == geometry(finer)
    assert np.array_equal(refined.heights, finer.heights)


@pytest.mark.parametrize(("name", "cell", "shapes"), [(*DOMAINS[0], 1), (*DOMAINS[2], 3)])
def test_a_simplex_has_few_shapes(name, cell, shapes):
    coarse = Domain(name, cell, seed=1).grid(2)
    assert similarity_classes(refine_uniformly(coarse, 3)) <= shapes * similarity_classes(coarse)


def test_grids_that_are_not_nested_have_no_ancestors():
    domain = Domain("unit_square")
    with pytest.raises(ValueError, match="not nested"):
        refine_uniformly(domain.grid(1)).ancestors(domain.grid(1))
