"""Projections, interpolants and postprocessing."""

from mixverify.measure.postprocessing import postprocess
from mixverify.operators.interpolation import interpolate
from mixverify.operators.projection import project, project_commuting, project_on_boundary
from mixverify.operators.transfer import transfer

__all__ = ["interpolate", "postprocess", "project", "project_commuting", "project_on_boundary", "transfer"]
