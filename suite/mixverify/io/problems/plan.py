"""A problem file joined with its mesh and its element: everything that can be settled before Firedrake is imported."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mixverify._support.exceptions import InputError
from mixverify.darcy.elements import Element
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.grid import CELLS, Grid
from mixverify.io.meshes.contents import Wanted
from mixverify.io.meshes.parts import Parts
from mixverify.io.problems.conditions import conditions_by_tag, require_proper_boundary
from mixverify.io.problems.element_names import element_of
from mixverify.io.problems.materials import Materials, materials_of
from mixverify.io.problems.meshes import Meshes, meshes_of
from mixverify.io.problems.planes import in_plane
from mixverify.io.problems.schema import Boundary, CellwiseEntry, ProblemFile


@dataclass(frozen=True)
class Plan:
    path: Path
    file: ProblemFile
    meshes: Meshes
    element: Element
    dimension: int
    cell: str
    boundary: dict[int, Boundary]  # for every tag of the mesh
    parts: Parts
    materials: Materials
    notes: list[str] = field(
        default_factory=list
    )  # sentences on what the mesh file holds and the study ignores
    axes: str = "xyz"  # the mesh file's coordinates that x, y and z stand for

    @cached_property
    def part_names(self) -> dict[int, str]:
        return self.parts.names

    def boundary_lines(self) -> list[str]:
        """Each boundary part with its condition and its number of facets on the first mesh, as aligned columns."""
        counts = self.meshes.grid(0).facet_counts()
        width = max(map(len, self.part_names.values()))
        return [
            f"{name:{width}}  {self.boundary[tag].kind}, {counts[tag]} facet{'s' * (counts[tag] != 1)}"
            for tag, name in self.part_names.items()
        ]

    def region_lines(self) -> list[str]:
        """Each region with its K, its f and its number of cells on the first mesh; none without [regions]."""
        if not self.file.regions:
            return []
        names, grid = self.materials.regions.names, self.meshes.grid(0)
        width, lines = max(map(len, names.values())), []
        for tag, name in names.items():
            K, f = (
                next(
                    (str(piece) for piece in pieces if piece.tags is None or tag in piece.tags),
                    default,
                )
                for pieces, default in (
                    (self.materials.permeability, 1),
                    (self.materials.source, 0),
                )
            )
            cells = (
                grid.cell_count if grid.regions is None else np.count_nonzero(grid.regions == tag)
            )
            source = "" if self.file.problem.exact else f", f = {f}"
            lines.append(f"{name:{width}}  K = {K}{source}, {cells} cell{'s' * int(cells != 1)}")
        return lines

    @property
    def levels(self) -> int:
        study, files = self.file.study, self.file.mesh.files
        return len(files) if files and "levels" not in study.model_fields_set else study.levels

    def unknowns(self, level: int) -> float:
        """About so many, on that uniform level."""
        return self.meshes.cell_count(level) * unknowns_per_cell(self.element, self.cell)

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
    arrays = [
        given.cell_data
        for given in file.permeabilities.values()
        if isinstance(given, CellwiseEntry)
    ]
    wanted = Wanted(
        bool(file.regions),
        file.mesh.region_tags,
        tuple(name for name in arrays if name is not None),
    )
    meshes, mesh_files = meshes_of(file.mesh, path.parent, wanted, most_unknowns)
    grid, mesh_file = meshes.specimen, mesh_files[0] if mesh_files else None
    element = element_of(file.method, grid)
    if isinstance(meshes.origin, Domain) and not file.problem.exact:
        # Given data belongs to the curved domain. An exact solution supplies the data of any polygon.
        meshes = replace(
            meshes, origin=replace(meshes.origin, geometry_degree=max(2, element.flux_order))
        )
    parts, axes = (
        (mesh_file.parts, mesh_file.axes)
        if mesh_file
        else (Parts.of(grid), "xyz"[: grid.dimension])
    )
    file, notes = in_plane(file, axes)
    boundary = conditions_by_tag(file, parts, grid, axes)
    for each in mesh_files:
        notes += require_proper_boundary(each, file, boundary) + each.notes
    _require_one_kind_of_data(file)
    _require_dimension(file, grid.dimension)
    materials = materials_of(
        file, mesh_file.regions if mesh_file else None, grid, axes, path.parent
    )
    notes = list(dict.fromkeys(notes))
    plan = Plan(
        path,
        file,
        meshes,
        element,
        grid.dimension,
        grid.cell,
        boundary,
        parts,
        materials,
        notes,
        axes,
    )
    _require_possible_study(plan)
    _require_size(plan, most_unknowns)
    for each_grid in (meshes.grid(0), *meshes.finer):
        _require_singular_vertex(file.problem.singular_point, each_grid, axes)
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
    return (
        (d + 1 if simplex else 2 * d) / 2 * math.comb(k + d - 1, d - 1)
        + interior
        + math.comb(s + d, d)
    )


def _require_one_kind_of_data(file: ProblemFile) -> None:
    data = [key for key, _ in file.formulas() if key not in ("problem.exact", *file.permeabilities)]
    data += [f"wells.{name}" for name in file.wells]
    if file.problem.exact and data:
        advice = 'leave one of them out (with exact, a part is just "dirichlet", "neumann" or { robin = ... })'
        raise InputError(f"{data[0]}: the data follows from problem.exact; {advice}")
    if not file.problem.exact and not data:
        raise InputError(
            "there is nothing to solve: give problem.exact, or a source, wells or boundary data"
        )


def _require_dimension(file: ProblemFile, dimension: int) -> None:
    for key, formula in file.formulas():
        if dimension == 2 and "z" in formula.words:
            raise InputError(f"{key}: unknown symbol 'z': the mesh is two-dimensional")
    for name, well in file.wells.items():
        if len(well.at) != dimension:
            raise InputError(f"wells.{name}.at: needs {dimension} coordinates, not {len(well.at)}")


def _require_possible_study(plan: Plan) -> None:
    if (files := len(plan.file.mesh.files)) and plan.adaptive:
        raise InputError(
            "adaptive refinement makes its own meshes, so it takes one mesh.file and not mesh.files"
        )
    if plan.levels > files > 0:
        raise InputError(
            f"study.levels is {plan.levels}, but mesh.files has only {files}; leave study.levels out"
        )
    if plan.adaptive and plan.cell != "triangle":
        raise InputError(
            f"adaptive refinement needs triangles, and this mesh has {plan.cell} cells"
        )
    if plan.adaptive and plan.neumann != "strong":
        raise InputError(
            'adaptive refinement needs the estimator, which applies only with neumann = "strong"'
        )
    for column in plan.file.study.unjudged:
        if column not in plan.columns:
            raise InputError(
                f"study.unjudged: this study measures {', '.join(plan.columns)}, and not {column!r}"
            )
        if column in plan.file.study.expect:
            raise InputError(
                f"study.unjudged: {column} also has an order in study.expect; leave one of them out"
            )
    for column, order in plan.file.study.expect.items():
        if column not in plan.columns:
            raise InputError(
                f"study.expect: this study measures {', '.join(plan.columns)}, and not {column!r}"
            )
        if not 0 < order < 100:
            raise InputError(
                f"study.expect.{column}: an order must lie between 0 and 100, not {order:g}"
            )


def _require_size(plan: Plan, most_unknowns: int) -> None:
    estimate = plan.unknowns(0 if plan.adaptive else plan.levels - 1)
    if estimate > most_unknowns:
        raise InputError(
            f"the {'first' if plan.adaptive else 'finest'} mesh would have about {estimate:.2g} unknowns, and the "
            f"limit is {most_unknowns:,}; take fewer levels or divisions, or raise the limit with --max-unknowns"
        )


def _require_singular_vertex(point: list[float] | None, grid: Grid, axes: str) -> None:
    if point is None:
        return
    if len(point) != grid.dimension:
        raise InputError(
            f"problem.singular_point: needs {len(axes)} coordinates ({', '.join(axes)}), not {len(point)}"
        )
    vertices = grid.straightened().vertices
    nearest = vertices[np.linalg.norm(vertices - point[: vertices.shape[1]], axis=1).argmin()]
    if grid.heights is not None:
        nearest = np.append(nearest, grid.heights[abs(grid.heights - point[2]).argmin()])
    if abs(nearest - point).max() > 1e-12 * np.ptp(vertices, axis=0).max():
        raise InputError(
            f"problem.singular_point: must be a vertex of the first mesh, such as {nearest.tolist()}"
        )
