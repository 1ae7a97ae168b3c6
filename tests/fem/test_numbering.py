"""The numbering that is found through Firedrake's public interface is the one that PyOP2 holds."""

import firedrake as fd
import numpy as np
import pytest

from mixverify.api import BDM, RT, Domain
from mixverify.api.meshes import Mesh


@pytest.mark.parametrize("divisions", [1, 3])
@pytest.mark.parametrize("element", [RT(0), RT(1), BDM(1)], ids=str)
def test_the_nodes_of_every_layer_of_boxes(element, divisions):
    mesh = Mesh(Domain("unit_cube", "hexahedron").grid(divisions))
    fluxes = element.flux_space(mesh)
    spaces = [fluxes, element.scalar_space(mesh), element.trace_space(mesh), mesh.polynomials(2)]
    spaces += [mesh.space(fd.BrokenElement(fluxes.ufl_element())), fd.VectorFunctionSpace(mesh.ufl, "CG", 3)]
    for space in spaces:
        expected = space.cell_node_list[:, None] + np.arange(divisions)[:, None] * space.offset
        assert mesh.nodes(space).tolist() == expected.reshape(divisions**3, -1).tolist()
