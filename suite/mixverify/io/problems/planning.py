"""Joining a problem file with its meshes into a plan, and refusing keys that do not go together."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mixverify._support.exceptions import InputError
from mixverify.darcy.elements import Element
from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.contents import CellRequest
from mixverify.io.meshes.parts import Parts
from mixverify.io.problems.conditions import conditions_by_tag, require_proper_boundary
from mixverify.io.problems.element_names import element_of
from mixverify.io.problems.materials import materials_of
from mixverify.io.problems.meshes import Meshes, meshes_of
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.planes import to_solver_coordinates
from mixverify.io.problems.schema import CellwiseEntry, ProblemFile

_VERTEX_TOLERANCE = 1e-12  # round-off in singular_point, relative to the extent of the mesh


def make_plan(path: Path, file: ProblemFile, max_unknowns: int) -> Plan:
    """Read the meshes and the arrays that `file` names, and return the plan of its study.

    `path` is that of the problem file. Raises `InputError` if its keys contradict each other or the
    mesh, or if the study would have more than `max_unknowns` unknowns.
    """
    meshes, mesh_files = meshes_of(file.mesh, path.parent, _cell_request(file), max_unknowns)
    grid = meshes.prototype
    element = element_of(file.method, grid)
    if not file.problem.exact:
        # Given data belongs to the curved domain. An exact solution gives the data of any polygon.
        meshes = _with_curved_cells(meshes, element)
    if mesh_files:
        parts, regions, axes = mesh_files[0].parts, mesh_files[0].regions, mesh_files[0].axes
    else:
        parts, regions, axes = Parts.of(grid), None, "xyz"[: grid.dimension]

    file, notes = to_solver_coordinates(file, axes)
    boundary = conditions_by_tag(file, parts, grid, axes)
    for mesh_file in mesh_files:
        notes += require_proper_boundary(mesh_file, file, boundary)
        notes += mesh_file.notes
    _require_one_kind_of_data(file)
    _require_dimension(file, grid.dimension)
    plan = Plan(
        path=path,
        file=file,
        meshes=meshes,
        element=element,
        dimension=grid.dimension,
        cell=grid.cell,
        boundary=boundary,
        parts=parts,
        materials=materials_of(file, regions, grid, axes, path.parent),
        notes=list(dict.fromkeys(notes)),  # several mesh files repeat them
        axes=axes,
    )
    _require_possible_refinement(plan)
    _require_measured_columns(plan)
    _require_size(plan, max_unknowns)
    for given_grid in (meshes.grid(0), *meshes.finer):
        _require_singular_vertex(file.problem.singular_point, given_grid, axes)
    return plan


def _cell_request(file: ProblemFile) -> CellRequest:
    arrays = [
        permeability.cell_data
        for permeability in file.permeabilities.values()
        if isinstance(permeability, CellwiseEntry) and permeability.cell_data is not None
    ]
    return CellRequest(bool(file.regions), file.mesh.region_tags, tuple(arrays))


def _with_curved_cells(meshes: Meshes, element: Element) -> Meshes:
    """Let a built-in domain follow a curved boundary closely enough for the order of `element`."""
    if not isinstance(meshes.origin, Domain):
        return meshes
    domain = replace(meshes.origin, geometry_degree=max(2, element.flux_order))
    return replace(meshes, origin=domain)


def _require_one_kind_of_data(file: ProblemFile) -> None:
    """Require either an exact solution or some source, well or boundary data, but not both."""
    not_data = ("problem.exact", *file.permeabilities)
    data_keys = [key for key, _ in file.formulas() if key not in not_data]
    data_keys += [f"wells.{name}" for name in file.wells]
    if file.problem.exact and data_keys:
        raise InputError(
            f"{data_keys[0]}: the data follows from problem.exact; leave one of them out (with "
            'exact, a part is just "dirichlet", "neumann" or { robin = ... })'
        )
    if not file.problem.exact and not data_keys:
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


def _require_possible_refinement(plan: Plan) -> None:
    file_count = len(plan.file.mesh.files)
    if file_count and plan.adaptive:
        raise InputError(
            "adaptive refinement makes its own meshes, so it takes one mesh.file and not mesh.files"
        )
    if file_count and plan.levels > file_count:
        raise InputError(
            f"study.levels is {plan.levels}, but mesh.files has only {file_count}; "
            "leave study.levels out"
        )
    if plan.adaptive and plan.cell != "triangle":
        raise InputError(
            f"adaptive refinement needs triangles, and this mesh has {plan.cell} cells"
        )
    if plan.adaptive and plan.neumann != "strong":
        raise InputError(
            'adaptive refinement needs the estimator, which applies only with neumann = "strong"'
        )


def _require_measured_columns(plan: Plan) -> None:
    """Check study.unjudged and study.expect against the columns that the study will have."""
    study = plan.file.study
    measured = ", ".join(plan.columns)
    for column in study.unjudged:
        if column not in plan.columns:
            raise InputError(f"study.unjudged: this study measures {measured}, and not {column!r}")
        if column in study.expect:
            raise InputError(
                f"study.unjudged: {column} also has an order in study.expect; leave one of them out"
            )
    for column, order in study.expect.items():
        if column not in plan.columns:
            raise InputError(f"study.expect: this study measures {measured}, and not {column!r}")
        if not 0 < order < 100:
            raise InputError(
                f"study.expect.{column}: an order must lie between 0 and 100, not {order:g}"
            )


def _require_size(plan: Plan, max_unknowns: int) -> None:
    """Check the finest mesh; of an adaptive study the first, since it stops itself at the limit."""
    which, level = ("first", 0) if plan.adaptive else ("finest", plan.levels - 1)
    estimate = plan.unknowns(level)
    if estimate > max_unknowns:
        raise InputError(
            f"the {which} mesh would have about {estimate:.2g} unknowns, and the limit is "
            f"{max_unknowns:,}; take fewer levels or divisions, or raise the limit with "
            "--max-unknowns"
        )


def _require_singular_vertex(point: list[float] | None, grid: Grid, axes: str) -> None:
    """Refuse a singular `point` that is no vertex of `grid`, and suggest the nearest vertex."""
    if point is None:
        return
    if len(point) != grid.dimension:
        raise InputError(
            f"problem.singular_point: needs {len(axes)} coordinates ({', '.join(axes)}), "
            f"not {len(point)}"
        )
    vertices = grid.straightened().vertices  # of hexahedra, those of the base
    distances = np.linalg.norm(vertices - point[: vertices.shape[1]], axis=1)
    nearest = vertices[distances.argmin()]
    if grid.heights is not None:
        nearest_height = grid.heights[abs(grid.heights - point[2]).argmin()]
        nearest = np.append(nearest, nearest_height)
    if abs(nearest - point).max() > _VERTEX_TOLERANCE * np.ptp(vertices, axis=0).max():
        raise InputError(
            "problem.singular_point: must be a vertex of the first mesh, such as "
            f"{nearest.tolist()}"
        )
