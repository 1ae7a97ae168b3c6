"""The stability constants of Könnö, Schötzau and Stenberg, §3.1 and §4.1, in the norms of §3.

Where the paper adds two norms, their squares are added here. That changes a constant by at most √2.
"""

import firedrake as fd
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from ufl import dot, grad

from mixverify._support.aliases import Expression, Form, Function, Space, SparseMatrix
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation
from mixverify.darcy.problem import Data
from mixverify.darcy.solution import quadrature_for
from mixverify.darcy.solvers.systems import lifting
from mixverify.fem import spectra
from mixverify.fem.norms import l2
from mixverify.fem.projection import unit_function
from mixverify.papers.robin.norms import robin_flux, robin_scalar

# `_pruned` takes an entry below this share of the largest for round-off.
_DROP_TOLERANCE = 1e-13


class _Matrices:
    """The matrices of a_ε, of the divergence form and of the two norms, on S_h and `scalars`.

    The first scalar basis function is replaced by the constant 1. Its squared norm, 4e-12 at
    ε = 1e12, would otherwise be a difference of numbers of size one. The columns of `basis` hold
    this new basis in terms of Firedrake's.
    """

    def __init__(self, data: Data, element: Element, scalars: Space) -> None:
        self.data, self.element, self.mesh, self.space = data, element, data.mesh, scalars
        self.forms = Formulation(data, element)
        self.quadrature = quadrature_for(data, element)
        self.fluxes = element.flux_space(self.mesh)
        self.sigma, self.tau = fd.TrialFunction(self.fluxes), fd.TestFunction(self.fluxes)
        self.u, self.v = fd.TrialFunction(scalars), fd.TestFunction(scalars)
        self._gram_cache: dict[Expression, SparseMatrix] = {}  # in Firedrake's basis, for each ε

        one = unit_function(scalars, self.mesh)
        first_column = sparse.csc_array(one.dat.data_ro[:, None])
        identity = sparse.eye_array(scalars.dim(), format="csc")
        self.basis = sparse.hstack([first_column, identity[:, 1:]], format="csr")

        self.a = self.matrix(self.forms.a(self.sigma, self.tau))
        self.b = _pruned(self.matrix(self.forms.b(self.tau, self.u)) @ self.basis)
        self.flux_norm = self.matrix(robin_flux(self.sigma, self.tau, self.mesh, data.epsilon))
        self.scalar_norm = self.gram(self.basis, data.epsilon)
        self.norm = sparse.block_diag([self.flux_norm, self.scalar_norm], format="csr")

    def matrix(self, form: Form) -> SparseMatrix:
        """Assemble a bilinear `form`."""
        return self.quadrature.matrix(form)

    def gram(self, functions: SparseMatrix, epsilon: Expression) -> SparseMatrix:
        """Return the Gram matrix in ⦀·⦀_{ε,h} of the scalars in the columns of `functions`.

        The first of them is the constant 0 or 1. Its own entry is integrated directly.
        """
        if epsilon not in self._gram_cache:
            form = robin_scalar(self.u, self.v, self.mesh, epsilon)
            degree = 2 * self.space.ufl_element().degree()
            self._gram_cache[epsilon] = spectra.matrix_of(form, self.mesh, degree)
        gram = _pruned(functions.T @ self._gram_cache[epsilon] @ functions)
        first = fd.Function(self.space, val=functions[:, [0]].toarray())
        exact = self.quadrature.integral(robin_scalar(first, first, self.mesh, epsilon))
        corner = sparse.csr_array(([1.0], ([0], [0])), shape=gram.shape)
        return gram - gram[0, 0] * corner + exact * corner


def _pruned(matrix: SparseMatrix) -> SparseMatrix:
    """Return `matrix` without its entries of round-off.

    They fill the row and the column of the constant, which would make every factorisation dense.
    """
    matrix = sparse.csr_array(matrix)
    matrix.data[abs(matrix.data) < _DROP_TOLERANCE * abs(matrix.data).max(initial=0)] = 0
    matrix.eliminate_zeros()
    return matrix


def stability_constants(data: Data, element: Element) -> dict[str, float]:
    """Return the constants of Lemmas 3.1 to 3.4, for `element` and the mesh and ε of `data`.

    - "a_continuity", "b_continuity" and "system_continuity": (3.5), (3.6) and (3.7);
    - "coercivity", "inf_sup" and "system_inf_sup": Lemmas 3.2, 3.3 and 3.4;
    - "unweighted_inf_sup": a control, with the scalar norm of ε = 0 whatever ε is.
    """
    matrices = _Matrices(data, element, element.scalar_space(data.mesh))
    a, b, flux_norm, norm = matrices.a, matrices.b, matrices.flux_norm, matrices.norm
    system = sparse.block_array([[a, -b], [-b.T, None]], format="csr")
    zero_epsilon = data.mesh.on_boundary({})
    unweighted = matrices.gram(matrices.basis, zero_epsilon)
    return spectra.saddle_point_constants(a, b, flux_norm, matrices.scalar_norm) | {
        "system_continuity": spectra.continuity_constant(system, norm, norm),
        "system_inf_sup": spectra.inf_sup_constant(system, norm, norm),
        "unweighted_inf_sup": spectra.inf_sup_constant(b, unweighted, flux_norm),
    }


