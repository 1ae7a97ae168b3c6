"""How far a solution lies from one on a finer mesh of the same domain. The meshes need not be nested."""

import math

import firedrake as fd

from mixverify._support.aliases import Function
from mixverify.darcy.solution import Solution
from mixverify.fem.norms import l2_norm


def distances(coarse: Solution, fine: Solution) -> tuple[float, float]:
    """‖σ_h − σ_H‖ and ‖u_h − u_H‖ over the fine mesh; NaN if that reaches half a coarse cell beyond the coarse one."""
    flux, scalar = (_on_mesh_of(fine, function) for function in (coarse.flux, coarse.scalar))
    return l2_norm(fine.flux - flux, fine.quadrature), l2_norm(
        fine.scalar - scalar, fine.quadrature
    )


def _on_mesh_of(fine: Solution, function: Function) -> Function:
    """Interpolated at points inside the fine cells. That is exact if these are affine and lie within coarse ones."""
    mesh = fine.mesh
    family, shape = "DG" if mesh.shape.simplex else "DQ", function.ufl_shape
    element = fd.FiniteElement(
        family, mesh.ufl.ufl_cell(), fine.element.flux_order, variant="spectral"
    )
    space = mesh.space(fd.VectorElement(element, dim=shape[0]) if shape else element)
    return fd.Function(space).interpolate(
        function, allow_missing_dofs=True, default_missing_val=math.nan
    )
