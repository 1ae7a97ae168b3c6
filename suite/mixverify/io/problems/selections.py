"""Boundary parts that a problem file chooses by a formula, such as "x = 0 and y > 0.5"."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mixverify._support.aliases import Floats
from mixverify._support.exceptions import InputError
from mixverify._support.messages import printable
from mixverify.fem.meshes.grid import Grid
from mixverify.io.meshes.locations import format_location
from mixverify.io.meshes.parts import Part, Parts
from mixverify.io.problems.boxes import Boxes
from mixverify.io.problems.formulas import NUMPY_OPERATIONS, Formula, parse

Comparison = tuple[Formula, str, Formula]
# Alternatives joined by "or", each of comparisons joined by "and".
Selection = tuple[tuple[Comparison, ...], ...]

_RELATION = re.compile(r"(<=|>=|==|<|>|=)")
# Two sides are equal on a facet if they differ by less than this share of what they do elsewhere.
# Mesh files often have only seven digits.
_EQUAL_WITHIN = 1e-6
# A formula that changes nearer than this to a vertex, as a share of the facet, changes there.
_AT_A_VERTEX = 1e-3


def parse_selection(value: object) -> Selection:
    """Parse comparisons that are joined by "and" and "or", where "and" binds first."""
    if not isinstance(value, str):
        raise InputError('must be a condition in quotes, such as "x = 0 and y > 0.5"')
    alternatives = (re.split(r"\band\b", each) for each in re.split(r"\bor\b", value))
    return tuple(sum(map(_comparisons, terms), ()) for terms in alternatives)


def _comparisons(text: str) -> tuple[Comparison, ...]:
    """Parse "a < b", or a chain such as "0.2 < y < 0.4"."""
    words = _RELATION.split(text)
    if len(words) < 3 or any(side.count("(") != side.count(")") for side in words):
        raise InputError(
            f"{printable(text.strip())!r} is no comparison; write those by =, <, <=, > or >=, and "
            'join them by "and" and "or", without brackets round them'
        )
    sides = [parse(side) for side in words[::2]]
    return tuple(zip(sides[:-1], words[1::2], sides[1:], strict=True))


def sides_of(selection: Selection) -> list[Formula]:
    """Return the formulas that `selection` compares."""
    return [side for terms in selection for left, _, right in terms for side in (left, right)]


def with_selected_parts(
    grid: Grid, parts: Parts, selections: Mapping[str, Selection], axes: str
) -> tuple[Grid, Parts, list[str]]:
    """Give each of `selections` its boundary facets of `grid`, which leave their former `parts`.

    Returns the tagged grid, its parts, and a warning for each part that should end within a facet.
    """
    tags, new_parts, warnings = grid.tags.copy(), [], []
    first_new_tag = max(parts.names) + 1
    corners = grid.straightened().vertices[grid.boundary]
    for tag, (name, selection) in enumerate(selections.items(), first_new_tag):
        try:
            chosen, is_cut = _facets_of(selection, grid)
        except InputError as error:
            raise InputError(f"mesh.parts.{name}: {error}") from None
        if (taken := chosen & (tags >= first_new_tag)).any():
            other = list(selections)[tags[taken][0] - first_new_tag]
            where = format_location(corners[taken][0], axes)
            raise InputError(f"mesh.parts: the facet at {where} is in both {other!r} and {name!r}")
        if is_cut.any():
            warnings.append(
                f"Warning: the formula of the part {name} changes within the facet at "
                f"{format_location(corners[is_cut][0], axes)}. Each facet of the first mesh goes "
                "with its centre, and the answers and bounds are for the part that results."
            )
        tags[chosen] = tag
        new_parts.append(Part(None, printable(name), frozenset([tag])))

    grid = replace(grid, tags=tags)
    remaining = parts.restricted_to(grid.facet_counts(), "has lost all its facets to mesh.parts")
    for name in selections:
        if remaining.find(name):
            raise InputError(f"mesh.parts.{name}: the mesh has another part of that name")
    parts = replace(remaining, parts=[*remaining.parts, *new_parts])
    return parts.naming(grid), parts, warnings


def _facets_of(selection: Selection, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of `grid.boundary`: where `selection` holds, and where only in part."""
    vertices = grid.straightened().vertices
    facets = Boxes.of(vertices, grid.boundary, vertices.shape[1] - 1)
    if grid.heights is not None:
        facets = facets.extruded(grid.heights)
    if grid.dimension == 2 and any("z" in side.words for side in sides_of(selection)):
        raise InputError("unknown symbol 'z': the mesh is two-dimensional")

    holds = _holds(selection, facets).reshape(max(grid.layers, 1), len(grid.boundary), -1)
    chosen = holds[0, :, 0]
    if grid.heights is not None:
        cells = Boxes.of(vertices, grid.cells, 2)
        ends = [cells.extruded(height).corners for height in (grid.heights[:1], grid.heights[-1:])]
        on_ends = _holds(selection, Boxes(np.concatenate(ends)))[:, 0]
        if on_ends.any() or (holds[:, :, 0] != chosen).any():
            raise InputError(
                "on hexahedra, a part can only be a strip of the sides from the bottom to the top; "
                'take cell = "tetrahedron"'
            )
    if not chosen.any():
        raise InputError("the condition holds at the centre of no boundary facet of the first mesh")
    return chosen, (holds != chosen[:, None]).any(axis=(0, 2))


def _holds(selection: Selection, facets: Boxes) -> np.ndarray:
    """Return (facet, point): whether it holds at the centre of each facet, and near each corner."""
    centres = facets.points(np.array([0.5]))
    if facets.dimension == 2:  # a triangle repeats its last corner
        is_triangle = (facets.corners[:, 2] == facets.corners[:, 3]).all(axis=1)
        centres[is_triangle, 0] = facets.corners[is_triangle, :3].mean(axis=1)
    points = np.concatenate([centres, facets.shrunk_corners(_AT_A_VERTEX)], axis=1)

    def compared(left: Formula, relation: str, right: Formula) -> np.ndarray:
        if relation in NUMPY_OPERATIONS:
            return NUMPY_OPERATIONS[relation](left.at(points), right.at(points))
        # At the vertices, since the centre of a chord is not on its circle.
        with np.errstate(invalid="ignore"):
            distances: Floats = abs(left.at(facets.corners) - right.at(facets.corners))
        limit = _EQUAL_WITHIN * distances.max(initial=0, where=np.isfinite(distances))
        return np.broadcast_to((distances <= limit).all(axis=1)[:, None], points.shape[:2])

    alternatives = [np.all([compared(*each) for each in terms], axis=0) for terms in selection]
    return np.any(alternatives, axis=0)
