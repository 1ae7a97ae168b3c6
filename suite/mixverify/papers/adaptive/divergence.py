"""The right inverse of the divergence: Chen, Holst and Xu, Lemma 4.4."""

import firedrake as fd
import numpy as np
from scipy.linalg import eigh
from ufl import grad

from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.spectra import cellwise_matrix


def right_inverse_constant(mesh: Mesh) -> float:
    """The least C such that each piecewise constant f of mean zero has a τ with Q_h div τ = f and ‖τ‖₁ ≤ C ‖f‖.

    τ is continuous, piecewise quadratic, and zero on the boundary. Dense, so for small meshes.
    """
    components, rule = mesh.space(mesh.finite_element("CG", 2)), Quadrature(mesh, 4)
    u, v = fd.TrialFunction(components), fd.TestFunction(components)
    f, g = fd.TrialFunction(mesh.polynomials(0)), fd.TestFunction(mesh.polynomials(0))
    inside = np.setdiff1d(np.arange(components.dim()), components.boundary_nodes("on_boundary"))
    h1 = cellwise_matrix(l2(u, v, mesh) + l2(grad(u), grad(v), mesh), rule)[inside][
        :, inside
    ].toarray()
    partials = [
        cellwise_matrix(l2(f, v.dx(axis), mesh), rule)[inside].toarray()
        for axis in range(mesh.dimension)
    ]
    schur = sum(partial.T @ np.linalg.solve(h1, partial) for partial in partials)
    _, least = eigh(
        schur,
        cellwise_matrix(l2(f, g, mesh), rule).toarray(),
        subset_by_index=(0, 1),
        eigvals_only=True,
    )
    return float(least**-0.5)  # the eigenvalue before it is the zero of the constants
