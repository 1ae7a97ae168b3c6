"""The size of K, from which weights and thresholds take their units.

K turns a difference of u into a flux. Each function takes a problem's `data`, and most take the
`quadrature` with which K is integrated or sampled.
"""

import firedrake as fd
import numpy as np
import ufl

from mixverify._support.aliases import Expression
from mixverify.darcy.problem import Data
from mixverify.fem.point_values import sampler_of
from mixverify.fem.projection import project
from mixverify.fem.quadrature import Quadrature
from mixverify.fem.reference_cell import gauss


def resistivity(data: Data) -> Expression:
    """Return 1/K of `data`; for a matrix, the mean of the eigenvalues of K⁻¹."""
    permeability = data.permeability
    if permeability.ufl_shape:
        return ufl.tr(ufl.inv(permeability)) / data.mesh.dimension
    return 1 / permeability


def mean_permeability(data: Data, quadrature: Quadrature) -> float:
    """Return the harmonic mean of K over the domain, which is what layers in series let through."""
    if data.problem.permeability is None:
        return 1.0
    return 1 / quadrature.mean(resistivity(data))


def cell_permeability(data: Data, quadrature: Quadrature) -> Expression:
    """Return the harmonic mean of K on each cell, as a function; or 1 if the problem gives no K."""
    if data.problem.permeability is None:
        return ufl.as_ufl(1)
    constants = data.mesh.polynomials(0)
    means = fd.Function(constants)
    means.dat.data[:] = 1 / project(resistivity(data), constants, quadrature).dat.data_ro
    return means


def permeability_range(data: Data, quadrature: Quadrature) -> tuple[float, float]:
    """Return the least and the greatest K at the Gauss points; they are cached on `data`.

    Of a matrix, these are its extreme eigenvalues to within a factor d.
    """
    if data.problem.permeability is None:
        return 1.0, 1.0
    key = ("permeability range", quadrature.degree)
    if key not in data.cache:
        data.cache[key] = _sampled_range(data, quadrature)
    return data.cache[key]


def _sampled_range(data: Data, quadrature: Quadrature) -> tuple[float, float]:
    mesh, permeability = data.mesh, data.permeability
    conductivity = ufl.tr(permeability) / mesh.dimension if permeability.ufl_shape else permeability
    sampler = sampler_of(ufl.as_vector([resistivity(data), conductivity]), mesh)
    degree = quadrature.degree if data.permeability_varies_in_cells else 0
    batches = sampler.at(gauss(mesh.shape, degree), mesh.cells)
    maxima = [values.max(axis=(0, 1)) for _, values in batches]
    resistivities, conductivities = np.reshape(maxima, (-1, 2)).T
    return 1 / mesh.largest(resistivities), mesh.largest(conductivities)
