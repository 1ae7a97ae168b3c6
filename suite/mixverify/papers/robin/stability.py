"""The stability constants of Könnö, Schötzau and Stenberg, §3.1 and §4.1, in their mesh-dependent norms.

Where the paper adds two norms, their squares are added here; that changes a constant by at most √2.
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


class _Matrices:
    """a_ε, the divergence form and the two norms, on S_h and one space of scalars.

    The first scalar basis function is replaced by the constant 1. Its squared norm, 4e-12 at ε = 1e12, would otherwise
    be a difference of numbers of size one.
    """

    def __init__(self, data: Data, element: Element, scalars: Space) -> None:
        self.data, self.element, self.mesh, self.space = data, element, data.mesh, scalars
        self.forms, self.quadrature = Formulation(data, element), quadrature_for(data, element)
        self.fluxes = element.flux_space(self.mesh)
        self.sigma, self.tau = fd.TrialFunction(self.fluxes), fd.TestFunction(self.fluxes)
        self.u, self.v = fd.TrialFunction(scalars), fd.TestFunction(scalars)
        self._norms: dict[Expression, SparseMatrix] = {}  # in the basis of the space, for each ε
        self.one = unit_function(scalars, self.mesh)
        identity = sparse.eye_array(scalars.dim(), format="csc")
        self.basis = sparse.hstack(
            [sparse.csc_array(self.one.dat.data_ro[:, None]), identity[:, 1:]], format="csr"
        )

        self.a = self.matrix(self.forms.a(self.sigma, self.tau))
        self.b = _pruned(self.matrix(self.forms.b(self.tau, self.u)) @ self.basis)
        self.flux_norm = self.matrix(robin_flux(self.sigma, self.tau, self.mesh, data.epsilon))
        self.scalar_norm = self.gram(self.basis, data.epsilon)
        self.norm = sparse.block_diag([self.flux_norm, self.scalar_norm], format="csr")

    def matrix(self, form: Form) -> SparseMatrix:
        return spectra.cellwise_matrix(form, self.quadrature)

    def gram(self, functions: SparseMatrix, epsilon: Expression) -> SparseMatrix:
        """Their inner products in ⦀·⦀_{ε,h}. The first of them is 0 or 1."""
        if epsilon not in self._norms:
            form = robin_scalar(self.u, self.v, self.mesh, epsilon)
            self._norms[epsilon] = spectra.matrix_of(
                form, self.mesh, 2 * self.space.ufl_element().degree()
            )
        gram = functions.T @ self._norms[epsilon] @ functions
        first = fd.Function(self.space, val=functions[:, [0]].toarray())
        gram, exact = (
            _pruned(gram),
            self.quadrature.integral(robin_scalar(first, first, self.mesh, epsilon)),
        )
        corner = sparse.csr_array(([1.0], ([0], [0])), shape=gram.shape)
        return gram - gram[0, 0] * corner + exact * corner


def _pruned(matrix: SparseMatrix) -> SparseMatrix:
    """Round-off fills the row and the column of the constant, which would make every factorisation dense."""
    matrix = sparse.csr_array(matrix)
    matrix.data[abs(matrix.data) < 1e-13 * abs(matrix.data).max(initial=0)] = 0
    matrix.eliminate_zeros()
    return matrix


def stability_constants(data: Data, element: Element) -> dict[str, float]:
    """The constants of Lemmas 3.1 to 3.4. "unweighted_inf_sup" has the scalar norm of ε = 0, whatever ε is."""
    own = _Matrices(data, element, element.scalar_space(data.mesh))
    whole = sparse.block_array([[own.a, -own.b], [-own.b.T, None]], format="csr")
    unweighted = own.gram(own.basis, data.mesh.on_boundary({}))
    return spectra.saddle_point_constants(own.a, own.b, own.flux_norm, own.scalar_norm) | {
        "system_continuity": spectra.continuity_constant(whole, own.norm, own.norm),
        "system_inf_sup": spectra.inf_sup_constant(whole, own.norm, own.norm),
        "unweighted_inf_sup": spectra.inf_sup_constant(own.b, unweighted, own.flux_norm),
    }


class PostprocessedMethod(_Matrices):
    """Problem (4.5), on S_h × V*_h."""

    def __init__(self, data: Data, element: Element) -> None:
        super().__init__(data, element, data.mesh.polynomials(element.flux_order))
        self.projected = self._projection() @ self.basis  # P_h of each basis function
        self.remainders = _pruned(self.basis - self.projected)
        self.stiffness = self.remainders.T @ self.matrix(
            dot(grad(self.u), grad(self.v)) * self.mesh.dx
        )
        flux_gradient = self.remainders.T @ self.matrix(
            dot(self.sigma, grad(self.v)) * self.mesh.dx
        )
        rows = [[self.a, -self.b], [flux_gradient - self.b.T, _pruned(self.stiffness @ self.basis)]]
        self.whole = sparse.block_array(rows, format="csc")  # B* of (4.4)

    def _projection(self) -> SparseMatrix:
        scalars = self.element.scalar_space(self.mesh)
        p, q = fd.TrialFunction(scalars), fd.TestFunction(scalars)
        pairs = ((self.u, self.v), (self.u, q), (p, q))
        rich, mixed, poor = (self.quadrature.cell_tensors(l2(u, v, self.mesh)) for u, v in pairs)
        blocks = np.linalg.solve(rich, mixed.transpose(0, 2, 1)) @ np.linalg.solve(poor, mixed)
        return spectra.from_blocks(blocks, self.space, self.space, self.mesh)

    def solve(self) -> tuple[Function, Function]:
        """σ_h and u*_h, through the lifting of g as in the mixed solver."""
        lift, count = lifting(self.data, self.element), self.fluxes.dim()
        first = self.quadrature.moments(
            self.forms.load(self.tau) - self.forms.mass(lift, self.tau), self.fluxes
        )
        source = (
            self.projected.T
            @ self.quadrature.moments(self.forms.source(self.v), self.space).dat.data_ro
        )
        second = -source - self.whole[count:, :count] @ lift.dat.data_ro
        scale = sparse.diags_array(self.norm.diagonal() ** -0.5)
        unknown = scale @ spsolve(
            scale @ self.whole @ scale, scale @ np.concatenate([first.dat.data_ro, second])
        )
        flux, scalar = unknown[:count] + lift.dat.data_ro, self.basis @ unknown[count:]
        return fd.Function(self.fluxes, val=flux), fd.Function(self.space, val=scalar)

    def constants(self) -> dict[str, float]:
        """The constants of Lemma 4.2 and Proposition 4.3."""
        projected, left_over = (
            self.gram(part, self.data.epsilon) for part in (self.projected, self.remainders)
        )
        split = projected + self.stiffness @ self.remainders
        lower, upper = spectra.eigenvalue_range(split, self.scalar_norm)
        return {
            "splitting": spectra.eigenvalue_range(projected + left_over, self.scalar_norm)[1]
            ** 0.5,  # C₂ of (4.6)
            "gradient_lower": lower**0.5,  # C₁ of (4.7)
            "gradient_upper": upper**0.5,  # C₂ of (4.7)
            "remainder": spectra.continuity_constant(left_over, split, split) ** 0.5,  # C₃ of (4.8)
            "postprocessed_inf_sup": spectra.inf_sup_constant(
                self.whole, self.norm, self.norm
            ),  # (4.9)
        }
