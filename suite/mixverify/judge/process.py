"""Running the solver's command, without a shell, so that nothing it does can end or stall the run."""

from __future__ import annotations

import os
import shlex
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryFile

from mixverify.errors import InputError

MOST_OUTPUT = 20 * 2**20  # bytes
KEPT_OUTPUT = 2**16
LAST_LINES, LONGEST_LINE = 12, 300


@dataclass(frozen=True)
class Ending:
    fault: str  # empty if the command ended well
    output: str  # the end of it


def with_last_words(cause: str, output: str) -> str:
    lines = [line.rstrip()[:LONGEST_LINE] for line in output.splitlines() if line.strip()][-LAST_LINES:]
    return "\n".join([cause, *lines])


@dataclass(frozen=True)
class Solver:
    command: str
    time_limit: float
    environment: dict[str, str] = field(default_factory=lambda: dict(os.environ))  # as it is before MPI starts here

    def run(self, argument: str, answer: Path | None = None, most_bytes: int = 0) -> Ending:
        with TemporaryFile() as output:
            process = self._start(argument, output.fileno())
            fault, deadline = "", time.monotonic() + self.time_limit
            try:
                while not fault and process.poll() is None:
                    time.sleep(0.01)
                    if time.monotonic() > deadline:
                        fault = f"the solver was stopped after {self.time_limit:g} s; --time-limit allows more"
                    elif os.fstat(output.fileno()).st_size > MOST_OUTPUT:
                        fault = f"the solver was stopped after it had printed {MOST_OUTPUT // 2**20} MB"
                    elif answer is not None and _size(answer) > most_bytes:
                        fault = f"{answer.name} is too large: these points need at most {most_bytes} bytes"
            finally:  # with whatever it has started, on Ctrl-C too
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
                status = process.wait()
            output.seek(max(output.seek(0, os.SEEK_END) - KEPT_OUTPUT, 0))
            text = output.read(KEPT_OUTPUT).decode(errors="replace")
        if status and not fault:
            how = f"signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"exit status {status}"
            fault = f"the solver ended with {how}"
        return Ending(fault, printable(text))

    def _start(self, argument: str, output: int) -> subprocess.Popen[bytes]:
        try:
            if not (words := shlex.split(self.command)):
                raise ValueError("it is empty")
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            return subprocess.Popen([*words, argument], env=self.environment, start_new_session=True, **streams)  # type: ignore[call-overload]
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(f"--solver {self.command!r} cannot be started: {cause}. No shell is used") from None


def printable(text: str) -> str:
    """Control characters would act on the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
