"""Elements and rules never change, but write themselves out as text, and hash that, at every look-up."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_originals: dict[
    tuple[type, str], Callable[[Any], Any]
] = {}  # of the methods that are replaced just now


def remember_element_hashes() -> None:
    """Replaces three methods of FInAT. Their values stay the same, and are computed only once for each element."""
    with suppress(ImportError, AttributeError):
        from finat.quadrature import QuadratureRule
        from finat.ufl.finiteelementbase import FiniteElementBase

        methods = (
            (FiniteElementBase, "_ufl_hash_data_"),
            (FiniteElementBase, "__hash__"),
            (QuadratureRule, "__repr__"),
        )
        for kind, name in methods:
            original = _originals.setdefault((kind, name), getattr(kind, name))
            setattr(kind, name, _once(original, f"_remembered{name}"))


@contextmanager
def original_element_hashes() -> Iterator[None]:
    """Within this block FInAT has its own methods."""
    were_replaced = bool(_originals)
    while _originals:
        (kind, name), method = _originals.popitem()
        setattr(kind, name, method)
    try:
        yield
    finally:
        if were_replaced:
            remember_element_hashes()


def _once(method: Callable[[Any], Any], name: str) -> Callable[[Any], Any]:
    def remembered(element: Any) -> Any:
        if name not in (known := element.__dict__):
            known[name] = method(element)
        return known[name]

    return remembered
