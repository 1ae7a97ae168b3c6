"""What the round-off of each error and answer is relative to, in the units of the problem."""

import math
from collections.abc import Mapping

from ufl import conditional, sqrt

from mixverify._support.aliases import Expression
from mixverify.commands.study.columns import Scale
from mixverify.darcy.permeability import mean_permeability, resistivity
from mixverify.darcy.solution import Solution


def scale_fields(solution: Solution) -> dict[str, Expression]:
    """Those whose norms `scales_of` needs."""
    data = solution.data
    u, sigma = (data.u, data.sigma) if data.exact else (solution.scalar, solution.flux)
    gradient = data.resistance(sigma)
    fields = {
        "one": 1,
        "level": u,
        "flow": sigma,
        "slope": gradient,
        "work": gradient / sqrt(resistivity(data)),
    }
    if data.problem.permeability is None:
        return fields
    return fields | {
        "permeability": data.permeability,
        "anisotropy": data.permeability * resistivity(data),
    }


def scales_of(solution: Solution, norms: Mapping[str, float]) -> dict[str, Scale]:
    """A flux is a difference of values of u, so even a zero one has their round-off."""
    data, mesh, quadrature = solution.data, solution.mesh, solution.quadrature
    length = norms["one"] ** (2 / mesh.dimension)
    width = length / mesh.grid.cell_count ** (1 / mesh.dimension)
    level = given = norms["level"]
    if (
        not data.exact
    ):  # u_h may lie far above its data, as behind a large ε, and must not excuse an error then
        boundary = quadrature.norm(conditional(data.on_neumann > 0, 0, data.u0) ** 2 * mesh.ds)
        given = min(level, boundary * math.sqrt(length))
    low = high = mean_permeability(data, quadrature)
    anisotropy = 1.0
    if data.problem.permeability is not None:
        high, anisotropy = norms["permeability"] / norms["one"], norms["anisotropy"] / norms["one"]
    flow, slope, work = norms["flow"], norms["slope"], norms["work"]
    flux, scalar = max(flow, low * given / length), given + length * slope
    root = max(work, math.sqrt(low) * given / length)
    # K magnifies the round-off of u, and in a cell's matrix the resistance across drowns the resistance along.
    lost = anisotropy * length / width
    flux_noise, root_noise = (
        high * level / width + lost * flux,
        math.sqrt(high) * level / width + lost * root,
    )
    section = length ** (mesh.dimension / 2 - 1)  # turns the norm of a flux into a flow
    return {
        "flow": Scale(section * flux, section * flow, section * flux_noise),
        "energy": Scale(root**2, work**2, 2 * root * root_noise),
        "flux_l2": Scale(flux, flow, flux_noise),
        "scalar_l2": Scale(scalar, length * slope, level + lost * scalar),
        "div_l2": Scale(flux / width, flow / width, 0.0),
        "estimator": Scale(root, work, root_noise),
    }
