"""The mixed method (2.5) as a SciPy system, for the spaces that Firedrake cannot name. Serial."""

import firedrake as fd
import numpy as np
from scipy import sparse

from mixverify._support.aliases import Floats
from mixverify.darcy.elements import Element
from mixverify.darcy.formulations import Formulation
from mixverify.darcy.problem import Data
from mixverify.darcy.solution import Solution, quadrature_for


class SaddlePoint:
    """The symmetric `matrix` and the `load` of (2.5), for Dirichlet `data` and `element`.

    The unknowns of the space `fluxes` come first, then those of the space `scalars`.
    """

    def __init__(self, data: Data, element: Element) -> None:
        self.data, self.element = data, element
        self.fluxes = element.flux_space(data.mesh)
        self.scalars = element.scalar_space(data.mesh)
        forms = Formulation(data, element)
        rule = quadrature_for(data, element)
        sigma, tau = fd.TrialFunction(self.fluxes), fd.TestFunction(self.fluxes)
        v = fd.TestFunction(self.scalars)
        mass = rule.matrix(forms.mass(sigma, tau))
        divergence = rule.matrix(forms.divergence(sigma, v))
        load = rule.moments(forms.load(tau), self.fluxes)
        source = rule.moments(forms.source(v), self.scalars)
        self.matrix = sparse.block_array([[mass, -divergence.T], [-divergence, None]], format="csr")
        self.load = np.concatenate([load.dat.data_ro, -source.dat.data_ro])

    def solution(self, unknowns: Floats) -> Solution:
        """Return the solution whose flux and scalar have the coefficients `unknowns`."""
        flux = fd.Function(self.fluxes)
        scalar = fd.Function(self.scalars)
        flux.dat.data[:], scalar.dat.data[:] = np.split(unknowns, [self.fluxes.dim()])
        return Solution(self.data, self.element, flux, scalar)
