"""Telling a slit, whose sides are meant to be boundary, from a seam or a hanging node.

The latter are mistakes. The geometry is the same, so only the user can say which is meant: by the
groups of the mesh, or in the problem file.
"""

from collections.abc import Iterable

import numpy as np

from mixverify._support.aliases import Indices
from mixverify._support.exceptions import InputError
from mixverify._support.messages import listed
from mixverify.fem.meshes.geometry import pieces
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.locations import format_location
from mixverify.io.meshes.parts import UNTAGGED, Part
from mixverify.io.meshes.reading import MeshFile

# The curving of a slit is compared at the centre of each facet and at a point just inside its cell.
_INWARD_SHIFT = 1e-6  # as a share of the way to the centre of the cell
_MAX_CURVING_JUMP = 1e-5  # relative to the cell; a continuous map parts them by about the shift


def require_only_slits(
    mesh: MeshFile, declared: list[Part], with_condition: list[Part]
) -> list[str]:
    """Raise an `InputError` if a contact of `mesh` is not a slit; return a note if there are slits.

    `declared` are the parts under mesh.slits, and `with_condition` those that [boundary] names.
    """
    grid, pairs = mesh.grid, mesh.contacts.pairs
    if not len(pairs):
        return []
    is_slit = _are_slits(mesh, declared, with_condition)
    if not is_slit.all():
        raise InputError(_refusal(mesh, pairs[~is_slit], mesh.contacts.matching[~is_slit]))
    if grid.curving is not None:
        _require_equal_curving(grid, mesh.axes, pairs)
    where = format_location(grid.vertices[grid.boundary[pairs[0, 0]]], mesh.axes)
    sides = listed(_part_labels(mesh, pairs))
    return [
        f"The mesh has a slit, as at {where}. Its sides ({sides}) are boundary, and are not joined."
    ]


def _are_slits(mesh: MeshFile, declared: list[Part], with_condition: list[Part]) -> np.ndarray:
    """Tell for each contact whether it is meant.

    It is if both its sides are `declared`. It is also if both are in parts that consist of contacts
    only, and either it is a clean cut into one connected piece or such a part is given a condition.
    A part that runs on along the outer boundary proves nothing, since tools put every free facet
    into such a part.
    """
    grid, pairs = mesh.grid, mesh.contacts.pairs

    def sides_in(parts: Iterable[Part]) -> np.ndarray:
        """Return (contact, side): whether that facet is in one of `parts`."""
        return np.isin(grid.tags[pairs], [tag for part in parts for tag in part.tags])

    outer_tags = set(np.delete(grid.tags, pairs.ravel()).tolist())
    inner_parts = [
        part for part in mesh.parts.parts if part.label != UNTAGGED and not part.tags & outer_tags
    ]
    components = pieces(grid)[grid.boundary_sides[0][pairs]]
    is_cut = mesh.contacts.matching & (components[:, 0] == components[:, 1])
    has_condition = sides_in(part for part in inner_parts if part in with_condition).any(axis=1)
    implied = sides_in(inner_parts).all(axis=1) & (is_cut | has_condition)
    return sides_in(declared).all(axis=1) | implied


def _part_labels(mesh: MeshFile, pairs: Indices) -> list[str]:
    """Return the labels of the boundary parts that hold a facet of these `pairs`."""
    tags = set(mesh.grid.tags[pairs].ravel().tolist())
    return list(dict.fromkeys(part.label for part in mesh.parts.parts if part.tags & tags))


def _refusal(mesh: MeshFile, pairs: Indices, matching: np.ndarray) -> str:
    """Write the message for contacts that are no slits: a seam if all are `matching`."""
    corners = mesh.grid.vertices[mesh.grid.boundary[pairs]]  # (contact, side, vertex, coordinate)
    count = f"{len(np.unique(pairs))} facets in all"
    if matching.all():
        where = format_location(corners[0, 0], mesh.axes)
        fault = (
            f"the mesh has a seam at {where}: cells touch there, but each side has its own nodes "
            f"({count})"
        )
    else:
        # Of all vertices, the one that hangs is the nearest to the centre of the opposite facet.
        near, opposite = corners[:, 0], corners[:, 1]
        sizes = np.ptp(opposite, axis=1).max(axis=1, keepdims=True)
        offsets = np.linalg.norm(near - opposite.mean(axis=1, keepdims=True), axis=2) / sizes
        pair, vertex = np.unravel_index(offsets.round(6).argmin(), offsets.shape)
        where = format_location(near[pair], mesh.axes, near[pair, vertex])
        fault = (
            f"the mesh does not conform at {where}: cells touch there without sharing whole "
            f"facets, as at a hanging node or a seam whose sides differ ({count})"
        )
    names = ", ".join(f'"{label}"' for label in _part_labels(mesh, pairs))
    return (
        f"{fault}. They would be solved as boundary. Join the sides so that they share their nodes "
        "(in Gmsh: BooleanFragments or Coherence), or, if a slit is meant, "
        f"write slits = [{names}] under [mesh]"
    )


def _require_equal_curving(grid: Grid, axes: str, pairs: Indices) -> None:
    """Refuse a slit whose sides are curved differently.

    The curved cells are a map of the straight ones, which cannot take one point to two positions.
    """
    assert grid.curving is not None
    facets = pairs[:, 0]
    facet_corners = grid.vertices[grid.boundary[facets]]
    cell_corners = grid.vertices[grid.cells[grid.boundary_sides[0][facets]]]
    centres = facet_corners.mean(axis=1)
    inside = centres + _INWARD_SHIFT * (cell_corners.mean(axis=1) - centres)
    jumps = np.linalg.norm(grid.curving.move(inside) - grid.curving.move(centres), axis=1)
    unequal = jumps > _MAX_CURVING_JUMP * np.ptp(cell_corners, axis=1).max(axis=1)
    if unequal.any():
        where = format_location(facet_corners[unequal.argmax()], axes)
        raise InputError(
            f"the two sides of the slit at {where} are curved differently; give them the same shape"
        )
