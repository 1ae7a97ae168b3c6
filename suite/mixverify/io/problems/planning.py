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
from mixverify.io.problems.inactive import without_inactive_blocks
from mixverify.io.problems.jumps import dirichlet_jump
from mixverify.io.problems.materials import materials_of
from mixverify.io.problems.meshes import Meshes, meshes_of
from mixverify.io.problems.outlines import notes_on_polygons
from mixverify.io.problems.plan import Plan, unknowns_per_cell
from mixverify.io.problems.planes import to_solver_coordinates
from mixverify.io.problems.schema import WHOLE_DOMAIN, CellwiseEntry, ProblemFile
from mixverify.io.problems.selections import with_selected_parts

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
    if file.mesh.parts:
        unknowns = meshes.cell_count(0) * unknowns_per_cell(element, grid.cell)
        _require_size_of("first", unknowns, max_unknowns)
        meshes, parts, warnings = _with_selected_parts(meshes, parts, file, axes)
        grid = meshes.prototype
        mesh_files = [
            replace(each, grid=meshes.grid(level), parts=parts)
            for level, each in enumerate(mesh_files)
        ]
        notes += warnings
    boundary = conditions_by_tag(file, parts, grid, axes)
    for mesh_file in mesh_files:
        notes += require_proper_boundary(mesh_file, file, boundary)
        notes += mesh_file.notes
    if file.mesh.file and not file.problem.exact:
        notes += notes_on_polygons(mesh_files[0])
    _require_one_kind_of_data(file)
    _require_dimension(file, grid.dimension)
    materials = materials_of(file, regions, grid, axes, path.parent)
    notes += materials.notes
    plan = Plan(
        path=path,
        file=file,
        meshes=meshes,
        element=element,
        dimension=grid.dimension,
        cell=grid.cell,
        boundary=boundary,
        parts=parts,
        materials=materials,
        notes=list(dict.fromkeys(notes)),  # several mesh files repeat them
        axes=axes,
        max_unknowns=max_unknowns,
    )
    _require_possible_refinement(plan)
    _require_measured_columns(plan)
    _require_size(plan)
    plan = without_inactive_blocks(plan)
    first = plan.meshes.grid(0)
    for given_grid in (first, *meshes.finer):
        _require_singular_vertex(file.problem.singular_point, given_grid, axes)
    _require_known_means(plan, first)
    _require_bounds_for_tolerance(plan, first)
    if not file.problem.exact and plan.meshes.nested:
        plan = replace(plan, materials=plan.materials.with_steps_on(first))
    return plan


def _with_selected_parts(
    meshes: Meshes, parts: Parts, file: ProblemFile, axes: str
) -> tuple[Meshes, Parts, list[str]]:
    """Tag the first mesh by mesh.parts, or each of mesh.files. Refinement inherits the tags."""
    results = [
        with_selected_parts(grid, parts, file.mesh.parts, axes)
        for grid in (meshes.grid(0), *meshes.finer)
    ]
    (first, *finer), (new_parts, *others), warnings = zip(*results, strict=True)
    if any(each != new_parts for each in others):
        raise InputError("mesh.parts: the formulas leave other parts in some of mesh.files")
    return Meshes(first, finer=tuple(finer)), new_parts, warnings[0]


def _cell_request(file: ProblemFile) -> CellRequest:
    arrays = [
        permeability.cell_data
        for permeability in file.permeabilities.values()
        if isinstance(permeability, CellwiseEntry) and permeability.cell_data is not None
    ]
    needs_regions = bool(file.regions or set(file.study.mean_in) - {WHOLE_DOMAIN})
    return CellRequest(needs_regions, file.mesh.region_tags, tuple(arrays))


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
    points = {f"wells.{name}.at": well.at for name, well in file.wells.items()}
    points |= {f"study.points.{name}": point for name, point in file.study.points.items()}
    for key, point in points.items():
        if len(point) != dimension:
            raise InputError(f"{key}: needs {dimension} coordinates, not {len(point)}")


def _require_possible_refinement(plan: Plan) -> None:
    file_count = len(plan.file.mesh.files)
    if file_count and plan.adaptive:
        raise InputError(
            "adaptive refinement makes its own meshes, so it takes one mesh.file and not mesh.files"
        )
    if file_count and plan.levels_asked_for > file_count:
        raise InputError(
            f"study.levels is {plan.levels_asked_for}, but mesh.files has only {file_count}; "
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


def _require_known_means(plan: Plan, first: Grid) -> None:
    try:
        _ = plan.mean_on
    except InputError as error:
        raise InputError(f"study.mean_on: {error}") from None
    try:
        regions = plan.mean_in
    except InputError as error:
        raise InputError(f"study.mean_in: {error}; {WHOLE_DOMAIN!r} stands for all") from None
    for name, tags in regions.items():
        if first.regions is not None and not np.isin(first.regions, list(tags)).any():
            raise InputError(f"study.mean_in: {name!r} lies wholly on inactive blocks")


def _require_bounds_for_tolerance(plan: Plan, first: Grid) -> None:
    """Refuse a tolerance if no refinement could give the bounds that it is about."""
    if not plan.tolerance:
        return
    if plan.file.problem.exact:
        cause = "a study with an exact solution measures its errors instead"
    elif not plan.file.study.bounds:
        cause = "study.bounds turns them off"
    elif jump := dirichlet_jump(plan, first):
        cause = f"the Dirichlet data jumps {jump}, so the flux has infinite energy"
    else:
        cause = plan.obstacle_to_bounds
    if cause:
        raise InputError(
            f"study.tolerance needs guaranteed bounds, and there are none: {cause}; "
            "give study.levels in its place"
        )


def _require_size(plan: Plan) -> None:
    """Check the finest mesh; or the first, of a study that stops itself at the limit."""
    stops_itself = plan.adaptive or plan.tolerance
    which, level = ("first", 0) if stops_itself else ("finest", plan.levels - 1)
    _require_size_of(which, plan.unknowns(level), plan.max_unknowns)


def _require_size_of(which: str, estimate: float, max_unknowns: float) -> None:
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
