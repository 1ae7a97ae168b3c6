"""`@study`: within a run, a shared computation is done once. Nothing is kept for the next run."""

import hashlib
import inspect
import pickle
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import partial, wraps
from pathlib import Path
from types import FunctionType
from typing import ParamSpec, TypeVar

from filelock import FileLock

from mixverify._support.engine_choice import current_engine, may_replace
from mixverify._support.journal import current_journal, new_journal

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_solved: dict[str, bytes] = {}  # the pickled result and journal of each call, by its key
_shared_folder: Path | None = None


def begin_run(shared_folder: Path | None) -> None:
    """Forget every result.

    The workers of one machine exchange later results through `shared_folder`, the run's own
    temporary folder. With None, this process keeps them to itself.
    """
    global _shared_folder
    _shared_folder = shared_folder
    _solved.clear()


def study(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Let cases share a computation: within a run, call `function` once for each set of arguments.

    Parameters
    ----------
    function : callable
        The computation, whose result must be picklable, as a pandas table is. Its arguments are
        told apart by their values: a dataclass by its fields, a function by its place in the
        source, its defaults and what it encloses, and any other object by its `repr`.

    Returns
    -------
    callable
        A function with the same signature. Each caller gets its own copy of the result, and each
        case records the solvers and fall-backs behind it. Each engine has its own results. The
        function raises `TypeError` for an argument whose `repr` holds an address or an ellipsis.

    Examples
    --------
    >>> @study
    ... def errors(element):
    ...     return refinement_study(problem, element, Domain("unit_square"), (4, 8, 16))
    """
    signature = inspect.signature(function)

    @wraps(function)
    def memoised(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        call = signature.bind(*args, **kwargs)
        call.apply_defaults()
        key = _key_of((function, call.arguments, current_engine(), may_replace()))

        def compute() -> bytes:
            with new_journal() as journal:
                return pickle.dumps((function(*args, **kwargs), journal))

        if key not in _solved:
            _solved[key] = _shared(key, compute)
        result, journal = pickle.loads(_solved[key])
        current_journal().add(journal)
        return result

    return memoised


def _key_of(argument: object) -> str:
    """Return text that is the same in every worker, and differs between problems of one name."""
    if is_dataclass(argument) and not isinstance(argument, type):
        values = [getattr(argument, field.name) for field in fields(argument)]
        return type(argument).__qualname__ + _key_of(values)
    if isinstance(argument, dict):
        return _key_of(list(argument.items()))
    if isinstance(argument, tuple | list):
        return f"({', '.join(map(_key_of, argument))})"
    if isinstance(argument, partial):
        return _key_of((argument.func, argument.args, argument.keywords))
    if isinstance(argument, FunctionType):
        return _key_of_function(argument)
    text = repr(argument)
    if " at 0x" in text or "..." in text:
        raise TypeError(f"an argument of a study needs a repr that names its whole value: {text}")
    return text


def _key_of_function(function: FunctionType) -> str:
    positions = list(function.__code__.co_positions())  # which tell two lambdas of one line apart
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    enclosed = [value for value in enclosed if value is not function]  # as in a recursion
    place = f"{function.__module__}.{function.__qualname__}{positions}"
    return place + _key_of((function.__defaults__, enclosed))


def _shared(key: str, compute: Callable[[], bytes]) -> bytes:
    """Return `compute()`, or what another worker has computed for `key`, waiting if it is at it."""
    if _shared_folder is None:
        return compute()
    path = _shared_folder / hashlib.sha256(key.encode()).hexdigest()
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            draft = path.with_suffix(".draft")  # so that a crash leaves no half of a result
            draft.write_bytes(compute())
            draft.replace(path)
        return path.read_bytes()
