"""The reservoirs that are timed: blocks of rock with a log-normal K, and a flow through them."""

import numpy as np
from scipy.ndimage import gaussian_filter

from mixverify._support.aliases import Floats
from mixverify.darcy.problem import NEUMANN, Condition, Problem
from mixverify.fem.meshes.blocks import block
from mixverify.fem.meshes.mesh import Mesh

DECADES = 8  # from the least K to the greatest
# The number of cells along each axis, and the size of one. The layer has those of SPE10.
RESERVOIRS = {"layer": ((60, 220), (20.0, 10.0)), "block": ((63, 63, 63), (1.0, 1.0, 1.0))}
UNIFORM = "1"  # the name of the field K = 1
CORRELATIONS = {"correlated": 2.0, "uncorrelated": 0.0}  # of the log-normal fields, in cells


def reservoir(counts: tuple[int, ...], cell_size: tuple[float, ...]) -> Mesh:
    """Return a block with `counts` cells along the axes, each of the sides `cell_size`."""
    cell = "quadrilateral" if len(counts) == 2 else "hexahedron"
    return Mesh(block(np.multiply(counts, cell_size).tolist(), counts, cell))


def log_normal(counts: tuple[int, ...], correlation: float, seed: int = 0) -> Floats:
    """Return K by cell. Its logarithm is white noise, smoothed over `correlation` cells."""
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=counts), correlation)
    return 10 ** (DECADES * (noise - noise.mean()) / np.ptp(noise)).ravel()


def flow_through(permeability: Floats | None) -> Problem:
    """Return the flow from u = 1 on the left to u = 0 on the right; the other sides are closed.

    `permeability` has K by cell, or is None for K = 1.
    """
    field = None if permeability is None else lambda x: Mesh.of(x).on_cells(permeability)
    sides = {"left": Condition(0, u0=lambda x: 1), "right": Condition(0)}
    return Problem("reservoir", permeability=field).with_boundary(NEUMANN, sides)
