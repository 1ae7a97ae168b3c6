"""A mesh whose diagonals are mirrored in the axes. On it BDM1 shows the logarithm of (4.8)."""

from dataclasses import dataclass, replace

import numpy as np

from mixverify.fem.meshes.domains import Domain
from mixverify.fem.meshes.grid import Grid


@dataclass(frozen=True)
class MirroredDomain(Domain):
    """The triangles of (−1,1)², with each quadrant's diagonals pointing away from the centre."""

    name: str = "centred_square"  # the built-in domain whose diagonals are turned

    def grid(self, divisions: int) -> Grid:
        """Return that domain's grid for these `divisions`, with rising diagonals where xy > 0."""
        falling = Domain(self.name, diagonal="falling").grid(divisions)
        rising = Domain(self.name, diagonal="rising").grid(divisions)
        centres = falling.vertices[falling.cells].mean(axis=1)
        xy = centres.prod(axis=1, keepdims=True)
        return replace(falling, cells=np.where(xy > 0, rising.cells, falling.cells))
