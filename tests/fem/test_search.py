import numpy as np
import pytest

from mixverify.fem.meshes import search


@pytest.mark.parametrize(("count", "at_once"), [(1, 1000), (16, 1000), (37, 8)])
def test_the_pairs_are_those_of_comparing_all_boxes(count, at_once, monkeypatch):
    monkeypatch.setattr(search, "_MAX_PAIRS_PER_BATCH", at_once)
    random = np.random.default_rng(count)
    kept, asked = (random.uniform(0, 1, (n, 1, 2)) + random.uniform(0, 0.3, (n, 3, 2)) for n in (count, 50))
    margins = random.uniform(0, 0.1, count)
    gaps = np.maximum(asked.min(axis=1)[:, None] - kept.max(axis=1), kept.min(axis=1) - asked.max(axis=1)[:, None])
    batches = list(search.BoxTree(kept, margins).near(asked))
    assert sorted(np.hstack(batches).T.tolist()) == np.argwhere(gaps.max(axis=2) <= margins).tolist()
    assert max(len(batch[0]) for batch in batches) <= at_once
