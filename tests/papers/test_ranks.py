"""A case can call a function on several ranks, and learns why if that fails."""

import os
from functools import partial

import pytest

from mixverify.papers.firedrake import ranks
from mixverify.papers.firedrake.ranks import on_ranks


def sum_over_ranks(offset):
    from mpi4py.MPI import COMM_WORLD

    return COMM_WORLD.rank, COMM_WORLD.allreduce(COMM_WORLD.rank + offset)


def fail_on_the_second_rank():
    from mpi4py.MPI import COMM_WORLD

    if COMM_WORLD.rank == 1:
        raise ArithmeticError("the second rank's own words")
    COMM_WORLD.barrier()


def test_each_rank_returns_its_result():
    assert on_ranks(2, partial(sum_over_ranks, 10)) == [(0, 21), (1, 21)]


def test_an_exception_on_one_rank_ends_the_others_and_is_quoted():
    with pytest.raises(RuntimeError, match="the second rank's own words"):
        on_ranks(2, fail_on_the_second_rank)


def test_a_launcher_that_starts_no_common_job_is_named(monkeypatch):
    monkeypatch.setattr(ranks, "mpi_launcher", lambda count: (["env"], dict(os.environ)))
    with pytest.raises(RuntimeError, match="env did not start 2 ranks of one job"):
        on_ranks(2, partial(sum_over_ranks, 0))
