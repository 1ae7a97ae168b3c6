"""What a K that spans eight orders of magnitude costs."""

import numpy as np
import pytest

from tools.benchmarks.reservoir_models import CORRELATIONS, RESERVOIRS, UNIFORM, log_normal

from .timing import in_fresh_process, timed

ROUND_OFF = 1e-10  # of the flow


@pytest.mark.parametrize("field", [UNIFORM, *CORRELATIONS])
@pytest.mark.parametrize("name", RESERVOIRS)
def test_reservoir(benchmark, name, field):
    figures = timed(benchmark, in_fresh_process, "reservoir", name, field)
    assert 0 <= figures["cell_imbalance"] < ROUND_OFF
    assert 0 <= figures["total_imbalance"] < ROUND_OFF
    # The mixed method lets no more through than the rock does, and no less than its rows of cells, kept apart.
    counts, cell_size = RESERVOIRS[name]
    K = (
        log_normal(counts, CORRELATIONS[field]).reshape(counts[0], -1)
        if field != UNIFORM
        else np.ones((counts[0], 1))
    )
    length, *across = np.multiply(counts, cell_size)
    effective = figures["flow"] * length / np.prod(across)
    rows_apart, sections_joined = (
        np.mean(1 / np.mean(1 / K, axis=0)),
        1 / np.mean(1 / np.mean(K, axis=1)),
    )
    assert rows_apart * (1 - ROUND_OFF) <= effective <= sections_joined * (1 + ROUND_OFF)
    benchmark.extra_info.update(figures, reservoir=name, K=field)
