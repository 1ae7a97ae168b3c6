"""Pictures of a problem: its first mesh, with the boundary conditions, regions and wells."""

import math
from itertools import cycle

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from mixverify._support.aliases import Floats, Indices
from mixverify.commands.study.drawing.canvas import Canvas
from mixverify.commands.study.drawing.polygons import OUTLINE_ORDER, Plane, seen_from
from mixverify.evidence.pictures import Mark, Picture, PictureKey
from mixverify.fem.meshes.grid import Grid
from mixverify.io.problems.boxes import Boxes, boxes_of
from mixverify.io.problems.plan import Plan

# Warm where u is given, cool where the flux is, and green for Robin; from the palettes of Paul Tol.
_PART_COLOURS = {
    "Dirichlet": ("#cc3311", "#ee9933", "#882255", "#ee6699"),
    "Neumann": ("#0077bb", "#33bbee", "#332288", "#777777"),
    "Robin": ("#117733", "#999933", "#44aa99"),
}
_REGION_COLOURS = (
    "#eeeebb",
    "#bbccee",
    "#ffcccc",
    "#ccddaa",
    "#cceeff",
    "#dddddd",
    "#e5c8e8",
    "#f5d9b0",
)
# The two opposite directions from which a solid is seen.
_VIEWS = {
    "the front, the right and above": (0.8, -1.2, 0.7),
    "the back, the left and below": (-0.8, 1.2, -0.7),
}
# More would crowd the picture.
MAX_LEGEND_ENTRIES = 24
MAX_PICTURE_LABELS = 10
# A part gets a label only if more than this share of all boundary facets are its visible ones.
MIN_LABELLED_SHARE = 0.01
# A label goes to the middle of its part if a facet is this near, as a share of the picture.
MAX_LABEL_DISTANCE = 0.13


def problem_pictures(plan: Plan, plane: Plane, section: str) -> list[Picture]:
    """Draw the first mesh of `plan`, with what the problem file says about it.

    A plane mesh makes one picture. A solid makes two views of its boundary, and a section in
    `plane` if it has regions. `section` says where that plane lies, for the title.
    """
    grid = plan.meshes.grid(0)
    boxes, parts = boxes_of(grid)
    cells, corners = plane.cut(boxes.corners)
    polygons = corners[..., plane.axes]
    axes = [plan.axes[axis] for axis in plane.axes]
    if plan.dimension == 2:
        canvas = Canvas(polygons)
        region_keys = _fill_regions(canvas, plan, grid, cells, polygons)
        marks = _draw_boundary(canvas, plan, parts) + _draw_wells(canvas, plan)
        title = "The first mesh, with its boundary conditions"
        if region_keys:
            title += " and regions"
        return [_labelled(canvas, title, axes, _part_keys(plan, parts) + region_keys, marks)]

    pictures = [_boundary_of_solid(plan, parts, view) for view in _VIEWS]
    if len(cells) and grid.regions is not None:
        canvas = Canvas(polygons)
        region_keys = _fill_regions(canvas, plan, grid, cells, polygons)
        pictures.append(_labelled(canvas, f"The regions{section}", axes, region_keys, marks=[]))
    return pictures


def _fill_regions(
    canvas: Canvas, plan: Plan, grid: Grid, cells: Indices, polygons: Floats
) -> list[PictureKey]:
    """Draw the `polygons` of these `cells` in the colours of their regions; return the legend."""
    if grid.regions is None:
        canvas.fill(polygons, "white", outlined=True)
        return []
    names = plan.materials.regions.names
    colours = dict(zip(names, cycle(_REGION_COLOURS), strict=False))
    white = (1, 1, 1)
    rgb_by_tag = np.array([white, *map(to_rgb, colours.values())])
    canvas.fill(polygons, rgb_by_tag[grid.regions[cells]], outlined=True)
    return [PictureKey(label=names[tag], colour=colour) for tag, colour in colours.items()]


def _draw_boundary(canvas: Canvas, plan: Plan, parts: dict[int, Boxes]) -> list[Mark]:
    """Draw each boundary part of a plane mesh as a thick line; return their labels."""
    colours = _part_colours(plan, parts)
    marks = []
    for tag, part in parts.items():
        # A point of NaN after each facet breaks the line there.
        ends = np.pad(part.corners, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2)
        canvas.axes.plot(*ends.T, color=colours[tag], linewidth=9, solid_capstyle="butt")
        marks.append(_part_mark(canvas, plan, tag, part.centres))
    return marks


