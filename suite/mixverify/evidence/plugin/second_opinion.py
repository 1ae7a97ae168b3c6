"""Cases that are repeated on the Firedrake engine, and held against the NumPy engine's numbers."""

import inspect
from dataclasses import replace

import pytest

from mixverify._support.engine_choice import using_engine
from mixverify.evidence.results import Case

PARAMETER = "second_opinion"  # also the name of the fixture that takes it


def offer_second_opinions(metafunc: pytest.Metafunc) -> None:
    """Doubles each case of a function that is marked `both_engines`. The usual one keeps its id."""
    if metafunc.definition.get_closest_marker("both_engines"):
        metafunc.fixturenames.append(PARAMETER)
        metafunc.parametrize(
            PARAMETER, [False, True], ids=[pytest.HIDDEN_PARAM, "firedrake"], indirect=True
        )


def is_second_opinion(item: pytest.Item) -> bool:
    return hasattr(item, "callspec") and bool(item.callspec.params.get(PARAMETER))


def first_second_opinions(items: list[pytest.Item]) -> set[pytest.Item]:
    """One for each function."""
    repeated = [
        item for item in items if isinstance(item, pytest.Function) and is_second_opinion(item)
    ]
    return set({item.function: item for item in reversed(repeated)}.values())


def on_numpy_engine(item: pytest.Function) -> Case:
    """Runs the case's function once more, with evidence of its own."""
    arguments = {
        name: item.funcargs[name]
        for name in inspect.signature(item.obj).parameters
        if name in item.funcargs
    }
    case = Case(id=item.nodeid)
    with using_engine("numpy") as journal:
        item.obj(**arguments | {"evidence": replace(arguments["evidence"], case=case)})  # type: ignore[type-var]
    case.take_from(journal)
    return case
