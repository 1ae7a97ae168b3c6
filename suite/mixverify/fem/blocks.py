"""Sparse matrices from a small dense block for each cell or facet."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mixverify._support.aliases import Indices, SparseMatrix


def summed_blocks(
    blocks: NDArray[np.floating], rows: Indices, columns: Indices, shape: tuple[int, int]
) -> SparseMatrix:
    """Add up `blocks`, which are (entity, row, column), in a matrix of this `shape`.

    `rows` and `columns` say where those of each entity go. A single block serves all entities.
    """
    values, *places = np.broadcast_arrays(blocks, rows[:, :, None], columns[:, None, :])
    return sparse.csr_array((values.ravel(), tuple(map(np.ravel, places))), shape=shape)


def averaged_blocks(
    blocks: NDArray[np.floating], rows: Indices, columns: Indices, shape: tuple[int, int]
) -> SparseMatrix:
    """As `summed_blocks`, for an operator whose result the cells that share a row all compute."""
    shares = 1 / np.bincount(rows.ravel())[rows]
    return summed_blocks(shares[:, :, None] * blocks, rows, columns, shape)
