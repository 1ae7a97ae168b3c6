"""Finds the shapes that are near each other, in nearly linear time however their sizes vary."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from mixverify._support.aliases import Floats, Indices

_MAX_PAIRS_PER_BATCH = 50_000  # bounds the memory, here and in what the caller does with them


class BoxTree:
    """A binary tree of the bounding boxes of `shapes`, which is (shape, corner, coordinate).

    Each box is wider than its shape, on every side, by its entry of `margins`. A k-d tree of the
    centres alone would have to search as far as the largest shape reaches.
    """

    def __init__(self, shapes: Floats, margins: Floats) -> None:
        low = shapes.min(axis=1) - margins[:, None]
        high = shapes.max(axis=1) + margins[:, None]
        self._order = KDTree(low + high, leafsize=2).indices  # brings neighbours together

        # Empty boxes fill the leaves up to a power of 2.
        leaf_count = 1 << (len(low) - 1).bit_length()
        padding = [(0, leaf_count - len(low)), (0, 0)]
        low = np.pad(low[self._order], padding, constant_values=np.inf)
        high = np.pad(high[self._order], padding, constant_values=-np.inf)

        self._levels = [(low, high)]  # from the leaves to the root
        while len(low) > 1:
            low = np.minimum(low[::2], low[1::2])
            high = np.maximum(high[::2], high[1::2])
            self._levels.append((low, high))

    def near(self, shapes: Floats) -> Iterator[tuple[Indices, Indices]]:
        """Yield, in batches, the pairs of one of `shapes` and one of the tree's whose boxes meet.

        A batch is two arrays of equal length: the numbers in `shapes`, and those in the tree.
        """
        low = shapes.min(axis=1)
        high = shapes.max(axis=1)
        root_level = len(self._levels) - 1
        pending = [(root_level, np.arange(len(low)), np.zeros(len(low), dtype=np.int64))]
        while pending:
            level, queries, nodes = pending.pop()
            if len(queries) > _MAX_PAIRS_PER_BATCH:
                halves = zip(np.array_split(queries, 2), np.array_split(nodes, 2), strict=True)
                pending += [(level, *half) for half in halves]
                continue
            node_low, node_high = self._levels[level]
            overlap = (low[queries] <= node_high[nodes]) & (node_low[nodes] <= high[queries])
            meet = overlap.all(axis=1)
            queries, nodes = queries[meet], nodes[meet]
            if not len(queries):
                continue
            if level == 0:
                yield queries, self._order[nodes]
            else:
                children = (2 * nodes[:, None] + [0, 1]).ravel()
                pending.append((level - 1, np.repeat(queries, 2), children))
