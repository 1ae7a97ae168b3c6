"""Locations in a mesh, written for messages in the coordinates of its file."""

import math

import numpy as np

from mixverify._support.aliases import Floats


def format_location(corners: Floats, axes: str, point: Floats | None = None) -> str:
    """Write the centre of `corners`, or else `point`, as in "(x, z) = (0.5, 1)".

    `corners` (corner, coordinate) are those of a cell or a facet. Their extent sets the number of
    digits, so that the user can find it even far from the origin. `axes` names the coordinates.
    """
    if point is None:
        point = corners.mean(axis=0)
    extent = np.ptp(corners, axis=0).max()
    # To a thousandth of the extent. Corners that coincide give no scale, so nothing is rounded.
    decimals = 3 - math.floor(math.log10(extent)) if extent else 300
    leading_digits = 1 + math.floor(math.log10(abs(point).max() or 1))
    digits = min(max(6, leading_digits + decimals), 15)
    coordinates = [f"{round(float(x), decimals):z.{digits}g}" for x in point]
    return f"({', '.join(axes)}) = ({', '.join(coordinates)})"
