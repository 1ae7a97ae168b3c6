"""The right inverse of the divergence: Chen, Holst and Xu, Lemma 4.4."""

import firedrake as fd
import numpy as np
from scipy.linalg import eigh
from ufl import grad

from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.quadrature import Quadrature


def right_inverse_constant(mesh: Mesh) -> float:
    """Return the best constant of a discrete version of Lemma 4.4 on `mesh`.

    It is the least C such that each piecewise constant f of mean zero has a τ with Q_h div τ = f
    and ‖τ‖₁ ≤ C ‖f‖. Here τ is continuous, piecewise quadratic, and zero on the boundary. The
    matrices are dense, so the mesh must be small.
    """
    components = mesh.continuous_polynomials(2)
    constants = mesh.polynomials(0)
    rule = Quadrature(mesh, 4)
    u, v = fd.TrialFunction(components), fd.TestFunction(components)
    f, g = fd.TrialFunction(constants), fd.TestFunction(constants)
    interior = np.setdiff1d(np.arange(components.dim()), components.boundary_nodes("on_boundary"))

    h1 = rule.matrix(l2(u, v, mesh) + l2(grad(u), grad(v), mesh))
    interior_h1 = h1[interior][:, interior].toarray()
    partials = [
        rule.matrix(l2(f, v.dx(axis), mesh))[interior].toarray() for axis in range(mesh.dimension)
    ]
    schur = sum(partial.T @ np.linalg.solve(interior_h1, partial) for partial in partials)
    mass = rule.matrix(l2(f, g, mesh)).toarray()
    # The first eigenvalue is zero, and belongs to the constant f.
    _, smallest = eigh(schur, mass, subset_by_index=(0, 1), eigvals_only=True)
    return float(smallest**-0.5)
