"""Tells a slit, whose two sides are meant to be boundary, from a seam or a hanging node, which are mistakes.

The geometry is the same, so only the user can say which is meant: by the groups of the mesh, or in the problem file.
"""

from collections.abc import Iterable

import numpy as np

from mixverify._support.aliases import Indices
from mixverify._support.exceptions import InputError
from mixverify.fem.meshes.geometry import pieces
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.contents import listed
from mixverify.io.meshes.parts import UNTAGGED, Part
from mixverify.io.meshes.places import place
from mixverify.io.meshes.reading import MeshFile


def require_only_slits(
    mesh: MeshFile, declared: list[Part], with_condition: list[Part]
) -> list[str]:
    """Refuses every contact that is not a slit, and returns a note on the slits.

    A part that runs on along the outer boundary proves nothing, since tools put every free facet into such a part.
    """
    grid, pairs = mesh.grid, mesh.contacts.pairs
    if not len(pairs):
        return []

    def within(parts: Iterable[Part]) -> np.ndarray:
        """For each side of each contact."""
        return np.isin(grid.tags[pairs], [tag for part in parts for tag in part.tags])

    free = set(np.delete(grid.tags, pairs.ravel()).tolist())
    own = [part for part in mesh.parts.parts if part.label != UNTAGGED and not part.tags & free]
    piece = pieces(grid)[grid.boundary_sides[0][pairs]]
    like_a_cut = mesh.contacts.matching & (piece[:, 0] == piece[:, 1])
    named = within(part for part in own if part in with_condition).any(axis=1)
    meant = within(declared).all(axis=1) | (within(own).all(axis=1) & (like_a_cut | named))
    if not meant.all():
        raise InputError(_refusal(mesh, pairs[~meant], mesh.contacts.matching[~meant]))
    if grid.curving is not None:
        _require_equal_curving(grid, mesh.axes, pairs)
    where = place(grid.vertices[grid.boundary[pairs[0, 0]]], mesh.axes)
    sides = listed(_labels(mesh, pairs))
    return [
        f"The mesh has a slit, as at {where}. Its sides ({sides}) are boundary, and are not joined."
    ]


def _labels(mesh: MeshFile, pairs: Indices) -> list[str]:
    tags = set(mesh.grid.tags[pairs].ravel().tolist())
    return list(dict.fromkeys(part.label for part in mesh.parts.parts if part.tags & tags))


def _refusal(mesh: MeshFile, pairs: Indices, matching: np.ndarray) -> str:
    corners = mesh.grid.vertices[mesh.grid.boundary[pairs]]
    count = f"{len(np.unique(pairs))} facets in all"
    if matching.all():
        where = place(corners[0, 0], mesh.axes)
        fault = f"the mesh has a seam at {where}: cells touch there, but each side has its own nodes ({count})"
    else:
        # Of all vertices, the one nearest to the centre of the opposite facet is the one that hangs.
        sizes = np.ptp(corners[:, 1], axis=1).max(axis=1, keepdims=True)
        offsets = (
            np.linalg.norm(corners[:, 0] - corners[:, 1].mean(axis=1, keepdims=True), axis=2)
            / sizes
        )
        pair, vertex = np.unravel_index(offsets.round(6).argmin(), offsets.shape)
        fault = (
            f"the mesh does not conform at {place(corners[pair, 0], mesh.axes, corners[pair, 0, vertex])}: cells touch "
            f"there without sharing whole facets, as at a hanging node or a seam whose sides differ ({count})"
        )
    names = ", ".join(f'"{label}"' for label in _labels(mesh, pairs))
    return (
        f"{fault}. They would be solved as boundary. Join the sides so that they share their nodes (in Gmsh: "
        f"BooleanFragments or Coherence), or, if a slit is meant, write slits = [{names}] under [mesh]"
    )


def _require_equal_curving(grid: Grid, axes: str, pairs: Indices) -> None:
    """The curved cells are a map of the straight ones, which cannot take one point to two places."""
    assert grid.curving is not None
    cells, corners = (
        grid.cells[grid.boundary_sides[0][pairs[:, 0]]],
        grid.vertices[grid.boundary[pairs[:, 0]]],
    )
    centres = corners.mean(axis=1)
    inside = centres + 1e-6 * (grid.vertices[cells].mean(axis=1) - centres)
    jumps = np.linalg.norm(grid.curving.move(inside) - grid.curving.move(centres), axis=1)
    if (apart := jumps > 1e-5 * np.ptp(grid.vertices[cells], axis=1).max(axis=1)).any():
        where = place(corners[apart.argmax()], axes)
        raise InputError(
            f"the two sides of the slit at {where} are curved differently; give them the same shape"
        )
