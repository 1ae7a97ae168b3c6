"""Each public function, class and method has a docstring that names its parameters, and the examples run."""

import doctest
import inspect
import re
from importlib import import_module
from pkgutil import walk_packages

import pytest

from mixverify import darcy
from tests.api.public import CALLABLES


def docstring(value):
    """Its own: neither inherited, nor the signature that a dataclass makes up. A class may add that of `__init__`."""
    text = value.__doc__ or ""
    if not inspect.isclass(value):
        return text
    if text.startswith(f"{value.__name__}("):
        return ""
    return text + (value.__init__.__doc__ or "")


@pytest.mark.parametrize("name", CALLABLES)
def test_the_docstring_names_each_parameter(name):
    text = docstring(CALLABLES[name])
    assert text.strip()
    parameters = [parameter for parameter in inspect.signature(CALLABLES[name]).parameters if parameter != "self"]
    assert [parameter for parameter in parameters if not re.search(rf"\b{parameter}\b", text)] == []


def test_the_examples_of_the_darcy_room_run():
    modules = [import_module(found.name) for found in walk_packages(darcy.__path__, f"{darcy.__name__}.")]
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