def _draw_wells(canvas: Canvas, plan: Plan) -> list[Mark]:
    """Draw each well as a triangle, which points up if it injects; return their labels."""
    marks = []
    for name, well in plan.file.wells.items():
        canvas.axes.plot(*well.at, "^" if well.rate > 0 else "v", color="black", markersize=14)
        marks.append(_mark(canvas, f"well {name}: {well.rate:+g}", np.array(well.at), lift=0.05))
    return marks


def _boundary_of_solid(plan: Plan, parts: dict[int, Boxes], view: str) -> Picture:
    """Draw the boundary from one of the `_VIEWS`, the nearer facets over the farther ones."""
    tags = np.repeat(list(parts), [len(part.corners) for part in parts.values()])
    corners = np.vstack([part.corners[:, OUTLINE_ORDER] for part in parts.values()])
    facets = seen_from(np.array(_VIEWS[view]), corners)
    far_to_near = np.argsort(facets[..., 2].mean(axis=1))
    polygons = facets[far_to_near, :, :2]
    polygon_tags = tags[far_to_near]

    canvas = Canvas(facets[..., :2])
    pale = {
        tag: to_hex(0.25 + 0.75 * np.array(to_rgb(colour)))
        for tag, colour in _part_colours(plan, parts).items()
    }
    canvas.fill(polygons, [pale[tag] for tag in polygon_tags.tolist()], outlined=True)

    centres = facets.mean(axis=1)[:, :2]
    tags_on_top = polygon_tags[canvas.topmost(polygons, centres)]
    marks = []
    for tag in parts:
        visible = (tags == tag) & (tags_on_top == tag)
        if visible.mean() > MIN_LABELLED_SHARE:
            marks.append(_part_mark(canvas, plan, tag, centres[visible]))
    title = f"The boundary conditions, seen from {view}"
    return _labelled(canvas, title, [], _part_keys(plan, parts), marks)


def _labelled(
    canvas: Canvas, title: str, axes: list[str], keys: list[PictureKey], marks: list[Mark]
) -> Picture:
    return canvas.picture(title, axes, keys[:MAX_LEGEND_ENTRIES], marks[:MAX_PICTURE_LABELS])


def _part_colours(plan: Plan, parts: dict[int, Boxes]) -> dict[int, str]:
    """Give each tag the next colour for its kind of condition."""
    palettes = {kind: cycle(colours) for kind, colours in _PART_COLOURS.items()}
    colours = {}
    for tag in parts:
        kind = plan.boundary[tag].kind.split()[0]  # without Robin's ε
        colours[tag] = next(palettes[kind])
    return colours


def _part_keys(plan: Plan, parts: dict[int, Boxes]) -> list[PictureKey]:
    return [
        PictureKey(label=f"{plan.part_names[tag]}: {_condition_text(plan, tag)}", colour=colour)
        for tag, colour in _part_colours(plan, parts).items()
    ]


def _condition_text(plan: Plan, tag: int) -> str:
    part = plan.boundary[tag]
    if plan.file.problem.exact or 0 < part.epsilon < math.inf:
        return part.kind
    if part.epsilon == 0:
        return f"u = {part.u0 or 0}"
    if part.g is None or part.g.tree == 0:
        return "no flow"
    return f"σ·n = {part.g}"


def _part_mark(canvas: Canvas, plan: Plan, tag: int, centres: Floats) -> Mark:
    """Label a part at the middle of its facets' `centres`, or if none is near, at the nearest."""
    middle = centres.mean(axis=0)
    distances = np.linalg.norm((centres - middle) / np.ptp(canvas.box, axis=0), axis=1)
    point = middle if distances.min() < MAX_LABEL_DISTANCE else centres[distances.argmin()]
    name = _shortened(plan.part_names[tag], 12)
    condition = _shortened(_condition_text(plan, tag), 14)
    return _mark(canvas, f"{name}: {condition}", point)


def _mark(canvas: Canvas, label: str, point: Floats, lift: float = 0) -> Mark:
    """Place a `label` at a `point`, or the share `lift` of the picture's height above it."""
    x, y = canvas.relative(point)
    return Mark(label=_shortened(label, 28), x=x, y=y + lift)


def _shortened(text: str, max_length: int) -> str:
    return text if len(text) <= max_length else text[: max_length - 1] + "…"
