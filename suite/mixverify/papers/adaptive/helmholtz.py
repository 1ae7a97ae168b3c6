"""The discrete Helmholtz decomposition Σ_h = curl S_h ⊕ grad_h U_h in the plane: Chen, Holst and Xu, Theorem 5.6."""

import firedrake as fd
import numpy as np
from scipy.linalg import cholesky, orth, solve_triangular
from ufl import curl, div

from mixverify.darcy.elements import Element
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.spectra import cellwise_matrix

RANK_CUTOFF = 1e-9  # relative singular values are either round-off or, on a small mesh, above 1e-4


def helmholtz_parts(element: Element, mesh: Mesh) -> dict[str, float]:
    """The dimensions, and three defects that vanish if the theorem holds. Dense, so for small meshes."""
    potentials = mesh.space(mesh.finite_element("CG", element.order + 1))
    sigma, tau = (
        fd.TrialFunction(element.flux_space(mesh)),
        fd.TestFunction(element.flux_space(mesh)),
    )
    psi, phi, v = (
        fd.TrialFunction(potentials),
        fd.TestFunction(potentials),
        fd.TrialFunction(element.scalar_space(mesh)),
    )
    forms = [(sigma, tau), (curl(psi), tau), (v, div(tau)), (curl(psi), curl(phi))]
    rule = Quadrature(mesh, 2 * element.flux_order)
    mass, curl_moments, gradient_moments, stiffness = (
        cellwise_matrix(l2(*f, mesh), rule).toarray() for f in forms
    )

    # In an orthonormal basis of Σ_h: the L² projection of each curl ψ, and grad_h v of Definition 5.5.
    factor = cholesky(mass, lower=True)
    curls, gradients = (
        solve_triangular(factor, moments, lower=True)
        for moments in (curl_moments, gradient_moments)
    )
    curl_basis, gradient_basis = orth(curls, RANK_CUTOFF), orth(gradients, RANK_CUTOFF)
    return {
        "flux_dimension": len(mass),
        "curl_dimension": curl_basis.shape[1],
        "gradient_dimension": gradient_basis.shape[1],
        "dimension_defect": len(mass) - curl_basis.shape[1] - gradient_basis.shape[1],
        "inclusion_defect": abs(curls.T @ curls - stiffness).max()
        / abs(stiffness).max(),  # projecting loses nothing
        "largest_cosine": float(np.linalg.norm(curl_basis.T @ gradient_basis, 2)),
    }
