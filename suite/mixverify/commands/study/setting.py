"""Pictures of what a problem file says: the first mesh, with its boundary conditions, its regions and its wells."""

import math
from itertools import cycle

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from mixverify._support.aliases import Floats
from mixverify.commands.study.canvas import Canvas
from mixverify.commands.study.sections import ROUND, Plane, seen_from
from mixverify.evidence.pictures import Mark, Picture, PictureKey
from mixverify.io.problems.boxes import Boxes, boxes_of
from mixverify.io.problems.plan import Plan
from mixverify.io.problems.schema import Boundary

# Warm where u is given, cool where the flux is, and green for Robin; all from the palettes of Paul Tol.
_PARTS = {
    "Dirichlet": ("#cc3311", "#ee9933", "#882255", "#ee6699"),
    "Neumann": ("#0077bb", "#33bbee", "#332288", "#777777"),
    "Robin": ("#117733", "#999933", "#44aa99"),
}
_REGIONS = ("#eeeebb", "#bbccee", "#ffcccc", "#ccddaa", "#cceeff", "#dddddd", "#e5c8e8", "#f5d9b0")
_VIEWS = {
    "the front, the right and above": (0.8, -1.2, 0.7),
    "the back, the left and below": (-0.8, 1.2, -0.7),
}
MOST_KEYS, MOST_MARKS = 24, 10


def setting_pictures(plan: Plan, plane: Plane, where: str) -> list[Picture]:
    grid = plan.meshes.grid(0)
    boxes, parts = boxes_of(grid)
    palettes = {kind: cycle(colours) for kind, colours in _PARTS.items()}
    colours = {tag: next(palettes[plan.boundary[tag].kind.split()[0]]) for tag in parts}
    keys = [
        PictureKey(label=f"{plan.part_names[tag]}: {_law(plan, tag)}", colour=colours[tag])
        for tag in parts
    ]
    views = [_surface(plan, parts, colours, keys, view) for view in _VIEWS if plan.dimension == 3]

    cells, polygons = plane.cut(boxes.corners)
    if not len(cells) or (views and grid.regions is None):
        return views
    canvas, names = Canvas(polygons[..., plane.axes]), plan.materials.regions.names
    tints = dict(zip(names, cycle(_REGIONS), strict=False)) if grid.regions is not None else {}
    fills = (
        "white"
        if grid.regions is None
        else np.array([(1, 1, 1), *map(to_rgb, tints.values())])[grid.regions[cells]]
    )
    canvas.fill(polygons[..., plane.axes], fills, outlined=True)
    marks = []
    for tag, part in ({} if views else parts).items():
        ends = np.pad(part.corners, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2)
        canvas.axes.plot(*ends.T, color=colours[tag], linewidth=9, solid_capstyle="butt")
        marks.append(_mark(plan, tag, part.centres, canvas))
    keys = [] if views else keys
    keys += [PictureKey(label=names[tag], colour=tint) for tag, tint in tints.items()]
    for name, well in ({} if views else plan.file.wells).items():
        canvas.axes.plot(*well.at, "^" if well.rate > 0 else "v", color="black", markersize=14)
        marks.append(_marked(f"well {name}: {well.rate:+g}", np.array(well.at), canvas, lift=0.05))
    title = (
        f"The regions{where}"
        if views
        else "The first mesh, with its boundary conditions" + " and regions" * bool(tints)
    )
    axes = [plan.axes[axis] for axis in plane.axes]
    return [*views, canvas.picture(title, axes, keys=keys[:MOST_KEYS], marks=marks[:MOST_MARKS])]


def _surface(
    plan: Plan, parts: dict[int, Boxes], colours: dict[int, str], keys: list[PictureKey], view: str
) -> Picture:
    """The nearer facets are drawn over the farther ones."""
    tags = np.repeat(list(parts), [len(part.corners) for part in parts.values()])
    facets = seen_from(
        np.array(_VIEWS[view]), np.vstack([part.corners[:, ROUND] for part in parts.values()])
    )
    order, canvas = np.argsort(facets[..., 2].mean(axis=1)), Canvas(facets[..., :2])
    pale = {tag: 0.25 + 0.75 * np.array(to_rgb(colour)) for tag, colour in colours.items()}
    canvas.fill(
        facets[order, :, :2], [to_hex(pale[tag]) for tag in tags[order].tolist()], outlined=True
    )
    centres = facets.mean(axis=1)[:, :2]
    seen = canvas.on_top(facets[order, :, :2], centres)
    visible = {tag: (tags == tag) & (tags[order][seen] == tag) for tag in parts}
    marks = [
        _mark(plan, tag, centres[chosen], canvas)
        for tag, chosen in visible.items()
        if chosen.mean() > 0.01
    ]
    return canvas.picture(
        f"The boundary conditions, seen from {view}",
        [],
        keys=keys[:MOST_KEYS],
        marks=marks[:MOST_MARKS],
    )


def _law(plan: Plan, tag: int) -> str:
    part: Boundary = plan.boundary[tag]
    if plan.file.problem.exact or 0 < part.epsilon < math.inf:
        return part.kind
    if part.epsilon == 0:
        return f"u = {part.u0 or 0}"
    return "no flow" if part.g is None or part.g.tree == 0 else f"σ·n = {part.g}"


def _mark(plan: Plan, tag: int, centres: Floats, canvas: Canvas) -> Mark:
    """On the facet that is nearest to the middle of the part."""
    middle = centres.mean(axis=0)
    distances = np.linalg.norm((centres - middle) / np.ptp(canvas.box, axis=0), axis=1)
    point = middle if distances.min() < 0.13 else centres[distances.argmin()]
    return _marked(f"{_cut(plan.part_names[tag], 12)}: {_cut(_law(plan, tag), 14)}", point, canvas)


def _marked(label: str, point: Floats, canvas: Canvas, lift: float = 0) -> Mark:
    x, y = (point - canvas.box[0]) / np.ptp(canvas.box, axis=0)
    return Mark(label=_cut(label, 28), x=x, y=y + lift)


def _cut(words: str, most: int) -> str:
    return words if len(words) <= most else words[: most - 1] + "…"
