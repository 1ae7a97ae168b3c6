"""`@study`: within a run, each study is solved once. Nothing is kept from one run to the next."""

import hashlib
import inspect
import pickle
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import partial, wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from filelock import FileLock

from mixverify._support.engine_choice import current_engine, may_replace
from mixverify._support.journal import current_journal, new_journal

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
    """The arguments are told apart by their values. Each caller gets its own copy of the result."""
    signature = inspect.signature(function)

    @wraps(function)
    def memoised(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        call = signature.bind(*args, **kwargs)
        call.apply_defaults()
        name = _value_of((function, call.arguments, current_engine(), may_replace()))

        def solve() -> bytes:
            with new_journal() as journal:
                return pickle.dumps((function(*args, **kwargs), journal))

        if name not in _solved:
            _solved[name] = _shared(name, solve)
        result, journal = pickle.loads(_solved[name])
        current_journal().add(journal)
        return result

    return memoised


def _value_of(argument: object) -> str:
    """Text that is the same in every worker, and differs between two problems that share a name."""
    if is_dataclass(argument) and not isinstance(argument, type):
        return f"{type(argument).__qualname__}{_value_of([getattr(argument, f.name) for f in fields(argument)])}"
    if isinstance(argument, dict):
        return _value_of(list(argument.items()))
    if isinstance(argument, tuple | list):
        return f"({', '.join(map(_value_of, argument))})"
    if isinstance(argument, partial):
        return _value_of((argument.func, argument.args, argument.keywords))
    if inspect.isfunction(argument):
        code, enclosed = (
            argument.__code__,
            [cell.cell_contents for cell in argument.__closure__ or ()],
        )
        place = f"{argument.__module__}.{argument.__qualname__}{list(code.co_positions())}"
        return place + _value_of(
            (argument.__defaults__, [value for value in enclosed if value is not argument])
        )
    if " at 0x" in repr(argument) or "..." in repr(argument):
        raise TypeError(
            f"an argument of a study needs a repr that names its whole value: {argument!r}"
        )
    return repr(argument)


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
