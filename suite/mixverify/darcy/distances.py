"""How far a solution lies from one on a finer mesh of the same domain, nested or not."""

import math

import firedrake as fd

from mixverify._support.aliases import Function
from mixverify.darcy.solution import Solution
from mixverify.fem.norms import l2_norm


def distances(coarse: Solution, fine: Solution) -> tuple[float, float]:
    """Return ‖σ_h − σ_H‖ and ‖u_h − u_H‖ between `fine` and `coarse`, over the fine mesh.

    They are NaN if that mesh reaches half a coarse cell beyond the coarse one.
    """
    coarse_flux = _on_mesh_of(fine, coarse.flux)
    coarse_scalar = _on_mesh_of(fine, coarse.scalar)
    flux_distance = l2_norm(fine.flux - coarse_flux, fine.quadrature)
    scalar_distance = l2_norm(fine.scalar - coarse_scalar, fine.quadrature)
    return flux_distance, scalar_distance


def _on_mesh_of(fine: Solution, function: Function) -> Function:
    """Interpolate `function` at points inside the cells of `fine`.

    That is exact if these cells are affine and lie within coarse ones.
    """
    mesh = fine.mesh
    family = "DG" if mesh.shape.simplex else "DQ"
    degree = fine.element.flux_order
    element = fd.FiniteElement(family, mesh.ufl.ufl_cell(), degree, variant="spectral")
    if function.ufl_shape:
        element = fd.VectorElement(element, dim=function.ufl_shape[0])
    interpolant = fd.Function(mesh.space(element))
    return interpolant.interpolate(function, allow_missing_dofs=True, default_missing_val=math.nan)
