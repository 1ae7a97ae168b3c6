"""Matching the table [boundary] of a problem file with the boundary parts of its mesh."""

import math

import numpy as np

from mixverify._support.exceptions import InputError
from mixverify._support.messages import listed
from mixverify.fem.meshes.geometry import pieces
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.locations import format_location
from mixverify.io.meshes.parts import Parts
from mixverify.io.meshes.reading import MeshFile
from mixverify.io.meshes.slits import require_only_slits
from mixverify.io.problems.outlines import warnings_on_holes
from mixverify.io.problems.schema import ELSEWHERE, Boundary, ProblemFile


def conditions_by_tag(
    file: ProblemFile, parts: Parts, grid: Grid, axes: str
) -> dict[int, Boundary]:
    """Return the condition that `file` gives to each tag of the boundary `parts` of `grid`.

    A tag that no key names gets that of `elsewhere`, or else Dirichlet. If parts overlap and have
    different conditions, an `InputError` names a facet of both, in the coordinates `axes`.
    """
    keys: dict[int, str] = {}
    named = parts.named_by(file.boundary, optional=ELSEWHERE, table="boundary")
    for part, key in named.items():
        for tag in part.tags:
            first_key = keys.setdefault(tag, key)
            if _normal_form(file.boundary[first_key]) != _normal_form(file.boundary[key]):
                where = format_location(grid.vertices[grid.boundary[grid.tags == tag][0]], axes)
                raise InputError(
                    f"boundary: the facet at {where} is in both {first_key!r} and {key!r}, which "
                    "have different conditions; name only the smaller part, and give the rest its "
                    f"condition as {ELSEWHERE}"
                )
    default = Boundary()
    if not parts.find(ELSEWHERE):  # if a part of the mesh has that name, the key means that part
        default = file.boundary.get(ELSEWHERE, default)
    return {tag: file.boundary[keys[tag]] if tag in keys else default for tag in parts.names}


def require_proper_boundary(
    mesh: MeshFile, file: ProblemFile, conditions: dict[int, Boundary]
) -> list[str]:
    """Refuse a seam that would be solved as boundary, and a component where u is not determined.

    `conditions` are those of `file` by tag. Returns notes on its slits, components and holes.
    """
    try:
        declared = [part for key in file.mesh.slits for part in mesh.parts.require(key)]
    except InputError as error:
        raise InputError(f"mesh.slits: {error}") from None
    named = mesh.parts.named_by(file.boundary, optional=ELSEWHERE, table="boundary")
    notes = require_only_slits(mesh, declared, with_condition=list(named))
    notes += require_no_floating_component(mesh.grid, mesh.parts, conditions, mesh.axes)
    if file.problem.exact:  # it gives the data of any domain
        return notes
    by_default = set(conditions).difference(*(part.tags for part in named))
    if ELSEWHERE not in file.boundary or mesh.parts.find(ELSEWHERE):
        notes += warnings_on_holes(mesh, by_default)
    return notes


def _normal_form(condition: Boundary) -> tuple[object, ...]:
    """Return what `condition` means, however it is written: data that is left out counts as 0."""
    u0 = condition.u0.tree if condition.u0 else 0.0
    g = condition.g.tree if condition.g else 0.0
    return condition.epsilon, u0, g


def require_no_floating_component(
    grid: Grid, parts: Parts, conditions: dict[int, Boundary], axes: str
) -> list[str]:
    """Refuse a disconnected mesh if a component has only Neumann conditions, or else note it.

    The solvers remove one constant from the null space of a pure Neumann problem, and each further
    floating component would add another.
    """
    cell_components = pieces(grid)
    count = cell_components.max() + 1
    if count == 1:
        return []
    facet_components = cell_components[grid.boundary_sides[0]]
    fixing_tags = [tag for tag, condition in conditions.items() if condition.epsilon < math.inf]
    floating = np.setdiff1d(cell_components, facet_components[np.isin(grid.tags, fixing_tags)])
    held_at_ends = grid.layers and any(grid.names[end] in fixing_tags for end in ("bottom", "top"))
    if len(floating) and not held_at_ends:
        cell = np.argmax(cell_components == floating[0])
        where = format_location(grid.vertices[grid.cells[cell]], axes[: grid.vertices.shape[1]])
        tags = np.unique(grid.tags[facet_components == floating[0]]).tolist()
        names = parts.names
        raise InputError(
            f"the mesh has {count} pieces that are not connected, and the one with the cell at "
            f"{where} has only Neumann conditions (on {listed(names[tag] for tag in tags)}). There "
            "u is free up to a constant, and exists only if that piece's own source and outflow "
            "balance. Give each piece a Dirichlet or Robin part, or study the pieces one by one"
        )
    return [
        f"The mesh has {count} pieces that are not connected; nothing flows from one to another."
    ]
