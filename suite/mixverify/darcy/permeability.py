"""The size of K, which turns a difference of u into a flux. Weights and thresholds take their units from it."""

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
    """1/K, or the mean of the eigenvalues of K⁻¹."""
    permeability = data.permeability
    return (
        ufl.tr(ufl.inv(permeability)) / data.mesh.dimension
        if permeability.ufl_shape
        else 1 / permeability
    )


def mean_permeability(data: Data, quadrature: Quadrature) -> float:
    """The harmonic mean over the domain: what layers in series let through."""
    return 1.0 if data.problem.permeability is None else 1 / quadrature.mean(resistivity(data))


def cell_permeability(data: Data, quadrature: Quadrature) -> Expression:
    """The harmonic mean on each cell."""
    if data.problem.permeability is None:
        return ufl.as_ufl(1)
    means = fd.Function(constants := data.mesh.polynomials(0))
    means.dat.data[:] = 1 / project(resistivity(data), constants, quadrature).dat.data_ro
    return means


def permeability_range(data: Data, quadrature: Quadrature) -> tuple[float, float]:
    """The least and the greatest K at the Gauss points; of a matrix, its eigenvalues to within a factor d."""
    if data.problem.permeability is None:
        return 1.0, 1.0
    if (key := ("permeability range", quadrature.degree)) not in data.shared:
        data.shared[key] = _sampled_range(data, quadrature)
    return data.shared[key]


def _sampled_range(data: Data, quadrature: Quadrature) -> tuple[float, float]:
    mesh, permeability = data.mesh, data.permeability
    conductivity = ufl.tr(permeability) / mesh.dimension if permeability.ufl_shape else permeability
    sampler = sampler_of(ufl.as_vector([resistivity(data), conductivity]), mesh)
    points = gauss(mesh.shape, quadrature.degree if data.permeability_varies_in_cells else 0)
    peaks = [values.max(axis=(0, 1)) for _, values in sampler.at(points, mesh.cells)]
    resistive, conductive = map(mesh.largest, np.reshape(peaks, (-1, 2)).T)
    return 1 / resistive, conductive
