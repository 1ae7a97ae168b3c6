"""Projections, interpolants and postprocessing."""

from mixverify.darcy.interpolation import interpolate
from mixverify.darcy.postprocessing import postprocess
from mixverify.fem.projection import project, project_commuting, project_on_boundary
from mixverify.fem.transfer import transfer

__all__ = [
    "interpolate",
    "postprocess",
    "project",
    "project_commuting",
    "project_on_boundary",
    "transfer",
]
