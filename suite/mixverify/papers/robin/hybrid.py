"""The hybrid form (6.4)–(6.6) of Könnö, Schötzau and Stenberg, as they print it.

Its multiplier lives on interior facets only, and only the flux is eliminated. The suite's own
hybridised solver differs in both, so this is a second route to the same solution. The matrices are
dense, so the mesh must be small.
"""

import firedrake as fd
import numpy as np
from scipy.linalg import svd
from ufl import dot

from mixverify._support.aliases import Function
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation
from mixverify.darcy.problem import Data
from mixverify.darcy.solution import quadrature_for
from mixverify.darcy.solvers.systems import lifting
from mixverify.fem.projection import unit_function
from mixverify.fem.spectra import from_blocks


class ReducedSystem:
    """The system of §6 for the scalar u and the multiplier m, for `data` and `element`.

    Unless `coupled`, the multiplier is left out, so nothing joins the cells. That is a control.

    Attributes
    ----------
    constraints
        D = [B C], with a row for each broken flux and a column for each unknown of (u, m).
    inverse
        (A + εÃ)⁻¹, which is block diagonal.
    matrix
        Dᵀ(A + εÃ)⁻¹D, the matrix of the system.
    eigenvalues, modes
        Its eigenvalues from the largest down, and its eigenvectors as rows.
    constant
        The coefficients of u = 1 and m = 1.
    """

    def __init__(self, data: Data, element: Element, coupled: bool = True) -> None:
        mesh = data.mesh
        self.data, self.element = data, element
        self.forms = Formulation(data, element)
        self.quadrature = quadrature = quadrature_for(data, element)
        self.broken = mesh.space(fd.BrokenElement(element.flux_space(mesh).ufl_element()))
        self.scalars = element.scalar_space(mesh)
        self.tau = fd.TestFunction(self.broken)
        traces = element.trace_space(mesh)
        trace_count = traces.dim() if coupled else 0
        interior = np.setdiff1d(np.arange(trace_count), mesh.boundary_nodes(traces, mesh.tags))

        outflow = fd.TrialFunction(traces) * dot(self.tau, mesh.n)
        b = quadrature.matrix(self.forms.b(self.tau, fd.TrialFunction(self.scalars)))
        c = quadrature.matrix((outflow("+") + outflow("-")) * mesh.dS)
        self.constraints = np.hstack([-b.toarray(), c.toarray()[:, interior]])
        unit_scalar = unit_function(self.scalars, mesh).dat.data_ro
        unit_multiplier = unit_function(traces, mesh).dat.data_ro[interior]
        self.constant = np.concatenate([unit_scalar, unit_multiplier])

        local = quadrature.cell_tensors(self.forms.a(fd.TrialFunction(self.broken), self.tau))
        self.inverse = from_blocks(np.linalg.inv(local), self.broken, self.broken, mesh)
        self.matrix = self.constraints.T @ (self.inverse @ self.constraints)
        # The matrix is ZᵀZ. The singular values of Z resolve an eigenvalue of size 1/ε, which an
        # eigensolver for the matrix itself would lose.
        root = from_blocks(np.linalg.inv(np.linalg.cholesky(local)), self.broken, self.broken, mesh)
        _, singular_values, self.modes = svd(root @ self.constraints, full_matrices=False)
        self.eigenvalues = singular_values**2

    def solve(self) -> tuple[Function, Function]:
        """Solve the system, and return σ_h, as a function of the broken space, and u_h."""
        mesh, forms, moments = self.data.mesh, self.forms, self.quadrature.moments
        v = fd.TestFunction(self.scalars)
        lift = lifting(self.data, self.element)
        load = moments(forms.load(self.tau) - forms.mass(lift, self.tau), self.broken).dat.data_ro
        source = moments(forms.source(v) - forms.b(lift, v), self.scalars).dat.data_ro

        right_side = self.constraints.T @ (self.inverse @ load)
        right_side[: len(source)] += source
        unknowns = self.modes.T @ (self.modes @ right_side / self.eigenvalues)
        scalar = unknowns[: len(source)]
        flux = self.inverse @ (load - self.constraints @ unknowns)  # (6.7) and (6.8)
        flux[mesh.nodes(self.broken)] += lift.dat.data_ro[mesh.nodes(lift.function_space())]
        return fd.Function(self.broken, val=flux), fd.Function(self.scalars, val=scalar)
