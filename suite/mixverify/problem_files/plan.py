"""A problem file joined with its mesh and its element: everything that can be settled before Firedrake is imported."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mixverify.discretisation.domains import DOMAINS, Domain
from mixverify.discretisation.elements import LOWEST_ORDER, Element
from mixverify.discretisation.geometry import diameters
from mixverify.discretisation.grid import CELLS, Grid
from mixverify.discretisation.uniform import refine_uniformly
from mixverify.errors import InputError, unknown
from mixverify.problem_files.schema import ELSEWHERE, Boundary, MeshSection, ProblemFile

HIGHEST_ORDER = {2: 6, 3: 3}  # by dimension; the cost of a cell grows like the order to the power 3d


@dataclass(frozen=True)
class Meshes:
    """The uniform meshes of a built-in domain, or those of a file's grid."""

    origin: Domain | Grid
    divisions: int = 1

    def grid(self, level: int) -> Grid:
        if isinstance(self.origin, Grid):
            return refine_uniformly(self.origin, level)
        return self.origin.grid(self.divisions << level)

    def width(self, level: int) -> float:
        first = diameters(self.origin).max() if isinstance(self.origin, Grid) else 1 / self.divisions
        return float(first / 2**level)

    @property
    def specimen(self) -> Grid:
        """A grid with the cell type and the parts of all of them, cheap however fine they are."""
        return self.origin if isinstance(self.origin, Grid) else self.origin.grid(2)

    def cell_count(self, level: int) -> float:
        grid = self.specimen
        return grid.cell_count * (2**level * (1 if grid is self.origin else self.divisions / 2)) ** grid.dimension


@dataclass(frozen=True)
class Plan:
    path: Path
    file: ProblemFile
    meshes: Meshes
    element: Element
    dimension: int
    cell: str
    boundary: dict[int, Boundary]  # for every tag of the mesh
    part_names: dict[int, str]
    notes: list[str] = field(default_factory=list)  # sentences on what the mesh file holds and the study ignores

    def boundary_lines(self) -> list[str]:
        """Each boundary part with its condition and its number of facets on the first mesh, as aligned columns."""
        counts = self.meshes.grid(0).facet_counts()
        width = max(map(len, self.part_names.values()))
        return [
            f"{name:{width}}  {self.boundary[tag].kind}, {counts[tag]} facet{'s' * (counts[tag] != 1)}"
            for tag, name in self.part_names.items()
        ]

    @property
    def adaptive(self) -> bool:
        return self.file.study.refine == "adaptive"

    @property
    def neumann(self) -> str:
        """How Neumann data is imposed; without a Neumann part the methods are all the same."""
        present = any(part.epsilon == math.inf for part in self.boundary.values())
        return self.file.method.neumann if present else "strong"

    @property
    def columns(self) -> list[str]:
        """What is measured. The estimator has no term for Neumann data that is imposed weakly."""
        if self.file.problem.exact:
            return ["flux_l2", "scalar_l2", "div_l2", *["estimator"] * self.adaptive]
        return [*["estimator"] * (self.neumann == "strong"), "div_l2"]


def make_plan(path: Path, file: ProblemFile, most_unknowns: int) -> Plan:
    element = _element(file)
    meshes = _meshes(file.mesh, path.parent)
    grid = meshes.specimen
    element.require_cell(grid.cell)
    if element.order > (highest := HIGHEST_ORDER[grid.dimension]):
        raise InputError(f"method.order: {element.order} is too high; the limit is {highest} in {grid.dimension}D")
    if isinstance(meshes.origin, Domain) and not file.problem.exact:
        # Given data belongs to the curved domain. An exact solution supplies the data of any polygon.
        meshes = replace(meshes, origin=replace(meshes.origin, geometry_degree=max(2, element.flux_order)))
    names = {tag: str(tag) for tag in sorted(set(grid.tags.tolist()))} | {tag: n for n, tag in grid.names.items()}
    plan = Plan(path, file, meshes, element, grid.dimension, grid.cell, _boundary(file, names), names)
    _require_one_kind_of_data(file)
    _require_dimension(file, grid.dimension)
    _require_possible_study(plan)
    _require_size(plan, most_unknowns)
    _require_singular_vertex(file.problem.singular_point, meshes.grid(0))
    return plan


def unknowns_per_cell(element: Element, cell: str) -> float:
    """On a large mesh, where each facet is shared by two cells."""
    d, k, s = 2 if cell in CELLS[:2] else 3, element.order, element.scalar_degree
    simplex = cell in ("triangle", "tetrahedron")
    if element.family == "RT" and not simplex:
        return (d + 1) * (k + 1) ** d
    interior = d * math.comb(s - 1 + d, d)
    if element.family != "RT" and simplex:  # moments against Nédélec fields
        interior = s * math.comb(s + d, d - 1)
    return (d + 1 if simplex else 2 * d) / 2 * math.comb(k + d - 1, d - 1) + interior + math.comb(s + d, d)


