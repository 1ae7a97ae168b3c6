from dataclasses import dataclass, field, replace

import pytest

from mixverify.evidence.plugin.memoisation import study


@dataclass(frozen=True)
class Named:
    name: str
    formula: object = field(repr=False)


def scaled(factor):
    return lambda x: factor * x


def test_arguments_that_look_alike_are_told_apart_and_equal_ones_are_not():
    calls = []

    class Log:
        append = staticmethod(calls.append)

    @study
    def value(problem):
        Log.append(problem)
        return [problem.formula(1)]

    first = Named("same", scaled(2))
    others = [replace(first, formula=formula) for formula in (scaled(3), lambda x: 4, lambda x: 5, scaled(2))]
    assert [value(problem) for problem in (first, *others)] == [[2], [3], [4], [5], [2]]
    assert len(calls) == 4
    value(first).clear()
    assert value(first) == [2]
    with pytest.raises(TypeError, match="names its whole value"):
        value(object())
