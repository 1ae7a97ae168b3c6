"""The study of any one problem, a level at a time: errors if it has an exact solution, and the estimator."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from ufl import conditional, sqrt

from mixverify.discretisation.bisection import bisect_edges, edges_of
from mixverify.discretisation.elements import Element
from mixverify.discretisation.grid import Floats, Grid
from mixverify.discretisation.mesh import Mesh
from mixverify.errors import InputError
from mixverify.measure.errors import divergence_error, l2_errors, l2_norm, relative_errors
from mixverify.measure.maximum import value_range
from mixverify.measure.quantities import boundary_flows, energy
from mixverify.methods.formulations import Imposition
from mixverify.methods.permeability import mean_permeability, resistivity
from mixverify.methods.solution import Solution, quadrature_for
from mixverify.methods.solve import solve
from mixverify.papers.robin.estimator import error_indicators, robin_estimator
from mixverify.problems.problem import Data, Problem
from mixverify.studies.adaptive import adapt
from mixverify.studies.marking import mark_bulk
from mixverify.studies.uniform import sizes
from mixverify.user_study.columns import FLOW, Scale

BULK = 0.5  # Dörfler's θ
GREATEST_GROWTH = 4  # of the unknowns, in one adaptive step


@dataclass(frozen=True)
class Level:
    solution: Solution
    row: dict[str, float]
    scales: dict[str, Scale]  # for each error
    indicators: Floats | None = None  # of an adaptive study, for each cell of the grid


def uniform_levels(
    problem: Problem, element: Element, meshes: Iterable[Mesh], neumann: Imposition, estimated: bool
) -> Iterator[Level]:
    for mesh in meshes:
        solution = solve(problem, element, mesh, neumann)
        estimate = {"estimator": math.sqrt(robin_estimator(solution).total())} if estimated else {}
        yield Level(solution, _row(solution) | estimate, _scales(solution))


def adaptive_levels(problem: Problem, element: Element, grid: Grid, count: int, most_unknowns: int) -> Iterator[Level]:
    """Each marked triangle is cut into four. It ends early if the next mesh could have too many unknowns."""
    steps = adapt(
        problem,
        element,
        grid,
        estimate=error_indicators,
        mark=lambda step: mark_bulk(step.squares, BULK),
        refine=lambda grid, cells: bisect_edges(grid, edges_of(grid, cells)),
        stop=lambda step: step.number + 1 == count or GREATEST_GROWTH * step.unknowns > most_unknowns,
    )
    for step, _ in steps:
        row = _row(step.solution) | {"estimator": step.estimate}
        yield Level(step.solution, row, _scales(step.solution), step.squares**0.5)


def require_finite_data(data: Data, element: Element) -> None:
    """Where the solver will sample it. The derivatives of a finite formula need not be finite."""
    quadrature, mesh = quadrature_for(data, element), data.mesh
    inside = {"the exact solution": data.u, "the exact flux": data.sigma} if data.exact else {}
    on_boundary = {
        "the boundary value": conditional(data.on_neumann > 0, 0, data.u0),
        "the flux through a Neumann or Robin part": conditional(data.on_dirichlet > 0, 0, data.g),
    }
    norms = {name: l2_norm(value, quadrature) for name, value in (inside | {"the source": data.f}).items()}
    norms |= {name: quadrature.norm(value**2 * mesh.ds) for name, value in on_boundary.items()}
    for name, norm in norms.items():
        if not math.isfinite(norm):
            raise InputError(f"{name} is not finite everywhere, or too large to be squared")


def _row(solution: Solution) -> dict[str, float]:
    errors = l2_errors(solution) if solution.data.exact else {"div_l2": divergence_error(solution)}
    return sizes(solution.mesh, solution.element) | errors


def answers(level: Level, parts: Mapping[str, Collection[int]]) -> dict[str, float]:
    """The flow through each of these parts, given by its tags, and what else a solution says by itself."""
    solution, element = level.solution, level.solution.element
    flows = boundary_flows(solution)
    found = {FLOW + name: sum(flows[tag] for tag in tags) for name, tags in parts.items()}
    low, high = value_range(solution.scalar, solution.mesh, multilinear=element.scalar_degree <= 1)
    found |= {"energy": energy(solution), "scalar_min": low, "scalar_max": high}
    return found | relative_errors(solution, level.row) if solution.data.exact else found


def _scales(solution: Solution) -> dict[str, Scale]:
    """In the units of the problem. A flux is a difference of values of u, so even a zero one has their round-off."""
    data, mesh, quadrature = solution.data, solution.mesh, solution.quadrature
    u, sigma = (data.u, data.sigma) if data.exact else (solution.scalar, solution.flux)
    volume = quadrature.integral(1 * mesh.dx)
    length = volume ** (1 / mesh.dimension)
    width = length / mesh.grid.cell_count ** (1 / mesh.dimension)
    level = given = l2_norm(u, quadrature)
    if not data.exact:  # u_h may lie far above its data, as behind a large ε, and must not excuse an error then
        boundary = quadrature.norm(conditional(data.on_neumann > 0, 0, data.u0) ** 2 * mesh.ds)
        given = min(level, boundary * math.sqrt(length))
    low = high = mean_permeability(data, quadrature)
    anisotropy, gradient = 1.0, data.resistance(sigma)
    if data.problem.permeability is not None:
        high = l2_norm(data.permeability, quadrature) / math.sqrt(volume)
        anisotropy = l2_norm(data.permeability * resistivity(data), quadrature) / math.sqrt(volume)
    flow, slope = l2_norm(sigma, quadrature), l2_norm(gradient, quadrature)
    work = l2_norm(gradient / sqrt(resistivity(data)), quadrature)
    flux, scalar = max(flow, low * given / length), given + length * slope
    root = max(work, math.sqrt(low) * given / length)
    # K magnifies the round-off of u, and in a cell's matrix the resistance across drowns the resistance along.
    lost = anisotropy * length / width
    return {
        "flux_l2": Scale(flux, flow, high * level / width + lost * flux),
        "scalar_l2": Scale(scalar, length * slope, level + lost * scalar),
        "div_l2": Scale(flux / width, flow / width, 0.0),
        "estimator": Scale(root, work, math.sqrt(high) * level / width + lost * root),
    }
