"""`@study`: within a run, each study is solved once. Nothing is kept from one run to the next."""

import hashlib
import inspect
import pickle
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from filelock import FileLock

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_solved: dict[str, bytes] = {}
_shared_folder: Path | None = None


def begin_run(shared_folder: Path | None) -> None:
    """Forgets every result. The workers of one machine exchange theirs through the run's own temporary folder."""
    global _shared_folder
    _shared_folder = shared_folder
    _solved.clear()


def study(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The arguments are told apart by their `repr`. Each caller gets its own copy of the result."""
    signature = inspect.signature(function)

    @wraps(function)
    def once(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        call = signature.bind(*args, **kwargs)
        call.apply_defaults()
        name = f"{function.__module__}.{function.__qualname__}{call.arguments!r}"
        if " at 0x" in name:
            raise TypeError(f"the arguments of a study need a repr that names their value: {name}")
        if name not in _solved:
            _solved[name] = _shared(name, lambda: pickle.dumps(function(*args, **kwargs)))
        return pickle.loads(_solved[name])

    return once


def _shared(name: str, solve: Callable[[], bytes]) -> bytes:
    if _shared_folder is None:
        return solve()
    path = _shared_folder / hashlib.sha256(name.encode()).hexdigest()
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            draft = path.with_suffix(".draft")
            draft.write_bytes(solve())
            draft.replace(path)
        return path.read_bytes()
