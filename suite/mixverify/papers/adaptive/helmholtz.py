"""The discrete Helmholtz decomposition in the plane: Chen, Holst and Xu, Theorem 5.6."""

import firedrake as fd
import numpy as np
from scipy.linalg import cholesky, orth, solve_triangular
from ufl import curl, div

from mixverify._support.aliases import Expression, Floats
from mixverify.darcy.elements import Element
from mixverify.fem.meshes.mesh import Mesh
from mixverify.fem.norms import l2
from mixverify.fem.quadrature import Quadrature

# Relative singular values are either round-off or, on a small mesh, above 1e-4.
RANK_CUTOFF = 1e-9


def helmholtz_parts(element: Element, mesh: Mesh) -> dict[str, float]:
    """Measure Σ_h = curl S_h ⊕ grad_h U_h for `element`, with dense matrices on a small `mesh`.

    Returns the dimensions of the three spaces, and three numbers that vanish if the theorem holds:

    - "dimension_defect": the first dimension less the other two;
    - "inclusion_defect": the relative loss when the curls are projected onto Σ_h;
    - "largest_cosine": that of the smallest angle between a curl and a discrete gradient.
    """
    potentials = mesh.continuous_polynomials(element.order + 1)
    fluxes = element.flux_space(mesh)
    sigma, tau = fd.TrialFunction(fluxes), fd.TestFunction(fluxes)
    psi, phi = fd.TrialFunction(potentials), fd.TestFunction(potentials)
    v = fd.TrialFunction(element.scalar_space(mesh))
    rule = Quadrature(mesh, 2 * element.flux_order)

    def products(trial: Expression, test: Expression) -> Floats:
        return rule.matrix(l2(trial, test, mesh)).toarray()

    mass = products(sigma, tau)
    stiffness = products(curl(psi), curl(phi))

    # In an orthonormal basis of Σ_h: the projection of each curl ψ, and grad_h v of Definition 5.5.
    factor = cholesky(mass, lower=True)
    curls = solve_triangular(factor, products(curl(psi), tau), lower=True)
    gradients = solve_triangular(factor, products(v, div(tau)), lower=True)
    curl_basis = orth(curls, RANK_CUTOFF)
    gradient_basis = orth(gradients, RANK_CUTOFF)
    return {
        "flux_dimension": len(mass),
        "curl_dimension": curl_basis.shape[1],
        "gradient_dimension": gradient_basis.shape[1],
        "dimension_defect": len(mass) - curl_basis.shape[1] - gradient_basis.shape[1],
        "inclusion_defect": abs(curls.T @ curls - stiffness).max() / abs(stiffness).max(),
        "largest_cosine": float(np.linalg.norm(curl_basis.T @ gradient_basis, 2)),
    }
