"""A mesh whose diagonals are mirrored in the axes."""

from dataclasses import dataclass, replace

import numpy as np

from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.grid import Grid


@dataclass(frozen=True)
class MirroredDomain(Domain):
    """The triangles of (−1,1)², with the diagonals of each quadrant pointing away from the centre."""

    name: str = "centred_square"

    def grid(self, divisions: int) -> Grid:
        falling, rising = (
            Domain(self.name, diagonal=way).grid(divisions) for way in ("falling", "rising")
        )
        quadrant = falling.vertices[falling.cells].mean(axis=1).prod(axis=1, keepdims=True)
        return replace(falling, cells=np.where(quadrant > 0, rising.cells, falling.cells))
