"""Cells as polygons in a plane, and polygons as pixels.

The polygons are the cells of a plane mesh, a section through a solid one, or a view of its surface.
Every cell is taken as a box, as in `Boxes`: in a simplex, some of the corners coincide.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from PIL import Image, ImageDraw

from mixverify._support.aliases import Floats, Indices

OUTLINE_ORDER = [0, 1, 3, 2]  # the corners of a plane box, in their order round its outline
# The twelve edges of a solid box. They join the corners whose numbers differ in one bit.
_EDGES = np.array([(a, b) for a, b in combinations(range(8), 2) if (a ^ b).bit_count() == 1])


@dataclass(frozen=True)
class Snapshot:
    """What the pictures need of a solution. It holds nothing of Firedrake's."""

    anisotropic: bool  # whether K is a matrix
    values: Floats  # (cell, corner, component); the components are x, then u_h, then σ_h
    permeability: Floats  # K on each cell; of a matrix, the geometric mean of its eigenvalues
    indicators: Floats  # η on each cell, not squared

    @property
    def dimension(self) -> int:
        """The dimension d of the mesh; `values` has 2d + 1 components."""
        return self.values.shape[2] // 2


@dataclass(frozen=True)
class Plane:
    """The plane of a picture: that of a plane mesh, or a coordinate plane through a solid one."""

    normal: int | None = None  # the coordinate that is constant on it; None for a plane mesh
    position: float = 0.0  # the value of that coordinate

    @property
    def axes(self) -> list[int]:
        """The two coordinates that vary in the plane."""
        return [axis for axis in range(3) if axis != self.normal][:2]

    def cut(self, values: Floats) -> tuple[Indices, Floats]:
        """Return the cells that the plane meets, and `values` at the corners of their polygons.

        `values` is (cell, corner, component), and its first components are the coordinates. The
        corners of a polygon come in their order round it, and some may be repeated.
        """
        if self.normal is None:
            return np.arange(len(values)), values[:, OUTLINE_ORDER]
        heights = values[..., self.normal] - self.position
        cells = np.flatnonzero((heights > 0).any(axis=1) & (heights <= 0).any(axis=1))
        points = _edge_crossings(heights[cells], values[cells])
        from_centre = points - points.mean(axis=1, keepdims=True)
        across, up = np.moveaxis(from_centre[..., self.axes], 2, 0)
        by_angle = np.argsort(np.arctan2(up, across), axis=1)
        return cells, np.take_along_axis(points, by_angle[..., None], axis=1)


def _edge_crossings(heights: Floats, values: Floats) -> Floats:
    """Interpolate `values` to where each edge has the height 0, as (cell, edge, component).

    An edge that does not cross the plane repeats the first crossing of its cell.
    """
    start_height, end_height = np.moveaxis(heights[:, _EDGES], 2, 0)
    start, end = np.moveaxis(values[:, _EDGES], 2, 0)
    crosses = (start_height > 0) != (end_height > 0)
    fraction = start_height / np.where(crosses, start_height - end_height, np.inf)
    points = start + fraction[..., None] * (end - start)
    first_crossing = points[np.arange(len(points)), crosses.argmax(axis=1), None]
    return np.where(crosses[..., None], points, first_crossing)


def plane_for(snapshot: Snapshot, through: list[float] | None) -> Plane:
    """Choose the plane in which to show `snapshot`: in 3D, the one that the flow crosses least.

    It passes through the cell nearest to the point `through`, or else to the middle of the domain.
    """
    if snapshot.dimension == 2:
        return Plane()
    centres = snapshot.values[..., :3].mean(axis=1)
    squared_flux = np.square(snapshot.values[..., 4:]).mean(axis=(0, 1))  # along each axis
    # Of axes that nearly tie, take the last, so that round-off does not choose.
    nearly_least = squared_flux <= 1.01 * squared_flux.min() + 1e-12 * squared_flux.max()
    normal = int(np.flatnonzero(nearly_least).max(initial=0))
    middle = (centres.min(axis=0) + centres.max(axis=0)) / 2
    point = middle if through is None else through
    nearest = np.linalg.norm(centres - point, axis=1).argmin()
    return Plane(normal, float(centres[nearest, normal]))


def seen_from(direction: Floats, points: Floats) -> Floats:
    """Return `points` as a distant viewer in this `direction` sees them, with z pointing up.

    The new coordinates run to the right, upwards, and towards the viewer.
    """
    towards = direction / np.linalg.norm(direction)
    right = np.cross([0, 0, 1], towards) / np.hypot(*towards[:2])
    up = np.cross(towards, right)
    return points @ np.column_stack([right, up, towards])


def polygon_at_pixels(polygons: Floats, box: Floats, pixels: tuple[int, int]) -> Indices:
    """Return the number of the last of the `polygons` that covers each pixel (row, column), or −1.

    The image has the width and the height `pixels`. `box` has its lower left and upper right point.
    """
    corners = (_in_pixels(polygons, box, pixels) - 0.5).round()
    image = Image.new("I", pixels, -1)
    pen = ImageDraw.Draw(image)
    for number, outline in enumerate(corners.reshape(len(corners), -1).tolist()):
        pen.polygon(outline, fill=number)
    return np.asarray(image).astype(np.int64)


def rasterised(polygons: Floats, values: Floats, box: Floats, pixels: tuple[int, int]) -> Floats:
    """Return an image (row, column, component) of the `values` at the corners of `polygons`.

    On each polygon it is the linear function that fits them best, clipped to their range. Outside
    it is NaN. `box` and `pixels` are as for `polygon_at_pixels`.
    """
    corners = _in_pixels(polygons, box, pixels)
    centres = corners.mean(axis=1)
    means = values.mean(axis=1)
    slopes = np.linalg.pinv(corners - centres[:, None], rcond=1e-9) @ (values - means[:, None])

    owners = polygon_at_pixels(polygons, box, pixels)
    rows, columns = np.ogrid[: owners.shape[0], : owners.shape[1]]
    across = columns + 0.5 - centres[:, 0].take(owners)
    up = rows + 0.5 - centres[:, 1].take(owners)
    image = np.empty((values.shape[2], *owners.shape))
    for component, layer in enumerate(image):
        mean = means[:, component].take(owners)
        slope_across = slopes[:, 0, component].take(owners)
        slope_up = slopes[:, 1, component].take(owners)
        low = values[..., component].min(axis=1).take(owners)
        high = values[..., component].max(axis=1).take(owners)
        np.clip(mean + across * slope_across + up * slope_up, low, high, out=layer)
    image[:, owners < 0] = np.nan
    return np.moveaxis(image, 0, 2)


def _in_pixels(points: Floats, box: Floats, pixels: tuple[int, int]) -> Floats:
    return (points - box[0]) / (box[1] - box[0]) * pixels
