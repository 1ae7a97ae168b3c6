"""Grids, their refinement, and the Firedrake meshes made from them."""

from mixverify.discretisation.bisection import bisect_cells, bisect_edges
from mixverify.discretisation.geometry import (
    angles,
    conformity_defect,
    diameters,
    nestedness_defect,
    similarity_classes,
)
from mixverify.discretisation.grid import Grid
from mixverify.discretisation.mesh import Mesh
from mixverify.discretisation.red_green_blue import red_green_blue
from mixverify.discretisation.uniform import refine_uniformly
from mixverify.measure.portraits import portrait
from mixverify.variations import mesh_generator

__all__ = [
    "Grid",
    "Mesh",
    "angles",
    "bisect_cells",
    "bisect_edges",
    "conformity_defect",
    "diameters",
    "mesh_generator",
    "nestedness_defect",
    "portrait",
    "red_green_blue",
    "refine_uniformly",
    "similarity_classes",
]
