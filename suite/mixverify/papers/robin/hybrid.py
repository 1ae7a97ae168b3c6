"""The hybrid form (6.4)–(6.6) of Könnö, Schötzau and Stenberg as they print it, in dense matrices for small meshes.

Its multiplier lives on interior facets only, and only the flux is eliminated. The suite's own hybridised solver
differs in both, so this is a second route to the same solution.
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
from mixverify.fem.spectra import cellwise_matrix, from_blocks


class ReducedSystem:
    """Dᵀ(A + εÃ)⁻¹D for (u, m), where D = [B C]."""

    def __init__(self, data: Data, element: Element, coupled: bool = True) -> None:
        """With coupled=False the multiplier is left out, so nothing joins the cells."""
        mesh = data.mesh
        self.data, self.element, self.forms = data, element, Formulation(data, element)
        self.quadrature = quadrature = quadrature_for(data, element)
        self.broken = mesh.space(fd.BrokenElement(element.flux_space(mesh).ufl_element()))
        self.scalars, traces = element.scalar_space(mesh), element.trace_space(mesh)
        self.tau = fd.TestFunction(self.broken)
        outflow = fd.TrialFunction(traces) * dot(self.tau, mesh.n)
        interior = np.setdiff1d(
            np.arange(traces.dim() * coupled), mesh.boundary_nodes(traces, mesh.tags)
        )
        b = cellwise_matrix(
            self.forms.b(self.tau, fd.TrialFunction(self.scalars)), quadrature
        ).toarray()
        c = cellwise_matrix((outflow("+") + outflow("-")) * mesh.dS, quadrature).toarray()[
            :, interior
        ]
        self.constraints = np.hstack([-b, c])
        self.constant = np.concatenate(
            [
                unit_function(self.scalars, mesh).dat.data_ro,
                unit_function(traces, mesh).dat.data_ro[interior],
            ]
        )

        local = quadrature.cell_tensors(self.forms.a(fd.TrialFunction(self.broken), self.tau))
        self.inverse = from_blocks(np.linalg.inv(local), self.broken, self.broken, mesh)
        self.matrix = self.constraints.T @ (self.inverse @ self.constraints)
        # The matrix is ZᵀZ. The singular values of Z resolve an eigenvalue of size 1/ε that its own would lose.
        root = from_blocks(np.linalg.inv(np.linalg.cholesky(local)), self.broken, self.broken, mesh)
        _, singular_values, self.modes = svd(root @ self.constraints, full_matrices=False)
        self.eigenvalues = singular_values**2  # from the largest down

    def solve(self) -> tuple[Function, Function]:
        """σ_h, as a function of the broken space, and u_h."""
        mesh, forms, v = self.data.mesh, self.forms, fd.TestFunction(self.scalars)
        lift = lifting(self.data, self.element)
        load = self.quadrature.moments(
            forms.load(self.tau) - forms.mass(lift, self.tau), self.broken
        ).dat.data_ro
        source = self.quadrature.moments(
            forms.source(v) - forms.b(lift, v), self.scalars
        ).dat.data_ro
        reduced = self.constraints.T @ (self.inverse @ load)
        reduced[: len(source)] += source
        unknown = self.modes.T @ (self.modes @ reduced / self.eigenvalues)
        flux = self.inverse @ (load - self.constraints @ unknown)
        flux[mesh.nodes(self.broken)] += lift.dat.data_ro[mesh.nodes(lift.function_space())]
        return fd.Function(self.broken, val=flux), fd.Function(
            self.scalars, val=unknown[: len(source)]
        )
