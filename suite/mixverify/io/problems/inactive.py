"""Inactive blocks: those of an array in which K is 0. Their cells are taken out of the mesh."""

import math
from dataclasses import replace

import numpy as np

from mixverify._support.exceptions import InputError
from mixverify._support.messages import counted, listed
from mixverify.fem.meshes.geometry import pieces
from mixverify.fem.meshes.grid import Grid
from mixverify.fem.meshes.subgrids import subgrid
from mixverify.io.meshes.parts import Part
from mixverify.io.problems.cellwise import BlockArray
from mixverify.io.problems.conditions import require_no_floating_component
from mixverify.io.problems.meshes import Meshes
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.schema import Boundary

INACTIVE = "inactive"  # the name of the boundary part that faces them, through which nothing flows


def without_inactive_blocks(plan: Plan) -> Plan:
    """Return `plan` on the active cells of its first mesh, with a note on what is left out."""
    arrays = [each for each in plan.materials.permeability if isinstance(each.value, BlockArray)]
    if plan.meshes.finer or not arrays:
        return plan
    grid = plan.meshes.grid(0)
    is_active = np.ones(grid.cell_count, dtype=bool)
    for piece in arrays:
        assert isinstance(piece.value, BlockArray)
        cells = piece.cells(grid)
        is_zero = ~piece.on(grid).any(axis=(1, 2))
        if is_zero.any() and (grid.curving or not piece.value.aligned_with(grid, cells)):
            raise InputError(
                f"{piece.key}: blocks with K = 0 are left out of the mesh, so each cell of the "
                f"first mesh must be straight and lie within one block of {piece}"
            )
        is_active[cells] = ~is_zero
    if is_active.all():
        return plan
    if plan.parts.find(INACTIVE):
        raise InputError(f"the name {INACTIVE!r} is needed for the faces of the blocks with K = 0")

    tag = max(plan.boundary) + 1
    boundary = plan.boundary | {tag: Boundary(math.inf)}
    active = subgrid(grid, _by_column(is_active, grid), tag)
    notes = [
        f"K is 0 in {counted(grid.cell_count - active.cell_count, 'cell')} of the first mesh. They "
        f"are left out, with any source in them, and nothing flows through the part {INACTIVE}."
    ]
    if (is_stagnant := _stagnant_cells(plan, active, boundary)).any():
        count = is_stagnant.sum() * max(grid.layers, 1)
        notes.append(f"Also left out: {counted(count, 'cell')} that they cut off from all flow.")
        active = subgrid(active, ~is_stagnant, tag)

    with_faces = [*plan.parts.parts, Part(None, INACTIVE, frozenset([tag]))]
    parts = replace(plan.parts, parts=with_faces)
    parts = parts.restricted_to(active.facet_counts(), "lies wholly on inactive blocks")
    if lost := [name for name in plan.parts.tags if name not in parts.tags]:
        notes.append(f"These parts lie wholly on cells that are left out: {listed(lost)}.")
    active = parts.naming(active)
    boundary = {tag: boundary[tag] for tag in parts.names}
    notes += require_no_floating_component(active, parts, boundary, plan.axes)
    materials = replace(
        plan.materials,
        permeability=[each for each in plan.materials.permeability if each.cells(active).any()],
        source=[each for each in plan.materials.source if each.cells(active).any()],
    )
    changes = {"parts": parts, "boundary": boundary, "materials": materials}
    return replace(plan, meshes=Meshes(active), notes=plan.notes + notes, **changes)  # type: ignore[arg-type]


def _by_column(is_active: np.ndarray, grid: Grid) -> np.ndarray:
    """Turn a mask of the cells into one of the base grid, which is all that boxes allow."""
    if not is_active.any():
        raise InputError("K is 0 in every block of the array")
    columns = is_active.reshape(len(grid.cells), -1)
    if (columns != columns[:, :1]).any():
        raise InputError(
            "of hexahedra, only whole columns along z can be left out, and the blocks with K = 0 "
            'are not such; take cell = "tetrahedron"'
        )
    return columns[:, 0]


def _stagnant_cells(plan: Plan, grid: Grid, boundary: dict[int, Boundary]) -> np.ndarray:
    """Return a mask of the islands that are closed all round, if no source can drive them."""
    has_sources = any(piece.rows[0][0].tree != 0 for piece in plan.materials.source)
    is_open = {
        tag: part.epsilon < math.inf or bool(part.g and part.g.tree != 0)
        for tag, part in boundary.items()
    }
    open_ends = grid.layers and any(is_open[grid.names[end]] for end in ("bottom", "top"))
    components = pieces(grid)
    open_facets = np.isin(grid.tags, [tag for tag in is_open if is_open[tag]])
    if has_sources or plan.file.wells or plan.file.problem.exact or open_ends:
        return np.zeros(len(components), dtype=bool)
    if not open_facets.any():
        raise InputError("all boundary data lies on blocks with K = 0, so nothing drives a flow")
    return ~np.isin(components, components[grid.boundary_sides[0][open_facets]])
