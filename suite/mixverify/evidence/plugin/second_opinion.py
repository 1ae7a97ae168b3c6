"""Second opinions: cases that are repeated on the Firedrake engine, to compare the two engines."""

import inspect
from dataclasses import replace
from typing import Any

import pytest

from mixverify._support.engine_choice import using_engine
from mixverify.evidence.results import Case

SECOND_OPINION = "second_opinion"  # the Boolean parameter of such a case, and its fixture


def parameters_of(item: pytest.Item) -> dict[str, Any]:
    """Return a copy of the values with which `item` is parametrised, by name."""
    return dict(item.callspec.params) if hasattr(item, "callspec") else {}


def offer_second_opinions(metafunc: pytest.Metafunc) -> None:
    """Double each case of a function that is marked `both_engines`. The usual one keeps its id."""
    if metafunc.definition.get_closest_marker("both_engines"):
        metafunc.fixturenames.append(SECOND_OPINION)
        ids = [pytest.HIDDEN_PARAM, "firedrake"]
        metafunc.parametrize(SECOND_OPINION, [False, True], ids=ids, indirect=True)


def is_second_opinion(item: pytest.Item) -> bool:
    """Return whether `item` repeats another case on the Firedrake engine."""
    return bool(parameters_of(item).get(SECOND_OPINION))


def first_second_opinions(items: list[pytest.Item]) -> set[pytest.Item]:
    """Return, of the second opinions among `items`, the first of each function."""
    first: dict[object, pytest.Item] = {}
    for item in items:
        if isinstance(item, pytest.Function) and is_second_opinion(item):
            first.setdefault(item.function, item)
    return set(first.values())


def rerun_on_numpy_engine(item: pytest.Function) -> Case:
    """Run the function of `item` once more, on the NumPy engine, and return the new record."""
    names = inspect.signature(item.obj).parameters
    arguments: dict[str, Any] = {
        name: item.funcargs[name] for name in names if name in item.funcargs
    }
    case = Case(id=item.nodeid)
    arguments["evidence"] = replace(arguments["evidence"], case=case)
    with using_engine("numpy") as journal:
        item.obj(**arguments)
    case.take_from(journal)
    return case
