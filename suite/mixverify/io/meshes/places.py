"""Places in a mesh, written in the coordinates of its file."""

import math

import numpy as np

from mixverify._support.aliases import Floats


def place(corners: Floats, axes: str, point: Floats | None = None) -> str:
    """The centre of these corners, or `point`, with enough digits to find them even far from the origin."""
    size, point = np.ptp(corners, axis=0).max(), corners.mean(axis=0) if point is None else point
    decimals = 3 - math.floor(math.log10(size)) if size else 300
    digits = min(max(6, decimals + 1 + math.floor(math.log10(abs(point).max() or 1))), 15)
    return f"({', '.join(axes)}) = ({', '.join(f'{round(float(x), decimals):z.{digits}g}' for x in point)})"
