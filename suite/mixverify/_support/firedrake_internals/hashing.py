"""Caching the hashes of FInAT's elements, and the text of its quadrature rules.

Elements and rules never change, but at every look-up they write themselves out as text, and hash
that.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_logger = logging.getLogger(__name__)

_Method = Callable[[Any], Any]
_originals: dict[tuple[type, str], _Method] = {}  # of the replaced methods, by class and name


def cache_element_hashes() -> None:
    """Replace three methods of FInAT by ones that compute the same value only once per object."""
    try:
        from finat.quadrature import QuadratureRule
        from finat.ufl.finiteelementbase import FiniteElementBase

        _replace(FiniteElementBase, "_ufl_hash_data_")
        _replace(FiniteElementBase, "__hash__")
        _replace(QuadratureRule, "__repr__")
    except (ImportError, AttributeError) as error:
        _logger.info("FInAT's hashes are computed anew at each look-up: %s", error)


@contextmanager
def original_element_hashes() -> Iterator[None]:
    """Give FInAT its own methods back within this block."""
    were_replaced = bool(_originals)
    while _originals:
        (owner, name), method = _originals.popitem()
        setattr(owner, name, method)
    try:
        yield
    finally:
        if were_replaced:
            cache_element_hashes()


def _replace(owner: type, name: str) -> None:
    original = _originals.setdefault((owner, name), getattr(owner, name))
    key = f"_cached{name}"

    def cached(instance: Any) -> Any:
        attributes = instance.__dict__
        if key not in attributes:
            attributes[key] = original(instance)
        return attributes[key]

    setattr(owner, name, cached)
