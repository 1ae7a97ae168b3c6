"""Pictures of scalar fields, such as the worst datum of a bound."""

from __future__ import annotations

from collections import Counter

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection

from mixverify.evidence.results import Case, FieldPicture
from mixverify.report.axes import Axis
from mixverify.report.document import Figure, Panel, Text
from mixverify.report.drawing import svg
from mixverify.report.labels import Labels
from mixverify.report.pictures import colour_bar
from mixverify.report.raster import image_element, rasterised, scaled_corners
from mixverify.report.text import NBSP, joined, rich, sentence, text

_DIVERGING_MAP = "RdBu_r"  # matplotlib's name: blue at −1, nearly white at 0, and red at 1
_SHADES = 61  # an odd number, so that 0 has its own
_SCALE = Axis(-1, 1)


def field_figures(cases: list[Case], labels: Labels, max_panels: int | None = None) -> list[Figure]:
    """Draw the fields of `cases` in one figure, or only `max_panels` of them. Empty without any.

    Each title stands once in the caption. Several are numbered, since they are too long to head
    their panels.
    """
    fields = [(case, f) for case in cases for f in case.figures if isinstance(f, FieldPicture)]
    if not fields:
        return []
    chosen = _one_of_each_title_first(fields, max_panels)
    titles = list(dict.fromkeys(field.title for _, field in chosen))
    tags = {title: f"({n})" if len(titles) > 1 else "" for n, title in enumerate(titles, 1)}
    panels = [
        _panel(field, joined([tags[field.title], labels.settings(case.parameters)], " "))
        for case, field in chosen
    ]
    caption = [joined([tags[title], sentence(rich(title))], NBSP) for title in titles]
    caption.append(text("The value of largest size is scaled to 1."))
    if len(chosen) < len(fields):
        caption.append(text(f"These are {len(chosen)} of {len(fields)}."))
    return [Figure(panels, [], joined(caption, " "), across=4)]


def _one_of_each_title_first(
    fields: list[tuple[Case, FieldPicture]], number: int | None
) -> list[tuple[Case, FieldPicture]]:
    """Keep this `number` of `fields` in their order, and no title twice before each is in once."""
    seen: Counter[str] = Counter()
    turns = []
    for index, (_, field) in enumerate(fields):
        turns.append((seen[field.title], index))
        seen[field.title] += 1
    return [fields[index] for index in sorted(index for _, index in sorted(turns)[:number])]


def _panel(field: FieldPicture, title: Text) -> Panel:
    corners = scaled_corners(field)
    shades = colormaps[_DIVERGING_MAP].resampled(_SHADES)
    colours = shades([_SCALE.position(value) for value in field.values])
    # Without antialiasing no seam shows between the triangles, and the palette is exact.
    triangles = PolyCollection(list(corners), facecolor=colours, linewidth=0, antialiased=False)
    edges = LineCollection(_outlines(field, corners), color="#888", linewidth=1, antialiased=False)
    image = rasterised(triangles, edges).quantize(_SHADES + 2)
    bar = colour_bar(_SCALE.ticks(5), 113, 7, 96, _DIVERGING_MAP)
    return Panel(svg(140, 110, image_element(image, 0) + bar), title)


def _outlines(field: FieldPicture, corners: np.ndarray) -> list[np.ndarray]:
    """Return the ends of each edge that only one triangle has.

    `field_picture` gives each cell of the mesh its own vertices, so these edges draw the mesh. They
    also show the domain where the field is 0, and so as pale as the page.
    """
    cells = np.array(field.cells)
    pairs = np.sort(np.stack([cells, np.roll(cells, 1, axis=1)], axis=2).reshape(-1, 2))
    ends = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2, 2)
    _, first, uses = np.unique(pairs, axis=0, return_index=True, return_counts=True)
    return list(ends[first[uses == 1]])
