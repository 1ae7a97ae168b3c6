"""Cells as polygons in a plane: those of a plane mesh, a section through a solid one, or a view of its surface."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from PIL import Image, ImageDraw

from mixverify._support.aliases import Floats, Indices

ROUND = [0, 1, 3, 2]  # the corners of a box in the plane, in turn
_EDGES = np.array([(a, b) for a, b in combinations(range(8), 2) if (a ^ b).bit_count() == 1])


@dataclass(frozen=True)
class Snapshot:
    anisotropic: bool
    values: Floats  # (cell, corner as in `Boxes`, the coordinates and then u_h and σ_h)
    permeability: Floats  # of a matrix, the geometric mean of its eigenvalues
    indicators: Floats

    @property
    def dimension(self) -> int:
        return self.values.shape[2] // 2


@dataclass(frozen=True)
class Plane:
    """Where the coordinate `normal` has this value. A plane mesh has no normal."""

    normal: int | None = None
    position: float = 0.0

    @property
    def axes(self) -> list[int]:
        return [axis for axis in range(3) if axis != self.normal][:2]

    def cut(self, values: Floats) -> tuple[Indices, Floats]:
        """The cells that it meets, and their values at the corners of their polygons. Coordinates come first."""
        if self.normal is None:
            return np.arange(len(values)), values[:, ROUND]
        heights = values[..., self.normal] - self.position
        cells = np.flatnonzero((heights > 0).any(axis=1) & (heights <= 0).any(axis=1))
        (first, last), (start, end) = (
            np.moveaxis(array[cells][:, _EDGES], 2, 0) for array in (heights, values)
        )
        crosses = (first > 0) != (last > 0)
        points = start + (first / np.where(crosses, first - last, np.inf))[..., None] * (
            end - start
        )
        points = np.where(
            crosses[..., None], points, points[np.arange(len(cells)), crosses.argmax(axis=1), None]
        )
        across, up = np.moveaxis(
            (points - points.mean(axis=1, keepdims=True))[..., self.axes], 2, 0
        )
        return cells, np.take_along_axis(
            points, np.argsort(np.arctan2(up, across), axis=1)[..., None], axis=1
        )


def plane_for(snapshot: Snapshot, through: list[float] | None) -> Plane:
    """The one that the flow crosses least, through the cell nearest to that point or else to the middle."""
    if snapshot.dimension == 2:
        return Plane()
    centres, flow = (
        snapshot.values[..., :3].mean(axis=1),
        np.square(snapshot.values[..., 4:]).mean(axis=(0, 1)),
    )
    normal = int(np.flatnonzero(flow <= 1.01 * flow.min() + 1e-12 * flow.max()).max(initial=0))
    point = (centres.min(axis=0) + centres.max(axis=0)) / 2 if through is None else through
    return Plane(normal, float(centres[np.linalg.norm(centres - point, axis=1).argmin(), normal]))


def owners_of_pixels(polygons: Floats, box: Floats, pixels: tuple[int, int]) -> Indices:
    """(row, column): the last polygon that covers each pixel, or −1."""
    scaled, image = (polygons - box[0]) / (box[1] - box[0]) * pixels, Image.new("I", pixels, -1)
    pen = ImageDraw.Draw(image)
    for number, outline in enumerate((scaled - 0.5).round().reshape(len(scaled), -1).tolist()):
        pen.polygon(outline, fill=number)
    return np.asarray(image).astype(np.int64)


def rasterised(polygons: Floats, values: Floats, box: Floats, pixels: tuple[int, int]) -> Floats:
    """(row, column, component): the linear function that fits each polygon's values at its corners; NaN outside."""
    scaled = (polygons - box[0]) / (box[1] - box[0]) * pixels
    owners, centres, means = (
        owners_of_pixels(polygons, box, pixels),
        scaled.mean(axis=1),
        values.mean(axis=1),
    )
    slopes = np.linalg.pinv(scaled - centres[:, None], rcond=1e-9) @ (values - means[:, None])
    rows, columns = np.ogrid[: owners.shape[0], : owners.shape[1]]
    across, up = columns + 0.5 - centres[:, 0].take(owners), rows + 0.5 - centres[:, 1].take(owners)
    image = np.empty((values.shape[2], *owners.shape))
    for component, plane in enumerate(image):
        own = values[..., component]
        parts = means[:, component], *slopes[..., component].T, own.min(axis=1), own.max(axis=1)
        mean, slope_across, slope_up, low, high = (part.take(owners) for part in parts)
        np.clip(mean + across * slope_across + up * slope_up, low, high, out=plane)
    image[:, owners < 0] = np.nan
    return np.moveaxis(image, 0, 2)


def seen_from(direction: Floats, points: Floats) -> Floats:
    """To the right, upwards and towards a distant viewer, for whom z points up."""
    towards = direction / np.linalg.norm(direction)
    right = np.cross([0, 0, 1], towards) / np.hypot(*towards[:2])
    return points @ np.column_stack([right, np.cross(towards, right), towards])
