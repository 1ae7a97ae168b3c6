"""The magnitudes that the round-off of a study is relative to, in the units of its problem."""

import math
from collections.abc import Mapping

from ufl import conditional, sqrt

from mixverify._support.aliases import Expression
from mixverify.commands.study.columns import RoundOffScale
from mixverify.darcy.permeability import mean_permeability, resistivity
from mixverify.darcy.solution import Solution


def scale_fields(solution: Solution) -> dict[str, Expression]:
    """Return the fields whose L² norms `scales_of` needs, by name.

    They are made from the exact solution if there is one, and from `solution` otherwise.
    """
    data = solution.data
    u, sigma = (data.u, data.sigma) if data.exact else (solution.scalar, solution.flux)
    gradient = data.resistance(sigma)
    fields = {
        "one": 1,
        "u": u,
        "sigma": sigma,
        "gradient": gradient,
        "weighted_sigma": gradient / sqrt(resistivity(data)),  # K^(−1/2) σ for a scalar K
    }
    if not data.exact:  # div σ_h may be all round-off, which grows where the cells are small
        fields["sigma_over_h"] = sigma / solution.mesh.cell_diameter
    if data.problem.permeability is not None:
        fields["permeability"] = data.permeability
        fields["anisotropy"] = data.permeability * resistivity(data)
    return fields


def scales_of(solution: Solution, norms: Mapping[str, float]) -> dict[str, RoundOffScale]:
    """Return the scale of each error and of the estimator, and that of each unit of answers.

    `norms` has the L² norms of the `scale_fields` of `solution`. A flux is a difference of values
    of u, so even a zero one has their round-off.
    """
    data, mesh = solution.data, solution.mesh
    length = norms["one"] ** (2 / mesh.dimension)  # the side of a cube of the domain's volume
    h = length / mesh.grid.cell_count ** (1 / mesh.dimension)
    u_norm, flux_norm = norms["u"], norms["sigma"]
    gradient_norm, energy_norm = norms["gradient"], norms["weighted_sigma"]
    u_data = _size_of_scalar_data(solution, u_norm, length)

    # The harmonic mean of K, and its root mean square.
    k_low = k_high = mean_permeability(data, solution.quadrature)
    anisotropy = 1.0
    if data.problem.permeability is not None:
        k_high = norms["permeability"] / norms["one"]
        anisotropy = norms["anisotropy"] / norms["one"]

    flux_size = max(flux_norm, k_low * u_data / length)
    scalar_size = u_data + length * gradient_norm
    energy_norm_size = max(energy_norm, math.sqrt(k_low) * u_data / length)

    # K magnifies the round-off of u. And in the matrix of a cell, the largest eigenvalue of K⁻¹
    # takes digits from the smallest.
    condition = anisotropy * length / h
    flux_sensitivity = k_high * u_norm / h + condition * flux_size
    scalar_sensitivity = u_norm + condition * scalar_size
    energy_norm_sensitivity = math.sqrt(k_high) * u_norm / h + condition * energy_norm_size

    to_flow = length ** (mesh.dimension / 2 - 1)  # turns the norm of a flux into a flow
    energy_sensitivity = 2 * energy_norm_size * energy_norm_sensitivity
    graded = norms.get("sigma_over_h", 0.0)
    of_scalar = scalar_size, length * gradient_norm, scalar_sensitivity
    return {
        "flow": RoundOffScale(to_flow * flux_size, to_flow * flux_norm, to_flow * flux_sensitivity),
        "energy": RoundOffScale(energy_norm_size**2, energy_norm**2, energy_sensitivity),
        "scalar": RoundOffScale(*(size / norms["one"] for size in of_scalar)),
        "flux_l2": RoundOffScale(flux_size, flux_norm, flux_sensitivity),
        "scalar_l2": RoundOffScale(*of_scalar),
        "div_l2": RoundOffScale(max(flux_size / h, graded), max(flux_norm / h, graded), 0.0),
        "estimator": RoundOffScale(energy_norm_size, energy_norm, energy_norm_sensitivity),
    }


def _size_of_scalar_data(solution: Solution, u_norm: float, length: float) -> float:
    """Return ‖u‖, but with given data no more than the boundary values account for.

    u_h may lie far above its data, as behind a large ε, and that must not excuse an error.
    """
    data = solution.data
    if data.exact:
        return u_norm
    u0 = conditional(data.on_neumann > 0, 0, data.u0)
    boundary_norm = solution.quadrature.norm(u0**2 * solution.mesh.ds)
    return min(u_norm, boundary_norm * math.sqrt(length))
