"""Grids, their refinement, and the Firedrake meshes made from them."""

from mixverify._support.variations import mesh_generator
from mixverify.darcy.portraits import portrait
from mixverify.fem.meshes.bisection import bisect_cells, bisect_edges
from mixverify.fem.meshes.geometry import (
    angles,
    conformity_defect,
    diameters,
    nestedness_defect,
    similarity_classes,
)
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.meshes.red_green_blue import red_green_blue
from mixverify.fem.meshes.uniform import refine_uniformly
from mixverify.fem.pictures import field_picture

__all__ = [
    "Grid",
    "Mesh",
    "angles",
    "bisect_cells",
    "bisect_edges",
    "conformity_defect",
    "diameters",
    "field_picture",
    "mesh_generator",
    "nestedness_defect",
    "portrait",
    "red_green_blue",
    "refine_uniformly",
    "similarity_classes",
]
