"""Which of many points or shapes are near each other, in nearly linear time however the sizes are graded."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from mixverify._support.aliases import Floats, Indices

_PAIRS_AT_ONCE = 50_000  # bounds the memory, here and in what is done with them


class BoxTree:
    """A binary tree of bounding boxes. A k-d tree of centres alone would have to search as far as the largest cell."""

    def __init__(self, shapes: Floats, margins: Floats) -> None:
        """`shapes` is (shape, corner, coordinate); each box is wider than its shape by its margin."""
        low, high = shapes.min(axis=1) - margins[:, None], shapes.max(axis=1) + margins[:, None]
        self._order = KDTree(low + high, leafsize=2).indices  # neighbours come together
        padding = [
            (0, (1 << (len(low) - 1).bit_length()) - len(low)),
            (0, 0),
        ]  # empty boxes, up to a power of 2
        low = np.pad(low[self._order], padding, constant_values=np.inf)
        high = np.pad(high[self._order], padding, constant_values=-np.inf)
        self._levels = [(low, high)]
        while len(low) > 1:
            low, high = np.minimum(low[::2], low[1::2]), np.maximum(high[::2], high[1::2])
            self._levels.append((low, high))

    def near(self, shapes: Floats) -> Iterator[tuple[Indices, Indices]]:
        """In batches, the pairs of one of these shapes and one of the tree's whose boxes meet."""
        low, high = shapes.min(axis=1), shapes.max(axis=1)
        pending = [(len(self._levels) - 1, np.arange(len(low)), np.zeros(len(low), dtype=np.int64))]
        while pending:
            level, asked, nodes = pending.pop()
            if len(asked) > _PAIRS_AT_ONCE:
                pending += zip(
                    [level] * 2, np.array_split(asked, 2), np.array_split(nodes, 2), strict=True
                )
                continue
            node_low, node_high = self._levels[level]
            meet = ((low[asked] <= node_high[nodes]) & (node_low[nodes] <= high[asked])).all(axis=1)
            asked, nodes = asked[meet], nodes[meet]
            if len(asked) and level:
                pending.append(
                    (level - 1, np.repeat(asked, 2), (2 * nodes[:, None] + [0, 1]).ravel())
                )
            elif len(asked):
                yield asked, self._order[nodes]
