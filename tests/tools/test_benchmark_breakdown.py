"""The benchmarks name the parts of a solve in strings, which a rename in the library would leave behind."""

import pytest

from tools.benchmarks.breakdown import TIMED_PARTS


@pytest.mark.parametrize("part", TIMED_PARTS)
def test_each_timed_part_is_a_function_of_the_library(part):
    owner, name = TIMED_PARTS[part]
    assert callable(vars(owner)[name])
