"""Cases that run on the Firedrake engine, and are held against the NumPy engine's numbers."""

import inspect
from dataclasses import replace

import pytest

from mixverify.engines import using_engine
from mixverify.evidence.results import Case

COMPARED = pytest.StashKey[bool]()


def with_second_opinions(items: list[pytest.Item]) -> list[pytest.Item]:
    """The items, and after the first of each function marked `both_engines` a copy of it for the Firedrake engine."""
    seen, extended = set(), []
    for item in items:
        extended.append(item)
        if isinstance(item, pytest.Function) and item.get_closest_marker("both_engines") and item.function not in seen:
            seen.add(item.function)
            extended.append(_copy(item))
    return extended


def _copy(item: pytest.Function) -> pytest.Function:
    name = f"{item.name[:-1]}-firedrake]" if item.name.endswith("]") else f"{item.name}[firedrake]"
    callspec = getattr(item, "callspec", None)
    copy = pytest.Function.from_parent(
        item.parent, name=name, callspec=callspec, fixtureinfo=item._fixtureinfo, originalname=item.originalname
    )
    copy.stash[COMPARED] = True
    return copy


def on_numpy_engine(item: pytest.Function) -> Case:
    """Runs the case's function once more, with evidence of its own."""
    arguments = {name: item.funcargs[name] for name in inspect.signature(item.obj).parameters if name in item.funcargs}
    case = Case(id=item.nodeid)
    with using_engine("numpy"):
        item.obj(**arguments | {"evidence": replace(arguments["evidence"], case=case)})  # type: ignore[type-var]
    return case
