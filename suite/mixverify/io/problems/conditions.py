"""The table [boundary] of a problem file, laid over the parts of its mesh."""

import math

import numpy as np

from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.geometry import pieces
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.contents import listed
from mixverify.io.meshes.parts import Parts
from mixverify.io.meshes.places import place
from mixverify.io.meshes.reading import MeshFile
from mixverify.io.meshes.slits import require_only_slits
from mixverify.io.problems.schema import ELSEWHERE, Boundary, ProblemFile


def conditions_by_tag(
    file: ProblemFile, parts: Parts, grid: Grid, axes: str
) -> dict[int, Boundary]:
    keys: dict[int, str] = {}
    named = parts.named_by(file.boundary, optional=ELSEWHERE, table="boundary")
    for part, key in named.items():
        for tag in part.tags:
            if _meaning(file.boundary[other := keys.setdefault(tag, key)]) != _meaning(
                file.boundary[key]
            ):
                where = place(grid.vertices[grid.boundary[grid.tags == tag][0]], axes)
                raise InputError(
                    f"boundary: the facet at {where} is in both {other!r} and {key!r}, which have different "
                    f"conditions; name only the smaller part, and give the rest its condition as {ELSEWHERE}"
                )
    rest = Boundary() if parts.find(ELSEWHERE) else file.boundary.get(ELSEWHERE, Boundary())
    return {tag: file.boundary[keys[tag]] if tag in keys else rest for tag in parts.names}


def require_proper_boundary(
    mesh: MeshFile, file: ProblemFile, conditions: dict[int, Boundary]
) -> list[str]:
    """Refuses a seam that would be solved as boundary, and a piece on which u is not determined. Returns notes."""
    try:
        declared = [part for key in file.mesh.slits for part in mesh.parts.require(key)]
    except InputError as error:
        raise InputError(f"mesh.slits: {error}") from None
    named = mesh.parts.named_by(file.boundary, optional=ELSEWHERE, table="boundary")
    notes = require_only_slits(mesh, declared, with_condition=list(named))
    return notes + _require_anchored_pieces(mesh, conditions)


def _meaning(condition: Boundary) -> tuple[object, ...]:
    return condition.epsilon, *(
        formula.tree if formula else 0.0 for formula in (condition.u0, condition.g)
    )


def _require_anchored_pieces(mesh: MeshFile, conditions: dict[int, Boundary]) -> list[str]:
    """The solvers remove one free constant from a pure Neumann problem, and each further piece would add another."""
    grid, piece = mesh.grid, pieces(mesh.grid)
    if (count := piece.max() + 1) == 1:
        return []
    owners = piece[grid.boundary_sides[0]]
    anchoring = np.isin(
        grid.tags, [tag for tag, condition in conditions.items() if condition.epsilon < math.inf]
    )
    if len(floating := np.setdiff1d(piece, owners[anchoring])):
        where = place(grid.vertices[grid.cells[np.argmax(piece == floating[0])]], mesh.axes)
        names = mesh.parts.names
        parts = listed(names[tag] for tag in np.unique(grid.tags[owners == floating[0]]).tolist())
        raise InputError(
            f"the mesh has {count} pieces that are not connected, and the one with the cell at {where} has only "
            f"Neumann conditions (on {parts}). There u is free up to a constant, and exists only if that piece's own "
            "source and outflow balance. Give each piece a Dirichlet or Robin part, or study the pieces one by one"
        )
    return [
        f"The mesh has {count} pieces that are not connected; nothing flows from one to another."
    ]
