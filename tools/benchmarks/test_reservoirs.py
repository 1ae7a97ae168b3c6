"""What a K that spans eight orders of magnitude costs."""

import numpy as np
import pytest

from tools.benchmarks.reservoir_problems import CORRELATIONS, RESERVOIRS, UNIFORM, log_normal
from tools.benchmarks.timing import in_fresh_process, timed

FLOW_ROUND_OFF = 1e-10  # as a share of the flow


@pytest.mark.parametrize("field", [UNIFORM, *CORRELATIONS])
@pytest.mark.parametrize("name", RESERVOIRS)
def test_reservoir(benchmark, name, field):
    figures = timed(benchmark, in_fresh_process, "time_reservoir", name, field)
    assert 0 <= figures["cell_imbalance"] < FLOW_ROUND_OFF
    assert 0 <= figures["total_imbalance"] < FLOW_ROUND_OFF
    counts, cell_size = RESERVOIRS[name]
    if field == UNIFORM:
        K = np.ones((counts[0], 1))
    else:
        K = log_normal(counts, CORRELATIONS[field]).reshape(counts[0], -1)
    length, *across = np.multiply(counts, cell_size)
    effective = figures["flow"] * length / np.prod(across)
    # The mixed method lets no more through than the rock does, and no less than its rows of cells
    # would if they were kept apart.
    rows_apart = np.mean(1 / np.mean(1 / K, axis=0))
    sections_joined = 1 / np.mean(1 / np.mean(K, axis=1))
    assert rows_apart * (1 - FLOW_ROUND_OFF) <= effective <= sections_joined * (1 + FLOW_ROUND_OFF)
    benchmark.extra_info.update(figures, reservoir=name, K=field)