def _element(file: ProblemFile) -> Element:
    family, order = file.method.family.upper(), file.method.order
    return Element(family, LOWEST_ORDER.get(family, 0) if order is None else order)


def _meshes(section: MeshSection, folder: Path) -> Meshes:
    if section.cell is not None and section.cell not in CELLS:
        raise unknown("cell", section.cell, CELLS)
    if section.domain is not None:
        usual = DOMAINS[section.domain][1][0] if section.domain in DOMAINS else ""
        return Meshes(Domain(section.domain, section.cell or usual), section.divisions)
    from mixverify.mesh_files.gmsh import read_grid

    if not (path := folder / (section.file or "")).is_file():
        raise InputError(f"mesh.file: there is no file {path}; the name is relative to the problem file")
    grid = read_grid(path)
    if section.cell not in (None, grid.cell):
        raise InputError(f"mesh.cell is {section.cell}, but {path} has {grid.cell} cells")
    return Meshes(grid)


def _boundary(file: ProblemFile, names: dict[int, str]) -> dict[int, Boundary]:
    tags = {str(tag): tag for tag in names} | {name: tag for tag, name in names.items()}
    keys: dict[int, str] = {}
    for key in file.boundary:
        if key not in tags and key != ELSEWHERE:
            parts = ", ".join(name if name == str(tag) else f"{name} ({tag})" for tag, name in names.items())
            raise InputError(f"unknown boundary part {key!r}; the mesh has: {parts}")
        if key in tags and keys.setdefault(tags[key], key) != key:
            raise InputError(f"boundary: {keys[tags[key]]!r} and {key!r} are the same part")
    rest = Boundary() if ELSEWHERE in tags else file.boundary.get(ELSEWHERE, Boundary())
    return {tag: file.boundary[keys[tag]] if tag in keys else rest for tag in names}


def _require_one_kind_of_data(file: ProblemFile) -> None:
    data = [key for key, _ in file.formulas() if key not in ("problem.exact", "problem.permeability")]
    if file.problem.exact and data:
        advice = 'leave one of them out (with exact, a part is just "dirichlet", "neumann" or { robin = ... })'
        raise InputError(f"{data[0]}: the data follows from problem.exact; {advice}")
    if not file.problem.exact and not data:
        raise InputError("there is nothing to solve: give problem.exact, or problem.source or boundary data")


def _require_dimension(file: ProblemFile, dimension: int) -> None:
    for key, formula in file.formulas():
        if dimension == 2 and "z" in formula.words:
            raise InputError(f"{key}: unknown symbol 'z': the mesh is two-dimensional")
    matrix = file.problem.permeability
    if isinstance(matrix, tuple) and len(matrix) != dimension:
        raise InputError(f"problem.permeability: a {dimension}D mesh needs {dimension} rows, not {len(matrix)}")


def _require_possible_study(plan: Plan) -> None:
    if plan.adaptive and plan.cell != "triangle":
        raise InputError(f"adaptive refinement needs triangles, and this mesh has {plan.cell} cells")
    if plan.adaptive and plan.neumann != "strong":
        raise InputError('adaptive refinement needs the estimator, which applies only with neumann = "strong"')
    for column, order in plan.file.study.expect.items():
        if column not in plan.columns:
            raise InputError(f"study.expect: this study measures {', '.join(plan.columns)}, and not {column!r}")
        if not 0 < order < 100:
            raise InputError(f"study.expect.{column}: an order must lie between 0 and 100, not {order:g}")


def _require_size(plan: Plan, most_unknowns: int) -> None:
    level = 0 if plan.adaptive else plan.file.study.levels - 1
    estimate = plan.meshes.cell_count(level) * unknowns_per_cell(plan.element, plan.cell)
    if estimate > most_unknowns:
        raise InputError(
            f"the {'first' if plan.adaptive else 'finest'} mesh would have about {estimate:.2g} unknowns, and the "
            f"limit is {most_unknowns:,}; take fewer levels or divisions, or raise the limit with --max-unknowns"
        )


def _require_singular_vertex(point: list[float] | None, grid: Grid) -> None:
    if point is None:
        return
    if len(point) != grid.dimension:
        raise InputError(f"problem.singular_point: needs {grid.dimension} coordinates, not {len(point)}")
    vertices = grid.vertices if grid.curving is None else grid.curving.move(grid.vertices)
    nearest = vertices[np.linalg.norm(vertices - point[: vertices.shape[1]], axis=1).argmin()]
    if grid.heights is not None:
        nearest = np.append(nearest, grid.heights[abs(grid.heights - point[2]).argmin()])
    if abs(nearest - point).max() > 1e-12 * np.ptp(vertices):
        raise InputError(f"problem.singular_point: must be a vertex of the first mesh, such as {nearest.tolist()}")