class PostprocessedMethod(_Matrices):
    """Problem (4.5) for `data` and `element`: the method and its postprocessing, on S_h × V*_h.

    Attributes
    ----------
    projected, remainders
        P_h v and (I − P_h)v, with a column for each basis function v of V*_h.
    stiffness
        (∇u, ∇(I − P_h)v), with a row for each such v, and u in Firedrake's basis.
    system
        The matrix of B*_{ε,h} (4.4).
    """

    def __init__(self, data: Data, element: Element) -> None:
        super().__init__(data, element, data.mesh.polynomials(element.flux_order))
        self.projected = self._projection() @ self.basis
        self.remainders = _pruned(self.basis - self.projected)
        dx = self.mesh.dx
        self.stiffness = self.remainders.T @ self.matrix(dot(grad(self.u), grad(self.v)) * dx)
        flux_gradient = self.remainders.T @ self.matrix(dot(self.sigma, grad(self.v)) * dx)
        rows = [[self.a, -self.b], [flux_gradient - self.b.T, _pruned(self.stiffness @ self.basis)]]
        self.system = sparse.block_array(rows, format="csc")

    def _projection(self) -> SparseMatrix:
        """Return the matrix of P_h as a map of V*_h into itself, in Firedrake's basis."""
        scalars = self.element.scalar_space(self.mesh)
        p, q = fd.TrialFunction(scalars), fd.TestFunction(scalars)
        rich_mass = self.quadrature.cell_tensors(l2(self.u, self.v, self.mesh))
        mixed_mass = self.quadrature.cell_tensors(l2(self.u, q, self.mesh))
        scalar_mass = self.quadrature.cell_tensors(l2(p, q, self.mesh))
        embedding = np.linalg.solve(rich_mass, mixed_mass.transpose(0, 2, 1))
        projection = np.linalg.solve(scalar_mass, mixed_mass)
        return spectra.from_blocks(embedding @ projection, self.space, self.space, self.mesh)

    def solve(self) -> tuple[Function, Function]:
        """Solve (4.5), and return σ_h and u*_h. As in the mixed solver, g is lifted first."""
        forms, moments = self.forms, self.quadrature.moments
        flux_count = self.fluxes.dim()
        lift = lifting(self.data, self.element)
        flux_load = moments(forms.load(self.tau) - forms.mass(lift, self.tau), self.fluxes)
        source = self.projected.T @ moments(forms.source(self.v), self.space).dat.data_ro
        scalar_load = -source - self.system[flux_count:, :flux_count] @ lift.dat.data_ro
        load = np.concatenate([flux_load.dat.data_ro, scalar_load])

        # The system is solved in a basis whose functions have the norm 1.
        scale = sparse.diags_array(self.norm.diagonal() ** -0.5)
        unknowns = scale @ spsolve(scale @ self.system @ scale, scale @ load)
        flux = unknowns[:flux_count] + lift.dat.data_ro
        scalar = self.basis @ unknowns[flux_count:]
        return fd.Function(self.fluxes, val=flux), fd.Function(self.space, val=scalar)

    def constants(self) -> dict[str, float]:
        """Return the constants of Lemma 4.2 and Proposition 4.3."""
        projected_norm = self.gram(self.projected, self.data.epsilon)
        remainder_norm = self.gram(self.remainders, self.data.epsilon)
        split_norm = projected_norm + self.stiffness @ self.remainders  # the middle of (4.7)
        lower, upper = spectra.eigenvalue_range(split_norm, self.scalar_norm)
        _, splitting = spectra.eigenvalue_range(projected_norm + remainder_norm, self.scalar_norm)
        remainder = spectra.continuity_constant(remainder_norm, split_norm, split_norm)
        inf_sup = spectra.inf_sup_constant(self.system, self.norm, self.norm)
        return {
            "splitting": splitting**0.5,  # C₂ of (4.6)
            "gradient_lower": lower**0.5,  # C₁ of (4.7)
            "gradient_upper": upper**0.5,  # C₂ of (4.7)
            "remainder": remainder**0.5,  # C₃ of (4.8)
            "postprocessed_inf_sup": inf_sup,  # C of (4.9)
        }
