"""What UFL and FInAT work out slowly is kept beside Firedrake's kernels, and so is made again when they change."""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from mixverify._support.firedrake_internals.compiler import kernel_folder

Value = TypeVar("Value")

# Our own code on which a stored value can depend.
_SOURCES = (
    "fem/engines/numpy_engine/operations.py",
    "fem/engines/numpy_engine/translation.py",
    "_support/firedrake_internals/lowering.py",
    "_support/firedrake_internals/bases.py",
    "fem/box_elements.py",
    "fem/reference_cell.py",
)


def cached_on_disk(description: str, make: Callable[[], Value]) -> Value:
    """`description` must determine the value. A file that is damaged, or cannot be written, costs only time."""
    path = kernel_folder() / "numpy" / hashlib.sha256(_sources() + description.encode()).hexdigest()
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == hashlib.sha256(stored[32:]).digest():
            return pickle.loads(stored[32:])
    value = make()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft, content = path.with_suffix(f".{uuid.uuid4().hex}"), pickle.dumps(value)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
    return value


@cache
def _sources() -> bytes:
    library = Path(__file__).parents[2]
    return hashlib.sha256(
        b"".join((library / name).read_bytes() for name in _SOURCES) + np.__version__.encode()
    ).digest()
