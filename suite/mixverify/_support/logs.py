"""Showing the library's log, as `mixverify -v` does.

Each module logs its fall-backs to `logging.getLogger(__name__)`, at the level INFO. Python prints
nothing at that level unless it is asked to, so the library needs no handler of its own.
"""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

_library_logger = logging.getLogger("mixverify")


class _StderrHandler(logging.StreamHandler):
    """Writes each record on a line, after the name of the running case if there is one."""

    def format(self, record: logging.LogRecord) -> str:
        # pytest sets this to "file::name (phase)", and xdist appends "@group" to the name.
        test = os.environ.get("PYTEST_CURRENT_TEST", "").rpartition(" ")[0]
        name = without_group(test).partition("::")[2]
        place = f"{name}: " if name else ""
        return f"mixverify: {place}{super().format(record)}"


def without_group(test_id: str) -> str:
    """Return a test's id without the "@group" that xdist appends. A parameter may hold an @ too."""
    has_group = test_id.rfind("@") > test_id.rfind("]")
    return test_id.rpartition("@")[0] if has_group else test_id


def is_logging_to_stderr() -> bool:
    """Return whether the caller is within `logging_to_stderr`."""
    return any(isinstance(handler, _StderrHandler) for handler in _library_logger.handlers)


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    """Print the library's log on standard error within this block. A nested block adds nothing.

    The lines go to a duplicate of the descriptor. So they reach the user even where standard error
    is redirected later, as it is by pytest, and in the forked solver process of a study.
    """
    if is_logging_to_stderr():
        yield
        return
    level, propagate = _library_logger.level, _library_logger.propagate
    with os.fdopen(os.dup(2), "w", errors="backslashreplace") as stream:
        handler = _StderrHandler(stream)
        _library_logger.addHandler(handler)
        _library_logger.setLevel(logging.INFO)
        _library_logger.propagate = False  # a handler of the root logger would repeat each line
        try:
            yield
        finally:
            _library_logger.removeHandler(handler)
            _library_logger.setLevel(level)
            _library_logger.propagate = propagate
