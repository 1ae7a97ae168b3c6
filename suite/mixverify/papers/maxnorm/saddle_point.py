"""The mixed method (2.5) as a SciPy system, for the spaces that Firedrake cannot name. It is serial."""

import firedrake as fd
import numpy as np
from scipy import sparse

from mixverify._support.aliases import Floats
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation
from mixverify.darcy.problem import Data
from mixverify.darcy.solution import Solution, quadrature_for
from mixverify.fem.spectra import cellwise_matrix


class SaddlePoint:
    """For Dirichlet data. The unknowns of the flux come first, then those of the scalar."""

    def __init__(self, data: Data, element: Element) -> None:
        self.data, self.element = data, element
        self.fluxes, self.scalars = element.flux_space(data.mesh), element.scalar_space(data.mesh)
        forms, rule = Formulation(data, element), quadrature_for(data, element)
        sigma, tau, v = (
            fd.TrialFunction(self.fluxes),
            fd.TestFunction(self.fluxes),
            fd.TestFunction(self.scalars),
        )
        mass, divergence = (
            cellwise_matrix(form, rule)
            for form in (forms.mass(sigma, tau), forms.divergence(sigma, v))
        )
        load, source = (
            rule.moments(forms.load(tau), self.fluxes),
            rule.moments(forms.source(v), self.scalars),
        )
        self.matrix = sparse.block_array([[mass, -divergence.T], [-divergence, None]], format="csr")
        self.load = np.concatenate([load.dat.data_ro, -source.dat.data_ro])

    def solution(self, unknowns: Floats) -> Solution:
        flux, scalar = fd.Function(self.fluxes), fd.Function(self.scalars)
        flux.dat.data[:], scalar.dat.data[:] = np.split(unknowns, [self.fluxes.dim()])
        return Solution(self.data, self.element, flux, scalar)
