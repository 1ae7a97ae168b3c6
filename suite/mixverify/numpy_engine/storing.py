"""Translations are kept beside Firedrake's kernels, and so are made again when UFL, or the code here, changes."""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from mixverify.firedrake_internals import lowering
from mixverify.firedrake_internals.compiler import kernel_folder
from mixverify.numpy_engine.operations import OperationList


def recalled(outline: str, translate: Callable[[], OperationList]) -> OperationList:
    """A file that is damaged, or cannot be written, costs only the time to translate."""
    path = kernel_folder() / "numpy" / hashlib.sha256(_translator() + outline.encode()).hexdigest()
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == hashlib.sha256(stored[32:]).digest():
            return pickle.loads(stored[32:])
    operations = translate()
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft, content = path.with_suffix(f".{uuid.uuid4().hex}"), pickle.dumps(operations)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
    return operations


@cache
def _translator() -> bytes:
    sources = [*sorted(Path(__file__).parent.glob("*.py")), Path(lowering.__file__)]
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources)) + np.__version__.encode()).digest()
