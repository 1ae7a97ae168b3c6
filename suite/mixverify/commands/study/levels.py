"""The study of any one problem, a level at a time: errors if it has an exact solution, and the estimator."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field

from scipy.spatial import KDTree
from ufl import conditional

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify.commands.study.columns import FLOW, Scale
from mixverify.commands.study.scales import scale_fields, scales_of
from mixverify.darcy.adaptive_study import adapt
from mixverify.darcy.elements import Element
from mixverify.darcy.errors import differences, exact_fields, relative_errors
from mixverify.darcy.estimator import robin_estimator
from mixverify.darcy.problem import Data, Problem
from mixverify.darcy.quantities import boundary_flows, energy, sizes
from mixverify.darcy.solution import Solution, quadrature_for
from mixverify.fem.maximum_norm import value_range
from mixverify.fem.meshes.bisection import bisect_edges, edges_of
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.marking import mark_bulk
from mixverify.fem.norms import l2_norms

BULK = 0.5  # Dörfler's θ
GREATEST_GROWTH = 4  # of the unknowns, in one adaptive step


Estimate = Callable[[Solution], Floats]  # η² on each of `mesh.cells`


@dataclass(frozen=True)
class Level:
    solution: Solution
    row: dict[str, float]
    norms: dict[str, float]
    scales: dict[str, Scale]  # for each error, the flows and the energy
    last: bool
    squares: Floats | None  # η² on each of `mesh.cells`, if the study measures the estimator
    to_finest: list[dict[str, float]] = field(
        default_factory=list
    )  # on the last level, for each one before it


def adaptive_levels(
    problem: Problem,
    element: Element,
    grid: Grid,
    count: int,
    most_unknowns: int,
    estimate: Estimate,
) -> Iterator[Level]:
    """Each marked triangle is cut into four. It ends early if the next mesh could have too many unknowns."""
    steps = adapt(
        problem,
        element,
        grid,
        estimate=lambda solution: solution.mesh.in_grid_order(estimate(solution)),
        mark=lambda step: mark_bulk(step.squares, BULK),
        refine=lambda grid, cells: bisect_edges(grid, edges_of(grid, cells)),
        stop=lambda step: (
            step.number + 1 == count or GREATEST_GROWTH * step.unknowns > most_unknowns
        ),
    )
    for step, marked in steps:
        yield level_of(step.solution, len(marked) == 0, step.squares[step.solution.mesh.grid_cells])


def level_of(solution: Solution, last: bool, squares: Floats | None) -> Level:
    errors = differences(solution, exact := solution.data.exact)
    norms = l2_norms(
        errors | (exact_fields(solution) if exact else {}) | scale_fields(solution),
        solution.quadrature,
    )
    row = sizes(solution.mesh, solution.element) | {name: norms[name] for name in errors}
    estimate = {} if squares is None else {"estimator": math.sqrt(solution.mesh.total(squares))}
    return Level(solution, row | estimate, norms, scales_of(solution, norms), last, squares)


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
    norms = l2_norms(inside | {"the source": data.f}, quadrature)
    norms |= {name: quadrature.norm(value**2 * mesh.ds) for name, value in on_boundary.items()}
    for name, norm in norms.items():
        if not math.isfinite(norm):
            raise InputError(f"{name} is not finite everywhere, or too large to be squared")


def answers(level: Level, parts: Mapping[str, Collection[int]]) -> dict[str, float]:
    """The flow through each of these parts, given by its tags, and what else a solution says by itself."""
    solution, element = level.solution, level.solution.element
    flows = boundary_flows(solution)
    found = {FLOW + name: sum(flows[tag] for tag in tags) for name, tags in parts.items()}
    low, high = value_range(solution.scalar, solution.mesh, multilinear=element.scalar_degree <= 1)
    found |= {"energy": energy(solution), "scalar_min": low, "scalar_max": high}
    return found | relative_errors(level.norms) if solution.data.exact else found
