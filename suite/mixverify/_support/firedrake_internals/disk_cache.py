"""A cache on disk for what UFL and FInAT work out slowly.

It lies beside Firedrake's kernels, and so is made again whenever they are. Each file is a pickle,
after its SHA-256 digest.
"""

import hashlib
import logging
import pickle
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from mixverify._support.firedrake_internals.compiler import kernel_folder

_logger = logging.getLogger(__name__)

_Value = TypeVar("_Value")

# The files of the library on which a stored value can depend. An edit to one empties the cache.
SOURCE_FILES = (
    "fem/engines/numpy_engine/operations.py",
    "fem/engines/numpy_engine/translation.py",
    "_support/firedrake_internals/lowering.py",
    "_support/firedrake_internals/bases.py",
    "fem/box_elements.py",
    "fem/reference_cell.py",
    "fem/reference_shapes.py",
)
_DIGEST_SIZE = hashlib.sha256().digest_size


def cached_on_disk(description: str, make: Callable[[], _Value]) -> _Value:
    """Return the value that is stored for `description`, or call `make` and store what it returns.

    `description` must determine the value. A file that is damaged, or cannot be read or written,
    costs only time, and is logged.
    """
    name = hashlib.sha256(_sources() + description.encode()).hexdigest()
    path = kernel_folder() / "numpy" / name
    pickled = _read(path)
    if pickled is not None:
        return pickle.loads(pickled)
    value = make()
    _write(path, pickle.dumps(value))
    return value


def _read(path: Path) -> bytes | None:
    """Return the pickle at `path`, or None if there is no intact one."""
    try:
        stored = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        _log_once(f"entries of the cache {path.parent} cannot be read: {error.strerror}")
        return None
    digest, pickled = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
    if digest != hashlib.sha256(pickled).digest():
        _logger.info("the cache entry %s is damaged, so it is computed again", path)
        return None
    return pickled


def _write(path: Path, pickled: bytes) -> None:
    draft = path.with_suffix(f".{uuid.uuid4().hex}")  # another process may be writing the same
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
        draft.replace(path)
    except OSError as error:
        _log_once(f"entries of the cache {path.parent} cannot be written: {error.strerror}")


@cache
def _log_once(message: str) -> None:
    """Log what would otherwise be said of each of a thousand entries."""
    _logger.info("%s", message)


@cache
def _sources() -> bytes:
    """Return a digest of `SOURCE_FILES` and of NumPy's version."""
    library = Path(__file__).parents[2]
    code = b"".join((library / name).read_bytes() for name in SOURCE_FILES)
    return hashlib.sha256(code + np.__version__.encode()).digest()
