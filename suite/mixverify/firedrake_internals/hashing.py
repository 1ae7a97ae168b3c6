"""Elements and rules never change, but write themselves out as text, and hash that, at every look-up."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any


@cache
def remember_element_hashes() -> None:
    """The values stay the same. They are only computed once for each element."""
    with suppress(ImportError, AttributeError):
        from finat.quadrature import QuadratureRule
        from finat.ufl.finiteelementbase import FiniteElementBase

        methods = (FiniteElementBase, "_ufl_hash_data_"), (FiniteElementBase, "__hash__"), (QuadratureRule, "__repr__")
        for kind, name in methods:
            setattr(kind, name, _once(getattr(kind, name), f"_remembered{name}"))


def _once(method: Callable[[Any], Any], name: str) -> Callable[[Any], Any]:
    def remembered(element: Any) -> Any:
        if name not in (known := element.__dict__):
            known[name] = method(element)
        return known[name]

    return remembered
