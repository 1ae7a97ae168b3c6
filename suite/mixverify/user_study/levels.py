"""The study of any one problem, a level at a time: errors if it has an exact solution, and the estimator."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from scipy.spatial import KDTree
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
from mixverify.papers.robin.estimator import robin_estimator
from mixverify.problems.problem import Data, Problem
from mixverify.studies.adaptive import adapt
from mixverify.studies.marking import mark_bulk
from mixverify.studies.uniform import sizes
from mixverify.user_study.columns import FLOW, Scale

BULK = 0.5  # Dörfler's θ
GREATEST_GROWTH = 4  # of the unknowns, in one adaptive step


Estimate = Callable[[Solution], Floats]  # η² on each of `mesh.cells`


@dataclass(frozen=True)
class Level:
    solution: Solution
    row: dict[str, float]
    scales: dict[str, Scale]  # for each error, the flows and the energy
    last: bool
    squares: Floats | None  # η² on each of `mesh.cells`, if the study measures the estimator
    to_finest: list[dict[str, float]] = field(default_factory=list)  # on the last level, for each one before it


def uniform_levels(
    problem: Problem,
    element: Element,
    meshes: Iterable[Mesh],
    count: int,
    neumann: Imposition,
    estimate: Estimate | None,
) -> Iterator[Level]:
    for number, mesh in enumerate(meshes, 1):
        solution = solve(problem, element, mesh, neumann)
        yield _level(solution, number == count, estimate(solution) if estimate else None)


def adaptive_levels(
    problem: Problem, element: Element, grid: Grid, count: int, most_unknowns: int, estimate: Estimate
) -> Iterator[Level]:
    """Each marked triangle is cut into four. It ends early if the next mesh could have too many unknowns."""
    steps = adapt(
        problem,
        element,
        grid,
        estimate=lambda solution: solution.mesh.in_grid_order(estimate(solution)),
        mark=lambda step: mark_bulk(step.squares, BULK),
        refine=lambda grid, cells: bisect_edges(grid, edges_of(grid, cells)),
        stop=lambda step: step.number + 1 == count or GREATEST_GROWTH * step.unknowns > most_unknowns,
    )
    for step, marked in steps:
        yield _level(step.solution, len(marked) == 0, step.squares[step.solution.mesh.grid_cells])


def _level(solution: Solution, last: bool, squares: Floats | None) -> Level:
    estimate = {} if squares is None else {"estimator": math.sqrt(solution.mesh.total(squares))}
    return Level(solution, _row(solution) | estimate, _scales(solution), last, squares)


def squared_indicators(solution: Solution, wells: Floats, power: int) -> Floats:
    """Near a well the energy is infinite, and so is the error in it. The weight distance^power makes both finite."""
    mesh, squares = solution.mesh, robin_estimator(solution).by_cell()
    if not len(wells):
        return squares
    distances = KDTree(wells).query(mesh.vertex_coordinates(slice(len(squares))).mean(axis=1))[0]
    return squares * ((distances + mesh.cell_diameter.dat.data_ro) / mesh.grid.extent) ** power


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
    flux_noise, root_noise = high * level / width + lost * flux, math.sqrt(high) * level / width + lost * root
    section = length ** (mesh.dimension / 2 - 1)  # turns the norm of a flux into a flow
    return {
        "flow": Scale(section * flux, section * flow, section * flux_noise),
        "energy": Scale(root**2, work**2, 2 * root * root_noise),
        "flux_l2": Scale(flux, flow, flux_noise),
        "scalar_l2": Scale(scalar, length * slope, level + lost * scalar),
        "div_l2": Scale(flux / width, flow / width, 0.0),
        "estimator": Scale(root, work, root_noise),
    }
